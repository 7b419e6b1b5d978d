package topology

import (
	"math/rand/v2"
	"time"
)

// propagateLabels runs the speaker-listener label propagation algorithm (Xie,
// Szymanski and Liu, 2011) over the free nodes, and returns each node's label.
// Nodes with the same label are near each other, but may break the bounds.
//
// A node listens to as many of its nearest neighbours as would fill a
// community, and the nearer one is, the more its label weighs. Each node ends
// with the one label that it heard most, so communities do not overlap.
func propagateLabels(g *graph, free []bool, bounds Bounds, random *rand.Rand) []int {
	speakers := make([][]int, len(g.names))
	hear := func(listener, speaker int) {
		if len(speakers[listener]) < bounds.MaxSize-1 {
			speakers[listener] = append(speakers[listener], speaker)
		}
	}
	for _, link := range g.links {
		if free[link.a] && free[link.b] {
			hear(link.a, link.b)
			hear(link.b, link.a)
		}
	}

	memory := make([][]int, len(g.names))
	for node := range memory {
		memory[node] = []int{node}
	}
	votes := ballot{weights: map[int]float64{}}
	for range slpaRounds {
		for _, listener := range random.Perm(len(g.names)) {
			for _, speaker := range speakers[listener] {
				// A label's chance of being spoken is its share of the memory.
				label := memory[speaker][random.IntN(len(memory[speaker]))]
				votes.add(label, 1/(g.delay[listener][speaker]+time.Millisecond).Seconds())
			}
			if len(speakers[listener]) > 0 {
				memory[listener] = append(memory[listener], votes.close())
			}
		}
	}

	labels := make([]int, len(g.names))
	for node, heard := range memory {
		for _, label := range heard {
			votes.add(label, 1)
		}
		labels[node] = votes.close()
	}
	return labels
}

// ballot finds the label with the most weight. A tie goes to the one that got
// there first, so the order of a map plays no part.
type ballot struct {
	weights map[int]float64
	leader  int
}

func (b *ballot) add(label int, weight float64) {
	if b.weights[label] += weight; b.weights[label] > b.weights[b.leader] {
		b.leader = label
	}
}

// close returns the winner, and empties the ballot for the next vote.
func (b *ballot) close() int {
	clear(b.weights)
	return b.leader
}
