package community

import (
	"math"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// costs estimates what a request takes of each node: u in the paper.
type costs struct {
	horizon   time.Duration
	functions map[model.FunctionID]*profile
	instances map[string]*reading
	inventory *inventory
}

// profile is what has been learnt of one function.
type profile struct {
	// work holds core-seconds a request on a CPU, and device-seconds on a GPU.
	work map[model.Target]*average
	// idle is the cores used with no request under way.
	idle average
	// service is the seconds for which a request holds an instance's slot.
	service   average
	coldStart time.Duration
	// serial is set once an instance of this revision has been seen unable to use a
	// second core.
	serial   bool
	revision string
}

// reading is an instance's counters when its usage was last read.
type reading struct {
	model.InstanceReport
	// warm is set once the usage is known to date from after readiness.
	warm bool
	// pinned is how long it has been behind on its work while using just one core.
	pinned time.Duration
	// rate is the requests a second that it finished in its last window, on a GPU.
	rate float64
}

// average is an exponentially weighted mean: a ratio of two sums that decay together.
type average struct{ amount, weight float64 }

func (a *average) add(amount, weight, fade float64) {
	a.amount, a.weight = a.amount*fade+amount, a.weight*fade+weight
}

func (a *average) value() float64 {
	if a.weight == 0 {
		return 0
	}
	return a.amount / a.weight
}

func newCosts(horizon time.Duration) *costs {
	return &costs{horizon: horizon, functions: map[model.FunctionID]*profile{}, instances: map[string]*reading{}}
}

func (c *costs) observe(s *scene) {
	if c.inventory != s.inventory {
		c.forget(s)
	}
	for _, instance := range s.instances {
		now, reported := s.Reports[instance.Node].Instances[instance.ID]
		if !reported || !instance.Ready || s.State.Functions[instance.Function] == nil {
			// The CPU that an instance takes to start is no part of a request's cost.
			delete(c.instances, instance.ID)
			continue
		}
		p := c.profile(instance.Function)
		if revision := s.State.Functions[instance.Function].Revision; p.revision != revision {
			p.revision, p.serial = revision, false
		}
		before := c.instances[instance.ID]
		switch {
		case before == nil:
			p.coldStart = max(instance.ReadyAt.Sub(instance.Created), 0)
			c.instances[instance.ID] = &reading{InstanceReport: now}
		case now.SampledAt.Equal(before.SampledAt):
		default:
			if before.warm && now.Usage.CPU >= before.Usage.CPU && now.Load.Completed >= before.Load.Completed {
				c.learn(p, targetOf(instance), before, now, now.SampledAt.Sub(before.SampledAt))
			}
			before.InstanceReport, before.warm = now, true
		}
	}
}

func (c *costs) forget(s *scene) {
	c.inventory = s.inventory
	for id := range c.functions {
		if s.State.Functions[id] == nil {
			delete(c.functions, id)
		}
	}
	kept := make(map[string]*reading, len(c.instances))
	for _, instance := range s.instances {
		if r := c.instances[instance.ID]; r != nil {
			kept[instance.ID] = r
		}
	}
	c.instances = kept
}

func (c *costs) profile(id model.FunctionID) *profile {
	if c.functions[id] == nil {
		c.functions[id] = &profile{work: map[model.Target]*average{}}
	}
	return c.functions[id]
}

func (c *costs) learn(p *profile, at model.Target, before *reading, now model.InstanceReport, elapsed time.Duration) {
	if elapsed <= 0 {
		return
	}
	fade := math.Exp(-costDecay * elapsed.Seconds() / c.horizon.Seconds())
	cpu := (now.Usage.CPU - before.Usage.CPU).Seconds()
	if before.rate = 0; now.Load.Completed == before.Sampled && now.Load.InFlight == 0 {
		p.idle.add(cpu, elapsed.Seconds(), fade)
		return
	}
	if p.work[at] == nil {
		p.work[at] = &average{}
	}
	handling := now.Load.Handling.Since(before.Load.Handling)
	requests, busy := float64(handling.Count()), (now.Load.Busy - before.Load.Busy).Seconds()
	// Handling and busy time both include queueing, so the quickest requests stand for all.
	unqueued := handling.Quantile(unqueuedQuantile).Seconds() * requests
	p.service.add(unqueued, requests, fade)
	if at.Device == model.GPU {
		// On a full device every request queues, so its throughput bounds the estimate too.
		before.rate = requests / elapsed.Seconds()
		// GPU times vary less than a histogram bucket is wide, so take the bucket's middle.
		quick := model.Bucket(handling.Quantile(unqueuedGPUQuantile))
		each := min((model.BucketFloor(quick)+model.BucketFloor(quick+1)).Seconds()/2, c.deviceShare(at))
		p.work[at].add(min(busy, each*requests), requests, fade)
		return
	}
	idle := p.idle.amount / max(p.idle.weight, minIdleTime.Seconds())
	p.work[at].add(max(cpu-idle*elapsed.Seconds(), 0), float64(growth(before.Sampled, now.Sampled)), fade)
	p.learnSerial(before, now, cpu/elapsed.Seconds(), elapsed)
}

// deviceShare is the most device time that a request can have taken, on average,
// given how many the node's GPUs have lately finished.
func (c *costs) deviceShare(at model.Target) float64 {
	var rate float64
	for _, instance := range c.inventory.instances {
		if r := c.instances[instance.ID]; r != nil && targetOf(instance) == at {
			rate += r.rate
		}
	}
	i := slices.IndexFunc(c.inventory.members, func(n model.Node) bool { return n.Name == at.Node })
	if i < 0 {
		return math.Inf(1)
	}
	return float64(max(c.inventory.members[i].GPU.Count, 1)) / rate
}

// learnSerial spots a function that has work queued and CPU to spare, and still
// uses one core. More CPU cannot help it, and more instances can.
func (p *profile) learnSerial(before *reading, now model.InstanceReport, cores float64, elapsed time.Duration) {
	spare := (now.Usage.Limit == 0 || now.Usage.Limit > serialMinLimit) && now.Usage.Waited-before.Usage.Waited < percent(elapsed, serialWaitPercent)
	switch {
	case cores > parallelCores:
		p.serial, before.pinned = false, 0
	case cores > serialMinCores && cores < serialMaxCores && spare && now.Load.InFlight > serialBacklog:
		before.pinned += elapsed
		p.serial = p.serial || before.pinned >= serialAfter
	default:
		before.pinned = 0
	}
}

// measured returns a function's own figure for a target.
func (c *costs) measured(id model.FunctionID, at model.Target) (seconds float64, known bool) {
	if p := c.functions[id]; p != nil && p.work[at] != nil && p.work[at].weight >= minCostWeight {
		return max(p.work[at].value(), leastCost), true
	}
	return 0, false
}

// slowness returns, for each live node, how long it takes over the same work
// relative to the others, judged by the functions that have run on several.
func (c *costs) slowness(s *scene, device model.Device) []float64 {
	logs := make([]average, len(s.live))
	for _, fn := range s.functions {
		var all average
		seen := map[int]float64{}
		for j, node := range s.live {
			if u, known := c.measured(fn.ID, model.Target{Node: node.Name, Device: device}); known {
				seen[j] = math.Log(u)
				all.add(seen[j], 1, 1)
			}
		}
		if len(seen) < 2 {
			continue
		}
		for j, logU := range seen {
			logs[j].add(logU-all.value(), 1, 1)
		}
	}
	slowness := make([]float64, len(s.live))
	for j := range logs {
		slowness[j] = math.Exp(logs[j].value())
	}
	return slowness
}

// estimate returns u for each live node. Where the function has not run, it is
// scaled from where it has. With no measurement at all it is the fallback.
func (c *costs) estimate(s *scene, id model.FunctionID, device model.Device, slowness []float64, fallback float64) []float64 {
	seconds := make([]float64, len(s.live))
	var typical average
	for j, node := range s.live {
		if u, known := c.measured(id, model.Target{Node: node.Name, Device: device}); known {
			seconds[j] = u
			typical.add(u/slowness[j], 1, 1)
		}
	}
	if typical.weight == 0 {
		typical.add(fallback, 1, 1)
	}
	for j, u := range seconds {
		if u == 0 {
			seconds[j] = typical.value() * slowness[j]
		}
	}
	return seconds
}

// typical returns a function's mean u over the live nodes where it has run, or zero.
func (c *costs) typical(s *scene, id model.FunctionID, device model.Device) float64 {
	var all average
	for _, node := range s.live {
		if u, known := c.measured(id, model.Target{Node: node.Name, Device: device}); known {
			all.add(u, 1, 1)
		}
	}
	return all.value()
}
