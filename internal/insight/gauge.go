package insight

import (
	"cmp"
	"math"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// gauge follows one instance from one reading of its usage to the next.
type gauge struct {
	readings
	base   model.InstanceReport
	seen   time.Time
	sizing sizing
}

// readings are means between an instance's last two readings.
type readings struct {
	used, reserved model.Millicores
	// waitedMillis is the milliseconds a second that it was kept from the CPU.
	waitedMillis int
	rate         float64
	// busy is the share of the time with a request under way.
	busy float64
	// squeezed is set when it queues for CPU on a node that has no more to give.
	squeezed bool
}

// work says where the time that requests spent inside instances went. The five
// durations add up to handling.Sum.
type work struct {
	handling model.Histogram
	// running is time on a CPU, and onGPU all other time on a GPU instance.
	running, onGPU time.Duration
	// starved and contended are time spent waiting for a CPU. It is contended
	// when the node has no more to give the instance.
	starved, contended time.Duration
	// waiting is the rest: a database, another function, a lock, a sleep.
	waiting time.Duration
}

func (w *work) add(other *work) {
	w.handling = merge(w.handling, other.handling)
	w.running += other.running
	w.onGPU += other.onGPU
	w.starved += other.starved
	w.contended += other.contended
	w.waiting += other.waiting
}

// read takes in a report, and returns the work done since the last reading.
func (g *gauge) read(report model.InstanceReport, device model.Device) work {
	span, base := report.SampledAt.Sub(g.base.SampledAt), g.base
	if span == 0 {
		return work{}
	}
	g.base = report
	if span < 0 {
		return work{}
	}
	cpu := growth(base.Usage.CPU, report.Usage.CPU)
	busy := growth(base.Load.Busy, report.Load.Busy)
	sampled := growth(base.Sampled, report.Sampled)
	// Waited includes the time under a quota, but not every kernel tells it.
	waited := max(growth(base.Usage.Waited, report.Usage.Waited), growth(base.Usage.Throttled, report.Usage.Throttled))
	g.readings = readings{
		waitedMillis: int(math.Round(1000 * ratio(waited, span))),
		used:         model.Millicores(math.Round(1000 * ratio(cpu, span))),
		reserved:     model.Millicores(math.Round(1000 * ratio(growth(base.Allowed, report.Allowed), span))),
		rate:         float64(sampled) / span.Seconds(),
		busy:         min(ratio(busy, span), 1),
	}
	stalled := min(ratio(waited, busy), 1)
	saturated := stalled > saturatedStall || g.oneThread()
	g.squeezed = isContended(report) && stalled > saturatedStall && g.used*2 >= g.reserved
	if report.Load.Completed == base.Load.Completed {
		return work{}
	}

	w := work{handling: report.Load.Handling.Since(base.Load.Handling)}
	perRequest := cpu / time.Duration(max(sampled, 1))
	w.running = min(perRequest*time.Duration(w.handling.Count()), w.handling.Sum)
	rest := w.handling.Sum - w.running

	// An instance kept from the CPU stalls every request under way, so they lose the same
	// share of their time. Once it is saturated, they also queue behind each other.
	short := min(time.Duration(stalled*float64(w.handling.Sum)), rest)
	if saturated {
		short = rest
	}
	if isContended(report) && waited > 0 {
		w.contended = short
	} else {
		w.starved = short
	}
	if device == model.GPU {
		w.onGPU = rest - short
	} else {
		w.waiting = rest - short
	}
	return w
}

// saturatedStall is the share of its busy time beyond which an instance that
// waits for CPU is taken to have a queue.
const saturatedStall = 0.25

// oneThread reports whether the instance uses the one core of a single thread,
// whose requests queue for that thread.
func (r readings) oneThread() bool { return r.used >= 900 && r.used <= 1050 }

// meanReserved is the reservation in force until there are two readings to take a mean of.
func (r readings) meanReserved(report model.InstanceReport) model.Millicores {
	return cmp.Or(r.reserved, report.Reserved)
}

// isContended reports whether the node grants clearly less than is wanted, or
// has had to protect the instance's neighbours from it.
func isContended(report model.InstanceReport) bool {
	return report.Overdrawn || report.Granted*20 < report.Wanted*19
}
