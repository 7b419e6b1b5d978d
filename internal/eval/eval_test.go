package eval

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/manifest"
	"github.com/faas-neptune/faas-neptune/model"
)

const ms = time.Millisecond

func tenSeconds() Scenario {
	return Scenario{
		Topology:  manifest.Topology{Nodes: []model.Node{{Name: "a0"}}},
		Functions: []Function{{Function: &model.Function{Settings: model.Settings{ResponseTime: 100 * ms}}}},
		Streams:   []Stream{{Shape: []float64{1, 0, 3, 0, 0}, Scale: 1000}},
		Warmup:    time.Second, Length: 10 * time.Second,
	}
}

func TestArrivalsFollowTheShapeAndTheSeed(t *testing.T) {
	draw := func(seed uint64) (times []time.Duration) {
		arrivals := tenSeconds().Arrivals(0, seed)
		for due, more := arrivals.Next(); more; due, more = arrivals.Next() {
			times = append(times, due)
		}
		return times
	}
	times := draw(1)
	if !slices.IsSorted(times) || !slices.Equal(times, draw(1)) || slices.Equal(times, draw(2)) {
		t.Error("the times are out of order, or do not depend on just the seed")
	}
	counts := make([]float64, 6)
	for _, due := range times {
		counts[(due+2*time.Second)/(2*time.Second)]++
	}
	for i, want := range []float64{1000, 2000, 0, 6000, 0, 0} {
		if math.Abs(counts[i]-want) > 4*math.Sqrt(want) {
			t.Errorf("the warm-up and the slices have %v requests", counts)
		}
	}
}

func TestAFailedRequestIsAViolationHoweverQuick(t *testing.T) {
	r := NewRecorder(tenSeconds())
	for _, o := range []Outcome{
		{Took: 100 * ms}, {Took: 101 * ms}, {Took: ms, Failed: true}, {Took: 2 * ms},
		{Due: -1, Failed: true}, {Due: 10 * time.Second, Failed: true},
	} {
		r.Request(o)
	}
	if got := r.Run(1).Overall; got.Requests != 4 || got.Failed != 1 || got.ViolationPct != 50 || got.MeanMs != 51 {
		t.Errorf("got %+v", got)
	}
}

func TestAllocatedIsTheLimitAveragedOverTheMeasuredTime(t *testing.T) {
	r := NewRecorder(tenSeconds())
	r.Held(-time.Second, 2500*ms, 0, 0, 1000)
	r.Held(5*time.Second, time.Hour, 0, 0, 100)
	r.Calls(0, 0, Calls{Count: 4, Late: 1, Took: 200 * ms, Network: 10 * ms})
	run := r.Run(1)
	if got := run.Overall; got.Allocated != 300 || got.NetworkPct != 5 || got.LateCallPct != 25 {
		t.Errorf("got %+v", got)
	}
	if want := []float64{1000, 1000, 500, 0, 0, 100, 100, 100, 100, 100}; !slices.Equal(run.Series.Allocated, want) {
		t.Errorf("over time it is %v", run.Series.Allocated)
	}
}

func TestRecoveryCountsToTheLastRelapse(t *testing.T) {
	s := tenSeconds()
	s.Shifts = []time.Duration{2 * time.Second}
	r := NewRecorder(s)
	for second, took := range []time.Duration{500, 10, 500, 10, 500, 10, 10, 10, 10, 10} {
		r.Request(Outcome{Due: time.Duration(second) * time.Second, Took: took * ms, Local: second != 2})
	}
	if got := r.Run(1).Recoveries[0]; got.TargetSeconds != 3 || got.LocalSeconds != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestARepeatedSeedReplacesItsRun(t *testing.T) {
	var result Result
	for _, run := range []Run{{Seed: 1, Overall: Metrics{MeanMs: 99}}, {Seed: 2, Overall: Metrics{MeanMs: 30}}, {Seed: 1, Overall: Metrics{MeanMs: 10}}} {
		result.Add(Policy{Name: Ours}, run)
	}
	if got := result.Policies[0].Summary.MeanMs; got.Mean != 20 || math.Abs(got.Deviation-math.Sqrt(200)) > 1e-9 {
		t.Errorf("got %+v", got)
	}
}

func TestTheSweepIncludesThePrototypesGainsAndPrefersFewViolations(t *testing.T) {
	prototype := Gains{Integral: 25, Proportional: 50}
	trials, err := Sweep(func(p Policy, _ float64) (Run, error) {
		if p.Gains == prototype {
			return Run{Overall: Metrics{ViolationPct: 1, Allocated: 900}}, nil
		}
		return Run{Overall: Metrics{ViolationPct: 2, Allocated: 100}}, nil
	})
	if err != nil || Best(trials).Gains != prototype {
		t.Errorf("got %+v, %v", Best(trials), err)
	}
}
