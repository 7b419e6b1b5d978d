package router

import "time"

// detector learns how an instance behaves when it is not overloaded, and reports when it
// departs from that.
type detector struct {
	// baseline is the latency that concurrency does not cause, or zero while unknown.
	baseline time.Duration
	// usual is the concurrency at which requests meet the target latency.
	usual float64
	// lastEnd is when a request was last served, and lastOnTarget when one last met the
	// target latency. Neither is earlier than the start of the present busy period.
	lastEnd, lastOnTarget time.Time
	// onset is the first of an unbroken run of slow windows.
	onset window
}

// target returns the latency to steer for.
func (d *detector) target(p policy) time.Duration {
	return max(p.setPoint, baselineTolerance*d.baseline)
}

// served notes a request that ran to its end. One that ran under a limit says nothing of
// what is usual.
func (d *detector) served(s sample, p policy, limited bool) {
	onTarget := s.latency() <= d.target(p)
	if d.lastEnd = s.end; onTarget {
		d.lastOnTarget = s.end
	}
	if limited {
		return
	}
	if float64(max(s.activeAtStart, s.activeAtEnd)) <= d.usual+usualMargin {
		if d.baseline == 0 {
			d.baseline = s.latency()
		}
		d.baseline += time.Duration(latencyWeight * float64(s.latency()-d.baseline))
	}
	if onTarget {
		d.usual += concurrencyWeight * (float64(s.activeAtStart) - d.usual)
	}
}

// stalled reports whether many requests are active and none has met the target for a
// while. It shows an overload before any slow request has ended, but needs a response time.
func (d *detector) stalled(active int, p policy, now time.Time) bool {
	return p.responseTime > 0 && active >= minOverload && now.Sub(d.lastOnTarget) > stallLatencies*d.target(p)
}

// slowingDown takes the next window, and reports whether every request was given up, or
// even the fastest slows as concurrency grows. A function that stays slow without such
// growth gets a new baseline.
func (d *detector) slowingDown(w window, p policy, now time.Time) bool {
	allDropped := w.dropped == w.count
	switch {
	case w.concurrency() < minOverload || w.fastest <= d.target(p) && !allDropped:
		d.onset = window{}
	case allDropped:
		return true
	case d.onset.count == 0:
		d.onset = w
	case float64(w.lastActive) > slowdownGrowth*float64(d.onset.lastActive) &&
		float64(w.fastest) > slowdownGrowth*float64(d.onset.fastest):
		return true
	case now.Sub(d.onset.start) >= steadyLatencies*w.mean():
		d.baseline, d.usual = w.mean(), float64(w.concurrency())
	}
	return false
}

// backlogged reports whether the instance holds unusually many requests, and either would
// miss the response time serving them in turn, or seems frozen. It is only an estimate,
// so it makes a request prefer another target and never refuses one.
func (d *detector) backlogged(active int, p policy, now time.Time) bool {
	if float64(active) < burstFactor*d.usual+usualMargin {
		return false
	}
	late := p.responseTime > 0 && time.Duration(active)*d.baseline > p.responseTime
	return late || now.Sub(d.lastEnd) > max(frozenAfter, baselineTolerance*d.baseline)
}

// sample is one request's time in an instance.
type sample struct {
	start, end time.Time
	// These count the request itself.
	activeAtStart, activeAtEnd int
	// dropped is set if it was given up or broke off, and so would have taken longer.
	dropped bool
}

func (s sample) latency() time.Duration { return s.end.Sub(s.start) }

// window sums up consecutive samples.
type window struct {
	start          time.Time
	count, dropped int
	sum, fastest   time.Duration
	// activeSum adds up the concurrency at both ends of each sample. lastActive is the latest.
	activeSum, lastActive int
}

func (w *window) add(s sample) {
	if w.count == 0 {
		w.start, w.fastest = s.end, s.latency()
	}
	if w.count++; s.dropped {
		w.dropped++
	}
	w.sum, w.fastest = w.sum+s.latency(), min(w.fastest, s.latency())
	w.activeSum, w.lastActive = w.activeSum+s.activeAtStart+s.activeAtEnd, s.activeAtEnd
}

func (w *window) mean() time.Duration { return w.sum / time.Duration(w.count) }

func (w *window) concurrency() int { return w.activeSum / (2 * w.count) }

// mostlyDropped reports whether the window measures the clients' timeouts more than the
// instance's speed. That is also true of an empty window.
func (w *window) mostlyDropped() bool { return 2*w.dropped >= w.count }
