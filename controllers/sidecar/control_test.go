package sidecar

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

func serve(t *testing.T, handler http.Handler) (addr string) {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func newTestClient(t *testing.T) *Client {
	t.Helper()
	client := NewClient()
	t.Cleanup(client.Close)
	return client
}

func TestOneCallerCannotSwayAnothersAnswers(t *testing.T) {
	addr, node, stranger := serve(t, Control(new(Meter), time.Minute)), newTestClient(t), newTestClient(t)
	ask := func(c *Client, o Observation) Proposal {
		proposal, err := c.Propose(t.Context(), addr, o)
		if err != nil {
			t.Fatal(err)
		}
		return proposal
	}
	honest := Observation{Goal: goalOf(200 * ms), Ready: true, Usage: model.Usage{Limit: 200}}
	wild := honest
	if got := ask(node, honest); got.Need != model.MinCPU {
		t.Fatalf("a running instance first gets %+v", got)
	}
	for range 3 {
		wild.Usage.CPU += time.Hour
		ask(stranger, wild)
	}
	if got := ask(node, honest); got.Need != model.MinCPU {
		t.Errorf("an idle instance gets %+v", got)
	}
}

func TestBadQuestionsAreRefusedWithTheirCause(t *testing.T) {
	for body, cause := range map[string]string{
		`{`: "read the observation",
		`{"caller":"` + strings.Repeat("x", maxMessage) + `"}`:                         "too large",
		`{"observation":{"goal":{"minMillis":50,"maxMillis":10}}}`:                     "min <= max",
		`{"observation":{"goal":{"minMillis":1,"maxMillis":9,"responseTimeNanos":5}}}`: "set point",
	} {
		reply := httptest.NewRecorder()
		Control(new(Meter), 0).ServeHTTP(reply, httptest.NewRequest(http.MethodPost, "/propose", strings.NewReader(body)))
		if reply.Code != http.StatusBadRequest || !strings.Contains(reply.Body.String(), cause) {
			t.Errorf("%.60s: got %d %q", body, reply.Code, reply.Body)
		}
	}
}

func TestASidecarCannotSendItsNodeElsewhere(t *testing.T) {
	elsewhere := serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the redirect was followed") }))
	addr := serve(t, http.RedirectHandler("http://"+elsewhere, http.StatusTemporaryRedirect))
	if _, err := newTestClient(t).Propose(t.Context(), addr, Observation{}); err == nil || !strings.Contains(err.Error(), "307") {
		t.Errorf("got %v", err)
	}
}

func TestDrainWaitsForRequestsButNotBeyondTheGrace(t *testing.T) {
	for lasts, want := range map[time.Duration]time.Duration{10 * time.Second: 10*time.Second + drainQuiet, time.Hour: time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			meter, began := new(Meter), time.Now()
			ticket := meter.Begin(began)
			defer time.AfterFunc(lasts, func() { meter.End(ticket, time.Now()) }).Stop()
			Control(meter, time.Minute).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/drain", nil))
			if took := time.Since(began); (took - want).Abs() > 2*drainPoll {
				t.Errorf("with a request of %v the drain took %v, want %v", lasts, took, want)
			}
		})
	}
}
