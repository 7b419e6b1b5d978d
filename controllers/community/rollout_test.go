package community

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

func (w *world) runsOnly(name string) bool {
	instances := w.state.Instances
	return len(instances) > 0 && !slices.ContainsFunc(instances, func(i model.Instance) bool {
		return !i.Ready || i.Revision != w.state.Functions[id(name)].Revision
	})
}

func TestUpdateServesTheOldVersionUntilTheNewIsReady(t *testing.T) {
	w := busyOn(t, "a0")
	w.coldStart = 20 * time.Second
	w.deploy("f", target)
	w.until(25*time.Second, "only the new version runs", func() bool { return w.runsOnly("f") })
	if w.waited > 0 || w.starts != 1 {
		t.Errorf("requests waited for %d ticks, and %d instances were started", w.waited, w.starts)
	}
}

func TestUpdateThatCannotRunLeavesTheOldVersionServing(t *testing.T) {
	for name, memory := range map[string]string{"it crashes": "128Mi", "it fits nowhere": "8Gi"} {
		t.Run(name, func(t *testing.T) {
			w := busyOn(t, "a0")
			old := w.state.Instances[0]
			w.deploy("f", target, "neptune.memory="+memory)
			w.broken[w.state.Functions[id("f")].Revision] = true
			w.run(3 * time.Minute)
			if !slices.Contains(w.state.Instances, old) || w.waited > 0 || w.plan("f").Unplaced || w.starts > 1 {
				t.Errorf("instances: %+v; plan: %+v", w.state.Instances, w.plan("f"))
			}
		})
	}
}

func TestUpdateThatNeedsTheOldVersionsPortStopsThatFirst(t *testing.T) {
	w := busyOn(t, "a0")
	w.fixedPort = true
	w.deploy("f", target)
	w.until(10*time.Second, "only the new version runs", func() bool { return w.runsOnly("f") })
}

func TestUpdateWithNoRoomForBothIsStaged(t *testing.T) {
	w := newWorld(t, testNode("a0", 1000, model.GiB))
	w.deploy("f", "neptune.memory=800Mi")
	w.settle(5*time.Second, "f", "a0")
	w.deploy("f", "neptune.memory=800Mi")
	w.until(10*time.Second, "only the new version runs", func() bool { return w.runsOnly("f") })
}

func TestFullNodesSwapTheirFunctions(t *testing.T) {
	w := newWorld(t, testNode("a0", 1000, model.GiB), testNode("b0", 1000, model.GiB))
	for _, name := range []string{"f", "g"} {
		w.deploy(name, target, "neptune.memory=800Mi")
	}
	for _, home := range [][2]string{{"a0", "b0"}, {"b0", "a0"}} {
		w.rps["f"], w.rps["g"] = map[string]float64{home[0]: 20}, map[string]float64{home[1]: 20}
		w.run(10 * time.Second)
		w.settle(time.Minute, "f", home[0])
		w.settle(time.Minute, "g", home[1])
	}
}

func TestInstanceDrainsForItsOwnGracePeriod(t *testing.T) {
	for name, end := range map[string]func(*world){
		"update":  func(w *world) { w.deploy("f", target, "neptune.grace-period=1s") },
		"removal": func(w *world) { w.edit(func(s *model.State) { delete(s.Functions, id("f")) }) },
	} {
		t.Run(name, func(t *testing.T) {
			w := busyOn(t, "a0", "neptune.grace-period=100s")
			old := w.state.Instances[0]
			w.busy[old.ID] = true
			end(w)
			w.run(95 * time.Second)
			if !slices.Contains(w.state.Instances, old) || !slices.Contains(w.state.Plans["c0"].Retiring, old.ID) {
				t.Fatalf("it should be retiring, and still running: %+v", w.state.Instances)
			}
			w.until(10*time.Second, "the grace period ends the wait", func() bool { return !slices.Contains(w.state.Instances, old) })
		})
	}
}

