package gateway_test

import (
	"fmt"
	"math"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/gateway"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/router"
)

func TestSharesFollowTheTableAndInterleave(t *testing.T) {
	t.Parallel()
	const requests, stretch = 10_000, 50
	e, table := newEdge(t, "a b c"), shares{"a": 0.55, "a/gpu": 0.25, "b": 0.15, "c/gpu": 0.05}
	e.deploy("f")
	for at := range table {
		e.run("f", at, say(at))
	}
	e.route("f", "a", table)

	w, served := e.dial(), make([]string, requests)
	for i := range served {
		check(t, w.SetDeadline(time.Now().Add(patience)))
		got := w.send("GET /function/f HTTP/1.1\nHost: h\n\n").reply()
		named := model.Target{Node: got.header.Get("X-Neptune-Node"), Device: model.Device(got.header.Get("X-Neptune-Device"))}
		if served[i] = got.body; got.status != http.StatusOK || named != target(got.body) {
			t.Fatalf("got %v, said to be from %v", got, named)
		}
	}
	for at, share := range table {
		// before[i] is how many of the first i requests went there.
		before := make([]float64, requests+1)
		for i := range served {
			if before[i+1] = before[i]; served[i] == at {
				before[i+1]++
			}
		}
		t.Logf("%s: %.4f for a share of %.2f", at, before[requests]/requests, share)
		if math.Abs(before[requests]/requests-share) > 0.01 {
			t.Errorf("%s served %v of %d requests, want a share of %v", at, before[requests], requests, share)
		}
		// Random choice would stray four times as far, and runs further still.
		for i := range requests - stretch {
			if got := before[i+stretch] - before[i]; math.Abs(got-share*stretch) > 3 {
				t.Fatalf("%s served %v of the %d requests from number %d, want about %v", at, got, stretch, i, share*stretch)
			}
		}
	}
	equal(t, "demand where it entered", e.traffic().Arrived, requests)
	equal(t, "demand where it was only served", len(e.nodes["b"].router.Traffic()), 0)
}

func TestNamesResolveAsInOpenFaaS(t *testing.T) {
	t.Parallel()
	e := newEdge(t, "a", func(c *router.Config, _ *gateway.Config) { c.DefaultNamespace = "mine" })
	for _, name := range []string{"f.mine", "f.other"} {
		e.deploy(name)
		e.run(name, "a", say(name))
	}
	for called, want := range map[string]string{"f": "f.mine", "f.mine": "f.mine", "f.openfaas-fn": "f.mine", "f.other": "f.other"} {
		e.get("/function/"+called).expect(t, http.StatusOK, want)
	}
	for _, called := range []string{"", ".openfaas-fn", "g", "f.none", "F", "%66"} {
		got := e.get("/function/" + called)
		got.expect(t, http.StatusNotFound, "not found")
		equal(t, "X-OpenFaaS-Internal", got.header.Get("X-OpenFaaS-Internal"), "proxy")
	}
}

func TestACallStraightAfterADeployFindsTheFunction(t *testing.T) {
	t.Parallel()
	provided := &model.State{Functions: map[model.FunctionID]*model.Function{id("f"): {}}}
	var asked atomic.Bool
	e := newEdge(t, "a", func(c *router.Config, _ *gateway.Config) {
		c.State = func() (*model.State, <-chan struct{}) {
			asked.Store(true)
			return provided, nil
		}
	})
	replies := e.posts(1, "/function/f")
	eventually(t, "the table has been found wanting", asked.Load)
	e.get("/function/g").expect(t, http.StatusNotFound, "not found")
	e.deploy("f")
	e.run("f", "a", echo)
	(<-replies).expect(t, http.StatusOK, "body")
}

func TestTheLeastLoadedInstanceIsChosen(t *testing.T) {
	t.Parallel()
	g := newGate()
	e := single(t, false, g.serve)
	held := e.posts(1, "/function/f")
	g.await(t, 1)
	e.run("f", "a", say("free"))
	for range 10 {
		e.post("/function/f", "").expect(t, http.StatusOK, "free")
	}
	close(g.open)
	(<-held).expect(t, http.StatusOK, "through")
}

