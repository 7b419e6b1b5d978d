package sidecar

import (
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// window is what happened between two observations.
type window struct {
	length             time.Duration
	arrived, completed float64
	handling           model.Histogram
	// cpu is the time spent running, waited that spent waiting for CPU, and busy that
	// with a request under way.
	cpu, waited, busy time.Duration
}

// between reports false if the two observations say nothing of the instance at
// work: it was starting, or its counters began again.
func between(from, to Observation) (window, bool) {
	if !from.Ready || !to.At.After(from.At) || to.Usage.CPU < from.Usage.CPU || to.Load.Arrived < from.Load.Arrived {
		return window{}, false
	}
	return window{
		length:    to.At.Sub(from.At),
		arrived:   float64(to.Load.Arrived - from.Load.Arrived),
		completed: float64(to.Load.Completed - from.Load.Completed),
		handling:  to.Load.Handling.Since(from.Load.Handling),
		cpu:       to.Usage.CPU - from.Usage.CPU,
		waited:    max(to.Usage.Waited-from.Usage.Waited, to.Usage.Throttled-from.Usage.Throttled, 0),
		busy:      to.Load.Busy - from.Load.Busy,
	}, true
}

// waitedShare is the part of its busy time that the instance spent waiting for CPU.
func (w window) waitedShare() float64 {
	if w.busy <= 0 {
		return 0
	}
	return min(w.waited.Seconds()/w.busy.Seconds(), 1)
}
