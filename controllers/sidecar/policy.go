package sidecar

import (
	"math"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// Policy sizes one instance. It is given observations in order of time, at
// intervals that may vary, and need not be safe for concurrent use.
type Policy interface {
	Propose(Observation) Proposal
}

// Goal is what a function asks of each of its instances.
type Goal struct {
	// ResponseTime and SetPoint are zero for a best-effort function.
	ResponseTime time.Duration `json:"responseTimeNanos"`
	SetPoint     time.Duration `json:"setPointNanos"`
	// Min and Max bound the allocation. Both are above zero.
	Min model.Millicores `json:"minMillis"`
	Max model.Millicores `json:"maxMillis"`
	// QuotaPeriod is how often the kernel refills the allocation. Zero means 100 ms.
	QuotaPeriod time.Duration `json:"quotaPeriodNanos,omitempty"`
}

// NewGoal returns the goal of a function on a node of the given capacity.
func NewGoal(s model.Settings, capacity model.Millicores, quotaPeriod time.Duration) Goal {
	most := max(capacity, model.MinCPU)
	if s.CPUMax > 0 {
		most = min(most, s.CPUMax)
	}
	return Goal{
		ResponseTime: s.ResponseTime,
		SetPoint:     s.SetPoint,
		Min:          min(max(s.CPUMin, model.MinCPU), most),
		Max:          most,
		QuotaPeriod:  quotaPeriod,
	}
}

// Clamp brings an allocation within the goal's bounds.
func (g Goal) Clamp(cpu model.Millicores) model.Millicores { return max(g.Min, min(cpu, g.Max)) }

// Observation is an instance at one moment.
type Observation struct {
	At    time.Time `json:"at"`
	Goal  Goal      `json:"goal"`
	Ready bool      `json:"ready"`
	// Usage holds the grant that is really in force.
	Usage model.Usage `json:"usage"`
	// Load comes from the meter beside the policy, so it is never sent.
	Load model.Load `json:"-"`

	// Nimble is set where a resize takes effect at once, and a [Watch] is kept.
	// The fields after it are filled in only then.
	Nimble bool `json:"-"`
	// Pending is all the requests under way, and Unseen those that the last
	// proposal's watch is for.
	Pending, Unseen Backlog `json:"-"`
	// Slowest is the longest request since the last observation.
	Slowest Timing `json:"-"`
}

// Proposal is what a policy asks for.
type Proposal struct {
	// Need is what keeps the goal at the present load. Want adds what the
	// instance could put to use if nobody else needs it: to start, to clear a
	// backlog, or to run unhindered.
	Need model.Millicores `json:"needMillis"`
	Want model.Millicores `json:"wantMillis"`
	// Load is the part of the need without which requests pile up for good. It is
	// zero if the policy cannot tell.
	Load model.Millicores `json:"-"`
	// The policy asks to be consulted before the period is over if the mean age
	// of pending requests exceeds MaxAge, or their number MaxPending. Zero
	// turns either off.
	MaxAge     time.Duration `json:"maxAgeNanos,omitempty"`
	MaxPending int           `json:"maxPending,omitempty"`
	// Priority is that of what is wanted beyond the need.
	Priority Priority `json:"-"`
	// Watch is for a nimble node.
	Watch Watch `json:"-"`
}

// Priority says who goes first, when a node cannot give all that is wanted.
type Priority int

// The priorities, from the lowest.
const (
	// Spare is in case a request comes. The policy's watch will tell if one does.
	Spare Priority = iota - 1
	// Wish is the usual one.
	Wish
	// Loan is for requests under way, and is given back when they are done.
	Loan
)

// Outgrown reports whether the policy asked to be consulted in this state.
func (p Proposal) Outgrown(pulse Pulse) bool {
	return p.MaxAge > 0 && pulse.Age > p.MaxAge || p.MaxPending > 0 && pulse.Pending > p.MaxPending
}

// window is what happened between two observations. Times are in seconds.
type window struct {
	length             float64
	arrived, completed float64
	handling           model.Histogram
	cpu, throttled     float64
	busy               float64
}

// between reports false if the two observations say nothing of the instance at
// work: it was starting, or its counters began again.
func between(from, to Observation) (window, bool) {
	if !from.Ready || !to.At.After(from.At) || to.Usage.CPU < from.Usage.CPU || to.Load.Arrived < from.Load.Arrived {
		return window{}, false
	}
	return window{
		length:    to.At.Sub(from.At).Seconds(),
		arrived:   float64(to.Load.Arrived - from.Load.Arrived),
		completed: float64(to.Load.Completed - from.Load.Completed),
		handling:  to.Load.Handling.Since(from.Load.Handling),
		cpu:       (to.Usage.CPU - from.Usage.CPU).Seconds(),
		throttled: max(to.Usage.Throttled-from.Usage.Throttled, 0).Seconds(),
		busy:      (to.Load.Busy - from.Load.Busy).Seconds(),
	}, true
}

// millicores rounds up, and keeps absurd amounts from overflowing.
func millicores(cores float64) model.Millicores {
	return model.Millicores(math.Ceil(min(cores, 1e6) * 1000))
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }
