package sidecar

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestATripledLoadIsMetInTwoPeriodsWhateverItsCost(t *testing.T) {
	for _, cost := range []time.Duration{2 * ms, 20 * ms, 200 * ms} {
		p := newPlant(new(PI), max(200*ms, 5*cost), 0.2/cost.Seconds(), cost)
		p.run(20)
		p.rate *= 3
		if p.run(3); p.handling > p.o.Goal.ResponseTime {
			t.Errorf("%v a request: it takes %v after two periods", cost, p.handling)
		}
		settled := p.run(40)[20:]
		if low, high := slices.Min(settled), slices.Max(settled); high > low+low/20 {
			t.Errorf("%v a request: the limit still swings from %v to %v", cost, low, high)
		}
		settings := model.Settings{ResponseTime: p.o.Goal.ResponseTime, SetPoint: p.o.Goal.SetPoint}
		need, stated := Need(p.rate, cost, settings, 20*ms), p.proposal.Need
		if p.handling > p.o.Goal.SetPoint || stated < need || stated > need+need/3 {
			t.Errorf("%v a request: settled at %v and %v, where Need says %v", cost, stated, p.handling, need)
		}
		if p.limit() <= stated || p.limit() > stated+stated/2 {
			t.Errorf("%v a request: it holds %v for rare bursts, and needs %v", cost, p.limit(), stated)
		}
	}
}

func TestAShortageDoesNotWindUp(t *testing.T) {
	p := newPlant(new(PI), 200*ms, 50, 10*ms)
	usual := p.run(20)[19]
	p.cap = 300
	asked := make([]model.Millicores, 0, 100)
	for range 100 {
		p.run(1)
		asked = append(asked, p.proposal.Want)
	}
	if asked[99] > asked[9]+asked[9]/20 || asked[99] <= p.cap {
		t.Errorf("under a cap of %v it asked for %v, and much later for %v", p.cap, asked[9], asked[99])
	}
	p.cap = 8000
	if most := slices.Max(p.run(5)); most > usual+usual/3 {
		t.Errorf("it took %v once the shortage was over, and needs %v", most, usual)
	}
}

func TestAnIdleInstanceDecaysToAFloorThatServesInTime(t *testing.T) {
	p := newPlant(new(PI), 200*ms, 50, 20*ms)
	busy := p.run(20)[19]
	p.rate = 0
	limits := p.run(30)
	if !slices.IsSortedFunc(limits, func(a, b model.Millicores) int { return int(b - a) }) || limits[29] > busy/4 {
		t.Errorf("from %v the limit went %v", busy, limits)
	}
	if next := duration(p.cost.Seconds() / p.limit().Cores()); next > p.o.Goal.SetPoint {
		t.Errorf("at %v the next request takes %v", p.limit(), next)
	}
}

func TestStuckRequestsRaiseTheLimitWithNoSample(t *testing.T) {
	p := newPlant(new(PI), 200*ms, 5, 10*ms)
	before := p.run(20)[19]
	p.o.At = p.o.At.Add(time.Second)
	p.o.Load.Arrived += 5
	p.o.Load.InFlight, p.o.Load.Age = 5, 800*ms
	p.o.Load.Busy += time.Second
	p.o.Usage.CPU += duration(before.Cores())
	p.o.Usage.Throttled += 800 * ms
	if !p.proposal.Outgrown(Pulse{Pending: 5, Age: 800 * ms}) {
		t.Error("the policy did not ask to be told")
	}
	if p.ask(); p.limit() < 2*before {
		t.Errorf("the limit went from %v to %v", before, p.limit())
	}
}

func TestWaitingOnSomethingElseEarnsNoCPU(t *testing.T) {
	p := newPlant(new(PI), 100*ms, 20, 2*ms)
	p.wait = 150 * ms
	limits := p.run(200)
	if limits[199] > 1000 || limits[199] > limits[99]+limits[99]/20 {
		t.Errorf("a function that uses 40m holds %v, and then %v", limits[99], limits[199])
	}
}

