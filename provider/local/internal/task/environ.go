package task

import (
	"maps"
	"slices"
)

// Environ merges sets of variables into sorted NAME=value form. Later sets win.
func Environ(sets ...map[string]string) []string {
	merged := map[string]string{}
	for _, set := range sets {
		maps.Copy(merged, set)
	}
	environ := make([]string, 0, len(merged))
	for _, name := range slices.Sorted(maps.Keys(merged)) {
		environ = append(environ, name+"="+merged[name])
	}
	return environ
}
