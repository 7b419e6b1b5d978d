package community

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// feed gives a rate a Poisson stream, and returns how often it saw a change.
func feed(r *rate, random *rand.Rand, perSecond float64, seconds int) (changes int) {
	for range seconds {
		var requests uint64
		for at := random.ExpFloat64() / perSecond; at < 1; at += random.ExpFloat64() / perSecond {
			requests++
		}
		if r.add(r.last().at.Add(time.Second), requests, 5*time.Second, time.Minute) {
			changes++
		}
	}
	return changes
}

func TestRateIsQuietWhenSteadyAndQuickAfterAStep(t *testing.T) {
	for _, perSecond := range []float64{0.2, 10, 100} {
		r, random := &rate{points: []point{{}}}, rand.New(rand.NewPCG(7, 7))
		if changes := feed(r, random, perSecond, 1800); changes > 1 {
			t.Errorf("%v a second: %d false alarms in half an hour", perSecond, changes)
		}
		stepped := 3*perSecond + 10
		if changes := feed(r, random, stepped, 5); changes == 0 || math.Abs(r.perSecond()/stepped-1) > 0.35 {
			t.Errorf("5 s after a step to %v: %d changes, estimate %.1f", stepped, changes, r.perSecond())
		}
	}
}

func TestASparseStreamOutlastsAQuietMinuteAndThenEnds(t *testing.T) {
	r, random := &rate{points: []point{{}}}, rand.New(rand.NewPCG(7, 7))
	feed(r, random, 0.05, 600)
	if feed(r, random, 0, 90); r.perSecond() == 0 || r.perSecond() > 0.1 {
		t.Errorf("a stream of 0.05 a second counts as %v after 90 quiet seconds", r.perSecond())
	}
	if feed(r, random, 0, 240); r.perSecond() != 0 {
		t.Errorf("it still counts as %v", r.perSecond())
	}
}

func TestCostLeavesOutIdleCPU(t *testing.T) {
	c, at := newCosts(time.Minute), model.Target{Node: "a0", Device: model.CPU}
	p := c.profile(id("f"))
	// One request has been withdrawn, and so never completes.
	idle := model.InstanceReport{Usage: model.Usage{CPU: 500 * time.Millisecond}, Load: model.Load{Arrived: 1}}
	c.learn(p, at, &reading{}, idle, 5*time.Second)
	busy := model.InstanceReport{Usage: model.Usage{CPU: 1100 * time.Millisecond}, Sampled: 10, Load: model.Load{Arrived: 11, Completed: 10}}
	c.learn(p, at, &reading{InstanceReport: idle}, busy, 5*time.Second)
	if u, _ := c.measured(id("f"), at); math.Abs(u-0.010) > 1e-6 {
		t.Errorf("u = %v s, want 0.010", u)
	}
}

func TestCostOnAnUntriedNodeFollowsItsSpeed(t *testing.T) {
	c := newCosts(time.Minute)
	note := func(name, node string, seconds float64) {
		c.profile(id(name)).work[model.Target{Node: node, Device: model.CPU}] = &average{amount: seconds, weight: 1}
	}
	note("f", "fast", 0.01)
	note("f", "slow", 0.03)
	note("g", "fast", 0.1)
	s := &scene{
		live:      []model.Node{{Name: "fast"}, {Name: "slow"}},
		inventory: &inventory{functions: []*model.Function{{ID: id("f")}, {ID: id("g")}}},
	}
	if u := c.estimate(s, id("g"), model.CPU, c.slowness(s, model.CPU), untriedCost); math.Abs(u[1]-0.3) > 1e-9 {
		t.Errorf("u = %v, want 0.3 on the node that is three times slower", u)
	}
}

func TestFunctionPinnedToOneCoreIsTakenForSerial(t *testing.T) {
	backlog := model.InstanceReport{Usage: model.Usage{Limit: 3000}, Load: model.Load{InFlight: 20}}
	for cores, want := range map[float64]bool{0.3: false, 1: true, 2.5: false} {
		var p profile
		p.learnSerial(&reading{}, backlog, cores, 5*time.Second)
		if p.serial != want {
			t.Errorf("using %v of 3 cores: serial = %v", cores, p.serial)
		}
	}
}
