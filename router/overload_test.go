package router

import (
	"cmp"
	"flag"
	"fmt"
	"testing"
	"time"
)

const (
	ms     = time.Millisecond
	second = time.Second
)

var seeds = flag.Uint64("seeds", 1, "how many times to simulate each case")

func eachSeed(t *testing.T, name string, test func(t *testing.T, seed uint64)) {
	t.Helper()
	for seed := range *seeds {
		t.Run(fmt.Sprint(name, " seed ", seed), func(t *testing.T) { test(t, seed) })
	}
}

func TestThroughputHoldsAtThreeTimesCapacity(t *testing.T) {
	for name, c := range map[string]struct {
		responseTime, clientsWait time.Duration
		cores                     float64
		work                      work
		// warm is the time at a third of capacity before the flood, and late the
		// longest that nine in ten may take once it has lasted.
		warm, late time.Duration
	}{
		"one core":          {200 * ms, 0, 1, work{cpu: 30 * ms}, 10 * second, 250 * ms},
		"a tenth of a core": {200 * ms, 0, 0.1, work{cpu: 10 * ms}, 10 * second, second},
		"eight cores":       {200 * ms, 0, 8, work{cpu: 40 * ms}, 10 * second, 250 * ms},
		"mostly waiting":    {200 * ms, 0, 1, work{5 * ms, 60 * ms}, 10 * second, 250 * ms},
		"from a cold start": {200 * ms, 0, 1, work{cpu: 30 * ms}, 0, 400 * ms},
		"long calls":        {second, 0, 1, work{cpu: 150 * ms}, 10 * second, 1500 * ms},
		"hasty clients":     {200 * ms, second, 1, work{cpu: 30 * ms}, 10 * second, 250 * ms},
		"best effort":       {0, 10 * second, 1, work{cpu: 30 * ms}, 10 * second, 3 * second},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			s, capacity := simulate(c.responseTime, c.cores, seed), c.cores/c.work.cpu.Seconds()
			s.clientTimeout = cmp.Or(c.clientsWait, s.clientTimeout)
			s.run(c.warm, capacity/3, c.work)
			onset, lasting := s.run(30*second, 3*capacity, c.work), s.run(20*second, 3*capacity, c.work)
			first, then := float64(len(onset.served))/30/capacity, float64(len(lasting.served))/20/capacity
			t.Logf("served %.2f of capacity, p99 %v, refused p90 %v; then %.2f, p90 %v, refused p99 %v",
				first, quantile(onset.served, 0.99), quantile(onset.refused, 0.9), then, quantile(lasting.served, 0.9), quantile(lasting.refused, 0.99))
			if first < 0.8 || then < 0.9 || quantile(lasting.served, 0.9) > c.late || quantile(lasting.refused, 0.99) > 0 {
				t.Error("want most of the capacity served, soon, and the rest refused at once")
			}

			s.run(10*second, capacity/3, c.work)
			if after := s.run(10*second, capacity/3, c.work); len(after.refused) > 0 {
				t.Errorf("%d were refused once the flood was over", len(after.refused))
			}
		})
	}
}

func TestAFunctionThatOnlyWaitsIsNeverRefused(t *testing.T) {
	quick := work{wait: 20 * ms}
	for name, c := range map[string]struct {
		responseTime time.Duration
		rate         float64
		work         work
		// extra is the most delay that the router may add on the way.
		extra time.Duration
	}{
		"a burst":                    {200 * ms, 500, quick, 0},
		"its database slows":         {200 * ms, 50, work{wait: 500 * ms}, 2 * second},
		"its database crawls":        {200 * ms, 20, work{wait: 5 * second}, 3 * second},
		"best effort, and long work": {0, 20, work{wait: 5 * second}, 0},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			s := simulate(c.responseTime, 1, seed)
			s.run(10*second, 20, quick)
			got := s.run(12*second, c.rate, c.work)
			if longest := quantile(got.served, 1); len(got.refused) > 0 || longest > c.work.wait*5/4+c.extra {
				t.Errorf("%d were refused, and the longest took %v", len(got.refused), longest)
			}
		})
	}
}

func TestAFrozenInstanceIsAvoidedWithinTwoSeconds(t *testing.T) {
	for _, responseTime := range []time.Duration{0, 200 * ms, 10 * second} {
		eachSeed(t, responseTime.String(), func(t *testing.T, seed uint64) {
			s, w := simulate(responseTime, 1, seed), work{cpu: 5 * ms}
			s.neighbour = true
			if healthy := s.run(10*second, 10, w); healthy.spilled > 0 {
				t.Errorf("%d spilled from a healthy instance", healthy.spilled)
			}
			s.cores = 0
			s.run(2*second, 10, w)
			if frozen := s.run(10*second, 10, w); frozen.admitted > 0 {
				t.Errorf("the frozen instance was given %d more", frozen.admitted)
			}
			s.cores = 1
			s.run(second, 10, w)
			if thawed := s.run(5*second, 10, w); thawed.spilled > 0 {
				t.Errorf("%d spilled after the thaw", thawed.spilled)
			}
		})
	}
}

func TestTheQueueIsBounded(t *testing.T) {
	s := simulate(0, 0, 1)
	s.group.policy.maxInflight = 1
	if got := s.run(100*ms, 100_000, work{cpu: second}); got.admitted != 1+maxQueue || len(got.refused) == 0 {
		t.Errorf("%d were let in and %d refused, want %d let in", got.admitted, len(got.refused), 1+maxQueue)
	}
}
