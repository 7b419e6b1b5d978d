package kubernetes

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/faas-neptune/faas-neptune/model"
)

// checkMetadata refuses labels and annotations that a pod cannot carry.
func checkMetadata(fn *model.Function) error {
	var errs []error
	check := func(field, value string, faults []string) {
		if len(faults) > 0 {
			errs = append(errs, &model.FieldError{Field: field, Value: value, Fix: "on Kubernetes, " + faults[0]})
		}
	}
	for key, value := range overlay(fn.Spec.Labels, fn.Constraints) {
		check("labels", key, validation.IsQualifiedName(key))
		check(key, value, validation.IsValidLabelValue(value))
	}
	for key := range overlay(fn.Spec.Annotations, nil) {
		check("annotations", key, validation.IsQualifiedName(strings.ToLower(key)))
	}
	for name := range fn.Spec.EnvVars {
		check("envVars", name, validation.IsRelaxedEnvVarName(name))
	}
	slices.SortFunc(errs, func(a, b error) int { return cmp.Compare(a.Error(), b.Error()) })
	return errors.Join(errs...)
}

// overlay returns the user's entries, with ours on top.
func overlay(users *map[string]string, ours map[string]string) map[string]string {
	all := map[string]string{}
	if users != nil {
		maps.Copy(all, *users)
	}
	maps.Copy(all, ours)
	return all
}
