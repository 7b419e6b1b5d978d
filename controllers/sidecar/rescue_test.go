package sidecar

import (
	"testing"
	"time"
)

// nimblePlant has settled at ten requests a second of 5 ms, with a 200 ms target.
func nimblePlant() *plant {
	p := newPlant(new(PI), 200*ms, 10, 5*ms)
	p.o.Nimble = true
	p.run(20)
	return p
}

// look consults the policy a moment later, with one request pending.
func (p *plant) look(after, used, age time.Duration, unseen bool) {
	p.o.At, p.o.Usage.CPU = p.o.At.Add(after), p.o.Usage.CPU+used
	p.o.Pending, p.o.Unseen = Backlog{Requests: 1, Oldest: age}, Backlog{}
	if unseen {
		p.o.Load.Arrived++
		p.o.Unseen = p.o.Pending
	}
	p.ask()
}

func TestANimbleNodeHoldsLess(t *testing.T) {
	steady := newPlant(new(PI), 200*ms, 10, 5*ms)
	steady.run(20)
	if lean := nimblePlant(); lean.limit() >= steady.limit() || lean.limit() < 50 {
		t.Errorf("a load of 50m holds %v on a nimble node, and %v on another", lean.limit(), steady.limit())
	}
}

func TestALoanCoversTheRequestAndIsTakenBack(t *testing.T) {
	p := nimblePlant()
	base := p.limit()
	if p.look(10*ms, 0, 10*ms, true); p.limit() != base {
		t.Fatalf("a young request raised %v to %v", base, p.limit())
	}
	age := p.proposal.Watch.Age
	p.look(ms, 0, age, true)
	hold := p.proposal.Watch.Again
	if lent := duration(p.limit().Cores() * hold.Seconds()); lent < p.cost || lent > 2*p.cost || age+hold > 200*ms {
		t.Fatalf("at the age of %v it was lent %v of CPU time, over %v", age, lent, hold)
	}
	if hold < p.o.Goal.QuotaPeriod {
		t.Errorf("the loan lasts %v, which is less than a quota period", hold)
	}
	// It is still there, and has left most of the loan unused: it waits on something.
	for range 2 {
		age += hold
		p.look(hold, ms, age, false)
	}
	if p.limit() != base {
		t.Errorf("it keeps %v, from %v", p.limit(), base)
	}
}

func TestARescuedRequestIsFollowedThroughAWait(t *testing.T) {
	p := nimblePlant()
	base, age := p.limit(), p.proposal.Watch.Age
	p.look(ms, 0, age, true)
	for range 4 {
		hold := p.proposal.Watch.Again
		if hold == 0 {
			t.Fatalf("a request of %v is no longer watched", age)
		}
		age += hold
		p.look(hold, 0, age, false)
	}
	hold := p.proposal.Watch.Again
	if p.look(hold, duration(base.Cores()*hold.Seconds()), age+hold, false); p.limit() <= base {
		t.Errorf("back at work, it gets %v, from %v", p.limit(), base)
	}
}

func TestALoanGrowsWhileItIsUsedUp(t *testing.T) {
	p := nimblePlant()
	age := p.proposal.Watch.Age
	p.look(ms, 0, age, true)
	for range 3 {
		before, hold := p.limit(), p.proposal.Watch.Again
		age += hold
		if p.look(hold, duration(before.Cores()*hold.Seconds()), age, false); p.limit() <= before {
			t.Fatalf("having used all of %v, it gets %v", before, p.limit())
		}
	}
}

func TestSlowRequestsBringRescuesForward(t *testing.T) {
	p := nimblePlant()
	before := p.proposal.Watch.Age
	p.o.Slowest = Timing{Handling: 150 * ms, Network: 40 * ms}
	p.run(1)
	p.o.Slowest = Timing{}
	p.run(1)
	if after := p.proposal.Watch.Age; after > before-30*ms {
		t.Errorf("a request of 190 ms moved rescues from %v to %v", before, after)
	}
	if p.run(100); p.proposal.Watch.Age < before {
		t.Errorf("rescues still begin at %v, and did at %v", p.proposal.Watch.Age, before)
	}
}

func TestRescuesStopWhileTheyAreFutile(t *testing.T) {
	p := nimblePlant()
	p.o.Slowest = Timing{Handling: time.Second}
	if p.run(10); p.proposal.Watch != (Watch{}) {
		t.Errorf("it still watches: %+v", p.proposal.Watch)
	}
	p.o.Slowest = Timing{Handling: 50 * ms}
	if p.run(5); p.proposal.Watch.Age == 0 {
		t.Error("it did not take up rescues again")
	}
}
