package async

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/model"
)

// leaveCalls stops a queue with n calls in it, and returns its folder.
func leaveCalls(t *testing.T, n int, callback string) string {
	t.Helper()
	dir := t.TempDir()
	r := start(t, Config{Dir: dir, Concurrency: 2}, stall(make(chan message, n)))
	for i := range n {
		r.call("f", fmt.Sprint(i), headerCallback, callback)
	}
	if _, err := Open(Config{Dir: dir}); !errors.Is(err, ErrLocked) {
		t.Errorf("a second queue on the folder: %v", err)
	}
	r.stop()
	r.want(r.send(http.MethodPost, "a", "f", ""), http.StatusServiceUnavailable, "shutting down")
	return dir
}

func TestCallsSurviveARestartWithOtherNodesAndLowerLimits(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	start(t, Config{Dir: leaveCalls(t, 10, callback), MaxCalls: 4}, echo, "renamed")
	seen := map[string]bool{}
	for len(seen) < 10 {
		seen[take(t, replies).body] = true
	}
	for i := range 10 {
		if !seen[fmt.Sprint(i)] {
			t.Errorf("call %d is not among the replies %v", i, seen)
		}
	}
}

func TestShutdownLetsRunningCallsFinishAndKeepsAccepting(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	started, finish, dir := make(chan message, 2), make(chan struct{}), t.TempDir()
	r := start(t, Config{Dir: dir, Drain: time.Hour, Concurrency: 1}, func(w http.ResponseWriter, r *http.Request) {
		started <- read(r)
		<-finish
		fmt.Fprint(w, "finished")
	})
	r.call("f", "", headerCallback, callback)
	take(t, started)
	go r.stop()
	eventually(t, "it is draining", func() bool {
		return r.queue.use(t.Context(), func(s *session) error { return s.taking.Err() }) != nil
	})
	r.call("f", "late", headerCallback, callback)
	close(finish)
	r.stop()
	start(t, Config{Dir: dir}, echo)
	if first, second := take(t, replies).body, take(t, replies).body; first != "finished" || second != "late" {
		t.Errorf("got %q, then %q", first, second)
	}
}

func TestServerRunsOnlyWhileThereAreCalls(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	r := start(t, Config{timing: timing{idle: 150 * time.Millisecond}}, echo)
	for range 2 {
		eventually(t, "the server is stopped and its store removed", r.queue.unused)
		r.call("f", "", headerCallback, callback)
		take(t, replies)
	}
}

func TestFullQueueRefusesAndDropsNothing(t *testing.T) {
	t.Parallel()
	// A sweep that overlaps a call can leave it out of the count until the next.
	r := start(t, Config{MaxBody: 8 * model.KiB, MaxBytes: 32 * model.KiB, timing: timing{sweep: time.Hour}}, stall(make(chan message, 10)))
	body := strings.Repeat("x", 7700)
	var ids []string
	state := world("a")
	for _, name := range []string{"h", "i", "j"} {
		fn := &model.Function{ID: functionID(name)}
		state.Functions[fn.ID] = fn
	}
	r.state.Set(state)
	ids = append(ids, r.call("f", body+body[:400]))
	r.want(r.send(http.MethodPost, "a", "f", body+body[:400]), http.StatusTooManyRequests, "one function may have 16Ki waiting")
	ids = append(ids, r.call("g", body), r.call("h", body))
	r.want(r.send(http.MethodPost, "a", "i", body+body[:400]), http.StatusTooManyRequests, "queue is full")
	for _, id := range ids {
		r.want(r.send(http.MethodDelete, "a", id, ""), http.StatusAccepted, "")
	}
	r.call("j", body)
}

// external starts a NATS server on loopback.
func external(t *testing.T, dir string, port int) *server.Server {
	t.Helper()
	s, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: port, JetStream: true, StoreDir: dir, NoSigs: true})
	if err != nil {
		t.Fatal(err)
	}
	s.Start()
	t.Cleanup(s.Shutdown)
	if !s.ReadyForConnections(patience) {
		t.Fatal("NATS did not start")
	}
	return s
}

