package manifest

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const fullTopology = `x-small: &small {cores: 0.6, memory: 1Gi}
nodes:
  - {<<: *small, name: b0, area: south}
  - {<<: *small, name: a0, area: north, labels: {rack: 07}}
  - {<<: *small, name: a1, area: north, cores: "${CORES:-2}", gpu: {memory: 8Gi}}
  - {<<: *small, name: c0}
delays:
  - {between: [a1, b0], rtt: 35ms}
  - {between: [north, south], rtt: 40ms}
  - {between: [north, north], rtt: 2ms}
  - {between: [c0, south], rtt: 0.5s}
community: {maxSize: "10", maxDelay: 100ms}
`

func readTopology(text string) (Topology, error) {
	return inMemory(map[string]string{"t.yml": text}).topology("t.yml")
}

func TestTopologyIsTheSameHoweverItWasSaved(t *testing.T) {
	const ms = time.Millisecond
	want := Topology{
		Nodes: []model.Node{
			{Name: "b0", CPU: 600, Memory: model.GiB, Ready: true, Labels: map[string]string{"area": "south"}},
			{Name: "a0", CPU: 600, Memory: model.GiB, Ready: true, Labels: map[string]string{"area": "north", "rack": "07"}},
			{
				Name: "a1", CPU: 2000, Memory: model.GiB, Ready: true, Labels: map[string]string{"area": "north"},
				GPU: model.Accelerator{Count: 1, Memory: 8 * model.GiB},
			},
			{Name: "c0", CPU: 600, Memory: model.GiB, Ready: true},
		},
		Delays: model.Delays{
			"a0": {"a1": 2 * ms, "b0": 40 * ms, "c0": 0},
			"a1": {"a0": 2 * ms, "b0": 35 * ms, "c0": 0},
			"b0": {"a0": 40 * ms, "a1": 35 * ms, "c0": 500 * ms},
			"c0": {"a0": 0, "a1": 0, "b0": 500 * ms},
		},
		MaxCommunitySize: 10, MaxCommunityDelay: 100 * ms,
	}
	versions := savedAs(fullTopology)
	versions["clean"] = fullTopology
	for how, text := range versions {
		if got, err := readTopology(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v\nwant %+v", how, got, err, want)
		}
	}
}

func badTopologies() map[string]string {
	const (
		two   = "nodes:\n- {name: a, cores: 1, memory: 1Gi}\n- {name: b, cores: 1, memory: 1Gi}\n"
		delay = two + "delays:\n" // the next line is the fifth
	)
	return map[string]string{
		"":                                      "t.yml: nodes: list 1 to 1000 nodes",
		"nodes: {a: 1}":                         "t.yml:1: nodes: use a list",
		two + "delay: []":                       "t.yml:4: delay: unknown key; use one of nodes, delays, community",
		two + "- {name: c, cpu: 1}":             "t.yml:4: nodes[2].cpu: unknown key; use one of name, cores,",
		two + "- {name: c, cores: 1}":           "t.yml:4: nodes[2].memory: missing; add a value such as 1Gi",
		two + "- {name: c, memory: 1GB}":        `t.yml:4: nodes[2].memory "1GB": use a quantity such as`,
		two + "- {name: c, cores: -1}":          `t.yml:4: nodes[2].cores "-1": use at least 10m`,
		two + "- {name: C}":                     `t.yml:4: nodes[2].name "C": use at most 63 lower-case`,
		two + "- {name: a}":                     `t.yml:4: nodes[2].name "a": already used on line 2`,
		two + "- {name: c, area: b}":            `t.yml:4: nodes[2].area "b": names the node on line 3`,
		two + "- {name: c, gpu: true}":          `t.yml:4: nodes[2].gpu "true": use keys and values, such as {count: 1, memory: 8Gi}`,
		two + "community: {maxSize: 201}":       `from 1 to 200`,
		two + "community: {maxSize: 0}":         `t.yml:4: community.maxSize "0": use a whole number from 1`,
		two + "community: {maxDelay: 0s}":       `t.yml:4: community.maxDelay "0s": use a duration above zero`,
		delay + "- {between: [a, b], rtt: 40}":  `t.yml:5: delays[0].rtt "40": the unit is missing; use a duration such as 40ms`,
		delay + "- {between: [a, z], rtt: 1ms}": `t.yml:5: delays[0].between[1] "z": no such node or area; use one of a, b`,
		delay + "- {between: [a], rtt: 1ms}":    "t.yml:5: delays[0].between: name two nodes or areas",
		delay + "- {between: [a, a], rtt: 1ms}": "t.yml:5: delays[0].between: a node has no delay to itself",
		delay + "- &d {between: [a, b], rtt: 1ms}\n- {<<: *d, rtt: 2ms}": "t.yml:6: delays[1]: line 5 already puts a and b 1ms apart",
	}
}

func TestTopologyMistakesNameTheLineTheFieldAndAValidForm(t *testing.T) {
	for text, want := range badTopologies() {
		_, err := readTopology(text)
		wantMistake(t, err, want)
	}
}

func FuzzTopology(f *testing.F) {
	f.Add(fullTopology)
	for text := range badTopologies() {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		topology, err := readTopology(text)
		if err != nil && !errors.Is(err, model.ErrInvalid) || (err == nil) == (len(topology.Nodes) == 0) {
			t.Fatalf("%d nodes and error %v", len(topology.Nodes), err)
		}
		for _, node := range topology.Nodes {
			if node.Name == "" || node.CPU <= 0 || node.Memory <= 0 || len(topology.Delays[node.Name]) != len(topology.Nodes)-1 {
				t.Fatalf("incomplete node %+v with delays %v", node, topology.Delays[node.Name])
			}
			for peer, rtt := range topology.Delays[node.Name] {
				if rtt < 0 || rtt != topology.Delays[peer][node.Name] {
					t.Fatalf("delays are not symmetric: %v", topology.Delays)
				}
			}
		}
	})
}
