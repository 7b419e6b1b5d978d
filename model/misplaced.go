package model

import (
	"fmt"
	"slices"
	"strings"

	"github.com/openfaas/faas-provider/types"
)

// The sections of a deployment that hold settings, as a stack file names them.
const (
	inAnnotations = "annotations"
	inLabels      = "labels"
	inEnvironment = "environment"
)

// homeOf returns the section in which a key is read, or "" for an unknown key.
func homeOf(key string) string {
	under := func(prefix string) bool { return strings.HasPrefix(key, prefix) }
	switch key {
	case "exec_timeout", "write_timeout", "read_timeout", "healthcheck_interval", "max_inflight":
		return inEnvironment
	case "com.openfaas.serviceaccount":
		return inAnnotations
	}
	switch {
	case under("com.openfaas.scale."):
		return inLabels
	case under("neptune."), under("com.openfaas.health.http."), under("com.openfaas.ready.http."), under("com.openfaas.retry."):
		return inAnnotations
	}
	return ""
}

// misplaced points out the known keys that stand where nothing reads them. A
// copy of a key that is also in its right place is no mistake.
func misplaced(spec types.FunctionDeployment) []string {
	sections := map[string]map[string]string{
		inAnnotations: deref(spec.Annotations), inLabels: deref(spec.Labels), inEnvironment: spec.EnvVars,
	}
	var notes []string
	for section, values := range sections {
		for key, value := range values {
			home := homeOf(key)
			if inForce, set := sections[home][key]; home != "" && (!set || inForce != value) {
				notes = append(notes, fmt.Sprintf("%.80s has no effect under %s: move it under %s", key, section, home))
			}
		}
	}
	slices.Sort(notes)
	return notes
}
