package search

import (
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner/internal/milp"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
)

func TestMain(m *testing.M) {
	if len(os.Args) != 2 || os.Args[1] != "child" {
		m.Run()
	} else if milp.Serve(os.Stdin, os.Stdout) != nil {
		os.Exit(1)
	}
}

// crossed has n nodes in a row with room for one instance each, and n functions,
// each in demand at one node. It starts with each pair of neighbours swapped.
func crossed(t *testing.T, n int, solve func(context.Context, *milp.Model) (milp.Solution, error)) (*searcher, Budget, outcome) {
	t.Helper()
	p, count := &Problem{Delay: Grid[float64](n, n)}, Grid[int](n, n)
	for k := range n {
		p.Nodes = append(p.Nodes, Node{Cores: 1, Room: Size{Memory: 1}})
		fn := Function{
			Size: Size{Memory: 1}, MaxDelay: 1000, RPS: make([]float64, n), Seconds: slices.Repeat([]float64{0.1}, n),
			Throughput: slices.Repeat([]float64{math.Inf(1)}, n), Limit: slices.Repeat([]int{1}, n),
			Current: make([]int, n), Elsewhere: make([]int, n), Min: 1, Max: n, Priority: 1, Fair: true, StartCost: 1,
		}
		fn.RPS[k], count[k][k^1] = 1, 1
		p.Functions = append(p.Functions, fn)
		for j := range n {
			p.Delay[k][j] = math.Abs(float64(k - j))
		}
	}
	b := NewBudget(t.Context(), 0, time.Now().Add(time.Hour), time.Time{})
	b.start = b.start.Add(-time.Hour) // as if after long annealing, which the solver may match
	s := newSearcher(p, b, 1)
	s.exact = &Exact{Solve: solve}
	s.set(count)
	return s, b, s.measure()
}

func TestLPSolveMendsAPlacementWholeOrInParts(t *testing.T) {
	if !milp.Linked {
		testenv.Lacks(t, "built without the tag lpsolve")
	}
	child := milp.NewChild([]string{os.Args[0], "child"})
	defer child.Close()
	for _, n := range []int{6, 12} {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			s, b, start := crossed(t, n, child.Solve)
			if best, _ := s.consultExact(b, start, 0); s.exact.Fault != nil || !best.served || best.delay > start.delay/2 {
				t.Fatalf("delay %g from %g, after %+v", best.delay, start.delay, s.exact)
			}
		})
	}
}

func TestAFalseAnswerChangesNothing(t *testing.T) {
	for _, value := range []float64{0, 1, 1e9, -1, math.NaN()} {
		s, b, start := crossed(t, 6, func(_ context.Context, m *milp.Model) (milp.Solution, error) {
			return milp.Solution{Status: milp.Optimal, Cost: 1, Values: slices.Repeat([]float64{value}, len(m.Columns))}, nil
		})
		if best, bound := s.consultExact(b, start, 0); !slices.EqualFunc(best.count, start.count, slices.Equal) || bound != 0 {
			t.Errorf("with every value %g, placement %v and bound %g", value, best.count, bound)
		}
	}
}