func TestExternalQueueHandsOverTheCallsOfANodeThatIsGone(t *testing.T) {
	t.Parallel()
	var state watch.Value[*model.State]
	state.Set(world("a", "b"))
	config := Config{URL: external(t, t.TempDir(), server.RANDOM_PORT).ClientURL(), State: state.Get, Concurrency: 1}
	atA, atB := make(chan message, 10), make(chan message, 10)
	a, b := start(t, config, stall(atA), "a"), start(t, config, stall(atB), "b")

	a.want(a.send(http.MethodPost, "a", "f", strings.Repeat("x", 2<<20)), http.StatusRequestEntityTooLarge, "max_payload is 1Mi")
	first := a.call("f", "first")
	a.call("f", "second")
	take(t, atA)
	b.want(b.send(http.MethodDelete, "b", first, ""), http.StatusAccepted, "")
	take(t, atA) // its one worker came free, so the cancel reached it
	a.stop()
	if len(atB) > 0 {
		t.Fatal("b took a call from a node that is up")
	}
	state.Set(world("b"))
	if got := take(t, atB).body; got != "second" {
		t.Errorf("b ran the %s call", got)
	}
}

func TestLongCallIsNotDeliveredTwice(t *testing.T) {
	t.Parallel()
	const lease = 1500 * time.Millisecond
	callback, replies := inbox(t)
	var runs atomic.Int32
	long := func(http.ResponseWriter, *http.Request) {
		runs.Add(1)
		time.Sleep(2 * lease)
	}
	// Two processes serve the node, as during an upgrade.
	config := Config{URL: external(t, t.TempDir(), server.RANDOM_PORT).ClientURL(), timing: timing{lease: lease}}
	start(t, config, long)
	start(t, config, long).call("f", "", headerCallback, callback)
	wantHeaders(t, take(t, replies), map[string]string{headerRetry: "0"})
	if runs.Load() != 1 {
		t.Errorf("it ran %d times", runs.Load())
	}
}

func TestQueueWorksAgainAfterItsExternalServerRestarts(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	dir := t.TempDir()
	nats := external(t, dir, server.RANDOM_PORT)
	var port int
	_, _ = fmt.Sscanf(nats.ClientURL(), "nats://127.0.0.1:%d", &port)
	var open atomic.Bool
	r := start(t, Config{URL: nats.ClientURL()}, func(w http.ResponseWriter, r *http.Request) {
		if !open.Load() {
			proxy.Refuse(w, http.StatusServiceUnavailable, "starting")
			return
		}
		echo(w, r)
	})
	r.call("f", "before", headerCallback, callback)

	for _, restart := range []struct{ dir, want string }{{dir, "before"}, {t.TempDir(), "after"}} {
		nats.Shutdown()
		nats.WaitForShutdown()
		eventually(t, "the loss is noticed", func() bool {
			return r.queue.use(t.Context(), func(s *session) error { _, err := s.store.conn.RTT(); return err }) != nil
		})
		r.want(r.send(http.MethodPost, "a", "f", "refused", headerCallback, callback), http.StatusServiceUnavailable, "not queued")
		nats = external(t, restart.dir, port)
		open.Store(true)
		eventually(t, "a call is accepted", func() bool {
			return r.send(http.MethodPost, "a", "f", "after", headerCallback, callback).status == http.StatusAccepted
		})
		for seen := map[string]bool{}; !seen["after"] || !seen[restart.want]; {
			if seen[take(t, replies).body] = true; seen["refused"] {
				t.Fatal("a call that was refused has run")
			}
		}
		r.settle()
	}
}

func TestBadSettingsAreNamedWithoutThePassword(t *testing.T) {
	for want, config := range map[string]Config{
		"name a folder":      {},
		"use at most 60Mi":   {Dir: t.TempDir(), MaxBody: model.GiB},
		"such as 32Mi":       {Dir: t.TempDir(), MaxBytes: model.MiB},
		"use one such as na": {URL: "nats://user:hunter2@127.0.0.1:port"},
	} {
		if _, err := Open(config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
