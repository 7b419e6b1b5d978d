package async

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/model"
)

func TestCallIsReplayedAsSentThroughTheNodeItEntered(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	calls := make(chan message, 1)
	r := start(t, Config{}, func(w http.ResponseWriter, r *http.Request) {
		calls <- read(r)
		w.Header().Set("X-Answer", "42")
		w.Header().Set(headerCallback, r.Header.Get(headerCallback))
		w.WriteHeader(http.StatusTeapot)
		fmt.Fprint(w, "tea")
	}, "a", "b.example.com")

	accepted := r.send(http.MethodPost, "b.example.com", "f/a%2Fb//100%25?q=a+b&q=%3F", "\x00\xffbody",
		headerCallback, callback+"/done", "X-Legacy", "caf\xe9", "Connection", "X-Hop", "X-Hop", "1")
	r.want(accepted, http.StatusAccepted, "")
	id, started := accepted.header.Get(headerCallID), accepted.header.Get(headerStartTime)
	if id == "" || started == "" {
		t.Fatalf("the 202 has headers %v", accepted.header)
	}

	call := take(t, calls)
	if call.target != "/function/f.openfaas-fn/a%2Fb//100%25?q=a+b&q=%3F" || call.body != "\x00\xffbody" {
		t.Errorf("the function got %q with body %q", call.target, call.body)
	}
	wantHeaders(t, call, map[string]string{
		"Via": "b.example.com", "X-Legacy": "caf\xe9", "X-Hop": "", "Content-Length": "6",
		headerCallID: id, "X-Forwarded-For": "127.0.0.1",
	})
	reply := take(t, replies)
	if reply.target != "/done" || reply.body != "tea" || reply.header.Get("X-Duration-Seconds") == "" {
		t.Errorf("the callback got %+v", reply)
	}
	wantHeaders(t, reply, map[string]string{
		headerCallID: id, headerStartTime: started, "X-Function-Name": "f.openfaas-fn", "X-Function-Status": "418", "X-Answer": "42", headerCallback: "",
	})
}

func wantHeaders(t *testing.T, m message, want map[string]string) {
	t.Helper()
	for key, value := range want {
		if got := m.header.Get(key); got != value {
			t.Errorf("%s is %q, want %q", key, got, value)
		}
	}
}

func TestOnlyTheLastAttemptIsCalledBack(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	var attempts atomic.Int32
	r := start(t, Config{}, func(w http.ResponseWriter, r *http.Request) {
		attempts.Add(1)
		switch body := read(r).body; {
		case body == "bad request":
			w.WriteHeader(http.StatusBadRequest)
		case body == "hangs up":
			panic(http.ErrAbortHandler)
		case body == "never works" || r.Header.Get(headerRetry) == "0":
			w.WriteHeader(http.StatusInternalServerError)
		}
	})
	for body, want := range map[string]struct {
		status   string
		attempts int32
	}{"works in the end": {"200", 2}, "never works": {"500", 3}, "hangs up": {"502", 3}, "bad request": {"400", 1}} {
		attempts.Store(0)
		r.call("f", body, headerCallback, callback)
		wantHeaders(t, take(t, replies), map[string]string{
			"X-Function-Status": want.status, headerRetry: fmt.Sprint(want.attempts - 1), headerRetryMax: "2",
		})
		r.settle()
		if attempts.Load() != want.attempts || len(replies) > 0 {
			t.Errorf("%s: %d attempts and %d more callbacks", body, attempts.Load(), len(replies))
		}
	}
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(r.queue)
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	events := map[string]float64{}
	for _, metric := range families[0].GetMetric() {
		events[metric.GetLabel()[0].GetValue()] = metric.GetCounter().GetValue()
	}
	if got := fmt.Sprint(events); got != "map[accepted:4 failed:3 retried:5 succeeded:1]" {
		t.Errorf("counted %s", got)
	}
}

func TestBeingTurnedAwayUnrunIsNotAnAttempt(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	var offers atomic.Int32
	r := start(t, Config{}, func(w http.ResponseWriter, _ *http.Request) {
		if offers.Add(1) <= 4 {
			proxy.Refuse(w, http.StatusTooManyRequests, "overloaded")
		}
	})
	r.call("f", "", headerCallback, callback)
	wantHeaders(t, take(t, replies), map[string]string{"X-Function-Status": "200", headerRetry: "0"})
}

func TestCallsOutlastABriefRemovalOfTheirFunction(t *testing.T) {
	t.Parallel()
	for name, absence := range map[string]time.Duration{"200": time.Hour, "404": time.Millisecond} {
		callback, replies := inbox(t)
		var offers atomic.Int32
		var r *rig
		ready := make(chan struct{})
		r = start(t, Config{timing: timing{absence: absence}}, func(w http.ResponseWriter, _ *http.Request) {
			<-ready
			if offers.Add(1) <= 3 {
				r.state.Set(&model.State{})
				proxy.Refuse(w, http.StatusNotFound, "not found")
			}
		})
		close(ready)
		r.call("f", "", headerCallback, callback)
		wantHeaders(t, take(t, replies), map[string]string{"X-Function-Status": name})
	}
}