func TestRequestsWaitWhileAFunctionWakes(t *testing.T) {
	bothWays(t, func(t *testing.T, forwarded bool) {
		const calls = 50
		e, at := newEdge(t, "a b"), map[bool]string{false: "a", true: "b"}[forwarded]
		// The wait is no part of the function's own time limit.
		e.deploy("f", "neptune.timeout=2s")
		e.plan.Functions[id("f")] = model.FunctionPlan{Asleep: true}
		e.publish()
		replies := e.posts(calls, "/function/f")
		eventually(t, "all are waiting", func() bool { return e.traffic().Waiting == calls })
		e.outlast("2s")
		equal(t, "alerts to the controller", e.nodes["a"].urgent.Load(), 1)

		delete(e.plan.Functions, id("f"))
		e.run("f", at, echo)
		e.route("f", "a", shares{at: 1})
		for range calls {
			got := <-replies
			got.expect(t, http.StatusOK, "body")
			equal(t, "the reply tells of the wait", strings.Contains(fmt.Sprint(got.header["Server-Timing"]), "cold;dur="), true)
		}
		eventually(t, "all count as cold starts", func() bool { return e.traffic().Cold == calls })
	})
}

func TestAWaitThatCannotEndWellIsRefused(t *testing.T) {
	t.Parallel()
	hasty := newEdge(t, "a", func(c *router.Config, _ *gateway.Config) { c.StartWait = 50 * time.Millisecond })
	hasty.deploy("f")
	hasty.get("/function/f").expectRefusal(t, http.StatusServiceUnavailable, "no instance ready within 50ms")

	e := newEdge(t, "a")
	e.deploy("f")
	replies := e.posts(1, "/function/f")
	eventually(t, "it is waiting", func() bool { return e.traffic().Waiting == 1 })
	e.plan.Functions[id("f")] = model.FunctionPlan{Unplaced: true}
	e.publish()
	(<-replies).expectRefusal(t, http.StatusServiceUnavailable, "fits on no node")

	delete(e.plan.Functions, id("f"))
	e.publish()
	replies = e.posts(1, "/function/f")
	eventually(t, "it is waiting", func() bool { return e.traffic().Waiting == 1 })
	delete(e.functions, id("f"))
	e.publish()
	(<-replies).expect(t, http.StatusNotFound, "has been removed")
}

func TestARetiringInstanceFinishesItsCallsAndGetsNoMore(t *testing.T) {
	bothWays(t, func(t *testing.T, forwarded bool) {
		g := newGate()
		e := single(t, forwarded, g.serve)
		held := e.posts(3, "/function/f")
		g.await(t, 3)
		e.plan.Retiring = []string{"f-0"}
		e.run("f", e.instances[0].Node, say("new"))
		for range 10 {
			e.post("/function/f", "").expect(t, http.StatusOK, "new")
		}
		close(g.open)
		for range 3 {
			(<-held).expect(t, http.StatusOK, "through")
		}
	})
}

func TestAStalePlanNeverReplacesANewerOne(t *testing.T) {
	t.Parallel()
	e := single(t, false, say("a"))
	e.run("f", "b", say("b"))
	stale := e.state()
	e.route("f", "a", shares{"b": 1})

	a := e.nodes["a"].router
	a.Update(stale, e.meters)
	equal(t, "the plan's version", a.PlanVersion(), e.plan.Version)
	e.get("/function/f").expect(t, http.StatusOK, "b")
	stale.Plans = nil
	a.Update(stale, e.meters)
	e.get("/function/f").expect(t, http.StatusOK, "b")
}

func TestNodesOnDifferentPlansCannotLoopARequest(t *testing.T) {
	t.Parallel()
	e := newEdge(t, "a b c")
	e.deploy("f")
	// Each of two nodes believes that the other has the function.
	e.route("f", "a", shares{"b": 1})
	e.route("f", "b", shares{"a": 1})
	replies := e.posts(1, "/function/f")
	eventually(t, "the request is back, and waits", func() bool { return e.traffic().Waiting == 1 })
	equal(t, "functions that b has routed", len(e.nodes["b"].router.Traffic()), 0)

	e.run("f", "c", echo)
	e.route("f", "c", shares{"c": 1})
	(<-replies).expect(t, http.StatusOK, "body")
	equal(t, "arrivals", e.traffic().Arrived, 1)
}

func TestARequestNeverLeavesItsCommunity(t *testing.T) {
	t.Parallel()
	e := newEdge(t, "a b", func(c *router.Config, _ *gateway.Config) { c.StartWait = 50 * time.Millisecond })
	e.plan.Nodes = []string{"a"}
	e.deploy("f")
	e.run("f", "b", say("too far"))
	e.route("f", "a", shares{"b": 1})
	e.get("/function/f").expectRefusal(t, http.StatusServiceUnavailable, "no instance ready")
}
