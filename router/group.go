package router

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/meter"
	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// maxActive bounds the requests in one instance, streams aside.
	maxActive = 8192
	// capMemory is how long a limit that a watchdog revealed is believed.
	capMemory = 5 * time.Second
)

// outcome is what came of offering a request to a target.
type outcome int

const (
	// accepted means that it has a seat, or after sending, a reply.
	accepted outcome = iota
	// full and absent mean no room and no instance. The request has not run.
	full
	absent
	// broken means that it may have run, and there is no reply.
	broken
	// aborted means that the exchange itself has ended.
	aborted
)

// policy is what a function's settings mean for its queue.
type policy struct {
	maxInflight  int
	responseTime time.Duration
	// aim is a handling time that needs no cure.
	aim time.Duration
	// patience is the longest wait that a request is queued for, and prompt
	// takes its place in a lasting overload.
	patience, prompt time.Duration
}

func newPolicy(f *model.Function, timeout time.Duration) policy {
	p := policy{
		maxInflight: f.MaxInflight, responseTime: f.ResponseTime,
		aim: 500 * time.Millisecond, patience: max(f.Timeout, timeout), prompt: time.Second,
	}
	if f.ResponseTime > 0 {
		// More CPU or a new plan is seconds away, and late beats refused.
		p.aim, p.patience, p.prompt = f.SetPoint, max(4*f.ResponseTime, 2*time.Second), f.ResponseTime/4
	}
	return p
}

// instance is one instance on this node. Its group's lock guards the counts.
type instance struct {
	id, addr      string
	behindSidecar bool
	pool          *proxy.Pool
	meter         *meter.Meter
	down          pause

	// active leaves out streams. queued are waiters that its meter counts.
	active, streams, queued int
	limiter                 limiter
	// revealed is a max_inflight that only the instance knows, as of revealedAt.
	revealed   int
	revealedAt time.Time
}

func (in *instance) hasRoom(p policy, now time.Time) bool {
	all := in.active + in.streams
	return (p.maxInflight == 0 || all < p.maxInflight) &&
		(in.revealed == 0 || all < in.revealed || now.Sub(in.revealedAt) > capMemory) &&
		in.active < cmp.Or(in.limiter.current(in.active, p, now), maxActive)
}

// group is a function's instances on one device of this node, and their queue.
type group struct {
	mu sync.Mutex
	members
	policy policy
	queue  queue
	// next is where the search for an instance starts, so that ties take turns.
	next int
}

// seat is a request's place in an instance, or in the queue.
type seat struct {
	group    *group
	instance *instance
	ticket   meter.Ticket
	// since is when it was seated, and crowd how many were active then, with it.
	since          time.Time
	crowd          int
	waited, stream bool
}

// plea says how a request asks for a seat.
type plea struct {
	// patient requests have nowhere else to go, and queue.
	patient bool
	// forwarded ones may come by an older plan, so a retiring instance takes them
	// when there is no other. It is not stopped until the sender has caught up.
	forwarded bool
}

func (g *group) update(m members, p policy) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.members, g.policy = m, p
	if g.queue.len() > 0 {
		g.dispatch(time.Now())
	}
}

// enter seats a request, or says why not. If it returns a waiter, the request
// is in the queue and must call await.
func (g *group) enter(s *seat, how plea, now time.Time) (outcome, *waiter) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.dispatch(now)
	free, least := g.pick(g.serving, now)
	if least == nil && how.forwarded {
		if free, _ = g.pick(g.retiring, now); free != nil {
			how.patient = true
		}
	}
	switch {
	case free != nil && (how.patient || !free.limiter.crowded(free.active, g.policy.responseTime, now)):
		*s = seat{group: g}
		s.begin(free, now)
		s.take(now)
		return accepted, nil
	case least == nil:
		return absent, nil
	case !how.patient:
		return full, nil
	}
	// Whether queued or refused, it is demand that the CPU controller must see.
	*s = seat{group: g, since: now, waited: true}
	s.begin(least, now)
	w := g.queue.join(s, g.policy, least.limiter.jammed, now)
	if w == nil {
		least.meter.Withdraw(s.ticket, now)
		return full, nil
	}
	least.queued++
	return accepted, w
}