func TestTheTailTakesMoreThanTheMean(t *testing.T) {
	settings := model.Settings{ResponseTime: 50 * ms, SetPoint: 25 * ms}
	mean := millicores(0.002 * (100 + 1/0.025))
	short, long := Need(100, 2*ms, settings, 20*ms), Need(100, 2*ms, settings, 100*ms)
	if short <= mean || long <= mean {
		t.Errorf("the mean needs %v, and the tail %v and %v", mean, short, long)
	}

	// One request in twenty is late, though the mean is far below the set point.
	grown := func(slow time.Duration) model.Millicores {
		p := newPlant(new(PI), 200*ms, 20, 10*ms)
		p.run(20)
		var tail model.Histogram
		for range 5 {
			tail.Observe(slow)
		}
		p.o.Load.Handling = p.o.Load.Handling.Add(tail)
		return p.run(1)[0]
	}
	if late, timely := grown(400*ms), grown(50*ms); late <= timely+timely/10 {
		t.Errorf("a late tail gets %v, and a timely one %v", late, timely)
	}
}

func TestABestEffortFunctionIsNeverSlowed(t *testing.T) {
	p := newPlant(new(PI), 0, 30, 10*ms)
	if p.run(5); p.limit() < 2*300+1000 || p.proposal.Need > 2*300 {
		t.Errorf("it uses 300m, needs %v and gets %v", p.proposal.Need, p.limit())
	}
	p.o.Goal.Min, p.o.Goal.Max = 700, 900
	if p.run(1); p.proposal.Need != 700 || p.proposal.Want != 900 {
		t.Errorf("between 700m and 900m it proposes %+v", p.proposal)
	}
}

func TestAStartingInstanceGetsExtraCPUWhileItUsesIt(t *testing.T) {
	policy, o := new(PI), Observation{At: time.Unix(0, 0), Goal: goalOf(200 * ms)}
	for i, step := range []struct {
		used time.Duration
		want model.Millicores
	}{{0, 2000}, {0, 2000}, {time.Second, 2000}, {900 * ms, 2000}, {ms, 30}, {100 * ms, 2000}} {
		o.At, o.Usage.CPU = o.At.Add(time.Second), o.Usage.CPU+step.used
		if o.Usage.Limit = policy.Propose(o).Want; o.Usage.Limit != step.want {
			t.Errorf("second %d, after using %v: got %v, want %v", i, step.used, o.Usage.Limit, step.want)
		}
	}
}

func TestProposalsStayInBoundsWhateverIsObserved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		span := func(label string, most time.Duration) time.Duration {
			return time.Duration(rapid.Int64Range(0, int64(most)).Draw(t, label))
		}
		policy := new(PI)
		o := Observation{At: time.Unix(0, 0), Goal: goalOf(2 * span("target", time.Second))}
		o.Goal.Min, o.Goal.Max = 30, 1500
		for range 30 {
			if rapid.IntRange(0, 15).Draw(t, "restart") == 0 {
				o.Usage, o.Load = model.Usage{}, model.Load{}
			}
			o.At = o.At.Add(span("elapsed", period))
			o.Ready, o.Nimble = rapid.IntRange(0, 7).Draw(t, "ready") > 0, rapid.Bool().Draw(t, "nimble")
			o.Usage.CPU += span("cpu", period)
			o.Usage.Throttled += span("throttled", period)
			o.Load.Arrived += rapid.Uint64Range(0, 1e6).Draw(t, "arrived")
			o.Load.Completed += rapid.Uint64Range(0, 1e6).Draw(t, "completed")
			o.Load.InFlight, o.Load.Age = rapid.IntRange(0, 5000).Draw(t, "in flight"), span("age", time.Hour)
			o.Pending = Backlog{Requests: o.Load.InFlight, Oldest: o.Load.Age}
			o.Unseen, o.Slowest = o.Pending, Timing{Handling: span("slowest", time.Hour)}
			var handled model.Histogram
			handled.Observe(o.Slowest.Handling)
			o.Load.Handling = o.Load.Handling.Add(handled)

			got := policy.Propose(o)
			if got.Need < o.Goal.Min || got.Want < got.Need || got.Want > o.Goal.Max || got.Watch.Again < 0 || got.MaxAge < 0 {
				t.Fatalf("proposed %+v", got)
			}
			o.Usage.Limit = got.Want
		}
	})
}