func TestBackOffDoublesUpToItsLimit(t *testing.T) {
	policy := model.Retry{MinWait: time.Second, MaxWait: time.Minute}
	for attempt, least := range map[int]time.Duration{1: time.Second, 2: 2 * time.Second, 6: 32 * time.Second, 1000: time.Minute} {
		if wait := backOff(policy, attempt); wait < least || wait > min(least*5/4, time.Minute) {
			t.Errorf("attempt %d waits %v", attempt, wait)
		}
	}
}

func TestSlowFunctionHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	started := make(chan message, 10)
	r := start(t, Config{Concurrency: 2, MaxCalls: 10, timing: timing{sweep: time.Hour}}, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/function/f.") {
			stall(started)(w, r)
		}
	})
	for range 5 {
		r.call("f", "")
	}
	take(t, started)
	take(t, started)
	full := r.send(http.MethodPost, "a", "f", "")
	r.want(full, http.StatusTooManyRequests, "one function may have 5 calls waiting")
	wantHeaders(t, full, map[string]string{"Retry-After": "1"})

	r.call("g", "", headerCallback, callback)
	take(t, replies)
	if len(started) > 0 {
		t.Errorf("%d calls ran at once, want 2", 2+len(started))
	}
}

func TestCancelRemovesAWaitingCallAndCutsARunningOne(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	started := make(chan message, 10)
	r := start(t, Config{Concurrency: 1}, stall(started))
	r.want(r.send(http.MethodDelete, "a", "unknown", ""), http.StatusNotFound, "not in this queue")

	running := r.call("f", "first", headerCallback, callback)
	r.call("f", "second", headerCallback, callback, headerCallID, "my.own>id*")
	last := r.call("f", "third")
	take(t, started)
	r.want(r.send(http.MethodDelete, "a", "my.own>id*", ""), http.StatusAccepted, "")
	r.want(r.send(http.MethodDelete, "a", running, ""), http.StatusAccepted, "")
	if next := take(t, started); next.body != "third" {
		t.Errorf("the %s call ran next", next.body)
	}
	r.want(r.send(http.MethodDelete, "a", running, ""), http.StatusNotFound, "not in this queue")
	r.want(r.send(http.MethodDelete, "a", last, ""), http.StatusAccepted, "")
	r.settle()
	if len(replies) > 0 {
		t.Error("a cancelled call was called back")
	}
}

func TestBadCallsAreRefusedAtOnce(t *testing.T) {
	t.Parallel()
	r := start(t, Config{MaxBody: model.KiB}, echo)
	r.want(r.send(http.MethodPost, "a", "typo", ""), http.StatusNotFound, `"typo.openfaas-fn" not found`)
	r.want(r.send(http.MethodPost, "a", "", ""), http.StatusNotFound, "not found")
	r.want(r.send(http.MethodGet, "a", "f", ""), http.StatusMethodNotAllowed, "use POST")
	r.want(r.send(http.MethodPost, "a", "f", strings.Repeat("x", 1025)), http.StatusRequestEntityTooLarge, "1Ki")
	for _, url := range []string{"example.test/done", "file:///done", "http://", "http://%"} {
		r.want(r.send(http.MethodPost, "a", "f", "", headerCallback, url), http.StatusBadRequest, "X-Callback-Url: use a URL")
	}
	if !r.queue.unused() {
		t.Error("a refused call started the server")
	}
	r.call("f", strings.Repeat("x", 1024))

	r.queue.receiving.Add(int64(receivingBodies * model.MiB))
	r.want(r.send(http.MethodPost, "a", "f", "x"), http.StatusTooManyRequests, "arriving at once")
}

func FuzzTarget(f *testing.F) {
	for _, seed := range []string{"f", "f.ns/a%2Fb//c?x=/", "?x", "f?", "/"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rest string) {
		name, target := splitTarget(&http.Request{RequestURI: pathPrefix + rest})
		if name+target != rest || strings.ContainsAny(name, "/?") || target != "" && !strings.ContainsAny(target[:1], "/?") {
			t.Errorf("%q was split into %q and %q", rest, name, target)
		}
	})
}

func FuzzRecord(f *testing.F) {
	seed, _ := record{ID: "id", Target: "/a?b", Header: http.Header{"A": {"\xff"}}, body: []byte("body")}.encode()
	f.Add(seed)
	f.Add(seed[:20])
	f.Add([]byte{formatSpooled + 1})
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := decodeRecord(data)
		if err != nil {
			return
		}
		if data, err = first.encode(); err != nil {
			t.Fatal(err)
		}
		if second, err := decodeRecord(data); err != nil || fmt.Sprint(second) != fmt.Sprint(first) {
			t.Errorf("%v came back as %v, %v", first, second, err)
		}
	})
}
