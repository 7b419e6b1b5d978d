package community

import (
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/model"
)

// The paper's model fills a node to 100%, where queues diverge. The functions
// here add the room that a set point needs, in the linear terms of the planner.

// sizeCPU fills in what a function takes of each node's CPU, given the measured
// core-seconds a request: a part for each request, and a part for each instance.
//
// Both come from a tangent to the reservation that the PI controller would ask for,
// taken at the rate of the busiest instance.
func sizeCPU(f *planner.Function, fn *model.Function, measured []float64, serial bool, largest model.Node) {
	cost := slices.Min(measured)
	goal := sidecar.NewGoal(fn.Settings, largest.CPU, largest.QuotaPeriod)
	goal.SharedCPU = largest.SharedCPU
	need := func(rps float64) float64 { return goal.Need(rps, time.Duration(cost*float64(time.Second))).Cores() }
	margin, idle := 1.0, 0.0
	if rps := min(slices.Max(f.RPS), largest.CPU.Cores()*tangentLoad/cost); rps > 0 {
		step := max(rps*tangentStep, minTangentCores/cost)
		slope := max((need(rps+step)-need(rps))/step, cost)
		idle = min(max(need(rps)-slope*rps, 0), largest.CPU.Cores()/idleInstances)
		margin = slope / cost
	}
	f.IdleCores = max(idle, fn.CPUMin.Cores(), model.MinCPU.Cores())
	for _, u := range measured {
		f.CPUSeconds = append(f.CPUSeconds, u*margin)
	}

	ceiling := fn.CPUMax.Cores()
	if serial && (ceiling == 0 || ceiling > 1) {
		ceiling = 1
	}
	f.InstanceCores = max(ceiling-idle, ceiling/2)
}

// utilisation returns how busy a device or slot that serves one request at a time may
// be. An M/M/1 queue at that utilisation has a mean response time of half the set point.
func utilisation(fn *model.Function, serviceSeconds float64) float64 {
	if fn.SetPoint == 0 {
		return maxUtilisation
	}
	return min(max(1-2*serviceSeconds/fn.SetPoint.Seconds(), minUtilisation), maxUtilisation)
}
