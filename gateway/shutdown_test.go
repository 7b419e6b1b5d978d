package gateway_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/gorilla/websocket"
)

// events sends one event, and then keeps the stream open.
func events(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	_, _ = io.WriteString(w, "data: one\n\n")
	_ = http.NewResponseController(w).Flush()
	<-r.Context().Done()
}

// shutDown begins a node's shutdown, and returns a function that waits for it.
func (e *edge) shutDown(node string) (wait func()) {
	ctx, cancel := context.WithTimeout(e.t.Context(), patience)
	done := make(chan error, 1)
	go func() { done <- e.nodes[node].gateway.Shutdown(ctx) }()
	return func() {
		defer cancel()
		check(e.t, <-done)
	}
}

func TestAShutdownEndsAnEventStreamCleanly(t *testing.T) {
	everyWay(t, events, func(t *testing.T, e *edge) {
		stream, err := e.client.Do(e.request(http.MethodGet, "/function/f", nil))
		defer e.shutDown("a")()
		got := readReply(stream, err)
		check(t, got.err)
		equal(t, "the stream", got.body, "data: one\n\n")
	})
}

func TestAShutdownEndsABusyStreamAfterAWholeLine(t *testing.T) {
	t.Parallel()
	const line = `{"n": 1}` + "\n"
	e := single(t, true, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/x-ndjson")
		// Every piece ends in the middle of a line.
		for piece := line[:4]; r.Context().Err() == nil; piece = line[4:] + line[:4] {
			_, _ = io.WriteString(w, piece)
			_ = http.NewResponseController(w).Flush()
		}
	})
	stream, err := e.client.Do(e.request(http.MethodGet, "/function/f", nil))
	defer e.shutDown("b")()
	got := readReply(stream, err)
	check(t, got.err)
	equal(t, "what is not a whole line", strings.ReplaceAll(got.body, line, ""), "")
}

func TestAShutdownTellsBothEndsOfAWebSocketThatItIsGoingAway(t *testing.T) {
	bothWays(t, func(t *testing.T, forwarded bool) {
		sizes, atFunction := []int{0, 125, 126, 70_000}, make(chan error, 1)
		e := single(t, forwarded, func(w http.ResponseWriter, r *http.Request) {
			socket := must(new(websocket.Upgrader).Upgrade(w, r, nil))
			defer socket.Close()
			for _, size := range sizes {
				check(t, socket.WriteMessage(websocket.BinaryMessage, make([]byte, size)))
			}
			_, _, err := socket.ReadMessage()
			atFunction <- err
		})
		socket, response, err := websocket.DefaultDialer.Dial("ws://"+e.nodes["a"].addr+"/function/f", nil)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		defer socket.Close()
		for _, size := range sizes {
			_, message, err := socket.ReadMessage()
			check(t, err)
			equal(t, "a message's size", len(message), size)
		}
		defer e.shutDown("a")()
		_, _, err = socket.ReadMessage()
		socket.Close()
		for _, err := range []error{err, <-atFunction} {
			if !websocket.IsCloseError(err, websocket.CloseGoingAway) {
				t.Errorf("the socket ended with %v", err)
			}
		}
	})
}

func TestEachCallGetsItsOwnFunctionsGracePeriod(t *testing.T) {
	t.Parallel()
	e, patient, hasty := newEdge(t, "a"), newGate(), newGate()
	e.deploy("patient", "neptune.timeout=5m")
	e.deploy("hasty", "neptune.timeout=5m", "neptune.grace-period=10ms")
	e.deploy("quick")
	e.run("patient", "a", patient.serve)
	e.run("hasty", "a", hasty.serve)
	e.run("quick", "a", say("served"))
	finished, cut := e.posts(1, "/function/patient"), e.posts(1, "/function/hasty")
	patient.await(t, 1)
	hasty.await(t, 1)

	settled := make(chan bool, 1)
	go func() {
		e.nodes["a"].router.Settle(t.Context())
		settled <- true
	}()
	(<-cut).expect(t, http.StatusBadGateway, "may have run")
	e.get("/function/quick").expect(t, http.StatusOK, "served")
	equal(t, "settled with a call under way", len(settled), 0)
	close(patient.open)
	(<-finished).expect(t, http.StatusOK, "through")
	<-settled
}

func TestAHurriedStopSaysWhetherACallCanHaveRun(t *testing.T) {
	bothWays(t, func(t *testing.T, forwarded bool) {
		g := newGate()
		e := single(t, forwarded, g.serve)
		e.deploy("cold")
		running, waiting := e.posts(1, "/function/f"), e.posts(1, "/function/cold")
		g.await(t, 1)
		eventually(t, "a call waits", func() bool { return e.nodes["a"].router.Traffic()[id("cold")].Waiting == 1 })
		ctx, hurry := context.WithCancel(t.Context())
		hurry()
		e.nodes["a"].router.Settle(ctx)
		equal(t, "idle", e.nodes["a"].router.Idle(), true)
		(<-running).expect(t, http.StatusBadGateway, "may have run")
		(<-waiting).expectRefusal(t, http.StatusServiceUnavailable, "before function cold.openfaas-fn was called")
	})
}
