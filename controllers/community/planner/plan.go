package planner

import (
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// Plan says where instances run and where requests go. Its lists follow the
// problem's order of functions, then of nodes.
type Plan struct {
	Instances []Instance `json:"instances"`
	// Routes has shares that add up to 1 from every node, for every function
	// that has an instance: with no demand, in overload and beyond φ too.
	Routes []Route `json:"routes"`
	// TotalDelay is the sum of λ·share·δ over Routes, in ms a second.
	TotalDelay float64 `json:"totalDelay"`
	// LowerBound is a total delay that no plan can beat while it serves all
	// demand. It is 0 for a plan with unserved load.
	LowerBound float64 `json:"lowerBound"`
	// Shortfalls has an entry for each function that gets less than it asks.
	Shortfalls []Shortfall `json:"shortfalls,omitempty"`
	Changes    Changes     `json:"changes"`
	// Solver is "go", or "go+lp_solve" when lp_solve answered.
	Solver string `json:"solver"`
	// Warnings names what went wrong without spoiling the plan, such as a
	// fault in lp_solve.
	Warnings []string `json:"warnings,omitempty"`
}

// Route sends a share of the requests that enter at one node to the instances
// on a node and device, which split it evenly.
type Route struct {
	Function string       `json:"function"`
	From     string       `json:"from"`
	To       string       `json:"to"`
	Device   model.Device `json:"device"`
	Share    float64      `json:"share"`
	// Excess is the part of Share that is sent for want of anywhere better: it
	// lies beyond the target's capacity or beyond φ, and counts as unserved.
	Excess float64 `json:"excess,omitempty"`
}

// Shortfall is what a function asks for and does not get.
type Shortfall struct {
	Function string `json:"function"`
	// UnservedRPS is the demand that has no capacity within φ.
	UnservedRPS float64 `json:"unservedRps"`
	// Unplaced is set when the function has no instance, and so no routes.
	Unplaced bool   `json:"unplaced,omitempty"`
	Reason   string `json:"reason"`
}

// Changes counts the differences from the current placement. For each
// function, a start paired with a stop is a migration, and counts only as that.
type Changes struct {
	Created  int `json:"created"`
	Deleted  int `json:"deleted"`
	Migrated int `json:"migrated"`
}

// Options bound the effort. The zero value searches for up to five seconds, in
// Go alone.
type Options struct {
	// TimeLimit bounds the wall time. Zero means five seconds, or no limit when
	// Work is set.
	TimeLimit time.Duration
	// Work bounds the effort without a clock, in units of roughly a microsecond.
	// The same problem, Work and Seed give the same plan, unless TimeLimit ends
	// the search first. Zero means by time only.
	Work int
	Seed uint64
	// LPSolve is the command line of a process that runs [ServeLPSolve]. It is
	// started only for problems that need it, and never when Work is set. Nil means Go alone.
	LPSolve []string
}
