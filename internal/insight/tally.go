package insight

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// tally is what happened to a function over a span of time. Tallies add up.
type tally struct {
	span time.Duration
	// arrivals is the rate of requests times the span.
	arrivals float64

	completed, failed, refused, violations, cold uint64
	// late counts the requests that failed or whose time ran out, ended or not.
	late uint64
	// sent counts requests handed to a target, and local those that stayed.
	sent, local       uint64
	latency           model.Histogram
	network, coldWait time.Duration

	work
	// reserved, wanted and used are millicore-seconds, and waited is milliseconds,
	// over all instances.
	reserved, wanted, used, waited float64
	// peakMemory is the most that one instance used.
	peakMemory model.Bytes
}

func (t *tally) add(other *tally) {
	t.span += other.span
	t.arrivals += other.arrivals
	t.completed += other.completed
	t.failed += other.failed
	t.refused += other.refused
	t.violations += other.violations
	t.cold += other.cold
	t.sent += other.sent
	t.local += other.local
	t.latency = merge(t.latency, other.latency)
	t.network += other.network
	t.coldWait += other.coldWait
	t.work.add(&other.work)
	t.late += other.late
	t.reserved += other.reserved
	t.waited += other.waited
	t.wanted += other.wanted
	t.used += other.used
	t.peakMemory = max(t.peakMemory, other.peakMemory)
}

func (t *tally) idle() bool {
	return t.arrivals == 0 && t.completed == 0 && t.late == 0 && t.sent == 0 && len(t.handling.Counts) == 0
}

// judged counts the requests that are known to be in time, or known not to be.
func (t *tally) judged() uint64 { return t.completed - min(t.violations, t.completed) + t.late }

func (t *tally) lateShare() float64 { return ratio(t.late, t.judged()) }

// crossing is the network time of a request that went to another node.
func (t *tally) crossing() time.Duration { return t.network / time.Duration(max(t.sent-t.local, 1)) }

// perSecond divides an amount by the span.
func (t *tally) perSecond(amount float64) float64 { return ratio(amount, t.span.Seconds()) }

func (t *tally) traffic() Traffic {
	return Traffic{
		Rate:       round(t.perSecond(t.arrivals)),
		MeanMillis: millis(t.latency.Mean()),
		P95Millis:  millis(t.latency.Quantile(0.95)),
		P99Millis:  millis(t.latency.Quantile(0.99)),
		Violations: round(t.lateShare()),
		Failed:     round(ratio(t.failed, t.completed)),
		Local:      round(ratio(t.local, t.sent)),
	}
}

// merge adds two histograms, with no allocation where one is empty.
func merge(a, b model.Histogram) model.Histogram {
	switch {
	case len(b.Counts) == 0:
		return a
	case len(a.Counts) == 0:
		return b
	}
	return a.Add(b)
}

// link is where a request entered, and where it was served.
type link struct{ from, to string }

// flowSum holds requests a second.
type flowSum map[link]float64

func (sum flowSum) sorted() []Flow {
	flows := make([]Flow, 0, len(sum))
	for l, rate := range sum {
		flows = append(flows, Flow{From: l.from, To: l.to, Rate: round(rate)})
	}
	slices.SortFunc(flows, func(a, b Flow) int { return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To)) })
	return flows
}

// ratio is part over whole, and zero when there is no whole.
func ratio[T ~uint64 | ~int64 | ~float64](part, whole T) float64 {
	if whole <= 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

// round drops digits that would only lengthen the JSON.
func round(x float64) float64 { return math.Round(x*1000) / 1000 }

func millis(d time.Duration) float64 { return round(ratio(d, time.Millisecond)) }
