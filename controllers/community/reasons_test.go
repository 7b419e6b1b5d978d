package community

import (
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestAMoveIsExplainedByAllTheRequestsThatItTakes(t *testing.T) {
	w := busyOn(t, "b0", "scale.max=1")
	w.edit(func(s *model.State) {
		s.Nodes[1].Cordoned = true
		s.Communities = append(s.Communities, model.Community{Name: "elsewhere"}, model.Community{Name: "far"})
	})
	w.rps["f"] = map[string]float64{"a0": 1, "a1": 30}
	w.settle(2*time.Minute, "f", "a0")
	for _, event := range w.events {
		if event.Reason == model.Started && !strings.Contains(event.Text, "it takes 100% of its requests in c0, which enter at a0, a1") {
			t.Errorf("the move is told as %q", event.Text)
		}
	}
}
