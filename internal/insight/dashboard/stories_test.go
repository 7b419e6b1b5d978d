package dashboard

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/insight/insighttest"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	ms = time.Millisecond
	// markup would show as an element, and run, wherever it was taken for HTML.
	markup = `<img src=x onerror="window.ran=true"><b>bold</b>`
)

// smallEdge has five nodes, a function that is late, and markup in every text.
func smallEdge(w *insighttest.World) {
	position := map[string]float64{"a0": 0, "a1": 4, "b0": 40, "far0": 200, "far1": 220}
	w.Delay = func(a, b string) time.Duration { return time.Duration(math.Abs(position[a]-position[b])) * ms }
	w.AddCommunity("c0", "a0", "a1", "b0")
	w.AddCommunity("c1", "far0", "far1")
	w.Deploy("primes", map[string]string{"neptune.response-time": "50ms"}, "a0", "far0")
	w.Deploy("echo", nil, "b0", "far1")
	w.Deploy("broken.shop", nil, "a1")
	w.Edit(func(s *model.State) {
		s.Nodes[2].GPU = model.Accelerator{Count: 1, Memory: 8 * model.GiB, Emulated: true}
		s.Instances[4].Ready, s.Instances[4].Problem = false, markup
	})
	w.Warnings = []string{"CPU is not enforced: " + markup}
	w.Record(model.Started, "primes", "primes started on a0: 92% of its requests enter there")
	w.Record(model.Failed, "broken.shop", markup)
	for step := range 12 {
		w.Play(6,
			insighttest.Calls{Function: "primes", From: "a0", Rate: 10 + 2*step, Handling: 12 * ms, CPU: 8 * ms, Granted: model.Millicores(300 + 30*step)},
			insighttest.Calls{Function: "primes", From: "b0", To: "a0", Rate: step, Handling: 12 * ms, CPU: 8 * ms, Granted: model.Millicores(300 + 30*step)},
			insighttest.Calls{Function: "echo", From: "far0", To: "far1", Rate: 5, Handling: ms, Granted: 100})
	}
}

// largeEdge has 100 nodes in communities of several sizes, and 120 functions.
func largeEdge(w *insighttest.World) {
	random := rand.New(rand.NewPCG(1, 2))
	position := map[string][2]float64{}
	w.Delay = func(a, b string) time.Duration {
		return time.Duration(math.Hypot(position[a][0]-position[b][0], position[a][1]-position[b][1]) * float64(ms))
	}
	var (
		communities [][]string
		load        []insighttest.Calls
	)
	for c, size := range []int{10, 10, 14, 8, 10, 12, 1, 9, 10, 6, 10} {
		var nodes []string
		x, y := 400*random.Float64(), 300*random.Float64()
		for range size {
			name := fmt.Sprintf("edge-%02d", len(position))
			position[name] = [2]float64{x + 30*random.Float64(), y + 30*random.Float64()}
			nodes = append(nodes, name)
		}
		w.AddCommunity(fmt.Sprint("c", c), nodes...)
		communities = append(communities, nodes)
	}
	for i := range 120 {
		name, nodes := fmt.Sprintf("fn-%03d", i), communities[i%len(communities)]
		host, entry := nodes[random.IntN(len(nodes))], nodes[random.IntN(len(nodes))]
		if i%3 > 0 {
			entry = host
		}
		w.Deploy(name, map[string]string{"neptune.response-time": "100ms"}, host)
		load = append(load, insighttest.Calls{Function: name, From: entry, To: host, Rate: 1 + random.IntN(40), Handling: 8 * ms, CPU: 5 * ms, Granted: 300})
	}
	load[119].Handling = 200 * ms
	w.Play(3, load...)
	w.Silence("edge-42", true)
	w.Play(2, load...)
}

// freshInstall has one node and nothing else.
func freshInstall(w *insighttest.World) {
	w.AddCommunity("c0", "local")
	w.Play(2)
}

// thirtyNodes has nodes at equal distances, give or take the jitter of a seed, and
// two whose names differ only in the middle.
func thirtyNodes(seed uint64) func(*insighttest.World) {
	return func(w *insighttest.World) {
		random := rand.New(rand.NewPCG(seed, seed))
		w.Delay = func(a, b string) time.Duration {
			jitter := time.Duration(random.Int64N(int64(ms)))
			if a[:2] == b[:2] {
				return 4*ms + jitter
			}
			return 40*ms + jitter
		}
		for c, city := range []string{"lisbon", "porto", "faro"} {
			nodes := []string{city + "-warehouse-north-gateway-01", city + "-warehouse-south-gateway-01"}
			for i := range 8 {
				nodes = append(nodes, fmt.Sprint(city, "-", i))
			}
			w.AddCommunity(fmt.Sprint("c", c), nodes...)
		}
		w.Deploy("echo", nil, "porto-warehouse-south-gateway-01")
		w.Deploy("primes", nil, "faro-3")
		w.Play(2)
	}
}

// troubles has a function in each kind of trouble, and one that is well.
func troubles(w *insighttest.World) {
	target := map[string]string{"neptune.response-time": "100ms"}
	w.AddCommunity("c0", "a0", "b0")
	w.Deploy("deaf", target, "b0")
	w.Edit(func(s *model.State) {
		s.Instances[0].Ready, s.Instances[0].Awaiting = false, "nothing listens on its port"
	})
	w.Deploy("hangs", target, "a0")
	w.Deploy("rare", target, "a0")
	w.Update(w.Deploy("updated", target, "a0"), "updated:2", "exited with status 1: no such table")
	w.Deploy("well", map[string]string{"neptune.response-time": "100ms", "com.openfaas.scale.min": "2"}, "b0")
	steady := []insighttest.Calls{
		{Function: "updated", From: "a0", Rate: 5, Handling: ms},
		{Function: "well", From: "b0", Rate: 20, Handling: 20 * ms, CPU: 15 * ms, Waited: 2 * ms, Granted: 200},
	}
	for range 5 {
		w.Play(1, append(steady, insighttest.Calls{Function: "rare", From: "a0", Rate: 1, Handling: 3000 * ms})...)
		w.Play(29, steady...)
	}
	w.Play(13, append(steady,
		insighttest.Calls{Function: "hangs", From: "a0", Rate: 1, Hung: true},
		insighttest.Calls{Function: "deaf", From: "a0", Rate: 1, Unserved: true})...)
}
