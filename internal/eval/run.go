package eval

import (
	"math"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// Run is what one run measured.
type Run struct {
	Seed      uint64        `json:"seed"`
	Overall   Metrics       `json:"overall"`
	Functions []FunctionRun `json:"functions"`
	// Recoveries has an entry for each of the scenario's shifts.
	Recoveries []Recovery `json:"recoveries,omitempty"`
	Series     Series     `json:"series"`
	// ControlMillicores is the time that a simulation spent in the controllers, as
	// CPU for each node.
	ControlMillicores float64 `json:"controlMillicoresPerNode,omitempty"`
	// PlatformMillicores is the CPU that a real run used outside the functions: for
	// all gateways and controllers, and to send and measure the load.
	PlatformMillicores float64 `json:"platformMillicores,omitempty"`
	// Resizes is how many times a second an instance was resized, in a simulation.
	Resizes float64 `json:"resizesPerInstanceSecond,omitempty"`
	// SendLagMs is the 99th percentile of how late a real run sent its requests.
	// It is part of their response time, and shows a machine that is too busy.
	SendLagMs float64 `json:"sendLagMs,omitempty"`
}

// Metrics are the paper's four, and what helps to read them.
type Metrics struct {
	Requests uint64 `json:"requests"`
	Failed   uint64 `json:"failed"`

	MeanMs       float64 `json:"meanMs"`
	ViolationPct float64 `json:"violationPct"`
	NetworkPct   float64 `json:"networkPct"`
	// Allocated is the CPU that instances had reserved, averaged over time.
	Allocated float64 `json:"allocatedMillicores"`

	// CallMs and LateCallPct are over all calls, those between functions too.
	CallMs      float64 `json:"callMs"`
	LateCallPct float64 `json:"lateCallPct"`

	Used     float64 `json:"usedMillicores"`
	P99Ms    float64 `json:"p99Ms,omitempty"`
	LocalPct float64 `json:"localPct"`
	GPUPct   float64 `json:"gpuPct"`
}

// FunctionRun is one function's part of a run.
type FunctionRun struct {
	Name     string  `json:"name"`
	TargetMs float64 `json:"targetMs"`
	// Aside is set if its requests are no part of the run's totals.
	Aside bool `json:"aside,omitempty"`
	Metrics
	// Quantiles holds the 1st, 25th, 50th, 75th and 99th percentiles of the
	// response time, for each device that served a request.
	Quantiles map[model.Device][5]float64 `json:"quantilesMs,omitempty"`
}

// Recovery is how a policy took a shift in the load. Times count from the shift,
// in whole bins. One that never came is as long as the new load lasts.
type Recovery struct {
	AtSeconds    float64 `json:"atSeconds"`
	LastsSeconds float64 `json:"lastsSeconds"`
	// TargetSeconds is when the mean response time was under the target for good.
	TargetSeconds float64 `json:"underTargetAfterSeconds"`
	// LocalSeconds is when over 95% of requests were served locally for good.
	LocalSeconds float64 `json:"localAfterSeconds"`
	// SwingPct is the standard deviation of the allocation, as a share of its
	// mean, in the second half of the time that the new load lasts. LoadSwingPct is
	// the same of the number of requests, which an allocation may follow.
	SwingPct     float64 `json:"swingPct"`
	LoadSwingPct float64 `json:"loadSwingPct"`
}

// Series is a run over time, in bins of equal width.
type Series struct {
	BinSeconds float64 `json:"binSeconds"`
	// Each of these has a value for each bin.
	Rate         []float64 `json:"requestsPerSecond"`
	MeanMs       []float64 `json:"meanMs"`
	ViolationPct []float64 `json:"violationPct"`
	NetworkPct   []float64 `json:"networkPct"`
	Allocated    []float64 `json:"allocatedMillicores"`
	GPUPct       []float64 `json:"gpuPct"`
	// Nodes is left out for a large edge.
	Nodes []NodeSeries `json:"nodes,omitempty"`
}

// NodeSeries is the load that enters a node, and the CPU allocated on it.
type NodeSeries struct {
	Name      string    `json:"name"`
	Rate      []float64 `json:"requestsPerSecond"`
	Allocated []float64 `json:"allocatedMillicores"`
}

// Run returns what has been recorded.
func (r *Recorder) Run(seed uint64) Run {
	r.mu.Lock()
	defer r.mu.Unlock()
	run := Run{Seed: seed, Series: r.series()}
	var (
		total   tally
		latency model.Histogram
	)
	for i, f := range r.scenario.Functions {
		both := r.latency[i][0].Add(r.latency[i][1])
		part := FunctionRun{
			Name: f.ID.Name, TargetMs: milliseconds(f.ResponseTime), Aside: f.Aside,
			Metrics:   r.functions[i].metrics(r.scenario.Length, both),
			Quantiles: map[model.Device][5]float64{},
		}
		for k, device := range []model.Device{model.CPU, model.GPU} {
			if r.latency[i][k].Count() > 0 {
				part.Quantiles[device] = quantiles(r.latency[i][k])
			}
		}
		run.Functions = append(run.Functions, part)
		if f.Aside {
			total.add(tally{held: r.functions[i].held, used: r.functions[i].used})
			continue
		}
		total.add(r.functions[i])
		latency = latency.Add(both)
	}
	run.Overall = total.metrics(r.scenario.Length, latency)
	for i, at := range r.scenario.Shifts {
		until := slices.Concat(r.scenario.Shifts, []time.Duration{r.scenario.Length})[i+1]
		run.Recoveries = append(run.Recoveries, r.recovery(at, until))
	}
	return run
}

func (t tally) metrics(length time.Duration, latency model.Histogram) Metrics {
	requests := float64(t.requests)
	return Metrics{
		Requests:     t.requests,
		Failed:       t.failed,
		MeanMs:       ratio(milliseconds(t.took), requests),
		ViolationPct: ratio(100*float64(t.violations), requests),
		NetworkPct:   ratio(100*t.calls.Network.Seconds(), t.calls.Took.Seconds()),
		CallMs:       ratio(milliseconds(t.calls.Took), float64(t.calls.Count-t.calls.Untimed)),
		LateCallPct:  ratio(100*float64(t.calls.Late), float64(t.calls.Count)),
		Allocated:    ratio(t.held, length.Seconds()),
		Used:         ratio(milliseconds(t.used), length.Seconds()),
		P99Ms:        milliseconds(latency.Quantile(0.99)),
		LocalPct:     ratio(100*float64(t.local), requests),
		GPUPct:       ratio(100*float64(t.gpu), requests),
	}
}

func (r *Recorder) series() Series {
	s := Series{BinSeconds: r.width.Seconds()}
	for _, bin := range r.bins {
		m := bin.metrics(r.width, model.Histogram{})
		s.Rate = append(s.Rate, ratio(float64(m.Requests), s.BinSeconds))
		s.MeanMs = append(s.MeanMs, m.MeanMs)
		s.ViolationPct = append(s.ViolationPct, m.ViolationPct)
		s.NetworkPct = append(s.NetworkPct, m.NetworkPct)
		s.Allocated = append(s.Allocated, m.Allocated)
		s.GPUPct = append(s.GPUPct, m.GPUPct)
	}
	for j := range r.held {
		node := NodeSeries{Name: r.scenario.Topology.Nodes[j].Name}
		for bin := range r.bins {
			node.Rate = append(node.Rate, ratio(float64(r.entered[j][bin]), s.BinSeconds))
			node.Allocated = append(node.Allocated, ratio(r.held[j][bin], s.BinSeconds))
		}
		s.Nodes = append(s.Nodes, node)
	}
	return s
}

// recovery judges by the loosest target, since a bin mixes the functions.
func (r *Recorder) recovery(at, until time.Duration) Recovery {
	var target time.Duration
	for _, f := range r.scenario.Functions {
		target = max(target, f.ResponseTime)
	}
	recovery := Recovery{AtSeconds: at.Seconds(), LastsSeconds: (until - at).Seconds()}
	var held, load []float64
	for i := at / r.width; i < until/r.width; i++ {
		bin, end := r.bins[i], ((i+1)*r.width - at).Seconds()
		if bin.took > target*time.Duration(bin.requests) || bin.failed > 0 {
			recovery.TargetSeconds = end
		}
		if float64(bin.local) < 0.95*float64(bin.requests) {
			recovery.LocalSeconds = end
		}
		if i*r.width >= (at+until)/2 {
			held, load = append(held, bin.held), append(load, float64(bin.requests))
		}
	}
	recovery.SwingPct, recovery.LoadSwingPct = swingPct(held), swingPct(load)
	return recovery
}

func swingPct(values []float64) float64 {
	spread := SpreadOf(values)
	return ratio(100*spread.Deviation, spread.Mean)
}

func quantiles(h model.Histogram) (ms [5]float64) {
	for i, q := range [...]float64{0.01, 0.25, 0.5, 0.75, 0.99} {
		ms[i] = milliseconds(h.Quantile(q))
	}
	return ms
}

// ratio is zero where it has no meaning. It is rounded, to keep reports short.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return math.Round(a/b*1e4) / 1e4
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
