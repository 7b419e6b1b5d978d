package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/model"
)

// primes has the paper's target of 200 ms, or five times its cost if that is more.
func primes(cost time.Duration) eval.Function {
	return eval.Function{Function: deployment("primes", eval.PrimesImage, max(200*time.Millisecond, 5*cost), 15*model.MiB, nil), Cost: cost}
}

// Moving is the paper's first experiment: users move to another area, and back.
// Here they move all at once, which is harder than the paper's ten minutes.
func Moving(o Options) (eval.Scenario, error) {
	s, entrances := o.start("moving", areas(2, 2, 500, apart(coastToCoast)), 10*time.Minute)
	if len(entrances) < 2 {
		return s, fmt.Errorf("users need somewhere to move to: use a topology with two areas more than %v apart", eval.Nearby)
	}
	rate := cmp.Or(o.Rate, 40)
	s.Functions = []eval.Function{primes(cmp.Or(o.Cost, 5*time.Millisecond))}
	s.Streams = []eval.Stream{
		{Node: entrances[0], Shape: []float64{1, 0, 0, 1, 1}, Scale: rate},
		{Node: entrances[1], Shape: []float64{0, 1, 1, 0, 0}, Scale: rate},
	}
	s.Shifts = []time.Duration{s.Length / 5, s.Length * 3 / 5}
	s.About = []string{fmt.Sprintf("%s. All %g requests a second move from %s to %s at once, and later back.",
		describe(s.Functions[0]), rate, s.Topology.Nodes[entrances[0]].Name, s.Topology.Nodes[entrances[1]].Name)}
	return s, nil
}

// Step triples one function's load on one node.
func Step(o Options) (eval.Scenario, error) {
	s, entrances := o.start("step", areas(1, 1, 1800, nil), 2*time.Minute)
	fn := primes(cmp.Or(o.Cost, 20*time.Millisecond))
	rate := cmp.Or(o.Rate, 0.6/fn.Cost.Seconds())
	s.Functions = []eval.Function{fn}
	s.Streams = []eval.Stream{{Node: entrances[0], Shape: []float64{1, 3, 3, 3, 3}, Scale: rate / 3}}
	s.Shifts = []time.Duration{s.Length / 5}
	s.About = []string{fmt.Sprintf("%s. Its load steps from %.3g to %.3g requests a second.", describe(fn), rate/3, rate)}
	return s, nil
}

// Trace plays recorded rates in each area of the edge. The areas get shares of
// 1, 1/2, 1/3 and so on. Without a topology they are three regions: see [ReadRegions].
func Trace(o Options, name string, shape []float64, regions Regions) (eval.Scenario, error) {
	if len(o.Topology.Nodes) == 0 && len(regions.Names) == 0 {
		return eval.Scenario{}, errors.New("a trace needs an edge to play on: give --delays DIR or --topology FILE")
	}
	s, entrances := o.start("trace", areas(len(regions.Names), 1, 1000, regions.between), time.Duration(len(shape))*time.Second)
	fn := primes(cmp.Or(o.Cost, 4*time.Millisecond))
	rate := cmp.Or(o.Rate, 0.8/fn.Cost.Seconds())
	s.Functions = []eval.Function{fn}
	s.Streams = spread(0, entrances, shape, rate)
	s.About = []string{fmt.Sprintf("%s. Its load follows %s, scaled to a peak of %g requests a second, and enters in %d areas.",
		describe(fn), name, rate, len(entrances))}
	if s.Length != time.Duration(len(shape))*time.Second {
		s.About = append(s.About, fmt.Sprintf("Its %d seconds are fitted into %v.", len(shape), s.Length))
	}
	if len(o.Topology.Nodes) == 0 {
		s.About = append(s.About, fmt.Sprintf("The areas are as far apart as %v.", regions.Names))
	}
	return s, nil
}

// spread divides a function's load over the entrances, in shares of 1, 1/2, 1/3
// and so on. The peak is that of them all together.
func spread(function int, entrances []int, shape []float64, peak float64) []eval.Stream {
	var total, highest float64
	for i := range entrances {
		total += 1 / float64(i+1)
	}
	for _, rate := range shape {
		highest = max(highest, rate)
	}
	streams := make([]eval.Stream, len(entrances))
	for i, node := range entrances {
		streams[i] = eval.Stream{Function: function, Node: node, Shape: shape, Scale: peak / highest / total / float64(i+1)}
	}
	return streams
}

func describe(f eval.Function) string {
	return fmt.Sprintf("%s takes %v of CPU a request and must answer in %v", f.ID.Name, f.Cost, f.ResponseTime)
}
