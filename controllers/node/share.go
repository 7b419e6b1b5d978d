package node

import "github.com/faas-neptune/faas-neptune/model"

// Request is one instance's claim on its node. Floor is at most Want.
type Request struct {
	Floor, Want model.Millicores
}

// Contention decides who gets what when a node's CPU does not go round.
type Contention interface {
	// Share returns a grant for each request. The floors fit into capacity. The
	// manager brings a grant back between its floor and its want, and scales
	// down grants that add up to too much.
	Share(capacity model.Millicores, wanted []Request) []model.Millicores
}

// Share is the paper's way to fit wanted amounts into capacity. Each instance keeps
// its floor, and what remains is split in proportion to the rest of its request.
// If even the floors do not fit, they are scaled down in proportion.
func Share(capacity model.Millicores, wanted []Request) []model.Millicores {
	var floors, wants model.Millicores
	for _, r := range wanted {
		floors += r.Floor
		wants += r.Want
	}
	capacity = max(capacity, 0)
	grants := make([]model.Millicores, len(wanted))
	for i, r := range wanted {
		switch {
		case wants <= capacity:
			grants[i] = r.Want
		case floors <= capacity:
			grants[i] = r.Floor + (r.Want-r.Floor)*(capacity-floors)/(wants-floors)
		default:
			grants[i] = r.Floor * capacity / floors
		}
	}
	return grants
}
