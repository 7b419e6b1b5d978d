package eval

import (
	"sync"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// maxBins bounds the length of a time series.
	maxBins = 600
	// maxPlotted is the most nodes that get a series each.
	maxPlotted = 12
)

// Outcome is what became of one request from a user.
type Outcome struct {
	// Function and Node, where it entered, are indexes into the scenario's lists.
	Function, Node int
	// Took runs from when the request was due, not from when it was sent.
	Due, Took time.Duration
	// Failed is set for an error, a refusal or a timeout.
	Failed bool
	// Local is set if it was served in the area that it entered.
	Local, GPU bool
}

// Calls are invocations as the gateway sees them: those of users, and those that
// functions make of each other.
type Calls struct {
	// Late counts those that failed, or missed their own function's target.
	Count, Late uint64
	// Untimed counts those that are no part of Took, such as refusals.
	Untimed uint64
	// Network is the part of Took that was spent between nodes.
	Took, Network time.Duration
}

// Recorder adds up a run. Times count from the end of the warm-up, and whatever
// lies outside the scenario's length is ignored. It is safe for concurrent use.
type Recorder struct {
	scenario Scenario
	width    time.Duration

	mu        sync.Mutex
	bins      []tally
	functions []tally
	// latency holds response times by function: on a CPU, then on a GPU.
	latency [][2]model.Histogram
	// entered and held are by node and bin, on a small edge only.
	entered [][]uint64
	held    [][]float64
}

// tally is the sums for one bin of time, or one function.
type tally struct {
	requests, failed, violations, local, gpu uint64
	took                                     time.Duration
	calls                                    Calls
	// held is in millicore-seconds.
	held float64
	used time.Duration
}

func (t *tally) add(other tally) {
	t.requests += other.requests
	t.failed += other.failed
	t.violations += other.violations
	t.local += other.local
	t.gpu += other.gpu
	t.took += other.took
	t.calls.Count += other.calls.Count
	t.calls.Late += other.calls.Late
	t.calls.Untimed += other.calls.Untimed
	t.calls.Took += other.calls.Took
	t.calls.Network += other.calls.Network
	t.held += other.held
	t.used += other.used
}

// NewRecorder returns an empty recorder for one run of a scenario.
func NewRecorder(s Scenario) *Recorder {
	bins := max(min(int(s.Length/time.Second), maxBins), 1)
	r := &Recorder{
		scenario:  s,
		width:     (s.Length + time.Duration(bins) - 1) / time.Duration(bins),
		bins:      make([]tally, bins),
		functions: make([]tally, len(s.Functions)),
		latency:   make([][2]model.Histogram, len(s.Functions)),
	}
	if len(s.Topology.Nodes) <= maxPlotted {
		for range s.Topology.Nodes {
			r.entered, r.held = append(r.entered, make([]uint64, bins)), append(r.held, make([]float64, bins))
		}
	}
	return r
}

// Request notes the outcome of a user's request. A failed one is a violation.
func (r *Recorder) Request(o Outcome) {
	target := r.scenario.Functions[o.Function].ResponseTime
	t := tally{
		requests: 1, took: o.Took, failed: one(o.Failed), violations: one(o.Failed || target > 0 && o.Took > target),
		local: one(o.Local && !o.Failed), gpu: one(o.GPU && !o.Failed),
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.add(o.Due, o.Function, t) {
		return
	}
	r.latency[o.Function][t.gpu].Observe(o.Took)
	if r.entered != nil {
		r.entered[o.Node][o.Due/r.width]++
	}
}

// Calls notes calls to a function.
func (r *Recorder) Calls(at time.Duration, function int, calls Calls) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.add(at, function, tally{calls: calls})
}

// Used notes CPU time that an instance of a function has used.
func (r *Recorder) Used(at time.Duration, function int, cpu time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.add(at, function, tally{used: cpu})
}

// Held notes that an instance had CPU reserved for a stretch of time, whether it
// was starting, serving or draining.
func (r *Recorder) Held(from, to time.Duration, function, node int, reserved model.Millicores) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for from, to = max(from, 0), min(to, r.scenario.Length); from < to; {
		bin := from / r.width
		end := min(to, (bin+1)*r.width)
		held := float64(reserved) * (end - from).Seconds()
		r.add(from, function, tally{held: held})
		if r.held != nil {
			r.held[node][bin] += held
		}
		from = end
	}
}

func (r *Recorder) add(at time.Duration, function int, t tally) (measured bool) {
	if at < 0 || at >= r.scenario.Length {
		return false
	}
	r.bins[at/r.width].add(t)
	r.functions[function].add(t)
	return true
}

func one(yes bool) uint64 {
	if yes {
		return 1
	}
	return 0
}
