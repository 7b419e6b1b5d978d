package rival

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/community"
	"github.com/faas-neptune/faas-neptune/model"
)

const maxInstances = 20

// Config sets up a [Controller].
type Config struct {
	Kind    Kind
	Runtime community.Runtime
	Sizings map[model.FunctionID]Sizing
	// Speed divides every period and window of the model.
	Speed float64
	// Seed breaks ties between nodes.
	Seed uint64
}

// Controller runs one community as a model would.
type Controller struct {
	config    Config
	random    *rand.Rand
	started   time.Time
	functions map[model.FunctionID]*function
	// leaving holds when each instance lost its routes.
	leaving   map[string]time.Time
	published model.Plan
}

type function struct {
	scaler scaler
	past   history
	next   time.Duration
	count  int
	// readings are by instance.
	readings map[string]reading
}

// reading is an instance's CPU time, and the cores that it used before then. A node
// reads it less often than a model steps, so a window of steps would hold now more
// readings and now fewer.
type reading struct {
	at    time.Time
	cpu   time.Duration
	cores float64
}

func (r reading) next(report model.InstanceReport) reading {
	if !report.SampledAt.After(r.at) {
		return r
	}
	next := reading{at: report.SampledAt, cpu: report.Usage.CPU}
	if !r.at.IsZero() {
		next.cores = max(next.cpu-r.cpu, 0).Seconds() / next.at.Sub(r.at).Seconds()
	}
	return next
}

// New returns a controller that has seen nothing yet.
func New(config Config) *Controller {
	return &Controller{
		config:    config,
		random:    rand.New(rand.NewPCG(config.Seed, 0)),
		functions: map[model.FunctionID]*function{},
		leaving:   map[string]time.Time{},
	}
}

// Step scales each function if that is due, and keeps the routes even.
func (c *Controller) Step(ctx context.Context, now time.Time, seen community.Observation) error {
	if c.started.IsZero() {
		c.started = now
	}
	instances := slices.DeleteFunc(slices.Clone(seen.State.Instances), func(in model.Instance) bool {
		return !slices.Contains(seen.Community.Nodes, in.Node)
	})
	plan := &model.Plan{Community: seen.Community.Name, Nodes: seen.Community.Nodes, Functions: map[model.FunctionID]model.FunctionPlan{}}
	var errs []error
	for _, id := range slices.SortedFunc(maps.Keys(seen.State.Functions), model.FunctionID.Compare) {
		fn := seen.State.Functions[id]
		own := slices.DeleteFunc(slices.Clone(instances), func(in model.Instance) bool {
			_, leaving := c.leaving[in.ID]
			return in.Function != id || in.Stopping || leaving
		})
		// The oldest stay, so instances that are still starting go first.
		slices.SortStableFunc(own, func(a, b model.Instance) int { return a.Created.Compare(b.Created) })
		count := c.scale(now, seen, fn, own)
		for ; len(own) > count; own = own[:len(own)-1] {
			c.leaving[own[len(own)-1].ID] = now
		}
		for len(own) < count {
			at, fits := c.schedule(seen, fn, instances)
			if !fits {
				break
			}
			started, err := c.config.Runtime.StartInstance(ctx, fn, at)
			if errs = append(errs, err); err != nil {
				break
			}
			own, instances = append(own, started), append(instances, started)
		}
		plan.Functions[id] = evenPlan(seen.Community.Nodes, own)
	}
	return errors.Join(append(errs, c.publish(ctx, now, plan), c.stop(ctx, now, seen))...)
}

func (c *Controller) scale(now time.Time, seen community.Observation, fn *model.Function, own []model.Instance) int {
	f := c.functions[fn.ID]
	if f == nil {
		f = &function{scaler: c.config.Kind.scaler(c.config.Sizings[fn.ID]), count: fn.MinReplicas(), past: history{{}}}
		c.functions[fn.ID] = f
	}
	last := f.past[len(f.past)-1]
	s := sample{at: time.Duration(float64(now.Sub(c.started)) * c.config.Speed), cpu: last.cpu}
	readings := map[string]reading{}
	for _, in := range own {
		report, found := seen.Reports[in.Node].Instances[in.ID]
		if !in.Ready || !found {
			continue
		}
		readings[in.ID] = f.readings[in.ID].next(report)
		s.cpu += readings[in.ID].cores * (s.at - last.at).Seconds()
	}
	for _, node := range seen.Community.Nodes {
		traffic := seen.Reports[node].Functions[fn.ID]
		s.completed += float64(traffic.Completed) * c.config.Speed
		s.inFlight += float64(traffic.InFlight)
	}
	f.readings = readings
	f.past = append(slices.DeleteFunc(f.past, func(old sample) bool { return s.at-old.at > time.Minute }), s)

	if ready := len(readings); s.at >= f.next && ready > 0 {
		f.next = s.at + f.scaler.period()
		f.count = max(fn.MinReplicas(), min(f.scaler.desired(f.past, f.count, ready), cmp.Or(fn.Scale.Max, maxInstances)))
	}
	return f.count
}

