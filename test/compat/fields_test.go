package compat_test

import (
	"cmp"
	"encoding"
	"reflect"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/logs"
	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/model"
)

// documents are what the API, the commands and the nodes exchange as JSON.
func documents() map[string]reflect.Type {
	return map[string]reflect.Type{
		"deployment":  reflect.TypeFor[types.FunctionDeployment](),
		"function":    reflect.TypeFor[types.FunctionStatus](),
		"delete":      reflect.TypeFor[types.DeleteFunctionRequest](),
		"scale":       reflect.TypeFor[types.ScaleServiceRequest](),
		"namespace":   reflect.TypeFor[types.FunctionNamespace](),
		"secret":      reflect.TypeFor[types.Secret](),
		"log":         reflect.TypeFor[logs.Message](),
		"status":      reflect.TypeFor[insight.Status](),
		"history":     reflect.TypeFor[insight.History](),
		"explanation": reflect.TypeFor[insight.Explanation](),
		"suggestion":  reflect.TypeFor[insight.Suggestion](),
		"problem":     reflect.TypeFor[planner.Problem](),
		"solution":    reflect.TypeFor[planner.Plan](),
		"plan":        reflect.TypeFor[model.Plan](),
		"report":      reflect.TypeFor[model.Report](),
		"observation": reflect.TypeFor[sidecar.Observation](),
		"proposal":    reflect.TypeFor[sidecar.Proposal](),
	}
}

func TestReleasedJSONFieldsKeepTheirNamesAndTypes(t *testing.T) {
	t.Parallel()
	var offered []string
	for name, document := range documents() {
		offered = append(offered, fields(name, document)...)
	}
	wantAll(t, "fields", offered)
}

// fields lists the values in a type's JSON, each as its path and its JSON type.
func fields(path string, t reflect.Type) (all []string) {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return fields(path, t.Elem())
	case kind == reflect.String, t == reflect.TypeFor[[]byte](), t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return []string{path + " string"}
	case kind == reflect.Bool:
		return []string{path + " boolean"}
	case kind == reflect.Slice, kind == reflect.Array:
		return fields(path+"[]", t.Elem())
	case kind == reflect.Map:
		return fields(path+".*", t.Elem())
	case kind != reflect.Struct:
		return []string{path + " number"}
	}
	for field := range t.Fields() {
		switch name, _, _ := strings.Cut(field.Tag.Get("json"), ","); {
		case field.Anonymous && name == "":
			all = append(all, fields(path, field.Type)...)
		case field.IsExported() && name != "-":
			all = append(all, fields(path+"."+cmp.Or(name, field.Name), field.Type)...)
		}
	}
	return all
}
