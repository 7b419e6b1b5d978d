package manifest

import (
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
	nodes  []string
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
	p[node.Name] = place{nodes: []string{node.Name}, line: entry.line}

	name := node.Labels[areaLabel]
	switch area, found := p[name]; {
	case entry.get("area").absent() || name == "":
	case !found:
		p[name] = place{nodes: []string{node.Name}, isArea: true, line: entry.line}
	case area.isArea:
		area.nodes = append(area.nodes, node.Name)
		p[name] = area
	default:
		entry.get("area").fail(fmt.Sprintf("names the node on line %d; give each node and area its own name", area.line))
	}
}

// link is one entry under delays.
type link struct {
	entry mapping
	ends  [2]place
	rtt   time.Duration
}

// vagueness orders links: one between nodes overrides one between their areas.
func (l link) vagueness() int {
	areas := 0
	for _, end := range l.ends {
		if end.isArea {
			areas++
		}
	}
	return areas
}

func readDelays(v value, known places, nodes []model.Node) model.Delays {
	const example = "{between: [a0, b0], rtt: 40ms}"
	var links []link
	for _, item := range v.list("[" + example + "]") {
		if entry, ok := item.mapping(example); ok {
			links = append(links, readLink(entry, known))
		}
	}
	slices.SortStableFunc(links, func(a, b link) int { return a.vagueness() - b.vagueness() })

	stated := map[[2]string]*link{}
	for i := range links {
		links[i].claim(stated)
	}
	delays := model.Delays{}
	for _, a := range nodes {
		delays[a.Name] = map[string]time.Duration{}
		for _, b := range nodes {
			if l := stated[pair(a.Name, b.Name)]; l != nil {
				delays[a.Name][b.Name] = l.rtt
			} else if a.Name != b.Name {
				delays[a.Name][b.Name] = 0
			}
		}
	}
	return delays
}

func pair(a, b string) [2]string { return [2]string{min(a, b), max(a, b)} }

// claim takes the pairs of nodes that no earlier link has.
func (l *link) claim(stated map[[2]string]*link) {
	for _, a := range l.ends[0].nodes {
		for _, b := range l.ends[1].nodes {
			switch earlier := stated[pair(a, b)]; {
			case a == b:
			case earlier == nil:
				stated[pair(a, b)] = l
			case earlier.vagueness() == l.vagueness() && earlier.rtt != l.rtt:
				l.entry.fail(fmt.Sprintf("line %d already puts %s and %s %v apart; state one round trip for both directions",
					earlier.entry.line, a, b, earlier.rtt))
				return
			}
		}
	}
}

func readLink(entry mapping, known places) link {
	entry.only("between", "rtt")
	l := link{entry: entry, rtt: required(entry.get("rtt"), model.ParseDuration, "40ms")}
	between, before := entry.get("between"), len(entry.reader.mistakes)
	ends := between.list("[a0, b0]")
	if len(ends) != len(l.ends) {
		if len(entry.reader.mistakes) == before {
			between.fail("name two nodes or areas, such as [a0, b0]")
		}
		return l
	}
	for i, end := range ends {
		var found bool
		if l.ends[i], found = known[end.text()]; !found {
			names := slices.Sorted(maps.Keys(known))
			end.fail("no such node or area; use one of " + strings.Join(names[:min(len(names), maxShown)], ", "))
		}
	}
	if ends[0].text() == ends[1].text() && !l.ends[0].isArea {
		between.fail("a node has no delay to itself; name two, such as [a0, b0]")
	}
	return l
}
