package sidecar

import (
	"math"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// All amounts of CPU in this file are in cores, and all times in seconds.
const (
	// fullSpeed lets one thread run without ever being held back.
	fullSpeed = 1.0
	// startNeed is what a starting instance gets even on a busy node, and startIdle
	// what it holds while it waits for something other than CPU.
	startNeed, startIdle = 0.1, 0.03
	// untried is held for an instance whose requests' cost is not yet known.
	untried = 0.25

	// The gains have no unit: the error is multiplied by the measured CPU time
	// of a request, which makes the loop's gain the same for every function.
	proportionalGain = 1.0
	integralGain     = 1.0
	// trimMemory is how fast the integral fades while the goal is kept.
	trimMemory = 20.0
	// lateQuantile is the share of requests that should keep the deadline.
	lateQuantile = 0.99
	// leanWindow is the shortest window that a nimble node regulates on.
	leanWindow = 500 * time.Millisecond
)

// PI is the platform's policy. The zero value is ready to use.
//
// It feeds forward the CPU that the measured rate and cost of requests need (see
// [Need]), and corrects that with a PI law on the paper's error, 1/QE_desired −
// 1/QE. The correction grows only while the quota is what holds requests back,
// and only from the allocation really granted, so it does not wind up.
//
// On a nimble node it holds no CPU for bursts, and asks for it when one comes.
type PI struct {
	last      Observation
	estimates estimator
	// trim is the integral term.
	trim       float64
	rescuer    rescuer
	bestEffort bestEffort
	proposal   Proposal
	// working is the need when the instance was last ready.
	working model.Millicores
}

// Propose implements [Policy].
func (p *PI) Propose(o Observation) Proposal {
	p.rescuer.note(o)
	if p.last.Ready {
		p.working = p.proposal.Need
	}
	if o.Nimble && o.Ready && o.Goal.ResponseTime > 0 && !p.rescuer.futile() {
		return p.proposeLean(o)
	}
	w, measured := between(p.last, o)
	switch {
	case !o.Ready || p.proposal == Proposal{}:
		p.proposal = p.starting(o)
	case o.Goal.ResponseTime == 0:
		p.proposal = p.bestEffort.propose(o)
	case measured:
		p.estimates.learn(w, o.Load.InFlight)
		p.rescuer.learn(o.Goal, w)
		p.proposal = p.regulate(o, w)
	}
	p.last = o
	p.proposal.Need = o.Goal.Clamp(p.proposal.Need)
	p.proposal.Want = o.Goal.Clamp(max(p.proposal.Want, p.proposal.Need))
	return p.proposal
}

// proposeLean is consulted many times a second, so it lets a window fill before
// it regulates.
func (p *PI) proposeLean(o Observation) Proposal {
	cost := p.estimates.cost
	if !p.estimates.known() {
		// The first request is taken to be a dear one, and teaches the cost at once.
		cost = o.Goal.SetPoint.Seconds() / 4
	}
	lent, watch := p.rescuer.lend(o, cost)
	first := !p.estimates.known() && o.Load.Completed > p.last.Load.Completed
	if o.At.Sub(p.last.At) >= leanWindow || first || o.Goal != p.last.Goal || !p.last.Ready {
		if w, measured := between(p.last, o); measured {
			p.estimates.learn(w, o.Load.InFlight)
			p.rescuer.learn(o.Goal, w)
			need := p.regulateLean(o, w)
			cautious := p.rescuer.caution * max(p.estimates.need(o.Goal)-need, 0)
			p.proposal = Proposal{Need: millicores(need), Want: millicores(need + cautious)}
		}
		p.last = o
	}
	need := o.Goal.Clamp(p.proposal.Need)
	// What is held out of caution must not keep a loan from another instance.
	proposal := Proposal{Need: need, Want: o.Goal.Clamp(max(need, millicores(lent), p.proposal.Want)), Watch: watch}
	if millicores(lent) > need {
		proposal.Priority = Loan
	}
	return proposal
}

func (p *PI) regulateLean(o Observation, w window) float64 {
	load := p.estimates.workload
	forward := p.background(w, load.lean(o.Goal))

	// The tail is the rescuer's. Some throttling is the rule here, so it has to be
	// most of the time to be the cause of a long mean.
	var err float64
	if mean := w.handling.Mean().Seconds(); mean > 0 {
		err = load.cost * max(1/o.Goal.SetPoint.Seconds()-1/mean, -1/o.Goal.SetPoint.Seconds())
	}
	if err > 0 && w.throttled < w.busy/2 {
		err = 0
	}
	p.trim = min(p.trim*math.Exp(-w.length/trimMemory), max(o.Usage.Limit.Cores()-forward, 0))
	p.trim = max(p.trim+integralGain*err*min(w.length, 1)/2, 0)
	return forward + p.trim
}

// background adds the CPU that no timed request accounts for, such as that of
// streams and timers.
func (p *PI) background(w window, cores float64) float64 {
	cores += p.estimates.idle
	if used := w.cpu / w.length; w.busy < w.length/2 && w.length > 5*moment {
		return max(cores, bestEffortMargin*used)
	}
	return cores
}

// starting also serves an instance that was running before the policy was, and
// one that fails its readiness probe under load: neither loses what it has.
func (p *PI) starting(o Observation) Proposal {
	proposal := Proposal{
		Need:   max(p.working, millicores(startNeed)),
		Want:   max(o.Usage.Limit, millicores(2*fullSpeed)),
		MaxAge: o.Goal.SetPoint,
	}
	used, length := (o.Usage.CPU - p.last.Usage.CPU).Seconds(), o.At.Sub(p.last.At).Seconds()
	switch {
	case o.Ready && o.Usage.Limit > 0:
		proposal.Need, proposal.Want = o.Usage.Limit, o.Usage.Limit
	case o.Usage.CPU > 0 && !p.last.Ready && p.last.Usage.CPU > 0 && used >= 0 && used < length*startIdle/2:
		// It has run, and now waits for something other than CPU.
		proposal.Need = max(p.working, millicores(startIdle))
		proposal.Want = proposal.Need
	}
	return proposal
}

// held reports whether the quota, and not something else, limits the instance.
func held(o Observation, w window) bool {
	return w.throttled > max(w.busy/10, w.length/100) || w.cpu > 0.9*o.Usage.Limit.Cores()*w.length
}

func (p *PI) regulate(o Observation, w window) Proposal {
	load, limit := p.estimates.likely(), o.Usage.Limit.Cores()
	forward := p.background(w, load.need(o.Goal))

	err := load.cost * handlingError(o, w)
	if err > 0 && held(o, w) {
		// What the last proposal asked for and did not get is not built upon.
		p.trim = min(p.trim, max(limit-forward, 0)) + integralGain*err*min(w.length, 1)
	} else {
		err = 0
		p.trim *= math.Exp(-w.length / trimMemory)
	}
	need := forward + p.trim
	want := need + proportionalGain*err

	// The requests that the allocation can clear in time, beyond those that are
	// merely waiting on something else.
	slack := load.slack(o.Goal)
	waiting := load.rate*load.wait + burstDeviations*math.Sqrt(load.rate*load.wait)
	backlog := max(float64(o.Load.InFlight)-waiting, 0)
	if o.Load.Age > 0 && (w.throttled > 0 || held(o, w)) {
		want = max(want, load.rate*load.cost+backlog*load.cost/max(slack, o.Goal.period()))
	}

	switch {
	case p.estimates.known():
		want += max(load.tailNeed(o.Goal, rareDeviations)-load.need(o.Goal), 0)
	case o.Load.Age > 0:
		want = max(want, 2*limit*min(w.throttled/moment, 1), limit)
	default:
		want = max(want, untried)
	}
	return Proposal{
		Need:       millicores(need),
		Want:       millicores(want),
		Load:       millicores(load.rate * load.cost),
		MaxAge:     duration(load.wait + min(load.cost, slack) + slack/2),
		MaxPending: int(min(waiting+0.6*want*max(slack, o.Goal.period())/max(load.cost, 1e-6), 1e6)) + 1,
	}
}

// handlingError is 1/QE_desired − 1/QE, where QE is the worst of three
// measures: the mean, the tail scaled so that the deadline maps to the set
// point, and the age of requests that have yet to finish.
func handlingError(o Observation, w window) float64 {
	setPoint := o.Goal.SetPoint.Seconds()
	scale := setPoint / o.Goal.deadline()
	handling := max(
		w.handling.Mean().Seconds(),
		w.handling.Quantile(lateQuantile).Seconds()*scale,
		o.Load.Age.Seconds()*scale,
	)
	if handling == 0 {
		return 0
	}
	return 1/setPoint - 1/handling
}
