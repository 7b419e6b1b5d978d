// Package split divides requests among the routes of a plan, in proportion to their
// shares. The router and the simulator both choose a route with it.
package split

import "math"

// golden is 2⁶⁴ divided by the golden ratio.
const golden = 0x9E3779B97F4A7C15

// Table holds the shares of a list of routes. The zero value is an empty table.
type Table struct {
	// bounds[i] is the sum of the shares of routes 0 to i.
	bounds []float64
	total  float64
}

// Add appends a route with a positive share. The shares need not add up to 1.
func (t *Table) Add(share float64) {
	t.total += share
	t.bounds = append(t.bounds, t.total)
}

// Choose returns the index of the route for the nth request. The table must not be empty.
//
// It follows a Weyl sequence: multiples of the golden ratio, taken modulo 1, cover the
// unit interval evenly. So any run of consecutive requests is close to the shares,
// the routes interleave, and the only state is the caller's counter.
func (t *Table) Choose(n uint64) int {
	point, last := float64(n*golden)/math.MaxUint64*t.total, len(t.bounds)-1
	for i, bound := range t.bounds[:last] {
		if point < bound {
			return i
		}
	}
	return last
}
