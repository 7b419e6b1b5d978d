package topology

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/faas-neptune/faas-neptune/model"
)

const ms = time.Millisecond

// delaysOf fills a matrix from a function of two nodes' positions in the list.
func delaysOf(nodes []string, rtt func(i, j int) time.Duration) model.Delays {
	delays := model.Delays{}
	for i, a := range nodes {
		delays[a] = map[string]time.Duration{}
		for j, b := range nodes[:i] {
			delays[a][b] = rtt(i, j)
			delays[b][a] = delays[a][b]
		}
	}
	return delays
}

// areas puts nodes whose names start alike 1 ms apart, and the rest at between.
func areas(nodes []string, between time.Duration) model.Delays {
	return delaysOf(nodes, func(i, j int) time.Duration {
		if nodes[i][0] == nodes[j][0] {
			return ms
		}
		return between
	})
}

func nodeNames(count int) (nodes []string) {
	for i := range count {
		nodes = append(nodes, fmt.Sprintf("n%03d", i))
	}
	return nodes
}

// scattered places nodes around towns on a plane, 300 ms across.
func scattered(count int, random *rand.Rand) ([]string, model.Delays) {
	nodes := nodeNames(count)
	x, y := make([]float64, count), make([]float64, count)
	for i := range nodes {
		if x[i], y[i] = 300*random.Float64(), 300*random.Float64(); i > count/8 {
			town := random.IntN(count/8 + 1)
			x[i], y[i] = x[town]+12*random.NormFloat64(), y[town]+12*random.NormFloat64()
		}
	}
	return nodes, delaysOf(nodes, func(i, j int) time.Duration {
		return time.Duration(math.Hypot(x[i]-x[j], y[i]-y[j]) * float64(ms))
	})
}

// jitter moves every link by up to a tenth, the same way in both directions.
func jitter(nodes []string, delays model.Delays, random *rand.Rand) model.Delays {
	shaken := model.Delays{}
	for i, a := range nodes {
		shaken[a] = map[string]time.Duration{}
		for _, b := range nodes[:i] {
			if rtt, known := delays.Between(a, b); known {
				shaken[a][b] = time.Duration(float64(rtt) * (0.9 + 0.2*random.Float64()))
				shaken[b][a] = shaken[a][b]
			}
		}
	}
	return shaken
}

// inPlace returns the share of nodes whose community has the same name as before.
func inPlace(before, after []model.Community) float64 {
	old, same := homes(before), 0
	for node, home := range homes(after) {
		if old[node] == home {
			same++
		}
	}
	return float64(same) / float64(len(old))
}

// breach returns the first rule that a partition breaks, if any.
func breach(nodes []string, delays model.Delays, previous, communities []model.Community, bounds Bounds) error {
	old, names := homes(previous), map[string]bool{}
	var placed []string
	for _, community := range communities {
		if size := len(community.Nodes); size == 0 || size > bounds.MaxSize || names[community.Name] {
			return fmt.Errorf("%v is empty, too large or not the first of its name", community)
		}
		names[community.Name] = true
		placed = append(placed, community.Nodes...)
		for i, a := range community.Nodes {
			for _, b := range community.Nodes[:i] {
				rtt, known := delays.Between(a, b)
				if rtt > bounds.MaxDelay || !known && (old[a] == "" || old[a] != old[b]) {
					return fmt.Errorf("%s and %s share %s, at %v (measured: %t)", a, b, community.Name, rtt, known)
				}
			}
		}
	}
	if slices.Sort(placed); !slices.Equal(placed, slices.Sorted(slices.Values(nodes))) {
		return fmt.Errorf("placed %v, want each of %v once", placed, nodes)
	}
	return nil
}

// layout writes communities as "c0=a,b c1=c", and parseLayout reads that.
func layout(communities []model.Community) string {
	var words []string
	for _, community := range communities {
		words = append(words, community.Name+"="+strings.Join(community.Nodes, ","))
	}
	return strings.Join(words, " ")
}

func parseLayout(text string) (communities []model.Community) {
	for word := range strings.FieldsSeq(text) {
		name, nodes, _ := strings.Cut(word, "=")
		communities = append(communities, model.Community{Name: name, Nodes: strings.Split(nodes, ",")})
	}
	return communities
}

