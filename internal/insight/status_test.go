package insight_test

import (
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/insight/insighttest"
	"github.com/faas-neptune/faas-neptune/model"
)

const ms = time.Millisecond

type (
	world = insighttest.World
	calls = insighttest.Calls
)

// onEdge runs a test on two nodes 40 ms apart, with primes on a0.
func onEdge(t *testing.T, test func(t *testing.T, w *world, primes *model.Function)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := insighttest.New(t)
		w.AddCommunity("c0", "a0", "b0")
		test(t, w, w.Deploy("primes", map[string]string{"neptune.response-time": "100ms"}, "a0"))
	})
}

func statusOf(w *world) *insight.Status { return insighttest.Decode[*insight.Status](w, "status") }

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s = %+v, want %+v", what, got, want)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestStatusKeepsItsFixedFields(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.Play(1, calls{Function: "primes", From: "a0", Granted: 400, Reserved: 250})
		contains(t, w.Get("status").Body.String(),
			`"communities":[{"name":"c0","nodes":["a0","b0"]`,
			`"functions":[{"name":"primes","namespace":"openfaas-fn"`,
			`"instances":[{"id":"primes-a0","node":"a0","device":"cpu","ready":true`,
			`"cpuMillis":250,"wantedMillis":400,"grantedMillis":400`,
			`{"from":"b0","to":"a0","device":"cpu","share":1}`)
	})
}

func TestEmptyListsAreNotNull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := insighttest.New(t)
		check := func(paths ...string) {
			for _, path := range paths {
				if reply := w.Get(path); reply.Code != http.StatusOK || strings.Contains(reply.Body.String(), "null") {
					t.Errorf("GET %s: %d %s", path, reply.Code, reply.Body)
				}
			}
		}
		check("status", "events", "history")
		w.Deploy("new", nil)
		check("status", "functions/new", "functions/new/history", "functions/new/explain", "functions/new/suggest")
	})
}

func TestStatusMeasuresTheLastTenSeconds(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.Play(20, calls{Function: "primes", From: "a0", Rate: 500, Handling: ms})
		w.Play(14,
			calls{Function: "primes", From: "a0", Rate: 30, Handling: 10 * ms, CPU: 5 * ms},
			calls{Function: "primes", From: "b0", To: "a0", Rate: 10, Handling: 70 * ms, CPU: 5 * ms})
		status := statusOf(w)
		primes := status.Function("primes")
		equal(t, "rate", primes.Traffic.Rate, 40)
		equal(t, "mean", primes.Traffic.MeanMillis, 35)
		equal(t, "violations", primes.Traffic.Violations, 0.25)
		equal(t, "local", primes.Traffic.Local, 0.75)
		equal(t, "flows", status.Flows, []insight.Flow{{From: "a0", To: "a0", Rate: 30}, {From: "b0", To: "a0", Rate: 10}})
		equal(t, "a0's CPU", status.Node("a0").CPU, insight.NodeCPU{Capacity: 1000, Wanted: 500, Granted: 500, Used: 200, Shared: true})
		equal(t, "b0's delays", status.Node("b0").DelayMillis, map[string]float64{"a0": 40})
		cpu, memory := w.Usage(insighttest.ID("primes"))
		equal(t, "usage", []int64{int64(cpu), int64(memory)}, []int64{200, 20 << 20})

		w.Play(14)
		equal(t, "traffic after a pause", statusOf(w).Function("primes").Traffic, insight.Traffic{})
	})
}

func TestInvocationsAreCountedOnceAndNeverFall(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, primes *model.Function) {
		load := calls{Function: "primes", From: "b0", To: "a0", Rate: 10, Handling: ms}
		w.Play(3, load)
		equal(t, "at once", w.Invocations(primes.ID), 30)

		w.Restart("b0")
		w.Play(1, load)
		equal(t, "after a restart", w.Invocations(primes.ID), 40)

		w.Silence("b0", true)
		w.Play(5, load)
		equal(t, "while the node is away", w.Invocations(primes.ID), 40)
		status := statusOf(w)
		equal(t, "warnings", status.Warnings, []string{"No answer from b0"})
		equal(t, "b0 is reachable", status.Node("b0").Reachable, false)

		w.Silence("b0", false)
		w.Play(1)
		equal(t, "once it is back", w.Invocations(primes.ID), 90)

		w.Deploy("primes", nil)
		w.Play(1, load)
		equal(t, "of a new function of that name", w.Invocations(primes.ID), 10)
	})
}

func TestPhaseAndProblems(t *testing.T) {
	plan := func(part model.FunctionPlan) func(*model.State) {
		return func(s *model.State) { s.Instances, s.Plans["c0"].Functions[insighttest.ID("primes")] = nil, part }
	}
	for phase, c := range map[insight.Phase]struct {
		change   func(*model.State)
		problems []string
	}{
		insight.Ready:    {change: func(*model.State) {}},
		insight.Starting: {change: func(s *model.State) { s.Plans["c0"].Retiring = []string{"primes-a0"} }},
		insight.Asleep:   {change: plan(model.FunctionPlan{Asleep: true})},
		insight.Removing: {change: func(s *model.State) { clear(s.Functions) }},
		insight.Unplaced: {plan(model.FunctionPlan{Unplaced: true, Problem: "no node has 128Mi"}), []string{"no node has 128Mi"}},
		insight.Failing: {
			func(s *model.State) { s.Instances[0].Ready, s.Instances[0].Problem = false, "exit status 2" },
			[]string{"primes-a0 on a0: exit status 2"},
		},
	} {
		onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
			w.Edit(c.change)
			primes := statusOf(w).Function("primes")
			equal(t, "phase", primes.Phase, phase)
			equal(t, "problems", primes.Problems, c.problems)
		})
	}
}

