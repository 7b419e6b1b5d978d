package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	ms     = time.Millisecond
	period = 5 * time.Second
)

// reporter is what *testing.T and *rapid.T have in common.
type reporter interface {
	Errorf(format string, args ...any)
	Helper()
}

// rig is a node whose kernel fails the test if its limits ever add up to more
// than it has.
type rig struct {
	t        reporter
	manager  *Manager
	now      time.Time
	capacity model.Millicores
	state    model.State
	meters   map[string]*sidecar.Meter
	// asks holds the scripted policies, in the order in which instances were added.
	asks []*scripted
	// scripts holds what each of them first needs.
	scripts []model.Millicores

	mu     sync.Mutex
	usage  map[string]model.Usage
	reads  int
	writes []string
	// A slow instance's resize stays in lagging until settle. A broken one's fails.
	slow, broken map[string]bool
	lagging      map[string]model.Millicores
}

type scripted struct {
	sidecar.Proposal
	seen sidecar.Observation
}

func (s *scripted) Propose(o sidecar.Observation) sidecar.Proposal {
	s.seen = o
	return s.Proposal
}

// newRig runs the platform's own policy.
func newRig(t reporter, capacity model.Millicores, config Config) *rig {
	r := &rig{
		t: t, now: time.Unix(1000, 0), capacity: capacity, meters: map[string]*sidecar.Meter{},
		usage: map[string]model.Usage{}, slow: map[string]bool{}, broken: map[string]bool{}, lagging: map[string]model.Millicores{},
	}
	r.state.Nodes = []model.Node{{Name: "n", CPU: capacity, QuotaPeriod: 20 * ms}}
	config.Node, config.Runtime = "n", r
	r.manager = New(config)
	return r
}

// newScriptedRig has an instance a, b, c and so on for each amount that it needs.
func newScriptedRig(t reporter, capacity model.Millicores, needs ...model.Millicores) *rig {
	var r *rig
	r = newRig(t, capacity, Config{Serial: true, Policy: func() sidecar.Policy {
		need := r.scripts[len(r.asks)]
		r.asks = append(r.asks, &scripted{Proposal: sidecar.Proposal{Need: need, Want: need}})
		return r.asks[len(r.asks)-1]
	}})
	r.scripts = needs
	for i := range needs {
		r.add(model.Instance{ID: name(i), Ready: true}, model.Settings{})
	}
	r.step(0)
	return r
}

func name(i int) string { return string(rune('a' + i)) }

// add starts an instance of a function of the same name, or changes the one there is.
func (r *rig) add(in model.Instance, settings model.Settings) {
	in.Node, in.Function = "n", model.FunctionID{Name: in.ID}
	functions := map[model.FunctionID]*model.Function{}
	maps.Copy(functions, r.state.Functions)
	functions[in.Function] = &model.Function{ID: in.Function, Settings: settings}
	r.state.Functions, r.state.Instances = functions, slices.Clone(r.state.Instances)
	if i := slices.IndexFunc(r.state.Instances, func(old model.Instance) bool { return old.ID == in.ID }); i >= 0 {
		r.state.Instances[i] = in
	} else {
		r.state.Instances, r.meters[in.ID] = append(r.state.Instances, in), new(sidecar.Meter)
	}
	r.publish()
}

func (r *rig) publish() {
	state := r.state
	r.manager.Update(&state, maps.Clone(r.meters))
}

func (r *rig) step(after time.Duration) {
	r.now = r.now.Add(after)
	r.manager.Step(context.Background(), r.now)
}

// need changes what the instances need, and lets a period pass.
func (r *rig) need(needs ...model.Millicores) {
	for i, need := range needs {
		r.asks[i].Need, r.asks[i].Want = need, need
	}
	r.writes = nil
	r.step(period)
}

func (r *rig) size(id string) model.Millicores {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.usage[id].Limit + r.usage[id].Weight
}

func (r *rig) expect(sizes ...model.Millicores) {
	r.t.Helper()
	got := make([]model.Millicores, len(sizes))
	for i := range got {
		got[i] = r.size(name(i))
	}
	if !slices.Equal(got, sizes) {
		r.t.Errorf("the sizes are %v, want %v", got, sizes)
	}
}

func (r *rig) report(id string) model.InstanceReport { return r.manager.Report(r.now)[id] }

func (r *rig) Usage(_ context.Context, in model.Instance) (model.Usage, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reads++
	return r.usage[in.ID], nil
}

func (r *rig) Resize(_ context.Context, in model.Instance, cpu model.Millicores) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.writes = append(r.writes, fmt.Sprint(in.ID, "=", cpu))
	switch {
	case r.broken[in.ID]:
		return errors.New("the kernel said no")
	case r.slow[in.ID]:
		r.lagging[in.ID] = cpu
	default:
		delete(r.lagging, in.ID)
		r.enforce(in.ID, cpu)
	}
	return nil
}

func (r *rig) settle(id string) {
	if cpu, found := r.lagging[id]; found {
		delete(r.lagging, id)
		r.enforce(id, cpu)
	}
}

func (r *rig) enforce(id string, cpu model.Millicores) {
	usage := r.usage[id]
	if r.state.Nodes[0].SharedCPU {
		usage.Weight = cpu
	} else {
		usage.Limit = cpu
	}
	r.usage[id] = usage
	var total model.Millicores
	for _, usage := range r.usage {
		total += usage.Limit
	}
	if total > r.capacity {
		r.t.Errorf("limits of %v are in force on a node of %v, after %v", total, r.capacity, r.writes)
	}
}
