package sim

import (
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/model"
)

// timeSlice is how long a request runs before the next one has a turn, as under
// Go's scheduler.
const timeSlice = 10 * time.Millisecond

// processor is a cgroup under CFS bandwidth control. Its work runs at full speed
// until the period's quota is spent, and then stalls until the next period.
type processor struct {
	clock *clock
	alarm *alarm
	// threads is how many requests can run at once.
	threads int

	// period is longer than usual for a quota that would be too small for the kernel.
	usualPeriod, period, periodEnd time.Duration
	quota, left                    time.Duration
	limit                          model.Millicores

	queue []job
	// turn is what remains of the first job's time slice.
	turn time.Duration
	// settled is the moment up to which all of this holds.
	settled         time.Duration
	used, throttled time.Duration
}

type job struct {
	work time.Duration
	done func()
}

func newProcessor(c *clock, period time.Duration, threads int) *processor {
	p := &processor{clock: c, threads: threads, usualPeriod: period, period: period, periodEnd: c.now, settled: c.now, turn: timeSlice}
	p.alarm = newAlarm(c, p.wake)
	return p
}

// run calls done once the processor has done the work.
func (p *processor) run(work time.Duration, done func()) {
	p.settle()
	p.queue = append(p.queue, job{work: work, done: done})
	p.plan()
}

// resize refills the quota, as writing a new one does in the kernel.
func (p *processor) resize(limit model.Millicores) {
	p.settle()
	quota, period := cgroup.Bandwidth(limit, p.usualPeriod)
	p.limit, p.quota, p.period = limit, time.Duration(quota)*time.Microsecond, time.Duration(period)*time.Microsecond
	p.left = p.quota
	p.plan()
}

func (p *processor) usage() model.Usage {
	p.settle()
	return model.Usage{CPU: p.used, Throttled: p.throttled, Limit: p.limit}
}

// speed puts every running thread to the first job. That gets the throughput
// right, at the price of a job's own time when several run at once.
func (p *processor) speed() time.Duration { return time.Duration(min(len(p.queue), p.threads)) }

// settle accounts for the time since the last call. The alarm sees to it that
// nothing changed in between.
func (p *processor) settle() {
	elapsed := p.clock.now - p.settled
	p.settled = p.clock.now
	switch {
	case len(p.queue) == 0:
	case p.left <= 0:
		p.throttled += elapsed * p.speed()
	default:
		work := elapsed * p.speed()
		p.queue[0].work -= work
		p.turn -= work
		p.left -= work
		p.used += work
	}
	if late := p.clock.now - p.periodEnd; late >= 0 {
		p.periodEnd += (late/p.period + 1) * p.period
		p.left = p.quota
	}
}

func (p *processor) wake() {
	p.settle()
	first := p.queue[0]
	if first.work <= 0 || p.turn <= 0 {
		p.queue, p.turn = p.queue[:copy(p.queue, p.queue[1:])], timeSlice
		if first.work > 0 {
			p.queue = append(p.queue, first)
		}
	}
	p.plan()
	if first.work <= 0 {
		first.done()
	}
}

func (p *processor) plan() {
	if len(p.queue) == 0 {
		return
	}
	next := p.periodEnd - p.clock.now
	if work := min(p.queue[0].work, p.turn); work <= 0 {
		next = 0
	} else if p.left > 0 {
		next = min(next, (min(work, p.left)+p.speed()-1)/p.speed())
	}
	p.alarm.set(next)
}
