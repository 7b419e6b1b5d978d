package sim

import "time"

// clock is virtual time: a queue of things to do, each at its moment. Things due
// at the same moment happen in the order in which they were queued.
type clock struct {
	// zero has a monotonic reading, with which times are far quicker to compare.
	zero   time.Time
	now    time.Duration
	queued uint64
	// events is a binary heap. It is the simulator's hot spot, and container/heap
	// would allocate for each event.
	events []event
}

type event struct {
	at    time.Duration
	order uint64
	do    func()
}

func (e event) before(other event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

// time returns the moment as the controllers see it.
func (c *clock) time() time.Time { return c.zero.Add(c.now) }

func (c *clock) after(d time.Duration, do func()) {
	c.queued++
	c.events = append(c.events, event{at: c.now + max(d, 0), order: c.queued, do: do})
	for i := len(c.events) - 1; i > 0 && c.events[i].before(c.events[(i-1)/2]); i = (i - 1) / 2 {
		c.events[i], c.events[(i-1)/2] = c.events[(i-1)/2], c.events[i]
	}
}

// runUntil does all that is due up to a moment, and moves on to it.
func (c *clock) runUntil(end time.Duration) {
	for len(c.events) > 0 && c.events[0].at <= end {
		next := c.pop()
		c.now = next.at
		next.do()
	}
	c.now = end
}

func (c *clock) pop() event {
	first, last := c.events[0], len(c.events)-1
	c.events[0], c.events[last] = c.events[last], event{}
	c.events = c.events[:last]
	for i := 0; ; {
		child := 2*i + 1
		if child+1 < last && c.events[child+1].before(c.events[child]) {
			child++
		}
		if child >= last || !c.events[child].before(c.events[i]) {
			return first
		}
		c.events[i], c.events[child] = c.events[child], c.events[i]
		i = child
	}
}

// alarm calls a function at the last moment that it was set for.
type alarm struct {
	clock *clock
	ring  func()
	at    time.Duration
	armed bool
	check func()
}

func newAlarm(c *clock, ring func()) *alarm {
	a := &alarm{clock: c, ring: ring}
	a.check = func() {
		if a.armed && a.at == c.now {
			a.armed = false
			a.ring()
		}
	}
	return a
}

func (a *alarm) set(after time.Duration) {
	if at := a.clock.now + max(after, 0); !a.armed || at != a.at {
		a.at, a.armed = at, true
		a.clock.after(after, a.check)
	}
}

// within brings the alarm forward, if it would ring later.
func (a *alarm) within(d time.Duration) {
	if !a.armed || a.at > a.clock.now+d {
		a.set(d)
	}
}
