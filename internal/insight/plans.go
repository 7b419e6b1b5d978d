package insight

import (
	"cmp"
	"maps"
	"slices"

	"github.com/faas-neptune/faas-neptune/model"
)

// planSet is the plans that nodes follow.
type planSet struct {
	plans    []*model.Plan // sorted by community
	byNode   map[string]*model.Plan
	retiring map[string]bool
}

func (o *Observer) plans() planSet {
	set := planSet{byNode: map[string]*model.Plan{}, retiring: map[string]bool{}}
	for _, node := range o.state.Nodes {
		set.byNode[node.Name] = o.state.PlanFor(node.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(o.state.Plans)) {
		plan := o.state.Plans[name]
		set.plans = append(set.plans, plan)
		for _, id := range plan.Retiring {
			set.retiring[id] = true
		}
	}
	return set
}

// planPart is what all plans together say of one function.
type planPart struct {
	// Each is set if it holds in some community.
	asleep, unplaced, placed bool
	problems                 []string
}

func (set planSet) part(id model.FunctionID) planPart {
	var all planPart
	for _, plan := range set.plans {
		part := plan.Functions[id]
		all.asleep, all.unplaced, all.placed = all.asleep || part.Asleep, all.unplaced || part.Unplaced, all.placed || len(part.Placements) > 0
		if part.Problem != "" && !slices.Contains(all.problems, part.Problem) {
			all.problems = append(all.problems, part.Problem)
		}
	}
	return all
}

// routes returns a function's routes, each from the plan that its node follows.
func (set planSet) routes(id model.FunctionID) []model.Route {
	routes := []model.Route{}
	for _, plan := range set.plans {
		for _, route := range plan.Functions[id].Routes {
			if set.byNode[route.From] == plan {
				routes = append(routes, route)
			}
		}
	}
	slices.SortFunc(routes, func(a, b model.Route) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To), cmp.Compare(a.Device, b.Device))
	})
	return routes
}
