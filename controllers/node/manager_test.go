package node

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

func timed() model.Settings { return model.Settings{ResponseTime: 200 * ms, SetPoint: 100 * ms} }

func TestAPolicyCannotLeaveItsFunctionsBounds(t *testing.T) {
	r := newScriptedRig(t, 4000, 100, 100, 100)
	r.add(model.Instance{ID: "a", Ready: true}, model.Settings{CPUMax: 700})
	r.add(model.Instance{ID: "b", Ready: true}, model.Settings{CPUMin: 300})
	r.need(1<<60, 1, -1<<60)
	r.expect(700, 300, model.MinCPU)
}

// The pod's control port is in the hands of the function's author.
func TestASidecarCanSwayOnlyItsOwnGrantAndOnlySoFar(t *testing.T) {
	for answer, want := range map[string]model.Millicores{
		`{"needMillis":10,"wantMillis":300}`:                                     300,
		`{"needMillis":9000000,"wantMillis":9000000,"id":"b","instance":"b"}`:    500,
		`{"needMillis":-9000000,"wantMillis":-9000000,"maxAgeNanos":1}`:          125,
		`{"wantMillis":9223372036854775807,"Watch":{"Age":1},"maxPending":-100}`: 500,
		`nonsense`: 250,
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, answer) }))
		r := newRig(t, 4000, Config{Serial: true})
		r.manager.sidecarTimeout = time.Minute
		r.add(model.Instance{ID: "a", Ready: true, SidecarAddr: server.Listener.Addr().String()}, timed())
		r.add(model.Instance{ID: "b", Ready: true}, model.Settings{})
		for range 3 {
			r.step(period)
		}
		// By the node's own meter, a wants 250m.
		r.expect(want, 1000)
		server.Close()
	}
}

func TestInstancesOfOtherNodesAreLeftAlone(t *testing.T) {
	r := newRig(t, 1000, Config{})
	r.state.Instances = []model.Instance{{ID: "x", Node: "other"}}
	r.publish()
	if r.step(period); r.reads > 0 || len(r.writes) > 0 {
		t.Errorf("%d reads, and the resizes %v", r.reads, r.writes)
	}
}

func TestAFullNodeKeepsItsRunningInstancesAndSaysSo(t *testing.T) {
	r := newScriptedRig(t, 25, 100, 100, 100)
	r.expect(12, 13, 0)
	if got := r.report("c").Stalled; !strings.Contains(got, "no CPU left") {
		t.Errorf("the user is told %q", got)
	}
}

func TestCPUIsDividedAgainAtOnceWhenAnInstanceGoesOrTheNodeShrinks(t *testing.T) {
	r := newScriptedRig(t, 1000, 900, 900)
	r.state.Instances = r.state.Instances[:1]
	delete(r.usage, "b")
	r.publish()
	r.step(ms)
	r.expect(900)

	r.state.Nodes = []model.Node{{Name: "n", CPU: 600, Overhead: model.Overhead{CPU: 50}}}
	r.publish()
	r.step(ms)
	r.expect(550)
}

func TestAPolicySeesTheLimitInForceAndTheNodesQuotaPeriod(t *testing.T) {
	r := newScriptedRig(t, 300, 900)
	r.step(period)
	if seen := r.asks[0].seen; seen.Usage.Limit != 300 || seen.Goal.QuotaPeriod != 20*ms {
		t.Errorf("it saw %+v", seen)
	}
}

func TestRequestsThatPileUpAreHeededEarlyButNotOften(t *testing.T) {
	r := newScriptedRig(t, 1000, 100)
	r.asks[0].MaxAge = 150 * ms
	r.step(period)
	r.step(time.Second)
	r.meters["a"].Begin(r.now)
	r.asks[0].Need, r.asks[0].Want = 400, 400
	r.step(100 * ms)
	r.expect(100)
	r.step(100 * ms)
	r.expect(400)

	r.reads = 0
	for range time.Minute / glance {
		r.step(glance)
	}
	if r.reads > 61 {
		t.Errorf("one stuck request cost %d reads in a minute", r.reads)
	}
}

func TestRunReadsAnIdleInstanceOnceAPeriodAndWakesForAStuckRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 2000, Config{})
		r.state.Nodes[0].SharedCPU = true
		r.add(model.Instance{ID: "a", Ready: true}, timed())
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go r.manager.Run(ctx)
		pass := func(d time.Duration) (reads int) {
			time.Sleep(d)
			synctest.Wait()
			r.mu.Lock()
			defer r.mu.Unlock()
			reads, r.reads = r.reads, 0
			return reads
		}

		pass(4*period + 2*time.Second)
		if reads := pass(10 * period); reads != 10 {
			t.Errorf("an idle instance was read %d times in 10 periods", reads)
		}
		r.meters["a"].Begin(time.Now())
		if reads := pass(timed().SetPoint + glance); reads != 1 {
			t.Errorf("with a request older than its set point, it was read %d times", reads)
		}
	})
}
