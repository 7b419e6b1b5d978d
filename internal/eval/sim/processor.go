package sim

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/model"
)

// timeSlice is how long a request runs before the next one of its instance has a turn,
// as under Go's scheduler.
const timeSlice = 10 * time.Millisecond

// processor is a node's CPU. It divides its cores among the groups that have work, in
// proportion to their weights and in no time: generalised processor sharing.
type processor struct {
	clock *clock
	alarm *alarm
	cores float64
	// threads is how many requests of one group can run at once.
	threads int
	period  time.Duration

	// active are the groups that have work. settled is the moment up to which their
	// counters hold.
	active  []*group
	settled time.Duration
}

// group is an instance's cgroup. With a limit, its work runs until the period's quota is
// spent, and then stalls until the next period.
type group struct {
	cpu           *processor
	weight, limit model.Millicores
	// period is longer than usual for a quota that would be too small for the kernel.
	period, periodEnd time.Duration
	quota, left       time.Duration

	queue []job
	// turn is what remains of the first job's time slice.
	turn time.Duration
	// speed, in cores, all goes to the first job. That gets the throughput right, at the
	// price of a job's own time when several run at once.
	speed                   float64
	used, waited, throttled time.Duration
}

type job struct {
	work time.Duration
	done func()
}

func newProcessor(c *clock, cpu model.Millicores, period time.Duration) *processor {
	p := &processor{clock: c, cores: cpu.Cores(), threads: int(math.Ceil(cpu.Cores())), period: period, settled: c.now}
	p.alarm = newAlarm(c, p.wake)
	return p
}

func (p *processor) newGroup() *group {
	return &group{cpu: p, weight: 1, periodEnd: p.clock.now, turn: timeSlice}
}

// run calls done once the group has done the work.
func (g *group) run(work time.Duration, done func()) {
	g.cpu.settle()
	if g.queue = append(g.queue, job{work: work, done: done}); len(g.queue) == 1 {
		g.cpu.active = append(g.cpu.active, g)
		g.refill()
	}
	g.cpu.plan()
}

// resize refills the quota if that changes, as the kernel does. A limit of zero is none.
func (g *group) resize(weight, limit model.Millicores) {
	g.cpu.settle()
	if g.weight = weight; limit != g.limit {
		quota, period := cgroup.Bandwidth(limit, g.cpu.period)
		g.limit, g.quota, g.period = limit, time.Duration(quota)*time.Microsecond, time.Duration(period)*time.Microsecond
		g.left = g.quota
		g.refill()
	}
	g.cpu.plan()
}

func (g *group) usage() model.Usage {
	g.cpu.settle()
	return model.Usage{CPU: g.used, Waited: g.waited, Throttled: g.throttled, Limit: g.limit}
}

func (g *group) refill() {
	if late := g.cpu.clock.now - g.periodEnd; g.limit > 0 && late >= 0 {
		g.periodEnd += (late/g.period + 1) * g.period
		g.left = g.quota
	}
}

func (g *group) spent() bool { return g.limit > 0 && g.left <= 0 }

// demand is the cores that the group could use now.
func (g *group) demand() float64 {
	if g.spent() {
		return 0
	}
	return float64(min(len(g.queue), g.cpu.threads))
}

// settle accounts for the time since the last call. The alarm sees to it that
// nothing changed in between.
func (p *processor) settle() {
	elapsed := p.clock.now - p.settled
	p.settled = p.clock.now
	for _, g := range p.active {
		if g.spent() {
			g.throttled += elapsed
		}
		work := time.Duration(math.Ceil(float64(elapsed) * g.speed))
		g.waited += time.Duration(float64(elapsed) * min(float64(len(g.queue))-g.speed, 1))
		g.queue[0].work -= work
		g.turn -= work
		g.left -= work
		g.used += work
		g.refill()
	}
}

func (p *processor) wake() {
	p.settle()
	var finished []func()
	for _, g := range p.active {
		first := g.queue[0]
		if first.work > 0 && g.turn > 0 {
			continue
		}
		g.queue, g.turn = g.queue[:copy(g.queue, g.queue[1:])], timeSlice
		if first.work > 0 {
			g.queue = append(g.queue, first)
		} else {
			finished = append(finished, first.done)
		}
	}
	p.active = slices.DeleteFunc(p.active, func(g *group) bool { return len(g.queue) == 0 })
	p.plan()
	for _, done := range finished {
		done()
	}
}

// plan sets the speeds, and the alarm for when one of them must change.
func (p *processor) plan() {
	// Groups that cannot use their share go first, and leave the rest to the others.
	slices.SortStableFunc(p.active, func(a, b *group) int {
		return cmp.Compare(a.demand()/float64(a.weight), b.demand()/float64(b.weight))
	})
	var weights model.Millicores
	for _, g := range p.active {
		weights += g.weight
	}
	free, next := p.cores, time.Hour
	for _, g := range p.active {
		g.speed = min(g.demand(), free*float64(g.weight)/float64(weights))
		free, weights = free-g.speed, weights-g.weight
		work := min(g.queue[0].work, g.turn)
		if work <= 0 {
			next = 0
		}
		if g.limit > 0 {
			work, next = min(work, g.left), min(next, g.periodEnd-p.clock.now)
		}
		if g.speed > 0 {
			next = min(next, time.Duration(math.Ceil(float64(work)/g.speed)))
		}
	}
	if len(p.active) > 0 {
		p.alarm.set(next)
	}
}