func TestRemovedFunctionIsNotServedUnderItsSuccessorsName(t *testing.T) {
	w := busyOn(t, "a0")
	w.edit(func(s *model.State) { delete(s.Functions, id("f")) })
	w.deploy("f", target)
	w.tick()
	if routes := w.plan("f").Routes; len(routes) > 0 {
		t.Errorf("routes lead to the removed function: %v", routes)
	}
	w.until(10*time.Second, "only the successor runs", func() bool { return w.runsOnly("f") })
}

func TestLostNodeIsReplacedAtOnce(t *testing.T) {
	w := busyOn(t, "a0")
	w.silent["a0"] = true
	w.tick()
	if w.starts != 1 || w.share("f", "b0", "a0") > 0 || !w.told("a0 stopped answering") {
		t.Fatalf("plan: %+v; events: %v", w.plan("f"), w.events)
	}
	w.run(10 * time.Second)
	w.silent["a0"] = false
	w.run(10 * time.Second)
	w.settle(time.Minute, "f", "a0")
}

func TestNodeCutOffFromItsPeersServesItself(t *testing.T) {
	w := busyOn(t, "a0")
	w.rps["f"]["b0"] = 0.1 // too little to be worth an instance
	w.run(time.Minute)
	report := w.reports["b0"]
	report.Unreachable = []string{"a0", "a1"}
	w.reports["b0"] = report
	w.until(w.coldStart+2*tick, "b0 serves itself", func() bool { return w.share("f", "b0", "b0") == 1 })
}

func TestCordonedNodeKeepsItsInstanceAndGetsNoOther(t *testing.T) {
	w := busyOn(t, "a0")
	w.edit(func(s *model.State) { s.Nodes[0].Cordoned = true })
	w.run(2 * time.Minute)
	if w.starts > 0 {
		t.Fatalf("events: %v", w.events)
	}
	w.edit(func(s *model.State) { s.Instances[0].Stopping = true }) // evicted
	w.settle(w.coldStart+2*tick, "f", "a1")
}

func TestNodeWhereInstancesFailIsAvoided(t *testing.T) {
	w := busyOn(t, "b0")
	w.broken["a0"] = true
	w.rps["f"] = map[string]float64{"a0": 20}
	w.until(time.Minute, "a1 stands in", func() bool { return w.share("f", "a0", "a1") == 1 })
	if w.waited > 0 {
		t.Errorf("requests waited for %d ticks", w.waited)
	}
}

func TestRefusedStartIsShownAndRetriedWithBackOff(t *testing.T) {
	w := twoAreas(t)
	w.refuse = errors.New("quota exceeded")
	w.deploy("f")
	w.run(time.Minute)
	if w.starts > 15 || !w.told("quota exceeded") || w.plan("f").Problem == "" {
		t.Fatalf("%d attempts; plan: %+v", w.starts, w.plan("f"))
	}
	w.refuse = nil
	w.until(2*time.Minute, "it runs", func() bool { return len(w.plan("f").Routes) > 0 && w.plan("f").Problem == "" })
}

func TestNewControllerDisturbsNothing(t *testing.T) {
	w := busyOn(t, "a0")
	w.rps["f"] = map[string]float64{"a0": 220, "b0": 20}
	w.run(time.Minute)
	before := slices.Clone(w.state.Instances)

	w.controller = New(w.config)
	// It starts cut off, and then one node's first report is late.
	for _, node := range w.state.Nodes {
		w.silent[node.Name] = true
	}
	w.run(20 * time.Second)
	clear(w.silent)
	w.silent["b0"] = true
	w.run(time.Second)
	w.silent["b0"] = false
	w.run(2 * time.Minute)
	if len(before) != 3 || !slices.Equal(before, w.state.Instances) {
		t.Errorf("instances went from %+v to %+v; events: %v", before, w.state.Instances, w.events)
	}
}
