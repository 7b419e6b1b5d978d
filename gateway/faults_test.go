package gateway_test

import (
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
)

// crash takes a request and dies before it answers.
func crash(runs *atomic.Int32) http.HandlerFunc {
	return func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		runs.Add(1)
		panic(http.ErrAbortHandler)
	}
}

// The state still lists what has died: the router has to notice by itself.
func TestADeadTargetIsPassedOverAtOnce(t *testing.T) {
	for name, c := range map[string]struct {
		victim, survivor string
		wholeNode        bool
	}{
		"an instance, for its sibling":   {"a", "a", false},
		"an instance, for another node":  {"a", "b", false},
		"a GPU instance, for a CPU one":  {"a/gpu", "a", false},
		"an instance on another node":    {"b", "c", false},
		"a node":                         {"b", "c", true},
		"a node, for the gateway itself": {"b", "a", true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e := newEdge(t, "a b c")
			e.deploy("f")
			victim := e.run("f", c.victim, say("victim"))
			e.route("f", "a", shares{c.victim: 1})
			e.post("/function/f", "").expect(t, http.StatusOK, "victim")
			e.run("f", c.survivor, echo)
			e.route("f", "c", shares{c.survivor: 1})

			if c.wholeNode {
				e.nodes[c.victim].gateway.Close()
			} else {
				kill(victim)
			}
			eventually(t, "the port is closed", func() bool { return e.get("/function/f").body == "" })
			for _, body := range []string{"short", strings.Repeat("x", proxy.MaxReplay)} {
				for range 3 {
					e.post("/function/f", body).expect(t, http.StatusOK, body)
				}
			}
			equal(t, "failures", e.traffic().Failed, 0)
		})
	}
}

func TestAnInstanceThatComesBackIsUsedAgain(t *testing.T) {
	t.Parallel()
	e := newEdge(t, "a b")
	e.deploy("f")
	addr := reserve(t)
	e.adopt("f", "a", addr)
	e.run("f", "b", say("far"))
	e.route("f", "a", shares{"a": 1})
	e.route("f", "b", shares{"b": 1})
	long := strings.Repeat("x", 4*proxy.MaxReplay)
	e.post("/function/f", long).expect(t, http.StatusOK, "far")

	server := &http.Server{Handler: say("near")}
	defer server.Close()
	go server.Serve(listen(t, addr)) //nolint:errcheck // it ends with Close
	eventually(t, "it serves", func() bool { return e.get("/function/f").body == "near" })
}

func TestOnlySafeMethodsAreRepeatedOnceTheyMayHaveRun(t *testing.T) {
	bothWays(t, func(t *testing.T, forwarded bool) {
		var runs atomic.Int32
		e := single(t, forwarded, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/always" || r.URL.Path == "/once" && runs.Load() == 0 {
				crash(&runs)(w, r)
			}
		})
		for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			// A connection from the pool is the one that tempts a proxy to try again.
			e.get("/function/f").expect(t, http.StatusOK, "")
			e.do(e.request(method, "/function/f/once", strings.NewReader("pay"))).expect(t, http.StatusBadGateway, "may have run")
			equal(t, "runs of "+method, runs.Swap(0), 1)
		}
		e.get("/function/f/once").expect(t, http.StatusOK, "")
		equal(t, "crashes of GET", runs.Swap(0), 1)
		e.get("/function/f/always").expect(t, http.StatusBadGateway, "no valid reply")
		if n := runs.Load(); n < 2 || n > 4 {
			t.Errorf("a GET that always crashes ran %d times, want 2 to 4", n)
		}
	})
}

func TestAConnectionThatTheFunctionClosedCostsNoPOST(t *testing.T) {
	t.Parallel()
	e := newEdge(t, "a")
	e.deploy("f")
	server := e.run("f", "a", echo)
	for range 20 {
		e.post("/function/f", "body").expect(t, http.StatusOK, "body")
		server.CloseClientConnections()
	}
}

