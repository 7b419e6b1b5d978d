package router

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/meter"
	"github.com/faas-neptune/faas-neptune/model"
)

const tick = time.Millisecond

// simulation drives a real group on a simulated clock. Its one instance shares
// its cores equally among the requests that need CPU.
type simulation struct {
	group  group
	random *rand.Rand
	clock  time.Duration
	cores  float64
	// neighbour takes whatever the group turns down at once.
	neighbour bool
	// clientTimeout is how long clients wait.
	clientTimeout time.Duration

	queued, active []*request
	computing      int
}

// work is what a request needs, on average: first CPU, and then time.
type work struct{ cpu, wait time.Duration }

type request struct {
	work
	arrived time.Duration
	slot    slot
	waiter  *waiter
}

// tally is what came of the requests that ended in one run.
type tally struct {
	served, refused   []time.Duration
	spilled, admitted int
}

func simulate(responseTime time.Duration, cores float64, seed uint64) *simulation {
	s := &simulation{random: rand.New(rand.NewPCG(seed, 0)), clientTimeout: time.Hour, cores: cores}
	f := &model.Function{Settings: model.Settings{ResponseTime: responseTime, SetPoint: responseTime / 2}}
	s.group.update(members{serving: []*instance{{meter: new(meter.Meter)}}}, newPolicy(f, time.Minute))
	return s
}

// run offers Poisson arrivals at a rate a second.
func (s *simulation) run(length time.Duration, rate float64, w work) (t tally) {
	gap := func() time.Duration { return time.Duration(s.random.ExpFloat64() / rate * float64(time.Second)) }
	for due, end := s.clock+gap(), s.clock+length; s.clock < end; s.clock += tick {
		for ; due <= s.clock; due += gap() {
			s.arrive(w, &t)
		}
		// Going through the queue at every tick would take most of the time.
		if s.group.serving[0].active > len(s.active) || s.clock%(20*tick) == 0 {
			s.queued = slices.DeleteFunc(s.queued, func(r *request) bool { return s.wait(r, &t) })
		}
		slice := time.Duration(float64(tick) * min(s.cores/float64(max(s.computing, 1)), 1))
		s.computing = 0
		s.active = slices.DeleteFunc(s.active, func(r *request) bool { return s.advance(r, slice, &t) })
	}
	slices.Sort(t.served)
	slices.Sort(t.refused)
	return t
}

func (s *simulation) now() time.Time { return time.Unix(1e9, 0).Add(s.clock) }

func (s *simulation) arrive(w work, t *tally) {
	size := 0.75 + s.random.Float64()/2
	r := &request{work: work{time.Duration(size * float64(w.cpu)), time.Duration(size * float64(w.wait))}, arrived: s.clock}
	var result outcome
	switch result, r.waiter = s.group.enter(&r.slot, admission{mayQueue: !s.neighbour}, s.now()); {
	case r.waiter != nil:
		t.admitted++
		s.queued = append(s.queued, r)
	case result == accepted:
		t.admitted++
		s.active = append(s.active, r)
	case s.neighbour:
		t.spilled++
	default:
		t.refused = append(t.refused, 0)
	}
}

// wait reports whether a request has left the queue.
func (s *simulation) wait(r *request, t *tally) bool {
	age := s.clock - r.arrived
	if len(r.waiter.result) == 0 && age < r.waiter.timeout && age < s.clientTimeout {
		return false
	}
	if s.group.giveUp(r.waiter, full, s.now()) == accepted {
		s.active = append(s.active, r)
	} else {
		t.refused = append(t.refused, age)
	}
	return true
}

// advance reports whether a active request is over.
func (s *simulation) advance(r *request, slice time.Duration, t *tally) bool {
	switch age := s.clock - r.arrived; {
	case age >= s.clientTimeout:
		r.slot.finish(true, s.now())
		return true
	case r.cpu > slice:
		r.cpu -= slice
		s.computing++
	case r.wait > 0:
		r.cpu, r.wait = 0, r.wait-tick
	default:
		r.slot.finish(false, s.now())
		t.served = append(t.served, age)
		return true
	}
	return false
}

func quantile(sorted []time.Duration, q float64) time.Duration {
	if len(sorted) == 0 {
		return 0
	}
	return sorted[int(q*float64(len(sorted)-1))]
}
