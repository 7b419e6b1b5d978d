package insight_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/insight/insighttest"
	"github.com/faas-neptune/faas-neptune/model"
)

// wantHealth checks that the status, its summary and the explanation agree on primes.
func wantHealth(t *testing.T, w *world, state insight.State, level insight.Level, says ...string) {
	t.Helper()
	health := statusOf(w).Function("primes").Health
	equal(t, "state", health.State, state)
	equal(t, "level", health.Level, level)
	contains(t, health.Summary, says...)
	equal(t, "health in the summary", insighttest.Decode[*insight.Status](w, "status?view=summary").Function("primes").Health, health)
	equal(t, "explanation", explainPrimes(w).Summary, health.Summary)
}

func TestACallOlderThanItsTargetIsLate(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		quick, hung := calls{Function: "primes", From: "a0", Rate: 3, Handling: ms}, calls{Function: "primes", From: "a0", Rate: 1, Hung: true}
		w.Play(20, quick)
		wantHealth(t, w, insight.StateOnTarget, insight.Good, "meets its 100 ms target")
		w.Play(2, quick, hung)
		wantHealth(t, w, insight.StateMissingTarget, insight.Bad, "does not answer")

		w.Play(8, quick, hung)
		equal(t, "within target", *statusOf(w).WithinTarget < 0.8, true)
		points := insighttest.Decode[insight.History](w, "functions/primes/history").Points
		equal(t, "violations in the history", points[len(points)-1].Violations, 0.25)

		w.Play(30)
		wantHealth(t, w, insight.StateMissingTarget, insight.Bad, "10 requests under way")
	})
}

func TestASeldomCalledFunctionKeepsItsHealthAndItsRate(t *testing.T) {
	for _, period := range []int{7, 30, 120} {
		for handling, state := range map[time.Duration]insight.State{3 * time.Second: insight.StateMissingTarget, ms: insight.StateOnTarget} {
			onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
				near := func(what string, rate float64) {
					if want := 1 / float64(period); math.Abs(rate-want) > want/5 {
						t.Fatalf("every %d s: %s is %v, want %v", period, what, rate, want)
					}
				}
				for call := range 5 {
					w.Play(1, calls{Function: "primes", From: "a0", Rate: 1, Handling: handling})
					for range period - 1 {
						if w.Play(1); call < 3 {
							continue
						}
						status := statusOf(w)
						equal(t, "state", status.Function("primes").Health.State, state)
						near("the rate", status.Function("primes").Traffic.Rate)
						near("the node's rate", status.Node("a0").Rate)
					}
				}
				points := insighttest.Decode[insight.History](w, "functions/primes/history").Points
				for _, point := range points[len(points)-period/2:] {
					near("the charted rate", float64(point.Rate))
				}
				w.Play(16 * 60)
				wantHealth(t, w, insight.StateIdle, insight.Quiet, "no request lately")
			})
		}
	}
}

func TestAFunctionThatNeverListensSaysSo(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, _ *model.Function) {
		w.Edit(func(s *model.State) {
			s.Instances[0].Ready, s.Instances[0].Awaiting = false, "nothing listens on its port"
		})
		w.Play(2)
		wantHealth(t, w, insight.StateStarting, insight.Quiet)
		w.Play(10)
		wantHealth(t, w, insight.StateNotStarting, insight.Warn, "not ready after 12 s: nothing listens on its port")
		w.Play(13, calls{Function: "primes", From: "a0", Rate: 1, Unserved: true})
		wantHealth(t, w, insight.StateNotStarting, insight.Bad, "13 requests wait for it")
		equal(t, "verdict", explainPrimes(w).Verdict, insight.NotRunning)
	})
}

func TestAnUpdateThatDoesNotRunSaysThatTheOldVersionServes(t *testing.T) {
	for problem, says := range map[string]string{"exited with status 1": "exited with status 1", "": "is not ready after 14 s"} {
		onEdge(t, func(t *testing.T, w *world, primes *model.Function) {
			w.Update(primes, "primes:2", problem)
			if problem == "" {
				wantHealth(t, w, insight.StateUpdating, insight.Quiet)
			}
			w.Play(14, calls{Function: "primes", From: "a0", Rate: 10, Handling: ms})
			wantHealth(t, w, insight.StateUpdateFailing, insight.Bad, "to primes:2 does not run", says, "primes:1, still serves")
			equal(t, "verdict", explainPrimes(w).Verdict, insight.UpdateFailed)

			w.Edit(func(s *model.State) { s.Instances[1].Ready, s.Instances[1].Problem = true, "" })
			wantHealth(t, w, insight.StateOnTarget, insight.Good)
		})
	}
}

func TestAMissingSecretShowsBeforeAnyRestart(t *testing.T) {
	onEdge(t, func(t *testing.T, w *world, primes *model.Function) {
		w.Edit(func(s *model.State) { s.MissingSecrets = map[model.FunctionID][]string{primes.ID: {"key"}} })
		wantHealth(t, w, insight.StateDegraded, insight.Warn, "faas-cli secret create key")
	})
}

func TestAnUnplacedFunctionIsToldOnlyWhatKeepsItOut(t *testing.T) {
	for want, change := range map[string]func(*model.Function){
		"No node has the label zone=south. Change that constraint, or give a node the label. The nodes have north.": func(fn *model.Function) {
			fn.Constraints = map[string]string{"zone": "south"}
		},
		"Lower its memory (2Gi), or add a larger node.": func(fn *model.Function) { fn.Memory = 2 * model.GiB },
		"Add a node with a GPU":                         func(fn *model.Function) { fn.GPUOnly = true },
		"Lower the CPU that it holds (3000m":            func(fn *model.Function) { fn.CPUMin = 3000 },
	} {
		onEdge(t, func(t *testing.T, w *world, primes *model.Function) {
			change(primes)
			w.Edit(func(s *model.State) {
				s.Nodes[0].Labels = map[string]string{"zone": "north"}
				s.Instances, s.Plans["c0"].Functions[primes.ID] = nil, model.FunctionPlan{Unplaced: true}
			})
			if advice := explainPrimes(w).Advice; len(advice) != 1 || !strings.HasPrefix(advice[0], want) {
				t.Errorf("advice = %q, want %q", advice, want)
			}
		})
	}
}
