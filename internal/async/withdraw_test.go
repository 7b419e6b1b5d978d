package async

import (
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
	"github.com/faas-neptune/faas-neptune/model"
)

func unready() *watch.Value[*model.State] {
	state, value := world("a"), new(watch.Value[*model.State])
	state.Instances[0].Ready = false
	value.Set(state)
	return value
}

func TestAStopWithdrawsACallThatWaitsForItsFunction(t *testing.T) {
	t.Parallel()
	dir, held := t.TempDir(), make(chan message, 1)
	callback, replies := inbox(t)
	r := start(t, Config{Dir: dir, State: unready().Get, Drain: patience}, stall(held))
	r.call("f", "kept", headerCallback, callback)
	take(t, held)
	r.stop()

	start(t, Config{Dir: dir}, echo)
	reply := take(t, replies)
	wantHeaders(t, reply, map[string]string{headerRetry: "0", "X-Function-Status": "200"})
	if reply.body != "kept" {
		t.Errorf("the reply is %q", reply.body)
	}
}

func TestACallCountsAsBegunOnceAnythingCouldHaveServedIt(t *testing.T) {
	t.Parallel()
	f, sent := functionID("f"), time.Now()
	routed := &model.Plan{Functions: map[model.FunctionID]model.FunctionPlan{f: {Routes: []model.Route{{From: "a", To: "b"}}}}}
	for name, c := range map[string]struct {
		state model.State
		want  bool
	}{
		"no instance":      {},
		"starting":         {state: model.State{Instances: []model.Instance{{Function: f}}}},
		"another function": {state: model.State{Instances: []model.Instance{{Function: functionID("g"), Ready: true}}}},
		"crashed earlier":  {state: model.State{Instances: []model.Instance{{Function: f, ReadyAt: sent.Add(-time.Hour)}}}},
		"ready":            {model.State{Instances: []model.Instance{{Function: f, Ready: true}}}, true},
		"ready meanwhile":  {model.State{Instances: []model.Instance{{Function: f, ReadyAt: sent.Add(time.Second)}}}, true},
		"on another node":  {model.State{Plans: map[string]*model.Plan{"c0": routed}}, true},
	} {
		if got := mayServe(&c.state, f, sent); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
