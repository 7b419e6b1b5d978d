package compat_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
)

func TestReleasedAnnotationsHaveAnEffect(t *testing.T) {
	t.Parallel()
	read := func(t *testing.T, settings []string) model.Settings {
		t.Helper()
		fn, err := model.NewFunction(conformance.Platform{Image: "f"}.Spec("f", settings...))
		must(t, err)
		return fn.Settings
	}
	for _, entry := range released(t, "annotations") {
		t.Run(entry, func(t *testing.T) {
			t.Parallel()
			if settings := strings.Fields(entry); reflect.DeepEqual(read(t, settings), read(t, settings[1:])) {
				t.Errorf("%s changes nothing", settings[0])
			}
		})
	}
}
