package topology

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// Bounds limit a community. A zero field takes its default.
type Bounds struct {
	// MaxSize is the most nodes in a community, MCS. The default is 10.
	MaxSize int
	// MaxDelay is the longest round trip between any two of them, Δ. The default
	// is 100 ms.
	MaxDelay time.Duration
}

func (b Bounds) withDefaults() Bounds {
	return Bounds{
		MaxSize:  cmp.Or(max(b.MaxSize, 0), 10),
		MaxDelay: cmp.Or(max(b.MaxDelay, 0), 100*time.Millisecond),
	}
}

// minSize is the size below which a community takes in neighbours.
func (b Bounds) minSize() int { return min(minCommunity, (b.MaxSize+1)/2) }

// Partition puts each node in exactly one community, within the bounds, and
// returns the communities sorted by name. It keeps the names and members of the
// previous ones as far as the bounds allow. The same arguments give the same result.
func Partition(nodes []string, delays model.Delays, previous []model.Community, bounds Bounds, seed uint64) []model.Community {
	bounds = bounds.withDefaults()
	g := newGraph(nodes, delays, previous, bounds.MaxDelay)
	groups := newGrouping(g, bounds)

	free := groups.keep(g.homes(len(previous)))
	labels := propagateLabels(g, free, bounds, rand.New(rand.NewPCG(seed, 0)))
	// Nodes that share a label are merged only within the bounds, so a label may be split.
	groups.merge(func(l link) bool { return free[l.a] && free[l.b] && labels[l.a] == labels[l.b] })
	for changed := true; changed; changed = groups.topUp() {
		groups.merge(func(link) bool { return true })
	}
	return groups.named(previous)
}

// grouping is a partition under construction. It is within the bounds after
// every step.
type grouping struct {
	*graph
	bounds Bounds
	// of is each node's group, as an index into members.
	of      []int
	members [][]int
}

// newGrouping starts with every node alone.
func newGrouping(g *graph, bounds Bounds) *grouping {
	groups := &grouping{graph: g, bounds: bounds}
	for node := range g.names {
		groups.of = append(groups.of, node)
		groups.members = append(groups.members, []int{node})
	}
	return groups
}

func (g *grouping) move(node, to int) {
	from := g.of[node]
	g.members[from] = slices.DeleteFunc(g.members[from], func(member int) bool { return member == node })
	g.members[to] = append(g.members[to], node)
	g.of[node] = to
}

// keep restores the previous communities, less the members that break a bound,
// and returns the nodes that are left free.
func (g *grouping) keep(previous [][]int) (free []bool) {
	free = slices.Repeat([]bool{true}, len(g.names))
	for _, members := range previous {
		for {
			worst, conflicts := g.misfit(members)
			if !conflicts && len(members) <= g.bounds.MaxSize {
				break
			}
			members = slices.Delete(members, worst, worst+1)
		}
		for _, node := range members {
			g.move(node, members[0])
			free[node] = false
		}
	}
	return free
}

// merge joins groups along the chosen links wherever the bounds allow. Two
// groups join at the longest link between them, so the tightest unions come first.
func (g *grouping) merge(chosen func(link) bool) {
	for _, link := range g.links {
		into, from := g.of[link.a], g.of[link.b]
		if into == from || len(g.members[into])+len(g.members[from]) > g.bounds.MaxSize ||
			!chosen(link) || !g.within(g.members[into], g.members[from], link.delay) {
			continue
		}
		for _, node := range slices.Clone(g.members[from]) {
			g.move(node, into)
		}
	}
}

// topUp gives undersized groups the nearest nodes that larger ones can spare,
// and reports whether any moved.
func (g *grouping) topUp() (moved bool) {
	least := g.bounds.minSize()
	offer := func(node, to int, limit time.Duration) {
		if len(g.members[to]) < least && len(g.members[g.of[node]]) > least && g.within([]int{node}, g.members[to], limit) {
			g.move(node, to)
			moved = true
		}
	}
	for _, link := range g.links {
		offer(link.a, g.of[link.b], link.delay)
		offer(link.b, g.of[link.a], link.delay)
	}
	return moved
}

// named gives each previous name to the group that holds most of its nodes. The
// others get names that no previous community had.
func (g *grouping) named(previous []model.Community) []model.Community {
	type claim struct{ group, home, nodes int }
	var claims []claim
	for home, members := range g.homes(len(previous)) {
		counts := map[int]int{}
		for _, node := range members {
			counts[g.of[node]]++
		}
		for group, nodes := range counts {
			claims = append(claims, claim{group, home, nodes})
		}
	}
	slices.SortFunc(claims, func(x, y claim) int { return cmp.Or(y.nodes-x.nodes, x.home-y.home, x.group-y.group) })
	names, given := map[int]string{}, map[int]bool{}
	for _, claim := range claims {
		if names[claim.group] == "" && !given[claim.home] {
			names[claim.group], given[claim.home] = previous[claim.home].Name, true
		}
	}

	nextName := unusedNames(previous)
	nodes := map[string][]string{}
	for node, group := range g.of {
		if names[group] == "" {
			names[group] = nextName()
		}
		nodes[names[group]] = append(nodes[names[group]], g.names[node])
	}
	var communities []model.Community
	for name, members := range nodes {
		communities = append(communities, model.Community{Name: name, Nodes: members})
	}
	slices.SortFunc(communities, byName)
	return communities
}

// unusedNames returns a source of the names c0, c1 and so on that skips those in use.
func unusedNames(communities []model.Community) func() string {
	used := map[string]bool{}
	for _, community := range communities {
		used[community.Name] = true
	}
	next := 0
	return func() string {
		for {
			name := "c" + strconv.Itoa(next)
			if next++; !used[name] {
				return name
			}
		}
	}
}

func byName(a, b model.Community) int { return strings.Compare(a.Name, b.Name) }
