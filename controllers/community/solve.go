package community

import (
	"context"
	"slices"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
	"github.com/faas-neptune/faas-neptune/model"
)

// search plans quickly. If thorough, it goes on to use the whole of the options'
// limit, unless that could gain next to nothing.
func search(ctx context.Context, problem planner.Problem, options planner.Options, thorough bool) (planner.Plan, error) {
	quick := options
	quick.Work = quickWork * max(len(problem.Nodes)*len(problem.Functions), minPairs)
	if options.Work > 0 && options.Work <= quick.Work {
		return solve(ctx, problem, options)
	}
	plan, err := solve(ctx, problem, quick)
	if err != nil || !thorough || plan.TotalDelay <= (1+closeEnough)*plan.LowerBound && len(plan.Shortfalls) == 0 {
		return plan, err
	}
	return solve(ctx, problem, options)
}

// solve asks the planner. If a function is left with no instance, it asks again without
// the CPU that is reserved for idle instances, which matters less.
func solve(ctx context.Context, problem planner.Problem, options planner.Options) (planner.Plan, error) {
	plan, err := planner.Solve(ctx, problem, options)
	if err != nil || !slices.ContainsFunc(plan.Shortfalls, func(s planner.Shortfall) bool { return s.Unplaced }) {
		return plan, err
	}
	problem.Functions = slices.Clone(problem.Functions)
	for i := range problem.Functions {
		problem.Functions[i].IdleCores = min(problem.Functions[i].IdleCores, model.MinCPU.Cores())
	}
	tight, err := planner.Solve(ctx, problem, options)
	if err == nil && unplaced(tight) < unplaced(plan) {
		return tight, nil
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
