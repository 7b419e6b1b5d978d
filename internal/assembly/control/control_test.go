package control

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/community"
	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
	"github.com/faas-neptune/faas-neptune/model"
)

// rig is a provider with one node, and a placer that counts its steps.
type rig struct {
	community.Runtime
	state watch.Value[*model.State]
	down  atomic.Bool
	steps atomic.Int64
}

func (r *rig) State() (*model.State, <-chan struct{}) { return r.state.Get() }

func (r *rig) Record(model.Event) {}

func (r *rig) SetCommunities(_ context.Context, communities []model.Community) error {
	r.state.Update(func(s *model.State) *model.State { return &model.State{Nodes: s.Nodes, Communities: communities} })
	return nil
}

func (r *rig) Step(context.Context, time.Time, community.Observation) error {
	r.steps.Add(1)
	return nil
}

func (r *rig) fetch(ctx context.Context, node model.Node, after time.Time) (model.Report, error) {
	if r.down.Load() {
		return model.Report{}, errors.New("connection refused")
	}
	sleep.For(ctx, time.Until(after.Add(time.Second)))
	return model.Report{Node: node.Name, At: time.Now()}, ctx.Err()
}

func start(t *testing.T, lead func(context.Context, string, func(context.Context))) (*rig, *Plane) {
	t.Helper()
	r := &rig{}
	r.state.Set(&model.State{Nodes: []model.Node{{Name: "a0", Ready: true, PeerAddr: "a0:1"}}})
	plane := New(Config{
		Provider: r, Fetch: r.fetch, Lead: lead, Log: slog.New(slog.DiscardHandler),
		NewPlacer: func(community.Config) Placer { return r },
	})
	var wg sync.WaitGroup
	wg.Go(func() { plane.Run(t.Context()) })
	t.Cleanup(wg.Wait)
	time.Sleep(5 * time.Second)
	return r, plane
}

func TestReportIsWithdrawnOnlyAfterALastingSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, plane := start(t, nil)
		for _, phase := range []struct {
			down    bool
			lasts   time.Duration
			reports int
		}{{true, 2 * time.Second, 1}, {true, 3 * time.Second, 0}, {false, time.Second, 1}} {
			r.down.Store(phase.down)
			time.Sleep(phase.lasts)
			if reports, _ := plane.Reports(); len(reports) != phase.reports {
				t.Fatalf("%+v: there are %d reports", phase, len(reports))
			}
		}
	})
}

func TestCommunityIsSteppedOnlyUnderItsLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		granted := make(chan struct{})
		r, _ := start(t, func(ctx context.Context, name string, run func(context.Context)) {
			if name != "topology" {
				<-granted
			}
			run(ctx)
		})
		if steps := r.steps.Load(); steps > 0 {
			t.Errorf("%d steps without the lease", steps)
		}
		close(granted)
		time.Sleep(5 * time.Second)
		if steps := r.steps.Load(); steps < 5 {
			t.Errorf("%d steps in five seconds with the lease", steps)
		}
	})
}
