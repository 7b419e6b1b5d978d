package control

import (
	"context"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/community"
	"github.com/faas-neptune/faas-neptune/controllers/topology"
	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// heartbeat is the longest time between steps.
	heartbeat = time.Second
	// longestRest caps the rest after a step. A loop rests for as long as its
	// step took, so a flood of deploys is handled in batches and cannot take
	// more than half a core from the functions.
	longestRest = 250 * time.Millisecond
)

type step func(ctx context.Context, now time.Time, state *model.State, reports map[string]model.Report) error

func (p *Plane) runTopology(ctx context.Context) {
	controller := topology.New(topology.Config{
		Store: p.config.Provider, Bounds: p.config.Bounds, Period: p.config.TopologyPeriod,
	})
	p.loop(ctx, "topology", controller.Step)
}

func (p *Plane) runCommunity(ctx context.Context, name string) {
	placer := p.config.NewPlacer(community.Config{
		Runtime: p.config.Provider,
		Period:  p.config.CommunityPeriod,
		Window:  p.config.NodePeriod,
		Planner: p.config.Planner,
		Log:     p.config.Log,
	})
	var last community.Observation
	var stepped time.Time
	p.loop(ctx, name, func(ctx context.Context, now time.Time, state *model.State, reports map[string]model.Report) error {
		i := slices.IndexFunc(state.Communities, func(c model.Community) bool { return c.Name == name })
		if i < 0 {
			return nil
		}
		fresh := func(node string) bool { return !reports[node].At.Equal(last.Reports[node].At) }
		if state == last.State && !slices.ContainsFunc(state.Communities[i].Nodes, fresh) && now.Sub(stepped) < heartbeat {
			return nil // the news is of other communities
		}
		last, stepped = community.Observation{Community: state.Communities[i], State: state, Reports: reports}, now
		return placer.Step(ctx, now, last)
	})
}

// loop steps a controller whenever the state or a report changes. It logs an
// error once, not each time that the step is tried again.
func (p *Plane) loop(ctx context.Context, name string, step step) {
	timer := time.NewTimer(heartbeat)
	defer timer.Stop()
	var lastError string
	for ctx.Err() == nil {
		state, stateChanged := p.config.Provider.State()
		reports, reportsChanged := p.reports.Get()
		began := time.Now()
		switch err := step(ctx, began, state, reports); {
		case err == nil || ctx.Err() != nil:
			lastError = ""
		case err.Error() != lastError:
			lastError = err.Error()
			p.config.Log.Error("control step failed", "controller", name, "error", err)
		}
		if took := time.Since(began); took > time.Millisecond {
			sleep.For(ctx, min(took, longestRest))
		}

		timer.Reset(heartbeat)
		select {
		case <-stateChanged:
		case <-reportsChanged:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
}
