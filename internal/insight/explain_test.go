package insight_test

import (
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/insight/insighttest"
	"github.com/faas-neptune/faas-neptune/model"
)

func explainPrimes(w *world) insight.Explanation {
	return insighttest.Decode[insight.Explanation](w, "functions/primes/explain")
}

func TestExplainFindsWhyATargetIsMissed(t *testing.T) {
	for _, c := range []struct {
		cause  insight.Cause
		calls  calls
		change func(*model.Function)
		says   string
	}{
		{cause: insight.Network, calls: calls{From: "b0", To: "a0", Handling: 65 * ms, CPU: 35 * ms}, says: "enter at b0 go to a0, 40 ms away"},
		{
			cause: insight.Network, calls: calls{From: "b0", To: "a0", Handling: 65 * ms, CPU: 35 * ms},
			change: func(fn *model.Function) { fn.Constraints = map[string]string{"area": "a"} }, says: "constraints keep it off b0",
		},
		{cause: insight.Computing, calls: calls{Handling: 150 * ms, CPU: 140 * ms, Granted: 1000}, says: "140 ms computing"},
		{
			cause: insight.CPUShort, calls: calls{Handling: 150 * ms, CPU: 20 * ms, Throttled: 100 * ms, Granted: 100},
			change: func(fn *model.Function) { fn.CPUMax = 100 }, says: "ceiling of 100m",
		},
		{cause: insight.CPUShort, calls: calls{Handling: 150 * ms, CPU: 20 * ms, Waited: 100 * ms}, says: "130 ms waiting for CPU"},
		{cause: insight.Contention, calls: calls{Handling: 150 * ms, CPU: 20 * ms, Waited: 100 * ms, Overdrawn: true}, says: "reserved for its neighbours"},
		// Using more than is reserved does not make a slow database a matter of CPU.
		{cause: insight.Waiting, calls: calls{Handling: 150 * ms, CPU: 40 * ms, Granted: 50, Wanted: 200}, says: "110 ms waiting on something else"},
		// No number of cores would bring these within the target.
		{cause: insight.Computing, calls: calls{Handling: 400 * ms, CPU: 110 * ms, Waited: 200 * ms, Wanted: 4000}, says: "110 ms computing"},
		{cause: insight.Unanswered, calls: calls{Hung: true}, says: "75 requests under way"},
		{cause: insight.ColdStarts, calls: calls{Unserved: true}, says: "75 requests wait for it"},
		{
			cause: insight.Contention, calls: calls{Handling: 150 * ms, CPU: 20 * ms, Throttled: 100 * ms, Granted: 100, Wanted: 400},
			says: "instances on a0 want more CPU",
		},
		{cause: insight.Waiting, calls: calls{Handling: 150 * ms, CPU: 2 * ms}, says: "More CPU will not help"},
		// A little throttling does not make a slow database a matter of CPU.
		{cause: insight.Waiting, calls: calls{Handling: 150 * ms, CPU: 2 * ms, Throttled: 10 * ms, Wanted: 900}, says: "138 ms waiting"},
		{
			cause: insight.ColdStarts, calls: calls{Handling: 5 * ms, ColdWait: 2 * time.Second},
			change: func(fn *model.Function) { fn.Scale.Zero = true }, says: "com.openfaas.scale.zero",
		},
		{cause: insight.Overload, calls: calls{Refused: true}, says: "50 of 50 were refused"},
		{cause: insight.Errors, calls: calls{Handling: ms, Failed: true}, says: "faas-cli logs primes"},
	} {
		t.Run(c.says, func(t *testing.T) {
			onEdge(t, func(t *testing.T, w *world, primes *model.Function) {
				if c.change != nil {
					c.change(primes)
				}
				if c.calls.Function, c.calls.Rate = "primes", 5; c.calls.From == "" {
					c.calls.From = "a0"
				}
				w.Play(15, c.calls)
				x := explainPrimes(w)
				equal(t, "verdict", x.Verdict, insight.Missed)
				equal(t, "cause", x.Cause, c.cause)
				contains(t, x.Summary+strings.Join(x.Advice, " "), c.says)
			})
		})
	}
}

