package insight

import (
	"fmt"
	"maps"
	"slices"

	"github.com/faas-neptune/faas-neptune/model"
)

// adviseStart says what to do about a version that does not run.
func (e *evidence) adviseStart() []string {
	var advice []string
	switch {
	case len(e.state.MissingSecrets[e.fn.ID]) > 0:
		advice = []string{"Create the secret, or deploy the function without it."}
	case slices.ContainsFunc(e.status.Instances, func(i Instance) bool { return !i.Ready && !i.Stopping }):
		advice = []string{e.readLogs()}
		if e.status.Health.State == StateNotStarting {
			advice = append(advice, fmt.Sprintf("It has to listen on the port in the variable \"port\", or 8080 without one, and answer GET %s.", e.fn.Ready.Path))
		}
	default:
		advice = []string{e.advisePlacement()}
	}
	if e.status.ServingImage != "" {
		advice = append(advice, "Or deploy the previous version again.")
	}
	return advice
}

// advisePlacement narrows the nodes down by one need after another, and
// addresses the need that leaves none.
func (e *evidence) advisePlacement() string {
	fn, nodes := e.fn, slices.Clone(e.state.Nodes)
	noneLeft := func(keep func(model.Node) bool) bool {
		nodes = slices.DeleteFunc(nodes, func(n model.Node) bool { return !keep(n) })
		return len(nodes) == 0
	}
	switch {
	case len(nodes) == 0:
		return "Add a node."
	case noneLeft(func(n model.Node) bool { return n.Matches(fn.Constraints) }):
		return e.adviseConstraints()
	case fn.GPUOnly && noneLeft(func(n model.Node) bool { return n.GPU.Count > 0 }):
		return "Add a node with a GPU, or ask for one with neptune.gpu-memory, which falls back to the CPU."
	case noneLeft(func(n model.Node) bool { return fn.Memory+n.Overhead.Memory <= n.Memory }):
		return fmt.Sprintf("Lower its memory (%v), or add a larger node.", fn.Memory)
	case noneLeft(func(n model.Node) bool { return fn.CPUMin+n.Overhead.CPU < n.CPU }):
		return fmt.Sprintf("Lower the CPU that it holds (%v, from neptune.cpu-min or requests.cpu), or add a larger node.", fn.CPUMin)
	case noneLeft(func(n model.Node) bool { return n.Ready && !n.Cordoned }):
		return "The nodes that could hold it are cordoned or down. Bring one back."
	}
	return fmt.Sprintf("The nodes that could hold it are full. Remove other functions, lower what it holds (%v of memory), or add a node.", fn.Memory)
}

func (e *evidence) adviseConstraints() string {
	for _, key := range slices.Sorted(maps.Keys(e.fn.Constraints)) {
		values := map[string]bool{}
		for _, node := range e.state.Nodes {
			if value, found := node.Labels[key]; found {
				values[value] = true
			}
		}
		want := e.fn.Constraints[key]
		if values[want] {
			continue
		}
		advice := fmt.Sprintf("No node has the label %s=%s. Change that constraint, or give a node the label.", key, want)
		if len(values) > 0 {
			advice += fmt.Sprintf(" The nodes have %s.", listOf(slices.Sorted(maps.Keys(values))))
		}
		return advice
	}
	return "No one node meets all of its constraints. Drop one of them, or give a node all of their labels."
}
