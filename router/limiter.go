package router

import "time"

// limiter finds how many requests an instance should work on at once.
//
// It is a gradient controller, like those of Netflix's concurrency-limits and of Envoy's
// adaptive concurrency filter. After each window of requests,
//
//	limit ← limit × target latency ÷ measured latency.
//
// That law takes all latency to come from concurrency, so it would throttle a function
// that waits on a slow database. Two rules prevent that. There is no limit until the
// [detector] sees an overload. And a fall of the limit is a [probe]: if latency does not
// fall with it, that latency becomes the baseline, and the limit rises again.
type limiter struct {
	detector
	// limit is zero when there is none. It was last changed at since.
	limit int
	since time.Time
	// unusedSince is when concurrency fell below the limit, and zero while it has not.
	unusedSince time.Time
	// window holds the requests that began under the present limit.
	window window
	probe  probe
	// confirmed is set once a probe has shown that concurrency causes the latency.
	confirmed bool
	// ignoreStallsUntil is set by a probe that timed out.
	ignoreStallsUntil time.Time
}

// probe is a fall of the limit that has yet to be judged. The zero value is none.
type probe struct {
	// from is the concurrency before the fall, and before holds the requests of that time.
	from   int
	before window
	// stall is set if a stall began it. The instance's speed is then unknown.
	stall bool
}

// helped reports whether the fall to limit has lowered latency. Where concurrency is the
// cause, latency falls in proportion, and half of that fall is accepted. Requests that
// were given up hide their latency, so they count as evidence of overload.
func (p *probe) helped(limit int, latency time.Duration) bool {
	expected := float64(limit) / float64(p.from)
	return p.before.mostlyDropped() || float64(latency) < float64(p.before.mean())*(1+expected)/2
}

// current returns the limit, or zero for none. It acts on whatever time alone decides.
func (l *limiter) current(active int, p policy, now time.Time) int {
	switch {
	case l.limit == 0:
		if l.stalled(active, p, now) && now.After(l.ignoreStallsUntil) {
			l.probe = probe{from: active, stall: true}
			l.set(active/stallCut, now)
		}
	case l.probe.stall && min(now.Sub(l.lastEnd), now.Sub(l.since)) > p.maxWait:
		// Nothing ends, so there will be no verdict before the queued requests expire.
		l.ignoreStallsUntil = now.Add(stallBackoff)
		l.lift(now)
	case !l.unusedSince.IsZero() && now.Sub(l.unusedSince) > limitExpiry:
		l.lift(now)
	}
	return l.limit
}

// admit notes that a request has begun, and that this many are now active.
func (l *limiter) admit(active int, now time.Time) {
	if active == 1 {
		l.lastEnd, l.lastOnTarget = now, now // idle time is no stall
	}
	if active >= l.limit {
		l.unusedSince = time.Time{}
	}
}

// observe learns from a request that has ended.
func (l *limiter) observe(s sample, p policy) {
	if l.limit > 0 && l.unusedSince.IsZero() && s.activeAtEnd <= l.limit {
		l.unusedSince = s.end
	}
	if !s.dropped {
		l.served(s, p, l.limit > 0)
	} else if s.latency() <= p.setPoint {
		return // given up too soon to say anything of the load
	}
	if s.start.Before(l.since) {
		// How slow an overload was shows only as the requests caught in it end.
		if l.limit > 0 && !l.confirmed {
			l.probe.before.add(s)
		}
		return
	}
	if l.window.add(s); !l.windowComplete(s.end) {
		return
	}
	w := l.window
	l.window = window{}
	switch {
	case l.limit > 0:
		l.adjust(w, p, s.end)
	case l.slowingDown(w, p, s.end):
		l.probe = probe{from: w.concurrency(), before: w}
		l.set(w.concurrency()/slowdownCut, s.end)
	}
}

// windowComplete asks for half a limit's worth of requests, so that the quickest do not
// decide alone. The queue waits for the verdict on a stall, so that may come sooner.
func (l *limiter) windowComplete(now time.Time) bool {
	w := &l.window
	return w.count >= max(windowSamples, l.limit/2) && now.Sub(w.start) >= windowLength ||
		l.probe.stall && w.count >= l.limit
}

// adjust judges the probe, if the limit has fallen far enough, and applies the gradient.
func (l *limiter) adjust(w window, p policy, now time.Time) {
	latency := w.mean()
	if float64(l.limit) <= probeDepth*float64(l.probe.from) {
		switch {
		case l.probe.helped(l.limit, latency):
			l.baseline = 0 // it may have been measured in the overload
		case l.confirmed:
			l.baseline = latency // the limit has fallen further than helps
		default:
			l.baseline, l.usual = latency, float64(l.probe.from)
			l.lift(now)
			return
		}
		l.probe, l.confirmed = probe{}, true
	}
	if l.limit == minLimit && latency > l.target(p) && !w.mostlyDropped() {
		l.baseline = latency // there is no concurrency left to blame
	}

	next := clampLimit(int(float64(l.limit)*gradient(l.target(p), w) + 0.5))
	switch {
	case next == l.limit:
		return
	case next > l.limit:
		l.probe.from = 0
	case l.probe.from == 0:
		l.probe.from, l.probe.before = l.limit, w
	}
	l.set(next, now)
}

// gradient returns the factor by which the limit should change. As in AIMD, losses halve
// it whatever the latency.
func gradient(target time.Duration, w window) float64 {
	if w.mostlyDropped() {
		return 1 / maxGradient
	}
	return min(max(float64(target)/float64(max(w.mean(), 1)), 1/maxGradient), maxGradient)
}

func clampLimit(limit int) int { return min(max(limit, minLimit), maxLimit) }

func (l *limiter) set(limit int, now time.Time) {
	l.limit, l.since, l.window, l.onset = clampLimit(limit), now, window{}, window{}
}

func (l *limiter) lift(now time.Time) {
	*l = limiter{detector: l.detector, since: now, ignoreStallsUntil: l.ignoreStallsUntil}
}
