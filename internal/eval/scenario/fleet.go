package scenario

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/leaf/manifest"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// A node measures its delay to this many of the nearest, as the prober does.
	measuredPeers = 128
	// Each node's users call this many of the functions.
	functionsPerNode = 8
)

// Fleet is a large made-up edge, for the simulator. Its nodes are scattered at
// the same density whatever their number, and every function is deployed to all
// of it. Each node's users call a few, popular ones more likely, in a slow wave.
func Fleet(o Options, nodes, functions int) (eval.Scenario, error) {
	if nodes < 1 || functions < 1 {
		return eval.Scenario{}, fmt.Errorf("%d nodes and %d functions: use at least one of each", nodes, functions)
	}
	random := rand.New(rand.NewPCG(1, 1))
	if len(o.Topology.Nodes) == 0 {
		o.Topology = scatter(random, nodes)
	}
	s := eval.Scenario{Name: "fleet", Topology: o.Topology, Warmup: warmup, Length: cmp.Or(o.Length, time.Hour)}
	for i := range functions {
		cost := cmp.Or(o.Cost, time.Duration(2*math.Pow(25, random.Float64())*float64(time.Millisecond)))
		target := max(200*time.Millisecond, (10 * cost).Round(100*time.Millisecond))
		s.Functions = append(s.Functions, eval.Function{
			Function: deployment(fmt.Sprintf("f%d", i), eval.PrimesImage, target, 128*model.MiB, nil), Cost: cost, ColdStart: 2 * time.Second,
		})
	}

	waves := make([][]float64, 12)
	for phase := range waves {
		for minute := range 60 {
			waves[phase] = append(waves[phase], 0.6+0.4*math.Sin(2*math.Pi*float64(minute+5*phase)/60))
		}
	}
	nodes = len(s.Topology.Nodes)
	peak := cmp.Or(o.Rate/float64(nodes), 10)
	popularity := rand.NewZipf(random, 1.1, 2, uint64(functions-1))
	for node := range nodes {
		for range functionsPerNode {
			s.Streams = append(s.Streams, eval.Stream{
				Function: int(popularity.Uint64()), Node: node, Shape: waves[random.IntN(len(waves))], Scale: peak / functionsPerNode,
			})
		}
	}
	s.About = []string{fmt.Sprintf("%d nodes and %d functions, all made up. Each node gets up to %g requests a second.", nodes, functions, peak)}
	return s, nil
}

// scatter puts nodes on a square whose distances are round trips, one node to
// every 10 ms by 10 ms.
func scatter(random *rand.Rand, count int) manifest.Topology {
	edge := manifest.Topology{Delays: model.Delays{}}
	side := 10 * math.Sqrt(float64(count))
	// reach is the radius that holds the measured peers, on average.
	reach := 10 * math.Sqrt(measuredPeers/math.Pi)
	points := make([][2]float64, count)
	for i := range points {
		points[i] = [2]float64{side * random.Float64(), side * random.Float64()}
		name := fmt.Sprintf("n%d", i)
		edge.Nodes = append(edge.Nodes, model.Node{Name: name, CPU: 4000, Memory: 16 * model.GiB})
		edge.Delays[name] = map[string]time.Duration{}
		for j, other := range points[:i] {
			if ms := math.Hypot(points[i][0]-other[0], points[i][1]-other[1]); ms <= reach {
				rtt := withinArea + time.Duration(ms*float64(time.Millisecond))
				edge.Delays[name][edge.Nodes[j].Name], edge.Delays[edge.Nodes[j].Name][name] = rtt, rtt
			}
		}
	}
	return edge
}
