package insight

import (
	"slices"
	"time"
)

const (
	// window is the least time that a function's figures cover.
	window = windowTicks * tick
	// fewRequests is the least that a verdict or a suggestion should rest on. One
	// late request among them is just within MissedShare.
	fewRequests = 20
	// requestMemory is how far back the window stretches to find that many.
	requestMemory = 15 * time.Minute
	// missedBeats is how many of its usual gaps between requests may pass before
	// a function counts as idle.
	missedBeats = 3
)

// slice is one tick of a function.
type slice struct {
	tally
	flows    []Flow
	end      time.Time
	revision string
}

// recent holds the ticks in which a function did something, oldest first: those
// of the window, and as many before them as it takes to hold fewRequests.
type recent struct {
	ticks []slice
	// since is when the first tick began, and now is when the last one ended.
	since, now time.Time
}

func (r *recent) add(s slice) {
	if r.now = s.end; r.since.IsZero() {
		r.since = s.end.Add(-tick)
	}
	if !s.idle() {
		r.ticks = append(r.ticks, s)
	}
	var requests uint64
	for i, s := range slices.Backward(r.ticks) {
		if !r.inWindow(s) && (requests >= fewRequests || r.now.Sub(s.end) > requestMemory) {
			r.ticks = slices.Delete(r.ticks, 0, i+1)
			return
		}
		requests += s.judged()
	}
}

// inWindow allows for a ticker that is not exact.
func (r *recent) inWindow(s slice) bool { return r.now.Sub(s.end) < window-tick/2 }

// sum adds up the ticks of one revision. Its span runs from the first of them to now.
func (r *recent) sum(revision string) tally {
	var sum tally
	var span time.Duration
	for i := range r.ticks {
		if s := &r.ticks[i]; s.revision == revision {
			sum.add(&s.tally)
			span = max(span, r.now.Sub(s.end).Round(tick)+tick)
		}
	}
	sum.span = span
	return sum
}

// pace is the arrivals that a function's rates are taken from.
type pace struct {
	ticks []slice
	// span is the time that they stand for.
	span time.Duration
	// sparse is set when the window holds too few of them to give a rate.
	sparse bool
}

// pace measures a steady stream over the window. It measures a sparse one from
// its first arrival to its last, since a window that happens to hold a request
// overstates the rate, and one that does not says that there is none.
func (r *recent) pace() pace {
	steady := pace{span: min(r.now.Sub(r.since).Round(tick), window)}
	var arriving []slice
	for _, s := range r.ticks {
		if r.inWindow(s) {
			steady.ticks = append(steady.ticks, s)
		}
		if s.arrivals > 0 {
			arriving = append(arriving, s)
		}
	}
	if len(arriving) == 0 || arrivals(steady.ticks) >= fewRequests {
		return steady
	}
	first, last := arriving[0], arriving[len(arriving)-1]
	if len(arriving) == 1 {
		if !r.inWindow(first) {
			return steady
		}
		return pace{ticks: arriving, span: min(max(r.now.Sub(r.since), window), requestMemory), sparse: true}
	}
	gap := last.end.Sub(first.end) / time.Duration(len(arriving)-1)
	unbroken := len(arriving) >= windowTicks && r.inWindow(arriving[len(arriving)-windowTicks])
	if unbroken || gap < tick*5/4 || r.now.Sub(last.end) > max(missedBeats*gap, window) {
		return steady
	}
	return pace{ticks: arriving[1:], span: max(last.end.Sub(first.end), r.now.Sub(first.end)-gap), sparse: true}
}

func arrivals(ticks []slice) (sum float64) {
	for i := range ticks {
		sum += ticks[i].arrivals
	}
	return sum
}

// rate returns the requests a second.
func (p pace) rate() float64 { return ratio(arrivals(p.ticks), p.span.Seconds()) }

// flows returns the requests a second on each link.
func (p pace) flows() flowSum {
	sum := flowSum{}
	for i := range p.ticks {
		for _, flow := range p.ticks[i].flows {
			sum[link{flow.From, flow.To}] += flow.Rate * ratio(tick, p.span)
		}
	}
	return sum
}
