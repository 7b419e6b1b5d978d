package insight

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// Placement says what a function's instances at one target are there for.
type Placement struct {
	model.Placement
	Why string `json:"why"`
}

func placements(e evidence) []Placement {
	byTarget := map[model.Target][]Instance{}
	for _, instance := range e.status.Instances {
		target := model.Target{Node: instance.Node, Device: instance.Device}
		byTarget[target] = append(byTarget[target], instance)
	}
	all := make([]Placement, 0, len(byTarget))
	for target, instances := range byTarget {
		why := e.purpose(target, instances)
		if target.Device == model.GPU {
			why += "; a GPU with room comes before a nearer CPU"
		}
		if len(e.fn.Constraints) > 0 {
			why += "; the node meets its constraints"
		}
		all = append(all, Placement{model.Placement{Target: target, Instances: len(instances)}, why})
	}
	slices.SortFunc(all, func(a, b Placement) int { return cmp.Or(cmp.Compare(a.Node, b.Node), cmp.Compare(a.Device, b.Device)) })
	return all
}

func (e *evidence) purpose(target model.Target, instances []Instance) string {
	leaving := func(i Instance) bool { return i.Retiring || i.Stopping }
	switch {
	case !slices.ContainsFunc(instances, func(i Instance) bool { return !leaving(i) }):
		return "draining: it gets no new request"
	case slices.ContainsFunc(instances, func(i Instance) bool { return i.Ready && !leaving(i) }):
	case slices.ContainsFunc(instances, func(i Instance) bool { return i.Problem != "" }):
		return "failing: it gets no request until it is ready"
	default:
		return "starting: routes shift to it once it is ready"
	}
	if served := e.served(target); served != "" {
		return served
	}
	community := find(e.state.Communities, func(c model.Community) bool { return slices.Contains(c.Nodes, target.Node) })
	alone := !slices.ContainsFunc(e.status.Instances, func(i Instance) bool {
		return i.Node != target.Node && !leaving(i) && slices.Contains(community.Nodes, i.Node)
	})
	switch {
	case alone && community.Name != "":
		return "kept warm: community " + community.Name + " needs one instance for its next request"
	case e.status.Replicas <= e.fn.MinReplicas():
		return "kept warm: the function asks for at least " + count(e.fn.MinReplicas(), "instance")
	}
	return "no request is routed here now; it stays until a plan gains by stopping it"
}

// served describes the requests that go to a target, or is empty if there are none.
// It takes where they enter from the flows, and where they go from the routes:
// the flows show a change of route only seconds later.
func (e *evidence) served(target model.Target) string {
	var total, local, remote float64
	entering := map[string]float64{}
	for _, flow := range e.status.Flows {
		total += flow.Rate
		entering[flow.From] += flow.Rate
	}
	var sources []string
	var farthest time.Duration
	for _, route := range e.status.Routes {
		switch rate := entering[route.From] * route.Share; {
		case route.Target() != target || rate == 0:
		case route.From == route.To:
			local += rate
		default:
			delay, _ := e.delays.Between(route.From, route.To)
			remote, sources, farthest = remote+rate, append(sources, route.From), max(farthest, delay)
		}
	}
	var reasons []string
	if here := entering[target.Node]; local > 0 {
		reason := FormatShare(here/total) + " of its requests enter here"
		if local < 0.95*here {
			reason += ", and it serves " + FormatShare(local/here) + " of those"
		}
		reasons = append(reasons, reason)
	}
	if remote > 0 {
		reasons = append(reasons, fmt.Sprintf("%s of its requests come from %s, at most %s away",
			FormatShare(remote/total), listOf(sources), formatDuration(farthest)))
	}
	return strings.Join(reasons, "; ")
}
