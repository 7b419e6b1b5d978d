package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/leaf/manifest"
	"github.com/faas-neptune/faas-neptune/model"
)

// warmup is spent at the opening load before anything is measured.
const warmup = 30 * time.Second

// Options adapt a scenario. A zero field takes the scenario's own value.
type Options struct {
	// Topology replaces the scenario's edge. Users enter at the first node of
	// each area, where an area is nodes within [eval.Nearby] of each other.
	Topology manifest.Topology
	Length   time.Duration
	// Rate is the highest load, in requests a second from all users.
	Rate float64
	// Cost is the CPU time of a request, where the scenario lets it be chosen.
	Cost time.Duration
	// Rise is how long the load takes to grow, where it is a ramp.
	Rise time.Duration
	// Mix names a set of functions that share a node, and Load is the share of its CPU
	// that they are offered.
	Mix  string
	Load float64
}

// start fills in what all scenarios share, and returns the nodes where users enter.
func (o Options) start(name string, edge manifest.Topology, length time.Duration) (s eval.Scenario, entrances []int) {
	if len(o.Topology.Nodes) > 0 {
		edge = o.Topology
	}
	edge.Nodes = slices.Clone(edge.Nodes)
	s = eval.Scenario{Name: name, Topology: edge, Warmup: warmup, Length: cmp.Or(o.Length, length)}
	for i, node := range edge.Nodes {
		if !slices.ContainsFunc(entrances, func(j int) bool { return s.Near(node.Name, edge.Nodes[j].Name) }) {
			entrances = append(entrances, i)
		}
	}
	return s, entrances
}

// Round trips: between two nodes of one area, and between the paper's areas in
// the east and the west of the United States.
const (
	withinArea   = time.Millisecond
	coastToCoast = 70 * time.Millisecond
)

// areas builds one community of equal nodes, named a0, a1, b0 and so on.
func areas(count, nodesEach int, cpu model.Millicores, rtt func(a, b int) time.Duration) manifest.Topology {
	edge := manifest.Topology{Delays: model.Delays{}, MaxCommunitySize: count * nodesEach, MaxCommunityDelay: time.Second}
	for i := range count * nodesEach {
		edge.Nodes = append(edge.Nodes, model.Node{Name: fmt.Sprintf("%c%d", 'a'+i/nodesEach, i%nodesEach), CPU: cpu, Memory: 8 * model.GiB})
	}
	for i, from := range edge.Nodes {
		edge.Delays[from.Name] = map[string]time.Duration{}
		for j, to := range edge.Nodes {
			if i/nodesEach != j/nodesEach {
				edge.Delays[from.Name][to.Name] = rtt(i/nodesEach, j/nodesEach)
			} else if i != j {
				edge.Delays[from.Name][to.Name] = withinArea
			}
		}
	}
	return edge
}

func apart(rtt time.Duration) func(a, b int) time.Duration {
	return func(int, int) time.Duration { return rtt }
}

// deployment describes a bundled function. Every argument is a constant of this
// package or a checked duration, so it cannot be refused.
func deployment(name, image string, target time.Duration, memory model.Bytes, annotations map[string]string) *model.Function {
	if annotations == nil {
		annotations = map[string]string{}
	}
	if target > 0 {
		annotations["neptune.response-time"] = target.String()
	}
	fn, err := model.NewFunction(types.FunctionDeployment{
		Service: name, Image: image, Annotations: &annotations, Requests: &types.FunctionResources{Memory: memory.String()},
	})
	if err != nil {
		panic(err)
	}
	return fn
}

// ramp rises in a straight line from a share of the full load, and then holds.
func ramp(from float64, rise, length time.Duration) []float64 {
	shape := make([]float64, max(length/time.Second, 1))
	for i := range shape {
		shape[i] = min(from+(1-from)*float64(i)/rise.Seconds(), 1)
	}
	return shape
}
