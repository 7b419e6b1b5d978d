package kube

import (
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/insight"
)

func TestBadSettingsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                   `use "neptune up"`,
		`{"fromLater":1}`:    "fromLater",
		`{"timeout":"soon"}`: "soon",
		`{"periods":{"node":"1ms","community":"1m","topology":"1m"}}`: `periods.node "1ms": use at least 100ms`,
	} {
		if _, err := ReadConfig(func(string) string { return text }); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestTheCheckNamesEachNodeAtFault(t *testing.T) {
	well := insight.Node{Name: "a", Ready: true, Reachable: true, Community: "c0", Plan: 1}
	if err := faults(insight.Status{Nodes: []insight.Node{well}}); err != nil {
		t.Error(err)
	}
	cut := well
	cut.Name, cut.Unreachable = "b", []string{"a"}
	err := faults(insight.Status{Nodes: []insight.Node{well, cut, {Name: "c"}}})
	if want := "b: its agent cannot reach those of a\nc: its agent is not ready"; err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}
