package search

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner/internal/milp"
)

const (
	// Below fewestPairs of a function and a node, the annealing is done before a
	// process could start. Up to provablePairs, lp_solve can finish a whole model,
	// and up to mostPairs it can find some solution.
	fewestPairs, provablePairs, mostPairs = 40, 50, 120
	// A neighbourhood frees this many functions on this many nodes.
	freeFunctions, freeNodes = 8, 3
	// worthStarting is the least time that pays for starting a process.
	worthStarting = 100 * time.Millisecond
)

// Exact is an exact solver for step 1, and a record of what it did. Nothing that
// it says is trusted before the search has routed it. It has no measure of work,
// so it serves only budgets that go by the clock.
type Exact struct {
	Solve func(context.Context, *milp.Model) (milp.Solution, error)
	// Answers counts the models that it has solved.
	Answers int
	// Fault is why it is no longer asked.
	Fault error
}

// mayConsult reports whether the exact solver is worth a part of this budget.
func (s *searcher) mayConsult(b Budget) bool {
	return s.exact != nil && s.exact.Fault == nil && !b.byWork && !b.end.IsZero() && time.Until(b.end) >= worthStarting &&
		len(s.demanders)*len(s.Nodes) >= fewestPairs && s.relaxedServed
}

// consultExact solves a small problem whole, which may prove the placement the
// best, or serve what it does not. In a larger one it solves neighbourhoods of the placement. It takes no
// longer than the annealing did.
func (s *searcher) consultExact(b Budget, best outcome, bound float64) (outcome, float64) {
	ctx, cancel := context.WithTimeout(b.ctx, min(time.Until(b.end), max(2*worthStarting, time.Since(b.start))))
	defer cancel()
	complete := best.served && best.deficit == 0
	if pairs := len(s.Functions) * len(s.Nodes); pairs <= provablePairs || pairs <= mostPairs && !complete {
		known := math.Inf(1)
		if complete {
			known = best.delay
		}
		found, solution := s.ask(ctx, wholeScope(s.Problem), &best, known)
		// A proof counts only if the search's own routing agrees with it.
		if solution.Status == milp.Optimal && found.served && math.Abs(found.delay-solution.Cost) <= 1e-5*found.delay {
			bound = max(bound, solution.Cost*(1-1e-5))
		}
		return found, bound
	}
	for misses := 0; complete && misses < 2*len(s.Nodes) && ctx.Err() == nil && s.exact.Fault == nil && s.load(best.count); misses++ {
		part, delay := s.neighbourhood()
		found, _ := s.ask(ctx, part, &best, delay)
		if found.value < best.value {
			best, misses = found, 0
		}
	}
	return best, bound
}

// ask solves a scope of best, in which a delay of known can be had. It returns
// best unless the answer beats it.
func (s *searcher) ask(ctx context.Context, part *scope, best *outcome, known float64) (outcome, milp.Solution) {
	model, slots := part.model()
	if !math.IsInf(known, 1) {
		model.Require("cutoff", model.Objective(), milp.AtMost, known*(1+1e-6)+1e-6)
	}
	solution, err := s.exact.Solve(ctx, model)
	if err != nil {
		if !errors.Is(err, ctx.Err()) {
			s.exact.Fault = err
		}
		return *best, milp.Solution{}
	}
	s.exact.Answers++
	if solution.Status != milp.Optimal && solution.Status != milp.Feasible || solution.Cost >= known*(1-1e-6) {
		return *best, solution
	}
	count := cloneGrid(best.count)
	for _, slot := range slots {
		count[slot.function][slot.node] = max(0, int(math.Round(solution.Values[slot.column])))
	}
	if s.place(count) {
		if found := s.measure(); found.beats(best, s.tolerance(best.value)) {
			return found, solution
		}
	}
	return *best, milp.Solution{}
}

// place replaces the placement with one from outside, and reports whether that
// keeps to the limits.
func (s *searcher) place(count [][]int) bool {
	s.set(nil)
	for f := range count {
		for j, n := range count[f] {
			for range n {
				if !s.mayGrow(f) || !s.fits(f, j) {
					return false
				}
				s.apply(change{f, nowhere, j})
			}
		}
	}
	return true
}

// neighbourhood frees a few functions on a few nodes that are near each other.
// The other functions keep their flows. It also returns the present delay of the
// functions that it frees.
func (s *searcher) neighbourhood() (part *scope, delay float64) {
	nodes := []int{s.pick(len(s.Nodes))}
	for range 4 * freeNodes {
		if j := s.near(nodes[0]); len(nodes) < freeNodes && !slices.Contains(nodes, j) {
			nodes = append(nodes, j)
		}
	}
	s.appraiseAll()
	part = &scope{Problem: s.Problem, functions: s.contested(nodes), low: cloneGrid(s.count), high: cloneGrid(s.count), room: slices.Clone(s.room)}
	for _, f := range part.functions {
		for j, n := range s.count[f] {
			part.room[j].Add(&s.Functions[f].Size, n)
		}
		for _, j := range nodes {
			part.low[f][j], part.high[f][j] = 0, s.Functions[f].Limit[j]
		}
	}
	for j := range s.Nodes {
		part.cores = append(part.cores, s.cores(j, &part.room[j])+negligible*s.Nodes[j].Cores)
	}
	for _, fl := range s.flows() {
		if slices.Contains(part.functions, fl.Function) {
			delay += fl.RPS * s.Delay[fl.From][fl.To]
		} else {
			part.cores[fl.To] -= fl.RPS * s.Functions[fl.Function].Seconds[fl.To]
		}
	}
	// A route is of little use if two instances that stay are cheaper at these prices.
	part.usable = func(f, from, to int) bool {
		cheaper, cost := 0, s.Delay[from][to]+s.entry[f][to]
		for j, n := range part.low[f] {
			cheaper += btoi(n > 0 && s.Delay[from][j] <= s.Functions[f].MaxDelay && s.Delay[from][j]+s.entry[f][j] < cost-1e-3)
		}
		return cheaper < 2
	}
	return part, delay
}

// contested draws the functions most likely to change on these nodes: by turns,
// one that loses little by leaving and one that gains much by coming.
func (s *searcher) contested(nodes []int) []int {
	var chosen []int
	for n := range 4 * freeFunctions {
		j := nodes[n/2%len(nodes)]
		f := s.promising(j)
		if residents := s.residents[j]; n%2 == 0 && len(residents) > 0 {
			f = slices.MinFunc([]int{residents[s.pick(len(residents))], residents[s.pick(len(residents))], residents[s.pick(len(residents))]},
				func(f, g int) int { return cmp.Compare(s.loss[j][f]/s.bulk(f), s.loss[j][g]/s.bulk(g)) })
		}
		if len(chosen) < freeFunctions && !slices.Contains(chosen, f) {
			chosen = append(chosen, f)
		}
	}
	return chosen
}
