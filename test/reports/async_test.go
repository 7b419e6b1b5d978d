package reports_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// https://github.com/openfaas/faas/issues/579
func TestThousandAcceptedCallsCompleteAcrossKill(t *testing.T) {
	t.Parallel()
	const calls, senders = 1000, 10
	p, edge := conformance.Processes(t, "", "--async-concurrency", "32")
	inbox := p.Inbox(t)
	f := p.Start(t, p.Spec("f"))
	var sending sync.WaitGroup
	for sender := range senders {
		sending.Go(func() {
			for i := sender; i < calls; i += senders {
				// The function answers none of the second half until it is let.
				rest := "/cat"
				if i >= calls/2 {
					rest += "?until=" + edge.DataDir + "/go"
				}
				if reply := f.Queue(t, rest, fmt.Sprint(i), inbox.Header); reply.Status != http.StatusAccepted {
					t.Errorf("call %d: %+v", i, reply)
				}
			}
		})
	}
	sending.Wait()
	edge.Kill()
	testbed.WriteFile(t, edge.DataDir, "go", "")
	edge.Restart(t)

	f.Client = edge.Client
	f.Queue(t, "/cat", "after", inbox.Header).Want(t, http.StatusAccepted)
	completed, callbacks := map[string]bool{}, 0
	for ; len(completed) < calls+1; callbacks++ {
		completed[inbox.Next(t).Want(t, http.StatusOK).Body] = true
	}
	for i := range calls {
		if !completed[fmt.Sprint(i)] {
			t.Errorf("call %d never came back with its own body", i)
		}
	}
	t.Logf("%d calls completed, with %d callbacks", len(completed), callbacks)
}

// https://github.com/openfaas/faas/issues/1298
func TestAsyncCallToAMissingFunctionIsRefusedAtOnce(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, "")
	p.Send(t, http.MethodPost, "/async-function/typo", nil).Want(t, http.StatusNotFound, "typo")
	f := p.Start(t, p.Spec("removed"))
	must(t, p.SDK().DeleteFunction(t.Context(), f.ID(), ""))
	f.Queue(t, "", "").Want(t, http.StatusNotFound, "removed")
}

// https://github.com/openfaas/faas/issues/1618
func TestBusyReplicasMakeCallsWaitInsteadOfFail(t *testing.T) {
	p, _ := conformance.Processes(t, conformance.TwoNodes)
	inbox := p.Inbox(t)
	// With one attempt, no retry can hide a 429.
	f := p.Start(t, p.Spec("f", "max_inflight=1", "com.openfaas.scale.min=5", "com.openfaas.scale.max=5", "com.openfaas.retry.attempts=1"))
	testbed.Eventually(t, "five calls at once go to five replicas", func() error {
		var replies []func() conformance.Reply
		for range 5 {
			replies = append(replies, inBackground(t, f, "?sleep=200ms"))
		}
		processes := map[string]int{}
		for _, reply := range replies {
			processes[reply().Seen(t).Process]++
		}
		if len(processes) != 5 {
			return fmt.Errorf("they were served by %v", processes)
		}
		return nil
	})
	for range 20 {
		f.Queue(t, "?sleep=100ms", "", inbox.Header).Want(t, http.StatusAccepted)
	}
	for range 20 {
		inbox.Next(t).Want(t, http.StatusOK)
	}
}

// https://github.com/openfaas/faas-netes/issues/734
func TestAsyncBodyLimitIsConfigurableAndStated(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, "", "--async-max-body", "5Mi")
	inbox := p.Inbox(t)
	f := p.Start(t, p.Spec("f"))
	body := strings.Repeat("x", 5<<20)
	f.Queue(t, "", body, inbox.Header).Want(t, http.StatusAccepted)
	if size := inbox.Next(t).Seen(t).BodySize; size != int64(len(body)) {
		t.Errorf("%d bytes arrived", size)
	}
	f.Queue(t, "", body+"x", "Expect: 100-continue").Want(t, http.StatusRequestEntityTooLarge, "5Mi")
	unannounced := struct{ io.Reader }{strings.NewReader(body + "x")}
	p.Send(t, http.MethodPost, "/async-function/f", unannounced).Want(t, http.StatusRequestEntityTooLarge, "5Mi")
}
