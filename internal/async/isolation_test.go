package async

import (
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/model"
)

func TestARefusalThatAFunctionRelaysIsAnAttempt(t *testing.T) {
	t.Parallel()
	callback, replies := inbox(t)
	var runs, status atomic.Int32
	r := start(t, Config{}, func(w http.ResponseWriter, _ *http.Request) {
		if runs.Add(1) == 1 {
			w.Header().Set(proxy.HeaderInternal, "faas-middleware")
			w.WriteHeader(int(status.Load()))
		}
	})
	state := world("a")
	state.Functions[functionID("f")].Retry.Attempts = 1
	r.state.Set(state)
	for _, code := range []int32{404, 429, 503} {
		runs.Store(0)
		status.Store(code)
		r.call("f", "", headerCallback, callback)
		wantHeaders(t, take(t, replies), map[string]string{"X-Function-Status": fmt.Sprint(code)})
	}
}

func TestAReceiverThatNeverAnswersHoldsUpNoCallAndNoOtherCallback(t *testing.T) {
	t.Parallel()
	const stuck = 40
	ran, replies := make(chan message, stuck+1), make(chan message, 1)
	receiver := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/silent" {
			stall(make(chan message, 1))(w, r)
		} else {
			replies <- read(r)
		}
	})
	r := start(t, Config{Concurrency: 2}, func(_ http.ResponseWriter, r *http.Request) { ran <- read(r) })
	for i := range stuck {
		r.call("f", "", headerCallback, fmt.Sprint(receiver, "/silent?n=", i))
	}
	for range stuck {
		take(t, ran)
	}
	r.call("f", "", headerCallback, receiver+"/done")
	take(t, replies)
}

func TestStuckFunctionsLeaveRoomForAHealthyOne(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		config Config
		body   string
	}{
		"calls": {Config{MaxCalls: 20}, ""},
		"bytes": {Config{MaxBody: 8 * model.KiB, MaxBytes: 128 * model.KiB}, strings.Repeat("x", 7000)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			callback, replies := inbox(t)
			c.config.timing.sweep = time.Hour
			r := start(t, c.config, func(w http.ResponseWriter, r *http.Request) {
				if !strings.HasPrefix(r.URL.Path, "/function/f.") {
					stall(make(chan message, 1))(w, r)
				}
			})
			state, stuck := world("a"), []string{"h", "i", "j", "k"}
			for _, name := range stuck {
				state.Functions[functionID(name)] = &model.Function{ID: functionID(name)}
			}
			r.state.Set(state)
			for _, name := range stuck {
				reply := message{status: http.StatusAccepted}
				for reply.status == http.StatusAccepted {
					reply = r.send(http.MethodPost, "a", name, c.body)
				}
				r.want(reply, http.StatusTooManyRequests, "queue is full")
			}
			r.call("f", "", headerCallback, callback)
			take(t, replies)
		})
	}
}

// It is not parallel, since it counts what the whole process allocates.
func TestLargeBodiesPassThroughInConstantMemory(t *testing.T) {
	const calls, size = 8, 4 << 20
	body, sizes := strings.Repeat("x", size), make(chan int64, 2*calls)
	count := func(_ http.ResponseWriter, r *http.Request) {
		n, _ := io.Copy(io.Discard, r.Body)
		sizes <- n
	}
	callback := serve(t, count)
	r := start(t, Config{}, func(w http.ResponseWriter, r *http.Request) {
		count(w, r)
		for range size >> 12 {
			_, _ = io.WriteString(w, body[:1<<12])
		}
	})
	r.call("f", "")
	take(t, sizes)

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range calls {
		r.call("f", body, headerCallback, callback)
	}
	for range 2 * calls {
		if n := take(t, sizes); n != size {
			t.Fatalf("%d bytes arrived", n)
		}
	}
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > calls*size/2 {
		t.Errorf("%d MiB of bodies allocated %d MiB", calls*size>>20, allocated>>20)
	}
	eventually(t, "their files are removed", func() bool { return len(files(t, r.queue.config.Dir, "bodies/*")) == 0 })
}

func TestASilentReceiverDelaysNoStopAndRunsNoCallAgain(t *testing.T) {
	t.Parallel()
	var runs, posts atomic.Int32
	function := func(w http.ResponseWriter, r *http.Request) {
		runs.Add(1)
		echo(w, r)
	}
	dir, replies := t.TempDir(), make(chan message, 2)
	callback := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		first := posts.Add(1) == 1
		if replies <- read(r); first {
			<-r.Context().Done()
		}
	})
	body := strings.Repeat("x", 2*int(inlineBody))
	r := start(t, Config{Dir: dir, Drain: time.Hour, timing: timing{callbackGrace: time.Millisecond}}, function)
	r.call("f", body, headerCallback, callback)
	take(t, replies)
	r.stop()
	start(t, Config{Dir: dir}, function)
	if take(t, replies).body != body || runs.Load() != 1 {
		t.Errorf("the reply changed, or the function ran %d times", runs.Load())
	}
}
