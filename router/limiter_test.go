package router

import (
	"testing"
	"time"
)

func TestNothingIsRefusedAtFourFifthsOfCapacity(t *testing.T) {
	for name, c := range map[string]struct {
		responseTime time.Duration
		cores        float64
		work         work
	}{
		"one core":       {200 * ms, 1, work{cpu: 30 * ms}},
		"eight cores":    {200 * ms, 8, work{cpu: 40 * ms}},
		"mostly waiting": {200 * ms, 1, work{5 * ms, 60 * ms}},
		"best effort":    {0, 1, work{cpu: 30 * ms}},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			s := simulate(c.responseTime, c.cores, seed)
			got := s.run(60*second, 0.8*c.cores/c.work.cpu.Seconds(), c.work)
			if len(got.refused) > 0 {
				t.Errorf("%d were refused", len(got.refused))
			}
		})
	}
}

// CPU is shared by weight, so an instance gains and loses it as its neighbours rest and work.
func TestThroughputFollowsTheCPUInAFlood(t *testing.T) {
	for name, w := range map[string]work{"computing": {cpu: 30 * ms}, "mostly waiting": {5 * ms, 60 * ms}} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			s, perCore := simulate(200*ms, 1, seed), 1/w.cpu.Seconds()
			s.run(10*second, perCore/3, w)
			for _, s.cores = range []float64{1, 0.25, 2} {
				s.run(10*second, 3*perCore, w)
				got := s.run(10*second, 3*perCore, w)
				if share := float64(len(got.served)) / 10 / perCore / s.cores; share < 0.85 {
					t.Errorf("served %.2f of what %v cores can", share, s.cores)
				}
			}
		})
	}
}

func TestALimitDoesNotOutlastItsCause(t *testing.T) {
	for name, c := range map[string]struct {
		calm time.Duration
		rate float64
		work work
	}{
		"the database slows after a flood":     {10 * second, 50, work{wait: 500 * ms}},
		"the database slows as the flood ends": {0, 50, work{wait: 500 * ms}},
		"the database stays very slow":         {10 * second, 20, work{wait: 5 * second}},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			s, w := simulate(200*ms, 1, seed), work{cpu: 30 * ms}
			s.run(10*second, 10, w)
			s.run(15*second, 100, w)
			s.run(c.calm, 10, w)
			s.run(20*second, c.rate, c.work)
			got := s.run(120*second, c.rate, c.work)
			if longest := quantile(got.served, 1); len(got.refused) > 0 || longest > c.work.wait*3/2 {
				t.Errorf("%d were refused, and the longest took %v", len(got.refused), longest)
			}
		})
	}
}

func TestThroughputHoldsWhenClientsGiveUp(t *testing.T) {
	for name, c := range map[string]struct{ responseTime, clientsWait, warm time.Duration }{
		"best effort":                 {0, second, 10 * second},
		"best effort, from cold":      {0, second, 0},
		"at the response time":        {200 * ms, 200 * ms, 10 * second},
		"before a long response time": {5 * second, 3 * second, 10 * second},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			s, w := simulate(c.responseTime, 1, seed), work{cpu: 30 * ms}
			s.clientTimeout = c.clientsWait
			s.run(c.warm, 10, w)
			s.run(20*second, 100, w)
			if share := float64(len(s.run(20*second, 100, w).served)) / 20 * w.cpu.Seconds(); share < 0.7 {
				t.Errorf("served %.2f of capacity", share)
			}
		})
	}
}

func TestLossesLowerTheLimitWhenLatencyCannotShowTheOverload(t *testing.T) {
	eachSeed(t, "clients give up at twice the baseline", func(t *testing.T, seed uint64) {
		s, w := simulate(100*ms, 2, seed), work{100 * ms, 50 * ms}
		s.clientTimeout = 300 * ms
		s.run(10*second, 7, w)
		if share := float64(len(s.run(60*second, 40, w).served)) / 60 / 20; share < 0.55 {
			t.Errorf("served %.2f of capacity", share)
		}
	})
}

func TestALimitAtItsLeastRisesWhenTheDatabaseSlows(t *testing.T) {
	eachSeed(t, "a tenth of a core", func(t *testing.T, seed uint64) {
		s, computing, waiting := simulate(200*ms, 0.1, seed), work{cpu: 4 * ms}, work{wait: 500 * ms}
		s.run(10*second, 8, computing)
		s.run(20*second, 75, computing)
		s.run(30*second, 50, waiting)
		if got := s.run(20*second, 50, waiting); len(got.refused) > 0 {
			t.Errorf("%d were refused", len(got.refused))
		}
	})
}

func TestABestEffortQueueShortensBeforeItFills(t *testing.T) {
	eachSeed(t, "clients that never give up", func(t *testing.T, seed uint64) {
		s, w := simulate(0, 1, seed), work{cpu: 30 * ms}
		s.run(10*second, 10, w)
		if longest := quantile(s.run(100*second, 100, w).served, 1); longest > 40*second {
			t.Errorf("the longest took %v", longest)
		}
	})
}
