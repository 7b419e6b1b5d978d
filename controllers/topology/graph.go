package topology

import (
	"cmp"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// graph holds the pairs of nodes that may share a community. Nodes are known by
// their index in names.
type graph struct {
	names []string
	// home is the index of each node's previous community, or homeless.
	home []int
	// delay has an entry, in both directions, for each such pair.
	delay []map[int]time.Duration
	// links lists each pair once, shortest first.
	links []link
}

const homeless = -1

type link struct {
	a, b  int
	delay time.Duration
}

func newGraph(nodes []string, delays model.Delays, previous []model.Community, maxDelay time.Duration) *graph {
	g := &graph{names: slices.Compact(slices.Sorted(slices.Values(nodes)))}
	index := make(map[string]int, len(g.names))
	for i, name := range g.names {
		index[name] = i
		g.home = append(g.home, homeless)
		g.delay = append(g.delay, map[int]time.Duration{})
	}
	for home, community := range previous {
		for _, name := range community.Nodes {
			if i, found := index[name]; found {
				g.home[i] = home
			}
		}
	}

	for a, from := range g.names {
		for to := range delays[from] {
			b, found := index[to]
			if _, both := delays[to][from]; !found || a == b || both && a > b {
				continue
			}
			limit := maxDelay
			if g.home[a] != g.home[b] && g.home[a] != homeless && g.home[b] != homeless {
				limit = time.Duration(float64(maxDelay) * joinMargin)
			}
			if rtt, _ := delays.Between(from, to); rtt <= limit {
				g.connect(a, b, rtt)
			}
		}
	}
	// An unknown link never brings nodes together, and never parts them.
	for _, members := range g.homes(len(previous)) {
		for i, a := range members {
			for _, b := range members[:i] {
				if _, known := delays.Between(g.names[a], g.names[b]); !known {
					g.connect(a, b, maxDelay)
				}
			}
		}
	}
	slices.SortFunc(g.links, func(x, y link) int {
		return cmp.Or(cmp.Compare(x.delay, y.delay), x.a-y.a, x.b-y.b)
	})
	return g
}

func (g *graph) connect(a, b int, delay time.Duration) {
	g.delay[a][b], g.delay[b][a] = delay, delay
	g.links = append(g.links, link{min(a, b), max(a, b), delay})
}

// homes returns what is left of each previous community.
func (g *graph) homes(count int) [][]int {
	members := make([][]int, count)
	for node, home := range g.home {
		if home != homeless {
			members[home] = append(members[home], node)
		}
	}
	return members
}

// within reports whether every node of one set may share a community with every
// node of the other, over links no longer than limit.
func (g *graph) within(these, those []int, limit time.Duration) bool {
	for _, a := range these {
		for _, b := range those {
			if delay, linked := g.delay[a][b]; !linked || delay > limit {
				return false
			}
		}
	}
	return true
}

// misfit returns the position of the member that suits a group least, and
// whether there is any member that it may not stay with.
func (g *graph) misfit(members []int) (position int, conflicts bool) {
	var mostMissing int
	var longest time.Duration
	for i, a := range members {
		var missing int
		var total time.Duration
		for _, b := range members {
			delay, linked := g.delay[a][b]
			total += delay
			if !linked && a != b {
				missing++
			}
		}
		if cmp.Or(cmp.Compare(missing, mostMissing), cmp.Compare(total, longest)) >= 0 {
			position, mostMissing, longest = i, missing, total
		}
	}
	return position, mostMissing > 0
}
