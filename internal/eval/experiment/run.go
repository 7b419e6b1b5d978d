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
	compare := e.compare
	if o.Capacity {
		compare = e.findCapacities
	}
	if err := compare(ctx); err != nil {
		return err
	}
	if err := report.Text(out, e.result, o.Details); err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "\nPlots are in %s.html, and all figures in %[1]s.json.\n", e.Out)
	return err
}

type experiment struct {
	Options
	kind     kind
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
	e := &experiment{Options: o, kind: k, status: status}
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
	line.finish(fmt.Sprintf("g_int %g, g_prop %g, floor %v", gains.Integral, gains.Proportional, cmp.Or(gains.Floor, 50)))
	return nil
}

// compare has the policies take turns, so that a change in the machine hits them alike.
func (e *experiment) compare(ctx context.Context) error {
	total := e.Runs * len(e.policies)
	for i := range total {
		p, seed := e.policies[i%len(e.policies)], e.Seed+uint64(i/len(e.policies))
		run, err := e.once(ctx, p, seed, fmt.Sprintf("[%d/%d] %s, seed %d", i+1, total, p.Label(), seed))
		if err != nil {
			return err
		}
		e.result.Add(p, run)
		if err := report.Save(e.Out, e.result); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
	}
	return nil
}

// once makes one run, and shows its progress under a title.
func (e *experiment) once(ctx context.Context, p eval.Policy, seed uint64, title string) (run eval.Run, err error) {
	line := newProgress(e.status, title)
	if e.Real {
		// Scenarios fill nodes on purpose, which the platform would warn of.
		log := slog.New(slog.NewTextHandler(e.status, &slog.HandlerOptions{Level: slog.LevelError}))
		run, err = bench.Run(ctx, e.scenario, p, seed, log, line.show)
	} else {
		run, err = sim.Run(ctx, e.scenario, p, seed, line.show)
	}
	if err != nil {
		line.finish("stopped")
		return run, fmt.Errorf("%s under %s: %w", e.scenario.Name, p.Label(), err)
	}
	outcome := fmt.Sprintf("%.3g%% violations, %.0fm reserved", run.Overall.ViolationPct, run.Overall.Allocated)
	if e.Real {
		outcome += fmt.Sprintf("; %.0fm outside the functions, 99%% sent within %.1f ms", run.PlatformMillicores, run.SendLagMs)
	}
	line.finish(outcome)
	return run, nil
}
