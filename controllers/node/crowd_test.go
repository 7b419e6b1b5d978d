package node

import (
	"fmt"
	"testing"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestOnACrowdedNodeIdleInstancesAreReadInTurn(t *testing.T) {
	const crowds = 3
	r := newRig(t, 8000, Config{Serial: true})
	for i := range crowds * crowd {
		r.add(model.Instance{ID: fmt.Sprint(i), Ready: true}, model.Settings{CPUMin: 20, CPUMax: 20})
	}
	r.step(0)
	began := r.now
	for range crowds {
		busy := r.meters["0"]
		busy.End(busy.Begin(r.now), r.now)
		r.reads = 0
		r.step(period)
		if r.reads > crowd+1 {
			t.Errorf("%d reads in a period, want at most %d", r.reads, crowd+1)
		}
		if at := r.report("0").SampledAt; !at.Equal(r.now) {
			t.Errorf("the instance with requests was last read %v ago", r.now.Sub(at))
		}
	}
	for id, report := range r.manager.Report(r.now) {
		if !report.SampledAt.After(began) {
			t.Fatalf("instance %s was not read in %d periods", id, crowds)
		}
	}
}
