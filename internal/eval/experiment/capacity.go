package experiment

import (
	"context"
	"fmt"
	"io"
	"math"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/eval/report"
)

const (
	// latePct is the most of any one function's requests that may be late at a load
	// that counts as held.
	latePct = 1.0
	// loadStep is the resolution of the search, as a share of the node's CPU.
	loadStep = 0.025
)

// findCapacities gives each policy its runs at the highest load that it holds. A real
// search starts where a simulated one ends, which spares most of its runs.
func (e *experiment) findCapacities(ctx context.Context) error {
	e.result.About = append(e.result.About, "The load was then varied, and each policy's runs are those at the highest that it held.")
	for _, p := range e.policies {
		start := e.Load
		if start == 0 {
			simulated := *e
			simulated.Real, simulated.status = false, io.Discard
			held, err := simulated.capacity(ctx, p, 0.7)
			if err != nil {
				return err
			}
			start = max(held.load, 2*loadStep)
		}
		held, err := e.capacity(ctx, p, start)
		if err != nil {
			return err
		}
		if held.load == 0 {
			return fmt.Errorf("%s holds no load at all", p.Label())
		}
		for _, run := range held.runs {
			e.result.Add(p, run)
		}
		last := &e.result.Policies[len(e.result.Policies)-1]
		last.HeldLoad, last.Loads = held.load, held.tried
		if err := report.Save(e.Out, e.result); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
	}
	return nil
}

// holding is the outcome of a search.
type holding struct {
	load  float64
	runs  []eval.Run
	tried []eval.LoadTrial
}

// capacity walks from a load in strides of two steps, up while that is held and down
// while it is not, and then tries the step between the last two.
func (e *experiment) capacity(ctx context.Context, p eval.Policy, start float64) (holding, error) {
	var best holding
	held, failed := 0, int(1/loadStep)+1
	for step := int(math.Round(start / loadStep)); failed-held > 1; {
		load := math.Round(float64(step)*loadStep*1000) / 1000
		runs, err := e.atLoad(ctx, p, load)
		if err != nil {
			return best, err
		}
		worst := eval.WorstViolationPct(runs)
		best.tried = append(best.tried, eval.LoadTrial{Load: load, Runs: len(runs), WorstViolationPct: worst})
		if worst <= latePct {
			best.load, best.runs = load, runs
			held, step = step, min(step+2, failed-1)
		} else {
			failed, step = step, max(step-2, held+1)
		}
	}
	return best, nil
}

// atLoad leaves out the remaining seeds once they could not bring the share of late
// requests back under the bound.
func (e *experiment) atLoad(ctx context.Context, p eval.Policy, load float64) (runs []eval.Run, err error) {
	trial := *e
	trial.Load = load
	if trial.scenario, err = trial.Options.scenario(e.kind); err != nil {
		return nil, err
	}
	for i := range e.Runs {
		seed := e.Seed + uint64(i)
		run, err := trial.once(ctx, p, seed, fmt.Sprintf("%s at %.1f%% load, seed %d", p.Label(), 100*load, seed))
		if err != nil {
			return nil, err
		}
		if runs = append(runs, run); eval.WorstViolationPct(runs)*float64(len(runs)) > latePct*float64(e.Runs) {
			break
		}
	}
	return runs, nil
}
