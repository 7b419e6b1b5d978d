package node

import (
	"cmp"
	"math"
	"slices"

	"github.com/faas-neptune/faas-neptune/model"
)

// claim is what an instance asks of its node. Each level is at least the one before.
type claim struct {
	// least is the function's own lower bound, and usual the part of its need that it
	// has been getting. Want is more than need only under a quota.
	least, usual, need, want model.Millicores
	// running is set once it has had a grant.
	running bool
}

// reserve divides capacity among claims. It meets all claims at one level before any
// at the next, and divides what is too little for a level in equal parts: max-min
// fairness. The paper's shares in proportion would reward the function that is flooded,
// since it asks for the most. Unmet needs are divided by the given policy.
func reserve(capacity model.Millicores, claims []claim, policy Contention) []model.Millicores {
	grants := seat(capacity, claims)
	requests := make([]Request, len(claims))
	raise := func(by Contention, level func(claim) model.Millicores) {
		for i, c := range claims {
			if grants[i] > 0 {
				requests[i] = Request{Floor: grants[i], Want: max(grants[i], level(c))}
			}
		}
		// A policy of the user's own is held to the floors, the wants and the capacity.
		for i, grant := range by.Share(capacity, requests) {
			requests[i].Want = max(requests[i].Floor, min(grant, requests[i].Want))
		}
		grants = Share(capacity, requests)
	}
	raise(maxMin{}, func(c claim) model.Millicores { return c.least })
	raise(maxMin{}, func(c claim) model.Millicores { return c.usual })
	raise(policy, func(c claim) model.Millicores { return c.need })
	raise(policy, func(c claim) model.Millicores { return c.want })
	return grants
}

// seat gives the smallest grant to as many instances as fit, running ones first, and
// nothing to the others.
func seat(capacity model.Millicores, claims []claim) []model.Millicores {
	grants := make([]model.Millicores, len(claims))
	for _, running := range []bool{true, false} {
		for i, c := range claims {
			if c.running == running && capacity >= model.MinCPU {
				grants[i] = model.MinCPU
				capacity -= model.MinCPU
			}
		}
	}
	return grants
}

// maxMin adds to every floor an equal part of what is left, or less where less is wanted.
type maxMin struct{}

// Share implements [Contention].
func (maxMin) Share(capacity model.Millicores, wanted []Request) []model.Millicores {
	grants := make([]model.Millicores, len(wanted))
	var unmet []int
	for i, r := range wanted {
		grants[i], capacity = r.Floor, capacity-r.Floor
		if r.Want > r.Floor {
			unmet = append(unmet, i)
		}
	}
	gap := func(i int) model.Millicores { return wanted[i].Want - wanted[i].Floor }
	slices.SortStableFunc(unmet, func(a, b int) int { return cmp.Compare(gap(a), gap(b)) })
	for served, i := range unmet {
		more := min(gap(i), max(capacity, 0)/model.Millicores(len(unmet)-served))
		grants[i], capacity = grants[i]+more, capacity-more
	}
	return grants
}

// steady sets the next amounts back to the current ones where the change is within the
// band, as far as capacity allows. The band is half as wide for an increase.
func steady(capacity model.Millicores, current, next []model.Millicores, band float64) {
	spare := capacity
	for _, amount := range next {
		spare -= amount
	}
	// Skipped increases go first, as they make room for skipped decreases.
	for _, width := range []float64{band / 2, -band} {
		for i := range next {
			change := next[i] - current[i]
			small := float64(change)*width > 0 && math.Abs(float64(change)) <= math.Abs(width)*float64(current[i])
			if small && spare+change >= 0 {
				next[i] = current[i]
				spare += change
			}
		}
	}
}
