package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faas-neptune/faas-neptune/controllers/community"
	"github.com/faas-neptune/faas-neptune/internal/assembly/control"
	"github.com/faas-neptune/faas-neptune/internal/assembly/standalone"
	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider/local"
)

// startLimit is how long the first instances may take, beyond their cold start.
const startLimit = time.Minute

// Run starts an edge, plays the scenario on it, and removes it. Progress is told
// now and then what share of the load has been sent.
func Run(ctx context.Context, s eval.Scenario, p eval.Policy, seed uint64, log *slog.Logger, progress func(float64)) (run eval.Run, err error) {
	dir, err := os.MkdirTemp("", "neptune-bench-")
	if err != nil {
		return run, err
	}
	defer os.RemoveAll(dir)
	functions, err := p.Deployments(s)
	if err != nil {
		return run, err
	}
	for i, fn := range functions {
		if functions[i], err = emulate(fn, s.Functions[i]); err != nil {
			return run, err
		}
	}

	periods := s.Periods()
	e, err := standalone.Start(ctx, standalone.Config{
		Topology: s.Topology, Functions: functions, DataDir: dir, Runtime: local.Process,
		CPUPeriod:  s.Topology.Nodes[0].QuotaPeriod,
		NodePeriod: periods.Node, CommunityPeriod: periods.Community, TopologyPeriod: periods.Topology,
		Policy: p.Sidecar(s), CPUQuotas: p.HasQuotas(),
		NewPlacer: func(config community.Config) control.Placer {
			config.Planner.Seed = seed
			return p.Placer(s, config)
		},
		Log: log,
	})
	if err != nil {
		return run, err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	for _, warning := range e.Provider.Info().Warnings {
		if strings.HasPrefix(warning, "CPU") {
			return run, fmt.Errorf(`a benchmark needs real cgroups, and "neptune simulate" does not: %s`, warning)
		}
	}
	slowest := slices.MaxFunc(s.Functions, func(a, b eval.Function) int { return cmp.Compare(a.ColdStart, b.ColdStart) })
	starting, cancel := context.WithTimeout(ctx, startLimit+slowest.ColdStart)
	defer cancel()
	if err := e.AwaitRoutes(starting); err != nil {
		return run, err
	}

	t := &trial{scenario: s, edge: e, recorder: eval.NewRecorder(s), zero: time.Now().Add(s.Warmup)}
	began, usedBefore := time.Now(), ownCPU()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return t.load(ctx, seed) })
	group.Go(func() error { return t.sample(ctx, progress) })
	if err := group.Wait(); err != nil {
		return run, err
	}
	run = t.recorder.Run(seed)
	run.SendLagMs = t.lag.Quantile(0.99).Seconds() * 1000
	run.PlatformMillicores = 1000 * float64(ownCPU()-usedBefore) / float64(time.Since(began))
	return run, nil
}

// ownCPU is the CPU time that this process has used.
func ownCPU() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only for bad arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// emulate gives a deployment the cost, the waits and the cold start that the
// scenario states. The examples that count work in their requests ignore the first.
func emulate(fn *model.Function, f eval.Function) (*model.Function, error) {
	spec, annotations := fn.Spec, maps.Clone(*fn.Spec.Annotations)
	annotations["com.openfaas.ready.http.initialDelaySeconds"] = f.ColdStart.String()
	spec.Annotations = &annotations
	spec.EnvVars = map[string]string{"SHOP_CPU": (f.Cost - f.Builtin).String(), "SHOP_WAIT": f.Wait.String(), "INFER_GPU_TIME": f.GPUTime.String()}
	maps.Copy(spec.EnvVars, fn.Spec.EnvVars)
	return model.NewFunction(spec)
}

// trial is one run under way.
type trial struct {
	scenario eval.Scenario
	edge     *standalone.Edge
	recorder *eval.Recorder
	// zero is the end of the warm-up.
	zero time.Time
	// lag is how late requests were sent. It belongs to load.
	lag model.Histogram
}