func TestExplainNoticesASingleThread(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.Edit(func(s *model.State) { s.Nodes[0].CPU = 4000 })
		w.Play(15, calls{Function: "primes", From: "a0", Rate: 20, Handling: 900 * ms, CPU: 49 * ms})
		contains(t, explainPrimes(w).Advice[0], "single thread")
	})
}

func TestExplainBlamesTheNetworkForTheFewRequestsThatCrossIt(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.Play(15,
			calls{Function: "primes", From: "a0", Rate: 9, Handling: 65 * ms, CPU: 35 * ms},
			calls{Function: "primes", From: "b0", To: "a0", Rate: 1, Handling: 65 * ms, CPU: 35 * ms})
		contains(t, explainPrimes(w).Summary, "for 10% of requests", "10% of requests go to another node, which adds 40 ms")
	})
}

func TestExplainSaysWhatEachInstanceIsFor(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.AddCommunity("c1", "far")
		w.Deploy("primes", map[string]string{"neptune.response-time": "100ms"}, "far")
		equal(t, "verdict with no traffic", explainPrimes(w).Verdict, insight.NoTraffic)

		w.Play(15,
			calls{Function: "primes", From: "a0", Rate: 18, Handling: 10 * ms, CPU: 8 * ms},
			calls{Function: "primes", From: "b0", To: "a0", Rate: 2, Handling: 10 * ms, CPU: 8 * ms})
		x := explainPrimes(w)
		equal(t, "verdict", x.Verdict, insight.Met)
		equal(t, "a0", x.Placements[0].Why, "90% of its requests enter here; 10% of its requests come from b0, at most 40 ms away")
		equal(t, "far", x.Placements[1].Why, "kept warm: community c1 needs one instance for its next request")
		var total float64
		for _, part := range x.Breakdown {
			total += part.Millis
		}
		equal(t, "sum of the breakdown", total, x.Traffic.MeanMillis)
	})
}

func TestExplainFollowsARerouteAtOnce(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.Play(15, calls{Function: "primes", From: "b0", To: "a0", Rate: 10, Handling: 10 * ms})
		w.Edit(func(s *model.State) {
			moved := s.Instances[0]
			moved.ID, moved.Node = "primes-b0", "b0"
			s.Instances = append(s.Instances, moved)
			s.Plans["c0"].Functions[moved.Function].Routes[1].To = "b0"
		})
		x := explainPrimes(w)
		contains(t, x.Placements[0].Why, "no request is routed here")
		equal(t, "b0", x.Placements[1].Why, "100% of its requests enter here")
	})
}

func TestExplainLooksFurtherBackForARareFunctionButNotPastItsRevision(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, primes *model.Function) {
		w.Play(5, calls{Function: "primes", From: "a0", Rate: 1, Handling: 300 * ms})
		w.Play(200)
		equal(t, "verdict", explainPrimes(w).Verdict, insight.Missed)

		fixed := *primes
		fixed.Revision = "r2"
		w.Edit(func(s *model.State) { s.Functions[primes.ID] = &fixed })
		w.Play(5, calls{Function: "primes", From: "a0", Rate: 1, Handling: 3 * ms})
		equal(t, "verdict after an update", explainPrimes(w).Verdict, insight.Met)
	})
}

func TestSuggestDoesNotEchoTheCurrentTarget(t *testing.T) {
	// The same work, at full speed and slowed down to a generous set point.
	for _, load := range []calls{{Handling: 12 * ms}, {Handling: 90 * ms, Throttled: 78 * ms}} {
		onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
			load.Function, load.From, load.Rate, load.CPU = "primes", "a0", 5, 12*ms
			w.Play(4, load)
			early := insighttest.Decode[insight.Suggestion](w, "functions/primes/suggest")
			equal(t, "annotations from a few requests", len(early.Annotations), 0)
			contains(t, early.Notes[0], "needs 20 requests")

			w.Play(20, load)
			suggested := map[string]string{}
			for _, a := range insighttest.Decode[insight.Suggestion](w, "functions/primes/suggest").Annotations {
				suggested[a.Key] = a.Value
			}
			equal(t, "suggestion", suggested, map[string]string{"neptune.response-time": "50ms", "neptune.memory": "48Mi"})
			w.Deploy("accepted", suggested)
		})
	}
}
