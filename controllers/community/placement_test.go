package community

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const target = "neptune.response-time=200ms"

func twoAreas(t *testing.T) *world {
	t.Helper()
	return newWorld(t, testNode("a0", 1000, model.GiB), testNode("a1", 1000, model.GiB), testNode("b0", 1000, model.GiB))
}

// busyOn returns a world in which f has settled where its load enters.
func busyOn(t *testing.T, node string, settings ...string) *world {
	t.Helper()
	w := twoAreas(t)
	w.deploy("f", append(settings, target)...)
	w.rps["f"] = map[string]float64{node: 20}
	w.run(10 * time.Second)
	w.settle(time.Minute, "f", node)
	w.waited, w.starts, w.events = 0, 0, nil
	return w
}

func TestEveryNodeHasARouteBeforeAnyRequest(t *testing.T) {
	w := twoAreas(t)
	w.deploy("f")
	w.until(4*time.Second, "routes from all three nodes", func() bool { return len(w.plan("f").Routes) == 3 })
	if len(w.state.Instances) != 1 {
		t.Errorf("instances: %s, want one", w.where("f"))
	}
}

func TestFunctionFollowsItsLoadWithoutWaitingForThePeriod(t *testing.T) {
	for name, settings := range map[string][]string{"with room for two": nil, "with one instance": {"scale.max=1"}} {
		t.Run(name, func(t *testing.T) {
			w := busyOn(t, "a0", settings...)
			w.rps["f"] = map[string]float64{"b0": 20}
			w.until(15*time.Second+w.coldStart, "served locally", func() bool { return w.share("f", "b0", "b0") == 1 })
			w.settle(time.Minute, "f", "b0")
			if w.waited > 0 || !w.told("f started on b0") || !w.told("ms a request") {
				t.Errorf("requests waited for %d ticks; events: %v", w.waited, w.events)
			}
		})
	}
}

func TestTimerOnlyWaitsForThePeriod(t *testing.T) {
	w := twoAreas(t)
	w.config.TimerOnly = true
	w.controller = New(w.config)
	w.deploy("f", target)
	w.rps["f"] = map[string]float64{"a0": 20}
	w.run(10 * time.Second)
	w.rps["f"] = map[string]float64{"b0": 20}
	w.run(45 * time.Second)
	if w.share("f", "b0", "b0") > 0 {
		t.Error("the function moved before the period was over")
	}
	w.until(20*time.Second, "served locally", func() bool { return w.share("f", "b0", "b0") == 1 })
}

func TestNoiseAndStrayRequestsMoveNothing(t *testing.T) {
	w := busyOn(t, "a0")
	random := rand.New(rand.NewPCG(1, 2))
	for range 600 {
		w.rps["f"] = map[string]float64{"a0": 18 + 4*random.Float64(), "b0": 0.02}
		w.run(time.Second)
	}
	if w.starts > 0 {
		t.Errorf("events: %v", w.events)
	}
}

func TestExcessLoadGoesToTheNearestNeighbour(t *testing.T) {
	w := busyOn(t, "a0")
	w.rps["f"]["a0"] = 220 // 1.1 cores
	w.until(20*time.Second, "a1 takes a share", func() bool { return w.share("f", "a0", "a1") > 0.2 })
	w.run(20 * time.Second)
	if local := w.share("f", "a0", "a0") * 220 * w.cost.Seconds(); local > 0.85 || local < 0.5 || w.share("f", "a0", "b0") > 0 {
		t.Errorf("a0 keeps %.2f cores of work; routes: %v", local, w.plan("f").Routes)
	}
}

func TestLoadAboveOneInstancesCeilingGetsMoreInstances(t *testing.T) {
	w := newWorld(t, testNode("a0", 4000, model.GiB))
	w.deploy("f", "neptune.cpu-max=500m")
	w.rps["f"] = map[string]float64{"a0": 200} // a core
	w.settle(30*time.Second, "f", "a0 a0 a0")
}

func TestOverloadIsReportedAndStillRouted(t *testing.T) {
	w := newWorld(t, testNode("a0", 500, model.GiB))
	w.deploy("f", target)
	w.rps["f"] = map[string]float64{"a0": 300}
	w.until(20*time.Second, "a report", func() bool { return w.told("f is short of capacity") })
	if w.share("f", "a0", "a0") != 1 || w.plan("f").Problem == "" {
		t.Errorf("plan: %+v", w.plan("f"))
	}
}

func TestGPUFillsFirst(t *testing.T) {
	gpu := testNode("a1", 2000, model.GiB)
	gpu.GPU = model.Accelerator{Count: 1, Memory: 4 * model.GiB}
	w := newWorld(t, testNode("a0", 2000, model.GiB), gpu)
	w.deploy("f", target, "neptune.gpu-memory=1Gi")
	w.rps["f"] = map[string]float64{"a0": 50}
	w.run(10 * time.Second)
	w.settle(20*time.Second, "f", "a1/gpu")

	w.rps["f"]["a0"] = 250 // 1.25 of the device
	w.settle(30*time.Second, "f", "a0 a1/gpu")
	w.run(10 * time.Second)
	if share := w.share("f", "a0", "a1"); share < 0.5 || share > 0.75 {
		t.Errorf("the GPU takes %.2f of the requests", share)
	}
}

func TestFunctionThatFitsNowhereDoesNotHoldUpOthers(t *testing.T) {
	w := twoAreas(t)
	w.deploy("big", "neptune.memory=8Gi")
	w.deploy("far", "zone=moon")
	w.deploy("f")
	w.until(5*time.Second, "f has routes", func() bool { return len(w.plan("f").Routes) > 0 })
	for _, name := range []string{"big", "far"} {
		if plan := w.plan(name); !plan.Unplaced || plan.Problem == "" || !w.told(name+" fits nowhere") {
			t.Errorf("%s: %+v", name, plan)
		}
	}
}

func TestNoShortageIsAnnouncedBeforeTheCostIsMeasured(t *testing.T) {
	w := newWorld(t, testNode("a0", 1000, model.GiB))
	w.cost, w.unread = 50*time.Microsecond, true
	w.deploy("f")
	w.settle(time.Minute, "f", "a0")
	w.run(10 * time.Second)
	w.rps["f"] = map[string]float64{"a0": 5000}
	for range 10 {
		if w.tick(); w.plan("f").Problem != "" {
			t.Fatalf("a quarter of the node is used, and the plan says %q", w.plan("f").Problem)
		}
	}
}