func TestNodesAreGroupedByDelayAndKeepTheirHomes(t *testing.T) {
	for _, test := range []struct {
		name, nodes    string
		between        time.Duration
		maxSize        int
		previous, want string
	}{
		{"near areas share a community", "a0 a1 b0", 40 * ms, 10, "", "c0=a0,a1,b0"},
		{"far areas do not", "a0 a1 b0 b1", 120 * ms, 10, "", "c0=a0,a1 c1=b0,b1"},
		{"the size bound splits by delay", "a0 b0 a1 b1 a2 b2", 40 * ms, 4, "", "c0=a0,a1,a2 c1=b0,b1,b2"},
		{"a new node joins the nearest", "a0 a1 b0 b1 b2", 40 * ms, 3, "x=a0,a1 y=b0,b1", "x=a0,a1 y=b0,b1,b2"},
		{"a node that drifts off leaves alone", "a0 a1 b0", 120 * ms, 10, "c0=a0,a1,b0", "c0=a0,a1 c1=b0"},
		{"the larger part keeps the name", "a0 b0 b1", 120 * ms, 10, "c0=a0,b0,b1", "c0=b0,b1 c1=a0"},
		{"what is left of one merges", "a0 b0 b1", 40 * ms, 10, "c0=a0,a1 c1=b0,b1", "c1=a0,b0,b1"},
		{"but not at the edge of the bound", "a0 b0 b1", 95 * ms, 10, "c0=a0 c1=b0,b1", "c0=a0 c1=b0,b1"},
		{"an undersized one is topped up", "a0 a1 a2 b0 b1", 40 * ms, 4, "c0=a0,a1,a2,b0 c1=b1", "c0=a0,a1,a2 c1=b0,b1"},
		{"a lower size bound sheds the farthest", "a0 a1 b0", 40 * ms, 2, "c0=a0,a1,b0", "c0=a0,a1 c1=b0"},
	} {
		t.Run(test.name, func(t *testing.T) {
			nodes := strings.Fields(test.nodes)
			got := Partition(nodes, areas(nodes, test.between), parseLayout(test.previous), Bounds{MaxSize: test.maxSize}, 1)
			if layout(got) != test.want {
				t.Errorf("got %s, want %s", layout(got), test.want)
			}
		})
	}
}

func TestAnUnknownLinkNeitherJoinsNorParts(t *testing.T) {
	got := Partition([]string{"a", "b", "c"}, nil, parseLayout("c0=a,b"), Bounds{}, 1)
	if want := "c0=a,b c1=c"; layout(got) != want {
		t.Errorf("got %s, want %s", layout(got), want)
	}
}

func TestAnyNetworkIsPartitionedWithinTheBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		bounds := Bounds{MaxSize: rapid.IntRange(1, 8).Draw(t, "size"), MaxDelay: 100 * ms}
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var previous []model.Community
		for range 3 {
			nodes := slices.DeleteFunc(nodeNames(14), func(string) bool { return random.IntN(5) == 0 })
			delays := delaysOf(nodes, func(int, int) time.Duration { return time.Duration(random.IntN(130)) * ms })
			for range 4 * len(nodes) {
				delete(delays[nodes[random.IntN(len(nodes))]], nodes[random.IntN(len(nodes))])
			}
			got := Partition(nodes, delays, previous, bounds, 7)
			if err := breach(nodes, delays, previous, got, bounds); err != nil {
				t.Fatal(err)
			}
			slices.Reverse(nodes)
			if again := Partition(nodes, delays, previous, bounds, 7); !reflect.DeepEqual(got, again) {
				t.Fatalf("the same input gave %v, then %v", got, again)
			}
			previous = got
		}
	})
}

func TestJitterLeavesNodesInPlace(t *testing.T) {
	for seed, bounds := range []Bounds{{10, 100 * ms}, {25, 50 * ms}, {5, 30 * ms}} {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		nodes, delays := scattered(160, random)
		previous := Partition(nodes, delays, nil, bounds, 1)
		if len(previous) > len(nodes)/2 {
			t.Errorf("%v: %d nodes form %d communities", bounds, len(nodes), len(previous))
		}
		if again := Partition(nodes, delays, previous, bounds, 1); !reflect.DeepEqual(again, previous) {
			t.Errorf("%v: nodes moved though no delay did", bounds)
		}
		for round := range 4 {
			shaken := jitter(nodes, delays, random)
			next := Partition(nodes, shaken, previous, bounds, 1)
			if err := breach(nodes, shaken, previous, next, bounds); err != nil {
				t.Fatal(err)
			}
			if share := inPlace(previous, next); share <= 0.9 {
				t.Errorf("%v, round %d: %.0f%% of nodes stayed", bounds, round, 100*share)
			}
			previous = next
		}
	}
}

func TestLabelsDoNotCrossBetweenTowns(t *testing.T) {
	nodes := strings.Fields("a0 a1 a2 a3 a4 b0 b1 b2 b3 b4")
	g := newGraph(nodes, areas(nodes, 40*ms), nil, 100*ms)
	labels := propagateLabels(g, slices.Repeat([]bool{true}, 10), Bounds{MaxSize: 10}, rand.New(rand.NewPCG(1, 0)))
	if runs := slices.Compact(slices.Clone(labels)); len(runs) != 2 || labels[4] == labels[5] {
		t.Errorf("labels are %v, want one for each town", labels)
	}
}
