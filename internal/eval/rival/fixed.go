package rival

import (
	"math"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/model"
)

// Fixed is a node level with no feedback. It gives an instance the weight that it returns,
// and reserves only the function's lower bound.
type Fixed func(sidecar.Goal) model.Millicores

// Propose implements [sidecar.Policy].
func (weight Fixed) Propose(o sidecar.Observation) sidecar.Proposal {
	return sidecar.Proposal{Need: o.Goal.Min, Want: o.Goal.Min, Weight: weight(o.Goal)}
}

// Equal is the kernel's default weight.
func Equal(sidecar.Goal) model.Millicores { return 100 }

// ByRequest weighs an instance as Kubernetes does.
func ByRequest(g sidecar.Goal) model.Millicores { return g.Min }

// ByTarget weighs instances by a power of their target. The power is the steepest that
// the kernel's range allows while best effort stays below them all, which comes closest
// to strict deadline-monotonic priorities.
func ByTarget(targets []time.Duration) Fixed {
	const most, least = 10_000.0, 4.0
	targets = slices.DeleteFunc(slices.Clone(targets), func(t time.Duration) bool { return t == 0 })
	return func(g sidecar.Goal) model.Millicores {
		if g.ResponseTime == 0 {
			return 1
		}
		shortest, longest := float64(slices.Min(targets)), float64(slices.Max(targets))
		power := math.Log(most/least) / math.Log(max(longest/shortest, 2))
		return model.Millicores(math.Round(most * math.Pow(shortest/float64(g.ResponseTime), power)))
	}
}
