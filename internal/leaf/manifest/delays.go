package manifest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// places holds the names that a delay may use: nodes and areas.
type places map[string]place

type place struct {
	// area is that of a node, if it has one.
	area   string
	isArea bool
	line   int
}

func (p places) add(entry mapping, node model.Node) {
	if node.Name == "" {
		return
	}
	if earlier, taken := p[node.Name]; taken {
		entry.get("name").fail(fmt.Sprintf("already used on line %d; give each node and area its own name", earlier.line))
		return
	}
	p[node.Name] = place{line: entry.line}

	name := node.Labels[areaLabel]
	switch area, found := p[name]; {
	case entry.get("area").absent() || name == "":
	case found && !area.isArea:
		entry.get("area").fail(fmt.Sprintf("names the node on line %d; give each node and area its own name", area.line))
	default:
		p[name] = place{isArea: true, line: cmp.Or(area.line, entry.line)}
		p[node.Name] = place{area: name, line: entry.line}
	}
}

// link is one entry under delays.
type link struct {
	entry mapping
	rtt   time.Duration
}

// links holds the entries by the pair of names that they join.
type links map[[2]string]*link

func pair(a, b string) [2]string { return [2]string{min(a, b), max(a, b)} }

func readDelays(v value, known places, nodes []model.Node) model.Delays {
	const example = "{between: [a0, b0], rtt: 40ms}"
	stated := links{}
	for _, item := range v.list("[" + example + "]") {
		if entry, ok := item.mapping(example); ok {
			stated.read(entry, known)
		}
	}
	delays := make(model.Delays, len(nodes))
	areas := make([]string, len(nodes))
	for i, node := range nodes {
		delays[node.Name], areas[i] = make(map[string]time.Duration, len(nodes)), known[node.Name].area
	}
	for i, a := range nodes {
		for j, b := range nodes[:i] {
			rtt := stated.between(a.Name, areas[i], b.Name, areas[j])
			delays[a.Name][b.Name], delays[b.Name][a.Name] = rtt, rtt
		}
	}
	return delays
}

// between returns the round trip of the entry that names the most nodes.
func (all links) between(a, areaA, b, areaB string) time.Duration {
	if l := all[pair(a, b)]; l != nil {
		return l.rtt
	}
	one, other := all[pair(a, areaB)], all[pair(areaA, b)]
	if one != nil && other != nil {
		if one.entry.line > other.entry.line {
			one, other = other, one
		}
		other.agree(one, a, b)
	}
	if l := cmp.Or(one, other, all[pair(areaA, areaB)]); l != nil {
		return l.rtt
	}
	return 0
}

// agree refuses a link that contradicts an earlier one of the same rank.
func (l *link) agree(earlier *link, a, b string) {
	if l.rtt != earlier.rtt && !l.entry.reader.stopped {
		l.entry.fail(fmt.Sprintf("line %d already puts %s and %s %v apart; state one round trip for both directions",
			earlier.entry.line, min(a, b), max(a, b), earlier.rtt))
	}
}

func (all links) read(entry mapping, known places) {
	entry.only("between", "rtt")
	l := &link{entry: entry, rtt: required(entry.get("rtt"), model.ParseDuration, "40ms")}
	between, before := entry.get("between"), len(entry.reader.mistakes)
	ends := between.list("[a0, b0]")
	if len(ends) != 2 {
		if len(entry.reader.mistakes) == before {
			between.fail("name two nodes or areas, such as [a0, b0]")
		}
		return
	}
	for _, end := range ends {
		if _, found := known[end.text()]; !found {
			names := slices.Sorted(maps.Keys(known))
			end.fail("no such node or area; use one of " + strings.Join(names[:min(len(names), maxShown)], ", "))
		}
	}
	a, b := ends[0].text(), ends[1].text()
	switch earlier := all[pair(a, b)]; {
	case a == b && !known[a].isArea:
		between.fail("a node has no delay to itself; name two, such as [a0, b0]")
	case earlier != nil:
		l.agree(earlier, a, b)
	default:
		all[pair(a, b)] = l
	}
}
