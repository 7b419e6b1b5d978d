package kubernetes

import (
	"reflect"
	"testing"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestASecretIsMissingOnlyToThoseThatNameItInItsNamespace(t *testing.T) {
	functions := map[model.FunctionID]*model.Function{}
	for name, secrets := range map[string][]string{"f.shop": {"key", "other", "key"}, "g.shop": {"other"}, "f.blog": {"key"}} {
		functions[model.ParseFunctionID(name, "")] = &model.Function{Spec: types.FunctionDeployment{Secrets: secrets}}
	}
	got := missingSecrets(functions, map[secretID]bool{{"shop", "key"}: true})
	if want := (map[model.FunctionID][]string{{Name: "f", Namespace: "shop"}: {"key"}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
