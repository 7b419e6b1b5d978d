package rival

import (
	"cmp"
	"math"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/model"
)

// utilisation is the share of its request at which an instance counts as full.
const utilisation = 0.5

// Sizing is what a careful operator would set for one function.
type Sizing struct {
	// CPU is each instance's request. It has no limit.
	CPU model.Millicores
	// Rate is the requests a second that take half of it.
	Rate float64
	// Concurrency is the requests in flight at that rate and the set point.
	Concurrency float64
}

// Fit sizes a function whose requests take the given CPU time. Unless a size is
// given, it picks the smallest round one at which a half-used instance, taken as
// an M/M/1 queue, answers 99% of its requests in time. The size stays within the
// function's own bounds and the node.
func Fit(s model.Settings, cost time.Duration, node model.Node, size model.Millicores) Sizing {
	rate := func(cpu model.Millicores) float64 { return utilisation * cpu.Cores() / cost.Seconds() }
	if size == 0 {
		for _, size = range []model.Millicores{100, 250, 500, 1000, 2000} {
			if tail := math.Log(100) * cost.Seconds() / ((1 - utilisation) * size.Cores()); tail <= cmp.Or(s.ResponseTime, time.Second).Seconds() {
				break
			}
		}
		if s.GPUMemory > 0 {
			size = min(size, node.CPU/2) // or no other function could share the GPU
		}
	}
	size = sidecar.NewGoal(s, node.CPU, node.QuotaPeriod).Clamp(size)
	return Sizing{CPU: size, Rate: rate(size), Concurrency: max(rate(size)*cmp.Or(s.SetPoint, 2*cost).Seconds(), 1)}
}
