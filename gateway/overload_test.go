package gateway_test

import (
	"fmt"
	"net/http"
	"strconv"
	"sync/atomic"
	"testing"
	"time"
)

func TestABurstSpillsToTheNearestWithRoomWithinTheDelayBound(t *testing.T) {
	t.Parallel()
	e, gates := newEdge(t, "a near mid far"), map[string]*gate{}
	e.deploy("f", "max_inflight=1", "neptune.max-network-delay=30ms")
	for name := range e.nodes {
		gates[name] = newGate()
		e.run("f", name, gates[name].serve)
		e.route("f", name, shares{name: 1})
	}
	e.nodes["a"].router.SetPeers(map[string]time.Duration{"near": 5 * time.Millisecond, "mid": 30 * time.Millisecond, "far": 31 * time.Millisecond}, nil)

	var calls []<-chan reply
	for _, name := range []string{"a", "near", "mid"} {
		calls = append(calls, e.posts(1, "/function/f"))
		gates[name].await(t, 1)
	}
	queued := e.posts(1, "/function/f")
	home := e.meters[e.instanceOn("a")]
	eventually(t, "the fourth is queued at home", func() bool { return home.InFlight() == 2 })
	for _, g := range gates {
		close(g.open)
	}
	for i, name := range []string{"a", "near", "mid"} {
		equal(t, "the node", (<-calls[i]).header.Get("X-Neptune-Node"), name)
	}
	equal(t, "the node of the queued call", (<-queued).header.Get("X-Neptune-Node"), "a")
	equal(t, "calls beyond the bound", gates["far"].entered.Load(), 0)
}

func TestAFullPeerHandsTheRequestBack(t *testing.T) {
	t.Parallel()
	g, e := newGate(), newEdge(t, "a b")
	e.deploy("f", "max_inflight=1")
	e.run("f", "b", g.serve)
	e.run("f", "a", echo)
	e.route("f", "a", shares{"b": 1})
	held := e.posts(1, "/function/f")
	g.await(t, 1)
	e.post("/function/f", "spilled").expect(t, http.StatusOK, "spilled")
	close(g.open)
	(<-held).expect(t, http.StatusOK, "through")
	equal(t, "calls that ran on b", g.entered.Load(), 1)
}

func TestAQueueThatDoesNotMoveRefuses(t *testing.T) {
	bothWays(t, func(t *testing.T, forwarded bool) {
		g := newGate()
		e := single(t, forwarded, g.serve)
		e.deploy("f", "max_inflight=1", "neptune.response-time=100ms")
		e.deploy("other")
		e.run("other", "a", say("unharmed"))
		held := e.posts(1, "/function/f")
		g.await(t, 1)

		const excess = 10
		replies := e.posts(excess, "/function/f")
		e.get("/function/other").expect(t, http.StatusOK, "unharmed")
		for range excess {
			(<-replies).expectRefusal(t, http.StatusTooManyRequests, "overloaded")
		}
		close(g.open)
		(<-held).expect(t, http.StatusOK, "through")
		equal(t, "calls that ran", g.entered.Load(), 1)
		equal(t, "refusals", e.traffic().Refused, excess)
		equal(t, "the controller was told", e.nodes["a"].urgent.Load() > 0, true)
	})
}

// watchdog lets one request at a time through a gate, and refuses the others as
// OpenFaaS's watchdogs do.
func watchdog(g *gate) http.HandlerFunc {
	var busy atomic.Bool
	return func(w http.ResponseWriter, r *http.Request) {
		if busy.Swap(true) {
			w.Header().Set("X-OpenFaaS-Internal", "faas-middleware")
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		defer busy.Store(false)
		g.serve(w, r)
	}
}

func TestCallsBeyondAWatchdogsLimitWaitTheirTurn(t *testing.T) {
	t.Parallel()
	const replicas, calls = 5, 20
	g, e := newGate(), newEdge(t, "a")
	e.deploy("f", "max_inflight=1")
	for range replicas {
		e.run("f", "a", watchdog(g))
	}
	replies := e.posts(calls, "/function/f")
	g.await(t, replicas)
	eventually(t, "all have arrived", func() bool { return e.traffic().Arrived == calls })
	close(g.open)
	for range calls {
		(<-replies).expect(t, http.StatusOK, "through")
	}
	equal(t, "calls that ran", g.entered.Load(), calls)
}

// The limit may be built into the image, where the platform cannot see it.
func TestAHiddenLimitIsLearntFromItsFirstRefusal(t *testing.T) {
	t.Parallel()
	g := newGate()
	e := single(t, false, watchdog(g))
	held := e.posts(1, "/function/f")
	g.await(t, 1)
	e.post("/function/f", "").expect(t, http.StatusTooManyRequests, "")
	queued := e.posts(1, "/function/f")
	eventually(t, "the next call is queued", func() bool { return e.meters[e.instanceOn("a")].InFlight() == 2 })
	close(g.open)
	(<-held).expect(t, http.StatusOK, "through")
	(<-queued).expect(t, http.StatusOK, "through")
}

func TestARefusalThatAFunctionRelaysIsItsReply(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		var runs atomic.Int32
		e := w.start(t, func(w http.ResponseWriter, r *http.Request) {
			status := must(strconv.Atoi(r.URL.Query().Get("status")))
			if runs.Add(1) > 1 {
				status = http.StatusOK
			}
			w.Header().Set("X-OpenFaaS-Internal", r.URL.Query().Get("by"))
			w.WriteHeader(status)
		})
		for _, method := range []string{http.MethodPost, http.MethodGet} {
			for _, by := range []string{"faas-middleware", "proxy"} {
				for _, status := range []int{404, 429, 502, 503} {
					runs.Store(0)
					e.do(e.request(method, fmt.Sprintf("/function/f?status=%d&by=%s", status, by), nil)).expect(t, status, "")
					equal(t, "runs", runs.Load(), 1)
				}
			}
		}
	})
}

func TestCallsOlderThanTheResponseTimeAreOverdueWhereTheyEntered(t *testing.T) {
	bothWays(t, func(t *testing.T, forwarded bool) {
		g := newGate()
		e := single(t, forwarded, func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodGet {
				events(w, r)
			} else {
				g.serve(w, r)
			}
		})
		e.deploy("f", "neptune.response-time=1h")
		stream, err := e.client.Do(e.request(http.MethodGet, "/function/f", nil))
		if err != nil {
			t.Fatal(err)
		}
		defer stream.Body.Close()
		replies := e.posts(2, "/function/f")
		g.await(t, 2)
		equal(t, "overdue within the hour", e.traffic().Overdue, 0)
		e.deploy("f", "neptune.response-time=10ms")
		eventually(t, "both calls are overdue, and the stream is not", func() bool { return e.traffic().Overdue == 2 })
		equal(t, "overdue at b", e.nodes["b"].router.Traffic()[id("f")].Overdue, 0)
		close(g.open)
		<-replies
		<-replies
		eventually(t, "only the stream is left", func() bool { return e.traffic().InFlight == 1 })
		equal(t, "overdue afterwards", e.traffic().Overdue, 0)
	})
}
