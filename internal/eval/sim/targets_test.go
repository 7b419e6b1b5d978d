package sim

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/eval/scenario"
)

// These tests hold the controllers, all together, to what the platform claims.
// Virtual time makes them exact. Their scenarios are short, to make them quick.

// resizeLags stand for one machine, and for Kubernetes.
func resizeLags() []time.Duration { return []time.Duration{0, time.Second} }

func build(t *testing.T, of func(scenario.Options) (eval.Scenario, error), o scenario.Options) eval.Scenario {
	t.Helper()
	s, err := of(o)
	if err != nil {
		t.Fatal(err)
	}
	return s.WithQuotaPeriod(20 * ms)
}

func play(t *testing.T, s eval.Scenario, policy string) eval.Run {
	t.Helper()
	return playSeed(t, s, policy, 1)
}

func playSeed(t *testing.T, s eval.Scenario, policy string, seed uint64) eval.Run {
	t.Helper()
	run, err := Run(t.Context(), s, eval.Policy{Name: policy}, seed, nil)
	if err != nil || run.Overall.Requests == 0 {
		t.Fatalf("%d requests, and the error %v", run.Overall.Requests, err)
	}
	return run
}

func TestATripledLoadIsUnderItsTargetWithinTwoPeriods(t *testing.T) {
	for _, cost := range []time.Duration{2 * ms, 20 * ms, 200 * ms} {
		for _, lag := range resizeLags() {
			s := build(t, scenario.Step, scenario.Options{Cost: cost, Length: 50 * time.Second})
			s.Warmup, s.ResizeLag = 20*time.Second, lag
			if got := play(t, s, eval.Ours).Recoveries[0]; got.TargetSeconds > 10 {
				t.Errorf("%v a request, with resizes that take %v: %+v", cost, lag, got)
			}
		}
	}
}

func TestAFunctionThatWaitsStaysFarFromItsCeiling(t *testing.T) {
	s := build(t, scenario.Waiting, scenario.Options{Length: time.Minute})
	if ours, paper := play(t, s, eval.Ours).Functions[0], play(t, s, eval.Paper).Functions[0]; ours.Allocated > 600 || paper.Allocated < 1200 {
		t.Errorf("of 1800m it holds %.0fm, and %.0fm under the paper's policy", ours.Allocated, paper.Allocated)
	}
}

func TestAFunctionFollowsItsUsersAndRunsRepeatExactly(t *testing.T) {
	s := build(t, scenario.Moving, scenario.Options{Length: 100 * time.Second})
	run, again := play(t, s, eval.Ours), play(t, s, eval.Ours)
	if run.Overall.Failed > 0 || slices.ContainsFunc(run.Recoveries, func(r eval.Recovery) bool { return r.LocalSeconds > 15 }) {
		t.Errorf("%d requests failed, and the recoveries were %+v", run.Overall.Failed, run.Recoveries)
	}
	if !reflect.DeepEqual(run.Series, again.Series) {
		t.Error("the same seed gave another run")
	}
	if blind := play(t, s, "hpa").Overall; blind.Requests != run.Overall.Requests || blind.NetworkPct < 10*run.Overall.NetworkPct {
		t.Errorf("a location-blind model got %+v, and the platform %+v", blind, run.Overall)
	}
}

func TestTheGPUFillsFirst(t *testing.T) {
	// A run's violations hang on whether a burst meets the first CPU instance's cold start.
	var violations []float64
	for seed := range uint64(5) {
		run := playSeed(t, build(t, scenario.GPU, scenario.Options{}).Faster(10), eval.Ours, seed+1)
		onGPU := run.Series.GPUPct
		if late := eval.SpreadOf(onGPU[len(onGPU)*3/4:]).Mean; slices.Min(onGPU[:15]) < 100 || late < 55 || late > 85 {
			t.Errorf("seed %d has these shares on the GPU: %.0f", run.Seed, onGPU)
		}
		violations = append(violations, run.Overall.ViolationPct)
	}
	if eval.SpreadOf(violations).Mean >= 1 {
		t.Errorf("violations, in percent: %.2f", violations)
	}
}

func TestTheShopBeatsEveryModel(t *testing.T) {
	s := build(t, scenario.Shop, scenario.Options{Length: 10 * time.Minute}).Faster(10)
	ours := play(t, s, eval.Ours).Overall
	if ours.Failed > 0 || ours.NetworkPct > 4.1 {
		t.Errorf("got %+v", ours)
	}
	for _, name := range []string{"hpa", "knative", "openfaas"} {
		if model := play(t, s, name).Overall; model.ViolationPct < 10*ours.ViolationPct || model.Allocated < 1.3*ours.Allocated {
			t.Errorf("%s: %+v\nours: %+v", name, model, ours)
		}
	}
}

func TestAFleetIsSplitIntoCommunitiesThatServeIt(t *testing.T) {
	fleet := func(o scenario.Options) (eval.Scenario, error) { return scenario.Fleet(o, 24, 5) }
	run := play(t, build(t, fleet, scenario.Options{Length: 20 * time.Second, Rate: 50}), eval.Ours)
	if run.Overall.Failed > 0 || run.Overall.ViolationPct > 1 || run.ControlMillicores <= 0 {
		t.Errorf("got %+v, at a control cost of %v", run.Overall, run.ControlMillicores)
	}
}
