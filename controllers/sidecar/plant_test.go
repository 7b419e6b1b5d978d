package sidecar

import (
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const (
	ms     = time.Millisecond
	period = 5 * time.Second
)

// plant is an instance as an M/M/1 queue, where 1/QE = cpu/d − λ, in a loop with
// a policy. Whatever is proposed is granted, up to the cap.
type plant struct {
	policy Policy
	o      Observation
	rate   float64
	// wait is added to every request, and takes no CPU.
	cost, wait time.Duration
	cap        model.Millicores
	// handling is the mean of the last period.
	handling time.Duration
	proposal Proposal
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

func goalOf(responseTime time.Duration) Goal {
	return NewGoal(model.Settings{ResponseTime: responseTime, SetPoint: responseTime / 2}, 8000, 20*ms)
}

func newPlant(policy Policy, responseTime time.Duration, rate float64, cost time.Duration) *plant {
	p := &plant{policy: policy, rate: rate, cost: cost, cap: 8000}
	p.o = Observation{At: time.Unix(0, 0), Goal: goalOf(responseTime), Ready: true, Usage: model.Usage{Limit: 500}}
	p.ask()
	return p
}

func (p *plant) ask() {
	p.proposal = p.policy.Propose(p.o)
	p.o.Usage.Limit = min(p.proposal.Want, p.cap)
}

func (p *plant) limit() model.Millicores { return p.o.Usage.Limit }

// run lets so many periods pass, and returns the limit after each.
func (p *plant) run(periods int) (limits []model.Millicores) {
	for range periods {
		cores, cost := p.limit().Cores(), p.cost.Seconds()
		served := min(p.rate, cores/cost)
		// An overloaded queue is taken to hold its requests for a whole period.
		queued := max(1/max(cores/cost-p.rate, 1/period.Seconds()), cost)
		p.handling = duration(queued) + p.wait

		load, handled := &p.o.Load, model.Histogram{}
		for range int(served * period.Seconds()) {
			handled.Observe(p.handling)
		}
		load.Arrived += uint64(p.rate * period.Seconds())
		load.Completed += handled.Count()
		load.Handling = load.Handling.Add(handled)
		load.Busy += duration(min(served*p.handling.Seconds(), 1) * period.Seconds())
		p.o.Usage.CPU += duration(served * cost * period.Seconds())
		p.o.Usage.Throttled += duration(served * cost / cores * max(1-cores, 0) * period.Seconds())
		p.o.At = p.o.At.Add(period)
		p.ask()
		limits = append(limits, p.limit())
	}
	return limits
}
