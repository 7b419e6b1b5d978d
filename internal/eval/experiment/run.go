package experiment

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/eval/bench"
	"github.com/faas-neptune/faas-neptune/internal/eval/report"
	"github.com/faas-neptune/faas-neptune/internal/eval/sim"
)

// Run carries out an experiment. It writes the tables to out and its progress to
// status. The reports are saved after every run, so an interruption loses only
// the run under way.
func Run(ctx context.Context, o Options, out, status io.Writer) error {
	e, err := prepare(o, status)
	if err != nil {
		return err
	}
	if err := e.chooseGains(ctx); err != nil {
		return err
	}
	if o.Real {
		if err := e.calibrate(); err != nil {
			return err
		}
	}
	// Policies take turns, so that a change in the machine hits them alike.
	for i := range o.Runs * len(e.policies) {
		p, seed := e.policies[i%len(e.policies)], o.Seed+uint64(i/len(e.policies))
		line := newProgress(status, fmt.Sprintf("[%d/%d] %s, seed %d", i+1, o.Runs*len(e.policies), p.Label(), seed))
		run, err := e.once(ctx, p, seed, line.show)
		if err != nil {
			line.finish("stopped")
			return fmt.Errorf("%s under %s: %w", e.scenario.Name, p.Label(), err)
		}
		outcome := fmt.Sprintf("%.3g%% violations, %.0fm allocated", run.Overall.ViolationPct, run.Overall.Allocated)
		if o.Real {
			outcome += fmt.Sprintf("; %.0fm outside the functions, 99%% sent within %.1f ms", run.PlatformMillicores, run.SendLagMs)
		}
		line.finish(outcome)
		e.result.Add(p, run)
		if err := report.Save(e.Out, e.result); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
	}
	if err := report.Text(out, e.result, o.Details); err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "\nPlots are in %s.html, and all figures in %[1]s.json.\n", e.Out)
	return err
}

type experiment struct {
	Options
	scenario eval.Scenario
	policies []eval.Policy
	result   eval.Result
	status   io.Writer
}

// prepare finds every mistake that can be found before the first run.
func prepare(o Options, status io.Writer) (*experiment, error) {
	k, err := o.kind()
	if err != nil {
		return nil, err
	}
	if err := o.check(); err != nil {
		return nil, err
	}
	e := &experiment{Options: o, status: status}
	if e.policies, err = o.policies(k); err != nil {
		return nil, err
	}
	if e.scenario, err = o.scenario(k); err != nil {
		return nil, err
	}
	e.result = eval.NewResult(e.scenario)
	if o.Real {
		e.Out = cmp.Or(o.Out, "bench-"+k.name)
		e.result.Machine = fmt.Sprintf("one %s/%s machine with %d cores", runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	} else {
		e.Out, e.result.Simulated = cmp.Or(o.Out, "simulated-"+k.name), true
	}
	if err := os.MkdirAll(filepath.Dir(e.Out), 0o755); err != nil {
		return nil, fmt.Errorf("--out: %w", err)
	}
	if o.Resume {
		e.result, err = report.Resume(e.Out, e.result)
	}
	return e, err
}

// calibrate fits the requests to this machine, unless earlier runs have fixed them.
func (e *experiment) calibrate() (err error) {
	if e.result.Paths == nil {
		if e.result.Paths, err = bench.Calibrate(e.scenario.Functions); err != nil {
			return err
		}
	}
	for i, f := range e.scenario.Functions {
		e.scenario.Functions[i].Path = cmp.Or(e.result.Paths[f.ID.Name], f.Path)
	}
	return nil
}

// chooseGains gives the paper's policy the gains that do best in a simulation of
// this very scenario, unless the user or an earlier run has fixed them.
func (e *experiment) chooseGains(ctx context.Context) (err error) {
	i := slices.IndexFunc(e.policies, func(p eval.Policy) bool { return p.Name == eval.Paper })
	if i < 0 {
		return nil
	}
	gains := &e.policies[i].Gains
	for _, earlier := range e.result.Policies {
		if earlier.Name != eval.Paper {
			continue
		}
		if *gains = cmp.Or(*gains, earlier.Gains); *gains != earlier.Gains {
			return fmt.Errorf("--gains: the runs in %s.json used %g,%g", e.Out, earlier.Gains.Integral, earlier.Gains.Proportional)
		}
	}
	if *gains != (eval.Gains{}) {
		return nil
	}
	line := newProgress(e.status, "simulating gains for the paper's policy")
	e.result.Sweep, err = eval.Sweep(func(p eval.Policy, done float64) (eval.Run, error) {
		line.show(done)
		return sim.Run(ctx, e.scenario, p, e.Seed, nil)
	})
	if err != nil {
		line.finish("stopped")
		return err
	}
	*gains = eval.Best(e.result.Sweep).Gains
	line.finish(fmt.Sprintf("g_int %g, g_prop %g", gains.Integral, gains.Proportional))
	return nil
}

func (e *experiment) once(ctx context.Context, p eval.Policy, seed uint64, progress func(float64)) (eval.Run, error) {
	if !e.Real {
		return sim.Run(ctx, e.scenario, p, seed, progress)
	}
	log := slog.New(slog.NewTextHandler(e.status, &slog.HandlerOptions{Level: slog.LevelWarn}))
	return bench.Run(ctx, e.scenario, p, seed, log, progress)
}
