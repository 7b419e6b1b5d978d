package node

import (
	"math"

	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/model"
)

// claim is what allot knows of an instance.
type claim struct {
	goal       sidecar.Goal
	need, want model.Millicores
	// load is the part of the need that is no headroom.
	load model.Millicores
	// usual is what the instance has needed, and got, of late.
	usual model.Millicores
	// current is its limit, or zero before its first grant.
	current model.Millicores
	// priority is that of the want.
	priority sidecar.Priority
}

// allot divides capacity among claims. Purely proportional shares would reward
// the function that overloads, since it asks for the most. So claims are met in
// tiers, each only as far as the ones before leave room, and the contention
// policy divides what no tier protects.
func allot(capacity model.Millicores, claims []claim, policy Contention) []model.Millicores {
	grants := make([]model.Millicores, len(claims))
	var wanted model.Millicores
	for i, c := range claims {
		grants[i] = c.want
		wanted += c.want
	}
	if wanted <= capacity {
		return grants
	}

	seat(capacity, claims, grants)
	requests := make([]Request, len(claims))
	raise := func(by Contention, level func(claim) model.Millicores) {
		for i, c := range claims {
			requests[i] = Request{}
			if grants[i] > 0 {
				requests[i] = Request{Floor: grants[i], Want: max(grants[i], level(c))}
			}
		}
		for i, grant := range by.Share(capacity, requests) {
			requests[i].Want = max(requests[i].Floor, min(grant, requests[i].Want))
		}
		grants = Share(capacity, requests)
	}

	equal := capacity / model.Millicores(len(claims))
	// The function's own lower bound, then enough not to starve.
	raise(proportional{}, func(c claim) model.Millicores { return c.goal.Min })
	raise(proportional{}, func(c claim) model.Millicores { return min(c.need, equal/4) })
	// Enough to keep up. Losing headroom makes a few requests late, but falling
	// behind makes all of them so. A load beyond a fair part counts only if it is usual.
	raise(proportional{}, func(c claim) model.Millicores {
		pace := min(c.need, c.load+c.load/2)
		if pace > equal {
			return min(pace, c.usual)
		}
		return pace
	})
	// What it has been needing. One whose load has shot up keeps only a fair part.
	raise(proportional{}, func(c claim) model.Millicores {
		if c.need > 2*c.usual {
			return min(c.usual, equal)
		}
		return min(c.need, c.usual+c.usual/4)
	})
	// Needs that are no more than a fair part.
	raise(proportional{}, func(c claim) model.Millicores {
		if c.need > equal {
			return 0
		}
		return c.need
	})
	// A brief loan to one of those, which an overloaded neighbour must not block.
	raise(proportional{}, func(c claim) model.Millicores {
		if c.need > equal || c.priority < sidecar.Loan {
			return 0
		}
		return min(c.want, equal)
	})
	raise(policy, func(c claim) model.Millicores { return c.need })
	var needs model.Millicores
	for _, c := range claims {
		needs += c.need
	}
	for _, priority := range []sidecar.Priority{sidecar.Loan, sidecar.Wish, sidecar.Spare} {
		if priority == sidecar.Spare {
			capacity = withReserve(capacity, needs, claims, grants)
		}
		raise(policy, func(c claim) model.Millicores {
			if c.priority != priority {
				return 0
			}
			return c.want
		})
	}
	return grants
}

// withReserve returns how far grants may grow, for CPU that is wanted just in case.
// Split many ways it is of little use. Most is kept back, so that a loan takes one
// resize, and not one for each instance on the node.
func withReserve(capacity, needs model.Millicores, claims []claim, grants []model.Millicores) model.Millicores {
	var granted model.Millicores
	spares := 0
	for i, c := range claims {
		if granted += grants[i]; c.priority == sidecar.Spare {
			spares++
		}
	}
	if spares <= 2 {
		return capacity
	}
	return min(capacity, granted+max(capacity-needs, 0)/3)
}

// seat gives the smallest limit that the kernel enforces to as many instances as
// fit, running ones first, and nothing to the others.
func seat(capacity model.Millicores, claims []claim, grants []model.Millicores) {
	clear(grants)
	for _, running := range []bool{true, false} {
		for i, c := range claims {
			if (c.current > 0) == running && capacity >= model.MinCPU {
				grants[i] = model.MinCPU
				capacity -= model.MinCPU
			}
		}
	}
}

// steady leaves limits as they are where the change is within the dead band, as
// far as capacity allows. The band is half as wide for an increase.
func steady(capacity model.Millicores, claims []claim, grants []model.Millicores, band float64) {
	spare := capacity
	for _, grant := range grants {
		spare -= grant
	}
	// Skipped increases go first, as they make room for skipped decreases.
	for _, width := range []float64{band / 2, -band} {
		for i, c := range claims {
			change := grants[i] - c.current
			small := float64(change)*width > 0 && math.Abs(float64(change)) <= math.Abs(width)*float64(c.current)
			if small && c.current == c.goal.Clamp(c.current) && spare+change >= 0 {
				grants[i] = c.current
				spare += change
			}
		}
	}
}