// schedule picks the node with the largest share of its CPU free. A function
// that can use a GPU gets one instance on each, before any on a CPU.
func (c *Controller) schedule(seen community.Observation, fn *model.Function, instances []model.Instance) (best model.Target, fits bool) {
	var bestScore float64
	for _, i := range c.random.Perm(len(seen.Community.Nodes)) {
		node, found := seen.State.Node(seen.Community.Nodes[i])
		cpu, memory, gpuMemory := node.CPU-c.config.Sizings[fn.ID].CPU, node.Memory-fn.Memory, node.GPU.Memory-fn.GPUMemory
		gpu := fn.GPUMemory > 0
		for _, in := range instances {
			other := seen.State.Functions[in.Function]
			if in.Node != node.Name || other == nil {
				continue
			}
			cpu, memory = cpu-c.config.Sizings[other.ID].CPU, memory-in.Memory
			if in.Device == model.GPU {
				gpuMemory, gpu = gpuMemory-other.GPUMemory, gpu && other != fn
			}
		}
		gpu = gpu && gpuMemory >= 0
		if !found || cpu < 0 || memory < 0 || !node.Matches(fn.Constraints) || fn.GPUOnly && !gpu {
			continue
		}
		at, score := model.Target{Node: node.Name, Device: model.CPU}, cpu.Cores()/node.CPU.Cores()
		if gpu {
			at.Device, score = model.GPU, score+1
		}
		if !fits || score > bestScore {
			best, bestScore, fits = at, score, true
		}
	}
	return best, fits
}

// evenPlan gives every ready instance the same share of every node's requests.
func evenPlan(nodes []string, instances []model.Instance) model.FunctionPlan {
	var plan model.FunctionPlan
	var ready float64
	for _, in := range instances {
		if !in.Ready {
			continue
		}
		ready++
		at := model.Target{Node: in.Node, Device: in.Device}
		if i := slices.IndexFunc(plan.Placements, func(p model.Placement) bool { return p.Target == at }); i >= 0 {
			plan.Placements[i].Instances++
		} else {
			plan.Placements = append(plan.Placements, model.Placement{Target: at, Instances: 1})
		}
	}
	for _, from := range nodes {
		for _, p := range plan.Placements {
			plan.Routes = append(plan.Routes, model.Route{From: from, To: p.Node, Device: p.Device, Share: float64(p.Instances) / ready})
		}
	}
	plan.Unplaced = len(instances) == 0
	return plan
}

func (c *Controller) publish(ctx context.Context, now time.Time, plan *model.Plan) error {
	for _, id := range slices.Sorted(maps.Keys(c.leaving)) {
		if now.Sub(c.leaving[id]) >= c.linger()/2 {
			plan.Retiring = append(plan.Retiring, id)
		}
	}
	if plan.Version = c.published.Version; reflect.DeepEqual(*plan, c.published) {
		return nil
	}
	plan.Version = max(plan.Version+1, uint64(now.UnixMicro()))
	if err := c.config.Runtime.PublishPlan(ctx, plan); err != nil {
		return err
	}
	c.published = *plan
	return nil
}

// linger is how long an instance with no route still takes requests that were on
// their way to it. Links are as slow at any speed, so it has a floor.
func (c *Controller) linger() time.Duration {
	return max(time.Duration(float64(2*time.Second)/c.config.Speed), 250*time.Millisecond)
}

// stop ends the instances that have drained.
func (c *Controller) stop(ctx context.Context, now time.Time, seen community.Observation) error {
	var errs []error
	for _, in := range seen.State.Instances {
		if since, leaving := c.leaving[in.ID]; leaving && now.Sub(since) >= c.linger() && seen.Reports[in.Node].Instances[in.ID].Load.InFlight == 0 {
			errs = append(errs, c.config.Runtime.StopInstance(ctx, in.ID))
			delete(c.leaving, in.ID)
		}
	}
	return errors.Join(errs...)
}