// pick returns the least loaded instance with room, and the least loaded of all.
func (g *group) pick(instances []*instance, now time.Time) (free, least *instance) {
	g.next++
	for i := range instances {
		in := instances[(g.next+i)%len(instances)]
		if in.down.holds(now) {
			continue
		}
		if least == nil || in.active+in.queued < least.active+least.queued {
			least = in
		}
		if (free == nil || in.active+in.streams < free.active+free.streams) && in.hasRoom(g.policy, now) {
			free = in
		}
	}
	return free, least
}

// dispatch seats waiters while there is room, and sends them all away if there
// is no instance left.
func (g *group) dispatch(now time.Time) {
	for g.queue.len() > 0 {
		free, least := g.pick(g.serving, now)
		if free == nil && least != nil {
			if !least.limiter.jammed {
				g.shed(now)
			}
			return
		}
		w := g.queue.pop(now)
		s := w.seat
		s.instance.queued--
		if s.instance != free {
			s.instance.meter.Withdraw(s.ticket, now)
		}
		if free == nil {
			w.result <- absent
			continue
		}
		if s.instance != free {
			s.begin(free, s.since)
		}
		s.take(now)
		w.result <- accepted
	}
}

// shed refuses the waiters that were let in before the queue's speed was known,
// or before it fell, and that have no hope now.
func (g *group) shed(now time.Time) {
	for w := g.queue.hopeless(g.policy, now); w != nil; w = g.queue.hopeless(g.policy, now) {
		w.seat.unqueue(now)
		w.result <- full
	}
}

// await ends a wait in the queue.
func (g *group) await(ctx context.Context, w *waiter) outcome {
	limit := time.NewTimer(w.limit)
	defer limit.Stop()
	select {
	case result := <-w.result:
		return result
	case <-limit.C:
		return g.giveUp(w, full, time.Now())
	case <-ctx.Done():
		return g.giveUp(w, aborted, time.Now())
	}
}

// giveUp returns why, unless the wait has just ended otherwise.
func (g *group) giveUp(w *waiter, why outcome, now time.Time) outcome {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.dispatch(now) // a limit may have lapsed with nobody to notice
	if !g.queue.leave(w, now) {
		return <-w.result
	}
	w.seat.unqueue(now)
	return why
}

// begin has an instance's meter count the request.
func (s *seat) begin(in *instance, at time.Time) {
	s.instance, s.ticket = in, in.meter.Begin(at)
}

func (s *seat) unqueue(now time.Time) {
	s.instance.queued--
	s.instance.meter.Withdraw(s.ticket, now)
}

func (s *seat) take(now time.Time) {
	s.instance.active++
	s.since, s.crowd = now, s.instance.active
	s.instance.limiter.admit(s.crowd, now)
}

// streaming takes the request out of the instance's timings.
func (s *seat) streaming(now time.Time) {
	s.group.mu.Lock()
	defer s.group.mu.Unlock()
	if !s.stream {
		s.stream, s.ticket = true, s.instance.meter.Stream(s.ticket, now)
		s.instance.active--
		s.instance.streams++
		s.group.dispatch(now)
	}
}

// finish gives up a seat whose request the instance has worked on. If cut is
// set, it would have taken longer.
func (s *seat) finish(cut bool, now time.Time) {
	g, in := s.group, s.instance
	g.mu.Lock()
	defer g.mu.Unlock()
	if !s.stream {
		in.limiter.observe(sample{start: s.since, end: now, before: s.crowd, after: in.active, cut: cut}, g.policy.aim)
	}
	in.meter.End(s.ticket, now)
	if cut && s.waited {
		g.queue.givenUp(now)
	} else {
		g.queue.served(now)
	}
	s.vacate(now)
}

// revealLimit notes that the instance said that it has too many requests, so that
// the next ones queue. With no other request in it, that tells nothing.
func (s *seat) revealLimit(now time.Time) {
	g, in := s.group, s.instance
	g.mu.Lock()
	defer g.mu.Unlock()
	if others := in.active + in.streams - 1; others > 0 {
		in.revealed, in.revealedAt = others, now
	}
}

// withdraw gives up a seat whose request the instance did not take.
func (s *seat) withdraw(now time.Time) {
	g, in := s.group, s.instance
	g.mu.Lock()
	defer g.mu.Unlock()
	in.meter.Withdraw(s.ticket, now)
	s.vacate(now)
}

func (s *seat) vacate(now time.Time) {
	if s.stream {
		s.instance.streams--
	} else {
		s.instance.active--
	}
	s.instance = nil
	s.group.dispatch(now)
}
