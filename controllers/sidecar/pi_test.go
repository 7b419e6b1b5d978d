package sidecar

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/faas-neptune/faas-neptune/model"
)

// script feeds a policy an instance whose CPU is shared, one period at a time.
type script struct {
	policy PI
	o      Observation
}

// stretch is what an instance does in each second.
type stretch struct {
	requests, unserved    int
	handling, cpu, waited time.Duration
}

func newScript(responseTime time.Duration) *script {
	s := &script{o: Observation{At: time.Unix(0, 0), Goal: goalOf(responseTime), Ready: true}}
	s.o.Goal.SharedCPU = true
	s.policy.Propose(s.o)
	return s
}

func (s *script) play(periods int, each stretch) (p Proposal) {
	const seconds = period / time.Second
	for range periods {
		var handled model.Histogram
		for range each.requests * int(seconds) {
			handled.Observe(each.handling)
		}
		s.o.At = s.o.At.Add(period)
		s.o.Load.Arrived += handled.Count() + uint64(each.unserved*int(seconds))
		s.o.Load.Completed += handled.Count()
		s.o.Load.Handling = s.o.Load.Handling.Add(handled)
		s.o.Load.Busy += min(handled.Sum, period)
		s.o.Usage.CPU += seconds * each.cpu
		s.o.Usage.Waited += seconds * each.waited
		p = s.policy.Propose(s.o)
	}
	return p
}

func near(got, want model.Millicores) bool { return max(got-want, want-got) <= want/50+1 }

// timely is 200m of load, in requests of 10 ms that never wait.
func timely() stretch { return stretch{requests: 20, handling: 10 * ms, cpu: 200 * ms} }

func TestASteadyLoadSettlesOnWhatThePlannerPacksBy(t *testing.T) {
	for responseTime, want := range map[time.Duration]model.Millicores{0: 230, time.Second: 230, 100 * ms: 250, 30 * ms: 400} {
		s := newScript(responseTime)
		if got, planned := s.play(10, timely()), s.o.Goal.Need(20, 10*ms); !near(got.Need, want) || !near(planned, want) || got.Want != got.Need {
			t.Errorf("with %v it proposes %+v and is planned at %v, want %v", responseTime, got, planned, want)
		}
	}
}

func TestWorkThatIsNotServedCountsAsLoad(t *testing.T) {
	behind := timely()
	behind.unserved = 40
	if got := newScript(time.Second).play(10, behind).Need; !near(got, 690) {
		t.Errorf("600m of load, of which 200m is served, needs %v", got)
	}
}

func TestLatenessEarnsCPUOnlyWhileItIsSpentWaitingForCPU(t *testing.T) {
	slow := timely()
	slow.handling = 200 * ms
	if got := newScript(100*ms).play(20, slow).Need; !near(got, 250) {
		t.Errorf("waiting on a database, it needs %v", got)
	}

	// The error is 1 − 50/200, for all of its busy time.
	s := newScript(100 * ms)
	s.play(10, timely())
	slow.waited = time.Second
	first, second := s.play(1, slow).Need, s.play(1, slow).Need
	if !near(first, 531) || !near(second, 625) {
		t.Errorf("waiting for CPU, it needs %v and then %v, want 250m × (1 + 0.75 + 0.375 for each period)", first, second)
	}
	if got := s.play(2, timely()).Need; !near(got, 250) {
		t.Errorf("two periods after it is in time again, it needs %v", got)
	}
}

func TestAShortageDoesNotWindUp(t *testing.T) {
	s, starved := newScript(100*ms), stretch{requests: 20, handling: 200 * ms, cpu: 200 * ms, waited: time.Second}
	s.o.Short = true
	if got := s.play(100, starved).Need; !near(got, 438) {
		t.Errorf("it needs %v, want only the proportional term on top of 250m", got)
	}
}

func TestRequestsThatNeverEndCountByTheirAge(t *testing.T) {
	s := newScript(100 * ms)
	before := s.play(10, timely()).Need
	s.o.Load.Age, s.o.Load.Busy = time.Second, s.o.Load.Busy+period
	if got := s.play(1, stretch{unserved: 20, waited: time.Second}).Need; got < 2*before {
		t.Errorf("from %v it needs %v", before, got)
	}
}

func TestAStreamIsChargedWhatItUses(t *testing.T) {
	s := newScript(100 * ms)
	s.o.Load.Arrived, s.o.Load.InFlight = 1, 1
	if got := s.play(15, stretch{cpu: 11 * ms}); !near(got.Need, 13) || got.Deadline != 100*ms {
		t.Errorf("using 11m, it proposes %+v", got)
	}
}

func TestAResponseTimeThatCannotBeMetBuysNoUrgency(t *testing.T) {
	for responseTime, want := range map[time.Duration]time.Duration{0: 0, ms: 20 * ms, 50 * ms: 50 * ms} {
		if got := newScript(responseTime).play(3, timely()).Deadline; got != want {
			t.Errorf("requests of 10 ms that state %v have the deadline %v, want %v", responseTime, got, want)
		}
	}
}

func TestStartingIsSureOfSomeCPUAndIsNotUrgent(t *testing.T) {
	o := Observation{Goal: goalOf(100 * ms)}
	if got := new(PI).Propose(o); got.Need != 100 || got.Want != 2000 || got.Deadline != 0 {
		t.Errorf("got %+v", got)
	}
}

func TestUnderAQuotaATripledLoadIsMetInTwoPeriodsWhateverItsCost(t *testing.T) {
	for _, cost := range []time.Duration{2 * ms, 20 * ms, 200 * ms} {
		p := newPlant(new(PI), 20*cost, 0.2/cost.Seconds(), cost)
		p.run(20)
		p.rate *= 3
		if p.run(3); p.handling > p.o.Goal.SetPoint {
			t.Errorf("at %v a request, they take %v under %v", cost, p.handling, p.limit())
		}
		if limits := p.run(30)[20:]; slices.Max(limits) > slices.Min(limits)*21/20 {
			t.Errorf("at %v a request, the quota swings: %v", cost, limits)
		}
	}
}

func TestUnderAQuotaAnIdleInstanceKeepsEnoughForItsNextRequest(t *testing.T) {
	p := newPlant(new(PI), 200*ms, 50, 10*ms)
	p.run(10)
	p.rate = 0
	if p.run(30); !near(p.limit(), 250) {
		t.Errorf("it keeps %v", p.limit())
	}
}

func TestProposalsStayInBoundsWhateverIsObserved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		span := func(label string) time.Duration { return time.Duration(rapid.Int64Range(0, 1e13).Draw(t, label)) }
		var policy PI
		o := Observation{At: time.Unix(0, 0), Goal: goalOf(span("response time") / 2 * 2)}
		o.Goal.SharedCPU = rapid.Bool().Draw(t, "shared")
		for range 20 {
			o.At, o.Ready = o.At.Add(span("pause")), rapid.Bool().Draw(t, "ready")
			o.Usage = model.Usage{CPU: span("cpu"), Waited: span("waited")}
			o.Load.Arrived, o.Load.Completed = rapid.Uint64().Draw(t, "arrived"), rapid.Uint64().Draw(t, "completed")
			o.Load.Busy, o.Load.Age = span("busy"), span("age")
			o.Load.Handling = o.Load.Handling.Add(model.Histogram{Counts: []uint64{1}, Sum: span("handling")})
			if p := policy.Propose(o); p.Need < o.Goal.Min || p.Want < p.Need || p.Want > o.Goal.Max {
				t.Fatalf("got %+v for %+v", p, o)
			}
		}
	})
}
