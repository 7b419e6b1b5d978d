package router

import (
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/meter"
)

// slot is a request's place in an instance, or in the queue.
type slot struct {
	group    *group
	instance *instance
	ticket   meter.Ticket
	// since is when it joined the queue, and later when it entered the instance.
	// activeAtStart is the instance's concurrency then.
	since          time.Time
	activeAtStart  int
	waited, stream bool
}

// begin has an instance's meter count the request.
func (s *slot) begin(in *instance, at time.Time) {
	s.instance, s.ticket = in, in.meter.Begin(at)
}

func (s *slot) unqueue(now time.Time) {
	s.instance.queued--
	s.instance.meter.Withdraw(s.ticket, now)
}

func (s *slot) take(now time.Time) {
	s.instance.active++
	s.since, s.activeAtStart = now, s.instance.active
	s.instance.limiter.admit(s.activeAtStart, now)
}

// streaming takes the request out of the instance's timings.
func (s *slot) streaming(now time.Time) {
	s.group.mu.Lock()
	defer s.group.mu.Unlock()
	if !s.stream {
		s.stream, s.ticket = true, s.instance.meter.Stream(s.ticket, now)
		s.instance.active--
		s.instance.streams++
		s.group.dispatch(now)
	}
}

// finish gives up a slot whose request the instance has worked on. With dropped,
// the request was given up or broke off.
func (s *slot) finish(dropped bool, now time.Time) {
	g, in := s.group, s.instance
	g.mu.Lock()
	defer g.mu.Unlock()
	if !s.stream {
		in.limiter.observe(sample{start: s.since, end: now, activeAtStart: s.activeAtStart, activeAtEnd: in.active, dropped: dropped}, g.policy)
	}
	in.meter.End(s.ticket, now)
	if dropped && s.waited {
		g.queue.givenUp(now)
	} else {
		g.queue.served(now)
	}
	s.vacate(now)
}

// inferLimit takes a watchdog's 429 to mean that the other requests in the instance are
// its max_inflight, so that the next ones queue. With no others, it infers nothing.
func (s *slot) inferLimit(now time.Time) {
	g, in := s.group, s.instance
	g.mu.Lock()
	defer g.mu.Unlock()
	if others := in.active + in.streams - 1; others > 0 {
		in.watchdogLimit, in.watchdogLimitAt = others, now
	}
}

// withdraw gives up a slot whose request the instance did not take.
func (s *slot) withdraw(now time.Time) {
	g, in := s.group, s.instance
	g.mu.Lock()
	defer g.mu.Unlock()
	in.meter.Withdraw(s.ticket, now)
	s.vacate(now)
}

func (s *slot) vacate(now time.Time) {
	if s.stream {
		s.instance.streams--
	} else {
		s.instance.active--
	}
	s.instance = nil
	s.group.dispatch(now)
}
