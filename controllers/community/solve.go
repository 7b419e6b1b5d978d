package community

import (
	"context"
	"slices"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// quickWork is the planner's effort, for each pair of a node and a function, in a
	// search that requests are waiting for.
	quickWork = 500
	// closeEnough is the gap to the lower bound that no longer search is spent on.
	closeEnough = 0.02
)

// search plans quickly. With leisure, it goes on to use the whole of the options'
// limit, unless that could gain next to nothing.
func search(ctx context.Context, problem planner.Problem, options planner.Options, leisure bool) (planner.Plan, error) {
	quick := options
	quick.Work = quickWork * max(len(problem.Nodes)*len(problem.Functions), 20)
	if options.Work > 0 && options.Work <= quick.Work {
		return solve(ctx, problem, options)
	}
	plan, err := solve(ctx, problem, quick)
	if err != nil || !leisure || plan.TotalDelay <= (1+closeEnough)*plan.LowerBound && len(plan.Shortfalls) == 0 {
		return plan, err
	}
	return solve(ctx, problem, options)
}

// solve asks the planner. The CPU that idle instances hold is a wish, not a
// need, so it is given up before any function is left with no instance.
func solve(ctx context.Context, problem planner.Problem, options planner.Options) (planner.Plan, error) {
	plan, err := planner.Solve(ctx, problem, options)
	if err != nil || !slices.ContainsFunc(plan.Shortfalls, func(s planner.Shortfall) bool { return s.Unplaced }) {
		return plan, err
	}
	problem.Functions = slices.Clone(problem.Functions)
	for i := range problem.Functions {
		problem.Functions[i].IdleCores = min(problem.Functions[i].IdleCores, model.MinCPU.Cores())
	}
	lean, err := planner.Solve(ctx, problem, options)
	if err == nil && unplaced(lean) < unplaced(plan) {
		return lean, nil
	}
	return plan, nil
}

func unplaced(plan planner.Plan) (count int) {
	for _, shortfall := range plan.Shortfalls {
		if shortfall.Unplaced {
			count++
		}
	}
	return count
}
