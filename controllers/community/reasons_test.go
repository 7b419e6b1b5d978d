package community

import (
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestAMoveIsExplainedByAllTheRequestsThatItTakes(t *testing.T) {
	w := twoAreas(t)
	w.edit(func(s *model.State) { s.Nodes[0].Cordoned, s.Nodes[1].Cordoned = true, true })
	w.deploy("f", target, "scale.max=1")
	w.rps["f"] = map[string]float64{"a0": 4, "a1": 40}
	w.run(30 * time.Second)
	w.edit(func(s *model.State) {
		s.Nodes[0].Cordoned = false
		s.Communities = append(s.Communities, model.Community{Name: "elsewhere"}, model.Community{Name: "far"})
	})
	w.settle(time.Minute, "f", "a0")
	if !w.told("it takes 100% of its requests in c0, which enter at a0, a1") {
		t.Errorf("events: %v", w.events)
	}
}

func TestNoShareIsQuotedWhileDemandIsOnTheMove(t *testing.T) {
	w := busyOn(t, "a0")
	w.rps["f"] = map[string]float64{"b0": 20}
	w.settle(time.Minute, "f", "b0")
	if !w.told("f started on b0: its requests are shifting") || w.told("% of its requests") {
		t.Errorf("events: %v", w.events)
	}
}
