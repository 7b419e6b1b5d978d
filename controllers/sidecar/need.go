package sidecar

import (
	"math"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// Need returns the reservation that [PI] settles on for one instance that gets rate
// requests a second, each of which costs the given CPU time. It is at least the
// goal's lower bound, and ignores the upper one, so that a caller can tell when one
// instance is not enough.
func (g Goal) Need(rate float64, cost time.Duration) model.Millicores {
	return max(millicores(g.feedForward(rate*cost.Seconds(), cost)), g.Min)
}

// feedForward returns the cores to reserve for a load, which is in cores too.
func (g Goal) feedForward(load float64, cost time.Duration) float64 {
	if g.SetPoint == 0 {
		return leastHeadroom * load
	}
	// Under processor sharing a request takes cost/(1 − utilisation), so the set point
	// holds up to a utilisation of 1 − cost/set point.
	speed := cost.Seconds() / g.SetPoint.Seconds()
	cores := load * max(1/max(1-speed, 1/mostHeadroom), leastHeadroom)
	if !g.SharedCPU {
		// A burst cannot use idle CPU, so the quota itself must be fast enough for it.
		cores += quotaSpeed * speed
	}
	return cores
}

// millicores rounds up, and keeps absurd amounts from overflowing.
func millicores(cores float64) model.Millicores {
	return model.Millicores(math.Ceil(min(cores, 1e6) * 1000))
}
