package eval

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/faas-neptune/faas-neptune/model"
)

// Trial is how the paper's policy did with one pair of gains.
type Trial struct {
	Gains        Gains   `json:"gains"`
	ViolationPct float64 `json:"violationPct"`
	Allocated    float64 `json:"allocatedMillicores"`
}

// Sweep tries the paper's policy with the prototype's gains of 25 and 50 and with others
// around and below them, and then the best pair with higher floors than the prototype's.
// Try is told what share of the sweep is done.
func Sweep(try func(p Policy, done float64) (Run, error)) ([]Trial, error) {
	integrals, proportionals := []float64{0.25, 2.5, 25}, []float64{0.05, 0.15, 0.5, 1.5, 5, 15, 50, 150}
	floors := []model.Millicores{100, 200, 400}
	var trials []Trial
	for i, pairs := 0, len(integrals)*len(proportionals); i < pairs+len(floors); i++ {
		var gains Gains
		if i < pairs {
			gains = Gains{Integral: integrals[i/len(proportionals)], Proportional: proportionals[i%len(proportionals)]}
		} else {
			gains = Best(trials[:pairs]).Gains
			gains.Floor = floors[i-pairs]
		}
		run, err := try(Policy{Name: Paper, Gains: gains}, float64(i)/float64(pairs+len(floors)))
		if err != nil {
			return nil, fmt.Errorf("sweep the paper's gains: %w", err)
		}
		trials = append(trials, Trial{Gains: gains, ViolationPct: run.Overall.ViolationPct, Allocated: run.Overall.Allocated})
	}
	return trials, nil
}

// Best returns the trial with the fewest violations, and then the fewest cores.
func Best(trials []Trial) Trial {
	return slices.MinFunc(trials, func(a, b Trial) int {
		return cmp.Or(cmp.Compare(a.ViolationPct, b.ViolationPct), cmp.Compare(a.Allocated, b.Allocated))
	})
}
