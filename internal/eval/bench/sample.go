package bench

import (
	"context"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/model"
)

// sampleEvery divides no period of a controller, so that samples favour no phase.
const sampleEvery = 97 * time.Millisecond

// sample records the reservations, and the gateways' counters, until the end.
func (t *trial) sample(ctx context.Context, progress func(float64)) error {
	ticker := time.NewTicker(sampleEvery)
	defer ticker.Stop()
	used, traffic := map[string]time.Duration{}, map[string]map[model.FunctionID]model.Traffic{}
	s := t.scenario
	for last := time.Since(t.zero); last < s.Length; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		now := time.Since(t.zero)
		state, _ := t.edge.Provider.State()
		reports, _ := t.edge.Control.Reports()
		for _, in := range state.Instances {
			usage, err := t.edge.Provider.Usage(ctx, in)
			if err != nil {
				continue // it has just gone
			}
			function := slices.IndexFunc(s.Functions, func(f eval.Function) bool { return f.ID == in.Function })
			node := slices.IndexFunc(s.Topology.Nodes, func(n model.Node) bool { return n.Name == in.Node })
			t.recorder.Held(last, now, function, node, reports[in.Node].Instances[in.ID].Reserved)
			t.recorder.Used(last, function, max(usage.CPU-used[in.ID], 0))
			used[in.ID] = max(usage.CPU, used[in.ID])
		}
		for node, report := range reports {
			for i, f := range s.Functions {
				before, after := traffic[node][f.ID], report.Functions[f.ID]
				count, timed := after.Completed-before.Completed, after.Latency.Count()-before.Latency.Count()
				t.recorder.Calls(last, i, eval.Calls{
					Count: count, Late: after.Violations - before.Violations, Untimed: count - min(timed, count),
					Took: after.Latency.Sum - before.Latency.Sum, Network: after.Network - before.Network,
				})
			}
			traffic[node] = report.Functions
		}
		last = now
		progress(min(float64(s.Warmup+now)/float64(s.Warmup+s.Length), 1))
	}
	return nil
}
