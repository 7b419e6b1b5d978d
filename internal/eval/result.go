package eval

import (
	"math"
	"slices"
)

// Result is a comparison of policies on one scenario.
type Result struct {
	Scenario string   `json:"scenario"`
	About    []string `json:"about"`
	// Simulated is set for virtual time. Machine is where real runs took place.
	Simulated bool    `json:"simulated"`
	Machine   string  `json:"machine,omitempty"`
	Seconds   float64 `json:"seconds"`
	Speed     float64 `json:"speed"`
	// Chained is set if functions call each other.
	Chained bool `json:"chained,omitempty"`
	// Paths are the requests that were fitted to the machine, by function.
	Paths map[string]string `json:"paths,omitempty"`

	Policies []PolicyResult `json:"policies"`
	// Sweep holds the simulated trials from which the paper's gains were chosen.
	Sweep []Trial `json:"sweep,omitempty"`
}

// PolicyResult is the runs of one policy.
type PolicyResult struct {
	Name  string `json:"name"`
	Label string `json:"label"`
	Gains Gains  `json:"gains,omitzero"`
	// Summary is over the overall metrics of the runs.
	Summary Summary `json:"summary"`
	Runs    []Run   `json:"runs"`
	// HeldLoad is the share of the node's CPU at which the runs were made, after a search
	// for the highest that the policy holds. Loads are those that were tried.
	HeldLoad float64     `json:"heldLoad,omitempty"`
	Loads    []LoadTrial `json:"loads,omitempty"`
}

// LoadTrial is how a policy did at one load.
type LoadTrial struct {
	Load              float64 `json:"load"`
	Runs              int     `json:"runs"`
	WorstViolationPct float64 `json:"worstViolationPct"`
}

// WorstViolationPct is the highest share of late requests that any one function had, over
// all the runs together.
func WorstViolationPct(runs []Run) (worst float64) {
	for i, f := range runs[0].Functions {
		var late, requests float64
		for _, run := range runs {
			late += run.Functions[i].ViolationPct * float64(run.Functions[i].Requests)
			requests += float64(run.Functions[i].Requests)
		}
		if !f.Aside {
			worst = max(worst, ratio(late, requests))
		}
	}
	return worst
}

// Summary is the mean and spread of metrics over repeated runs.
type Summary struct {
	MeanMs       Spread `json:"meanMs"`
	ViolationPct Spread `json:"violationPct"`
	NetworkPct   Spread `json:"networkPct"`
	Allocated    Spread `json:"allocatedMillicores"`
	CallMs       Spread `json:"callMs"`
	LateCallPct  Spread `json:"lateCallPct"`
	Used         Spread `json:"usedMillicores"`
	P99Ms        Spread `json:"p99Ms"`
	GPUPct       Spread `json:"gpuPct"`
	// Requests and Failed are totals.
	Requests uint64 `json:"requests"`
	Failed   uint64 `json:"failed"`
}

// Spread is a mean and a sample standard deviation.
type Spread struct {
	Mean      float64 `json:"mean"`
	Deviation float64 `json:"deviation"`
}

// SpreadOf summarises values. One value has no deviation.
func SpreadOf(values []float64) Spread {
	var s Spread
	for _, v := range values {
		s.Mean += v / float64(len(values))
	}
	if len(values) > 1 {
		var squares float64
		for _, v := range values {
			squares += (v - s.Mean) * (v - s.Mean)
		}
		s.Deviation = math.Sqrt(squares / float64(len(values)-1))
	}
	return s
}

// Summarise applies pick to each run, and summarises what it returns.
func Summarise(runs []Run, pick func(Run) Metrics) Summary {
	of := func(field func(Metrics) float64) Spread {
		values := make([]float64, len(runs))
		for i, run := range runs {
			values[i] = field(pick(run))
		}
		return SpreadOf(values)
	}
	s := Summary{
		MeanMs:       of(func(m Metrics) float64 { return m.MeanMs }),
		ViolationPct: of(func(m Metrics) float64 { return m.ViolationPct }),
		NetworkPct:   of(func(m Metrics) float64 { return m.NetworkPct }),
		Allocated:    of(func(m Metrics) float64 { return m.Allocated }),
		CallMs:       of(func(m Metrics) float64 { return m.CallMs }),
		LateCallPct:  of(func(m Metrics) float64 { return m.LateCallPct }),
		Used:         of(func(m Metrics) float64 { return m.Used }),
		P99Ms:        of(func(m Metrics) float64 { return m.P99Ms }),
		GPUPct:       of(func(m Metrics) float64 { return m.GPUPct }),
	}
	for _, run := range runs {
		s.Requests += pick(run).Requests
		s.Failed += pick(run).Failed
	}
	return s
}

// NewResult returns a result with no run yet.
func NewResult(s Scenario) Result {
	return Result{
		Scenario: s.Name, About: s.About, Seconds: s.Length.Seconds(), Speed: max(s.Speed, 1),
		Chained: slices.ContainsFunc(s.Functions, func(f Function) bool { return len(f.Calls) > 0 }),
	}
}

// Add files a run under its policy, in place of any with the same seed.
func (r *Result) Add(p Policy, run Run) {
	i := 0
	for i < len(r.Policies) && r.Policies[i].Name != p.Name {
		i++
	}
	if i == len(r.Policies) {
		r.Policies = append(r.Policies, PolicyResult{Name: p.Name, Label: p.Label(), Gains: p.Gains})
	}
	result := &r.Policies[i]
	runs := []Run{}
	for _, earlier := range result.Runs {
		if earlier.Seed != run.Seed {
			runs = append(runs, earlier)
		}
	}
	runs = append(runs, run)
	result.Runs, result.Summary = runs, Summarise(runs, func(run Run) Metrics { return run.Overall })
}