func TestRoutesComeFromThePlanThatANodeFollows(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, primes *model.Function) {
		moved := model.Route{From: "b0", To: "b0", Device: model.CPU, Share: 1}
		w.Edit(func(s *model.State) {
			s.Plans["c1"] = &model.Plan{Version: 8, Nodes: []string{"b0"}, Functions: map[model.FunctionID]model.FunctionPlan{
				primes.ID: {Routes: []model.Route{moved}},
			}}
		})
		equal(t, "routes", statusOf(w).Function("primes").Routes, []model.Route{{From: "a0", To: "a0", Device: model.CPU, Share: 1}, moved})
	})
}

func TestNoReplyShowsTheEnvironmentOrSecrets(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, primes *model.Function) {
		primes.Spec.EnvVars, primes.Spec.Secrets = map[string]string{"TOKEN": "hush"}, []string{"hush"}
		primes.Spec.EnvProcess = "run --key hush"
		w.Play(6, calls{Function: "primes", From: "a0", Rate: 30, Failed: true})
		for _, path := range []string{"status", "functions/primes", "functions/primes/explain", "functions/primes/suggest"} {
			if body := w.Get(path).Body.String(); strings.Contains(body, "hush") || !strings.Contains(body, "primes") {
				t.Errorf("GET %s: %s", path, body)
			}
		}
	})
}

func TestBadRequestsNameTheirCause(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		for path, want := range map[string]string{
			"functions/nope/explain":            `Not Found: function "nope" not found in namespace "openfaas-fn"`,
			"functions/primes?namespace=other":  `Not Found: function "primes" not found in namespace "other"`,
			"functions/primes/history?range=2d": `Bad Request: range "2d": use 5m, 1h or 24h`,
			"status?view=all":                   `Bad Request: view "all": use summary, or leave it out`,
		} {
			reply := w.Get(path)
			equal(t, path, http.StatusText(reply.Code)+": "+strings.TrimSpace(reply.Body.String()), want)
		}
	})
}

func TestEventsCanBeLimitedToAFunction(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.Record(model.Started, "primes.other", "theirs")
		w.Record(model.Started, "primes", "ours")
		events := insighttest.Decode[[]model.Event](w, "events?function=primes")
		if len(events) != 1 || events[0].Text != "ours" || len(insighttest.Decode[[]model.Event](w, "events")) != 2 {
			t.Errorf("events of primes = %v", events)
		}
	})
}

func TestHistoryIsBoundedAndCostsNothingWhileIdle(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.Deploy("idle", nil, "b0")
		w.Play(4000, calls{Function: "primes", From: "a0", Rate: 10, Handling: 20 * ms, CPU: 10 * ms})
		for span, points := range map[string]int{"5m": 150, "1h": 121, "24h": 7} {
			history := insighttest.Decode[insight.History](w, "functions/primes/history?range="+span)
			equal(t, "points in "+span, len(history.Points), points)
			if slices.ContainsFunc(history.Points[1:], func(p insight.Point) bool {
				return p.Rate != 10 || p.MeanMillis != 20 || p.CPUMillis != 500 || p.UsedMillis != 100
			}) {
				t.Errorf("history of %s = %+v", span, history.Points)
			}
		}
		equal(t, "points of an idle function", len(insighttest.Decode[insight.History](w, "functions/idle/history").Points), 2)
		equal(t, "CPU of all functions", insighttest.Decode[insight.History](w, "history").Points[9].CPUMillis, 550)
	})
}

func TestUnusedHeadroomIsNotContention(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		load := calls{Function: "primes", From: "a0", Rate: 2, Handling: 12 * ms, CPU: 10 * ms, Wanted: 2000, Granted: 500}
		w.Play(6, load)
		equal(t, "contended while nearly idle", statusOf(w).Node("a0").CPU.Contended, false)
		load.Rate = 80
		w.Play(6, load)
		equal(t, "contended while it gets idle CPU", statusOf(w).Node("a0").CPU.Contended, false)
		load.Rate, load.Handling, load.Waited = 49, 20*ms, 10*ms
		w.Play(6, load)
		equal(t, "contended at its grant", statusOf(w).Node("a0").CPU.Contended, true)
	})
}

func TestAReservationThatMovesHasAMean(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		for range 4 {
			w.Play(1, calls{Function: "primes", From: "a0", Granted: 100})
			w.Play(1, calls{Function: "primes", From: "a0", Granted: 900})
		}
		primes := statusOf(w).Function("primes")
		equal(t, "reservation in force", primes.CPUMillis, 900)
		equal(t, "mean reservation", primes.MeanCPUMillis, 500)
	})
}
