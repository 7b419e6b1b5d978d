package demo

import (
	"time"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/eval/calibrate"
	"github.com/faas-neptune/faas-neptune/internal/leaf/manifest"
	"github.com/faas-neptune/faas-neptune/model"
)

// cities is an edge on two continents, too far apart for one community. The
// delays are plausible, not measured.
func cities() manifest.Topology {
	names := []string{"milan", "rome", "paris", "london", "boston", "chicago", "lisbon"}
	// Each row holds the round trips to the cities before it, in milliseconds.
	rtt := [][]time.Duration{
		{},
		{12},
		{22, 32},
		{32, 42, 10},
		{105, 115, 86, 76},
		{125, 135, 106, 96, 24},
		{40, 44, 34, 38, 90, 110},
	}
	topology := manifest.Topology{Delays: model.Delays{}, MaxCommunityDelay: 65 * time.Millisecond}
	for i, name := range names {
		node := model.Node{Name: name, CPU: 1000, Memory: 512 * model.MiB}
		if name == "paris" {
			node.GPU = model.Accelerator{Count: 1, Memory: 4 * model.GiB, Emulated: true}
		}
		topology.Nodes = append(topology.Nodes, node)
		topology.Delays[name] = map[string]time.Duration{}
		for j, delay := range rtt[i] {
			topology.Delays[name][names[j]] = delay * time.Millisecond
			topology.Delays[names[j]][name] = delay * time.Millisecond
		}
	}
	return topology
}

// example is a bundled function, and how the users call it.
type example struct {
	name, image, path string
	annotations       map[string]string
	// calls is how often one user calls it in a second.
	calls float64
}

// primesCost is enough work for a crowd to move a CPU limit visibly, and little
// enough for two cores.
const primesCost = 4 * time.Millisecond

func catalogue() []example {
	return []example{
		{"primes", "primes", calibrate.Primes(primesCost), map[string]string{"neptune.response-time": "200ms", "neptune.memory": "64Mi"}, 0.5},
		{"catalogue", "shop", "", map[string]string{"neptune.response-time": "100ms", "neptune.memory": "64Mi"}, 0.3},
		{"infer", "infer", "?views=40", map[string]string{"neptune.response-time": "300ms", "neptune.memory": "96Mi", "neptune.gpu-memory": "2Gi"}, 0.2},
	}
}

func functionsOf(examples []example) ([]*model.Function, error) {
	var functions []*model.Function
	for _, e := range examples {
		fn, err := model.NewFunction(types.FunctionDeployment{Service: e.name, Image: e.image, Annotations: &e.annotations})
		if err != nil {
			return nil, err
		}
		functions = append(functions, fn)
	}
	return functions, nil
}

// scene is how many users are in each city for a while.
type scene struct {
	story string
	users map[string]float64
	// detour is added to every round trip from the city of frail.
	detour time.Duration
}

const (
	sceneLength = 15 * time.Second
	// travel is how long users take to get from one scene to the next.
	travel = 3 * time.Second
	frail  = "lisbon"
)

func script() []scene {
	const backup = 60 * time.Millisecond
	return []scene{
		{"A crowd gathers in milan.", map[string]float64{"milan": 24, "boston": 8}, 0},
		{"The crowd grows fourfold, and lisbon falls back on a slow link.", map[string]float64{"milan": 96, "boston": 8}, backup},
		{"The crowd moves to london.", map[string]float64{"london": 72, "boston": 8}, backup},
		{"Europe thins out towards rome, and chicago wakes up.", map[string]float64{"rome": 20, "chicago": 40}, backup},
		{"The link of lisbon is mended, and users come there.", map[string]float64{"lisbon": 20, "rome": 10, "chicago": 20}, 0},
		{"An evening in paris.", map[string]float64{"paris": 50, "boston": 20}, 0},
	}
}

// sceneAt returns the scene at a time, the one before it, and how far the users
// have come between the two, from 0 to 1. The script repeats.
func sceneAt(elapsed time.Duration) (current, previous scene, progress float64) {
	scenes, index := script(), int(elapsed/sceneLength)
	if index > 0 {
		previous = scenes[(index-1)%len(scenes)]
	}
	return scenes[index%len(scenes)], previous, min(float64(elapsed%sceneLength)/float64(travel), 1)
}

// population returns the users in each city.
func population(elapsed time.Duration) map[string]float64 {
	current, previous, progress := sceneAt(elapsed)
	users := map[string]float64{}
	for city, n := range previous.users {
		users[city] += n * (1 - progress)
	}
	for city, n := range current.users {
		users[city] += n * progress
	}
	return users
}
