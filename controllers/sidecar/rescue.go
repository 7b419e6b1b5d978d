package sidecar

import "math"

// All amounts of CPU in this file are in cores, and all times in seconds.
const (
	// A rescue is sized to clear its backlog in this part of the response time,
	// with a margin for requests that cost more than the mean.
	clearing     = 0.125
	rescueMargin = 1.1
	// usedUp is the share of a limit from which on it is what holds requests back.
	usedUp = 0.85
	// leanHeadroom is the CPU held with no load, in units of d/QE_desired.
	leanHeadroom = 0.2
	// leanFloor leaves a runtime enough for its timers and health checks.
	leanFloor = 0.02

	// The worst overrun fades over this many requests, or seconds.
	overrunRequests = 1000.0
	overrunMemory   = 60.0
	// Caution takes so many seconds to rise, and to fade. One hiccup adds little.
	cautionRise, cautionMemory = 6.0, 20.0
)

// rescuer lends CPU to requests that are about to be late, and takes it back once
// they are done. With it, an instance need not hold CPU for its worst burst all
// the time. It works only where a resize takes effect at once.
//
// It aims to end every request by the set point. The rest of the response time is
// for what has not been seen yet.
type rescuer struct {
	// lead is how long before the set point a rescue begins. It is the longest that
	// requests have lately gone on after theirs began, for whatever reason: a
	// backlog, a busy machine, a call to another function.
	lead float64
	// caution rises from 0 to 1 while even the earliest rescue is too late.
	caution float64
	slowest float64

	last Observation
	seen uint64
	// debt is the CPU time that the rescued requests are thought to need still, and
	// overrun what they have used up since one last ended.
	debt, overrun float64
	// lent is the limit that pays the debt, until hold after the last observation.
	lent, hold float64
}

// lean returns the cores to hold when bursts are left to a rescuer. CPU held between
// requests is lost, so it is the mean load only where many of them overlap.
func (w workload) lean(goal Goal) float64 {
	setPoint := goal.SetPoint.Seconds()
	overlap := w.rate * setPoint
	return max(w.cost*math.Hypot(w.rate*overlap/(overlap+1), leanHeadroom/setPoint), leanFloor)
}

// note keeps the slowest request for learn. No CPU makes up for a link that is
// longer than the goal allows, so the excess is left out.
func (r *rescuer) note(o Observation) {
	allowed := o.Goal.ResponseTime - o.Goal.SetPoint
	r.slowest = max(r.slowest, (o.Slowest.Handling + min(o.Slowest.Network, allowed)).Seconds())
}

// futile reports whether requests keep being late however early they are rescued.
func (r *rescuer) futile() bool { return r.caution > 0.9 }

// learn moves the start of rescues so that the slowest request ends at the set point.
func (r *rescuer) learn(goal Goal, w window) {
	target, waited := goal.ResponseTime.Seconds(), r.patience(goal)
	r.caution *= math.Exp(-w.length / cautionMemory)
	if waited == 0 && r.slowest > target {
		r.caution = min(r.caution+w.length/cautionRise, 1)
	}
	r.lead = r.leadFor(goal) * math.Exp(-w.completed/overrunRequests-w.length/overrunMemory)
	r.lead, r.slowest = min(max(r.lead, r.slowest-waited, clearing*target), target), 0
}

// leadFor starts out wary.
func (r *rescuer) leadFor(goal Goal) float64 {
	if r.lead == 0 {
		return goal.SetPoint.Seconds() / 2
	}
	return r.lead
}

// patience is the age at which a request is rescued.
func (r *rescuer) patience(goal Goal) float64 {
	return max(goal.SetPoint.Seconds()-r.leadFor(goal), 0)
}

// lend returns the limit that rescued requests need for now, and when to be
// consulted again. It follows them until the last has ended.
func (r *rescuer) lend(o Observation, cost float64) (lent float64, watch Watch) {
	target := o.Goal.ResponseTime.Seconds()
	// A new quota is handed out whole, so one held for less than its period would
	// give more CPU than it says.
	span := max(clearing*target, o.Goal.period())
	watch = Watch{Seen: min(r.seen, o.Load.Arrived), Age: duration(r.patience(o.Goal)+cost) + 1, Each: duration(cost), Rest: duration(target / 16)}
	due := o.Unseen.Requests > 0 && watch.Left(o.Unseen) <= 1

	w, measured := between(r.last, o)
	switch rescued := o.Pending.Requests - o.Unseen.Requests; {
	case !measured || r.hold == 0 || rescued <= 0:
		r.debt, r.overrun = 0, 0
	case w.length < r.hold && !due:
		watch.Again = duration(r.hold-w.length) + 1
		return r.lent, watch
	default:
		r.settle(w, o.Usage.Limit.Cores(), cost)
		watch.Again = duration(max(span, o.Pending.Oldest.Seconds()/8))
	}
	if due {
		r.debt += cost * float64(o.Unseen.Requests)
		r.seen, watch.Seen, watch.Again = o.Load.Arrived, o.Load.Arrived, duration(span)
	}
	r.last, r.hold = o, max(watch.Again-1, 0).Seconds()
	r.lent = min(rescueMargin*r.debt/span, fullSpeed*float64(o.Pending.Requests), o.Goal.Max.Cores())
	return r.lent, watch
}

// settle corrects the debt of requests that are still here: they need more CPU, or
// wait on something else. Throttled time cannot tell which, as the kernel adds it
// up only afterwards.
func (r *rescuer) settle(w window, limit, cost float64) {
	r.debt = max(r.debt-w.cpu, 0)
	if r.overrun += w.cpu; w.completed > 0 {
		r.overrun = 0
	}
	switch {
	case w.length < r.hold:
	case w.cpu > usedUp*limit*w.length:
		r.debt = max(r.debt, r.overrun, cost/2)
	default:
		r.debt, r.overrun = r.debt/2, 0
	}
}