func TestRequestsStuckOnASilentNodeFailOver(t *testing.T) {
	t.Parallel()
	g, e := newGate(), newEdge(t, "a b c")
	e.network.Cuttable = true
	e.deploy("f")
	e.run("f", "b", g.serve)
	e.run("f", "c", say("c"))
	e.route("f", "a", shares{"b": 1})
	e.route("f", "c", shares{"c": 1})
	post, get := e.posts(1, "/function/f"), make(chan reply)
	go func() { get <- e.get("/function/f") }()
	g.await(t, 2)

	e.network.Cut("a", "b")
	e.nodes["a"].router.SetPeers(nil, []string{"b"})
	(<-get).expect(t, http.StatusOK, "c")
	(<-post).expect(t, http.StatusBadGateway, "may have run")
	e.post("/function/f", "").expect(t, http.StatusOK, "c")

	close(g.open)
	e.network.Mend("a", "b")
	e.nodes["a"].router.SetPeers(nil, nil)
	e.post("/function/f", "").expect(t, http.StatusOK, "through")
}

func TestANodeThatOnlyStallsCostsNoRequest(t *testing.T) {
	t.Parallel()
	g := newGate()
	e := single(t, true, g.serve)
	post := e.posts(1, "/function/f")
	g.await(t, 1)
	e.nodes["a"].router.SetPeers(nil, []string{"b"})
	e.nodes["a"].router.SetPeers(nil, nil)
	close(g.open)
	(<-post).expect(t, http.StatusOK, "through")
}

func TestRequestsStuckOnAnInstanceThatFailsItsProbeAreLeftToFinish(t *testing.T) {
	t.Parallel()
	g := newGate()
	e := single(t, false, g.serve)
	held := e.posts(1, "/function/f")
	g.await(t, 1)
	e.instances[0].Ready = false
	e.run("f", "a", say("ready"))
	for range 4 {
		e.post("/function/f", "").expect(t, http.StatusOK, "ready")
	}
	close(g.open)
	(<-held).expect(t, http.StatusOK, "through")
}

func TestASidecarTellsWhetherARequestCanHaveRun(t *testing.T) {
	t.Parallel()
	e := newEdge(t, "a b")
	e.deploy("f")
	addr := reserve(t)
	e.adoptBehindSidecar("f", "a", addr)
	e.run("f", "b", say("b"))
	e.route("f", "a", shares{"a": 1})
	e.route("f", "b", shares{"b": 1})
	e.post("/function/f", "pay").expect(t, http.StatusOK, "b")

	var runs atomic.Int32
	server := &http.Server{Handler: crash(&runs)}
	defer server.Close()
	go server.Serve(listen(t, addr)) //nolint:errcheck // it ends with Close
	eventually(t, "the function has crashed", func() bool { return e.post("/function/f", "pay").status == http.StatusBadGateway })
	equal(t, "runs", runs.Load(), 1)
}

func TestAShutdownLetsCallsFinish(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		g := newGate()
		e := w.start(t, g.serve)
		a := e.nodes["a"]
		replies := e.posts(3, "/function/f")
		g.await(t, 3)
		idle := e.dial()
		a.gateway.Drain()
		e.dial().send("GET /healthz HTTP/1.1\nHost: h\n\n").reply().expect(t, http.StatusServiceUnavailable, "shutting down")

		stopped := make(chan error)
		go func() { stopped <- a.gateway.Shutdown(t.Context()) }()
		idle.expectEnd(t)
		close(g.open)
		for range 3 {
			(<-replies).expect(t, http.StatusOK, "through")
		}
		check(t, <-stopped)
	})
}

func TestAShutdownCutsOffWhatOutlastsIt(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		g := newGate()
		e := w.start(t, g.serve)
		replies := e.posts(1, "/function/f")
		g.await(t, 1)
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		equal(t, "the error", e.nodes["a"].gateway.Shutdown(ctx), context.DeadlineExceeded)
		if got := <-replies; got.err == nil {
			t.Errorf("got %v, want an error", got)
		}
		g.await(t, 0)
	})
}

func TestTheGatewayCanBeCalledFromWithinItsProcess(t *testing.T) {
	t.Parallel()
	e := single(t, true, echo)
	a := e.nodes["a"].gateway
	e.client.Transport = &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return a.Dial(ctx) }}
	for _, body := range []string{"short", strings.Repeat("long", 100_000), ""} {
		e.post("/function/f", body).expect(t, http.StatusOK, body)
	}
	check(t, a.Shutdown(t.Context()))
	if _, err := a.Dial(t.Context()); err == nil {
		t.Error("a stopped gateway can be dialled")
	}
}
