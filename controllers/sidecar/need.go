package sidecar

import (
	"math"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// quotaGrain is the CPU time that a period may lose, in seconds, because the
	// kernel hands the quota to each core in slices.
	quotaGrain = 0.003
	// burstDeviations is the size of the bursts that an allocation absorbs, in
	// standard deviations of the number of arrivals.
	burstDeviations = 3.0
	// rareDeviations is that of the bursts that it absorbs if the node has CPU to
	// spare. Where resizes are slow, no CPU can be fetched for one that has begun.
	rareDeviations = 5.0
	// bestEffortMargin is what a best-effort function needs for each core it uses.
	bestEffortMargin = 1.25
)

// Need returns the CPU that [PI] settles on for one instance that gets rate
// requests a second, each of which costs the given CPU time. It is more than
// their product, by the headroom that the set point and the response time take.
// It is at least the function's lower bound, and ignores the upper one, so that
// a caller can tell when one instance is not enough. The quota period is the
// node's, and zero means 100 ms.
func Need(rate float64, cost time.Duration, s model.Settings, quotaPeriod time.Duration) model.Millicores {
	cores := bestEffortMargin * rate * cost.Seconds()
	if s.ResponseTime > 0 {
		goal := Goal{ResponseTime: s.ResponseTime, SetPoint: s.SetPoint, QuotaPeriod: quotaPeriod}
		cores = workload{rate: rate, cost: cost.Seconds()}.need(goal)
	}
	return max(millicores(cores), s.CPUMin, model.MinCPU)
}

// workload is a stream of requests. Times are in seconds.
type workload struct {
	rate float64 // λ
	cost float64 // d, the CPU time of a request
	wait float64 // the part of its handling time that no CPU would shorten
}

// need returns the cores that keep both the mean and the tail within the goal.
func (w workload) need(goal Goal) float64 {
	setPoint := goal.SetPoint.Seconds()
	// In an M/M/1 queue, 1/QE = cpu/d − λ.
	mean := w.cost * (w.rate + 1/max(setPoint-w.wait, setPoint/2))
	return max(mean, w.tailNeed(goal, burstDeviations))
}

// deadline is the handling time that nearly every request should keep. It
// leaves a little of the response time to the network.
func (g Goal) deadline() float64 {
	return (g.ResponseTime - (g.ResponseTime-g.SetPoint)/4).Seconds()
}

func (g Goal) period() float64 {
	if g.QuotaPeriod <= 0 {
		return 0.1
	}
	return g.QuotaPeriod.Seconds()
}

// slack is how long a request can be held back and still keep its deadline.
func (w workload) slack(goal Goal) float64 {
	deadline := goal.deadline()
	return max(deadline-1.5*w.wait-min(w.cost, goal.period()/2), deadline/4)
}

// tailNeed returns the cores at which a burst of so many standard deviations holds
// no request back for longer than its slack.
//
// A quota is no slow processor: requests run at full speed until it is spent,
// and then stall until the next period. So for any run of whole periods, their
// quotas must cover a burst of the requests that arrive up to slack before the
// run ends. The worst run decides.
func (w workload) tailNeed(goal Goal, deviations float64) float64 {
	slack, quotaPeriod := w.slack(goal), goal.period()
	var worst float64
	for periods := math.Floor(slack/quotaPeriod) + 1; periods < 1e5; periods = math.Ceil(periods * 1.2) {
		run := periods * quotaPeriod
		expected := w.rate * (run - slack)
		burst := 1 + expected + deviations*math.Sqrt(expected)
		cores := (burst*w.cost + quotaGrain) / run
		if cores <= worst {
			break
		}
		worst = cores
	}
	return worst
}
