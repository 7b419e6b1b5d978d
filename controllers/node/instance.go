package node

import (
	"context"
	"math"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	usageTimeout   = 2 * time.Second
	sidecarTimeout = 250 * time.Millisecond
	// usualMemory is how long a need must last to count as an instance's usual.
	usualMemory = 30 * time.Second
	// gpuHaste tightens the goal of a GPU instance. Its requests need their time
	// for the device's queue, and a stall on the CPU leaves the device idle.
	gpuHaste = 16
)

// occasion is why an instance is looked at in a step.
type occasion int

const (
	none       occasion = iota
	confirming          // a resize is pending: only its limit is read
	strained            // its policy asked to be consulted in this state
	watched             // the same, for single requests
	routine
)

// instance is the manager's record of one instance.
type instance struct {
	model.Instance
	settings model.Settings
	goal     sidecar.Goal
	meter    *sidecar.Meter
	policy   sidecar.Policy
	// stale is set when the instance has changed since its last proposal.
	stale    bool
	occasion occasion

	usage     model.Usage
	sampled   uint64
	sampledAt time.Time
	// allowed is the CPU time that its limits added up to at sampledAt.
	allowed  time.Duration
	proposal sidecar.Proposal
	// silent is set while its sidecar container does not answer.
	silent bool

	// recheck is an extra look, to take back what a burst was given. No strain
	// is heeded before calm. Patience doubles with each strain that CPU cannot cure.
	recheck, calm time.Time
	patience      time.Duration
	// leeway is how long no request can become overdue, under a watch.
	leeway time.Duration

	usual   float64
	usualAt time.Time
	short   bool

	granted model.Millicores
	limit

	// published is its entry among the manager's reports, under the manager's lock.
	published *model.InstanceReport
}

func (in *instance) update(current model.Instance, fn *model.Function, meter *sidecar.Meter) {
	// An instance of an older revision, or of a removed function, keeps its settings.
	if fn != nil && (in.ID == "" || fn.Revision == current.Revision) {
		old := in.settings
		in.settings = fn.Settings
		in.stale = in.stale || sidecar.NewGoal(old, math.MaxInt64, 0) != sidecar.NewGoal(fn.Settings, math.MaxInt64, 0)
	}
	in.stale = in.stale || current.Ready != in.Ready || current.Restarts != in.Restarts
	in.Instance = current
	if meter != nil {
		in.meter = meter
	}
}

func (in *instance) occasionAt(now time.Time, periodic bool) occasion {
	reached := func(t time.Time) bool { return !t.IsZero() && !now.Before(t) }
	switch {
	case !in.stale && in.meter.Active() && !now.Before(in.calm) && in.proposal.Outgrown(in.meter.Pulse(now)):
		return strained
	case periodic || in.stale:
		return routine
	case in.proposal.Watch.Age > 0 && (in.overdue(now) || reached(in.recheck)):
		return watched
	case reached(in.recheck):
		return routine
	case reached(in.confirm):
		return confirming
	}
	return none
}

// overdue reports whether a request has waited as long as the policy's watch
// allows, and otherwise notes how long the instance can be left alone.
func (in *instance) overdue(now time.Time) bool {
	var backlog sidecar.Backlog
	if in.meter.Active() {
		backlog = in.meter.Backlog(now, in.proposal.Watch.Seen)
	}
	if in.leeway = in.proposal.Watch.Left(backlog); now.Before(in.calm) {
		in.leeway = max(in.leeway, in.calm.Sub(now))
	}
	return backlog.Requests > 0 && in.leeway <= 0
}

// observe reads an instance's usage and renews its proposal.
func (m *Manager) observe(ctx context.Context, in *instance, now time.Time) {
	if in.occasion == confirming {
		m.readLimit(ctx, in, now)
		return
	}
	o := sidecar.Observation{At: now, Goal: in.goal, Ready: in.Ready, Load: in.meter.Load(now)}
	if slowest := in.meter.TakeSlowest(); in.nimble() {
		o.Nimble, o.Slowest = true, slowest
		o.Pending, o.Unseen = in.meter.Backlog(now, 0), in.meter.Backlog(now, in.proposal.Watch.Seen)
	}
	before := in.proposal.Want
	usage, err := m.config.Runtime.Usage(ctx, in.Instance)
	if in.unread = nil; err == nil {
		in.usage, in.sampled, in.sampledAt = usage, in.meter.Pulse(now).Completed, now
		in.see(now, usage.Limit)
		in.allowed = in.sum
	} else if in.Ready {
		in.unread = err
	}
	// Without its usage, a running instance would seem to need no CPU at all.
	if in.unread == nil || before == 0 {
		o.Usage = in.usage
		in.proposal = m.propose(ctx, in, o)
	} else {
		in.proposal.Watch = sidecar.Watch{}
	}

	in.stale, in.recheck = false, time.Time{}
	if watch := in.proposal.Watch; watch.Age > 0 {
		in.calm = now.Add(watch.Rest)
		in.overdue(now)
		if watch.Again > 0 {
			in.recheck = now.Add(watch.Again)
		}
		return
	}
	if !in.Ready && !in.Stopping {
		in.recheck = now.Add(m.soon())
	}
	switch raised := in.proposal.Want > before+before/10 && !in.short; {
	case in.occasion == routine:
		in.patience /= 2
	case raised:
		in.patience = glance
	default:
		in.patience = min(max(2*in.patience, glance), m.config.Period)
	}
	if in.occasion == strained {
		in.calm = now.Add(in.patience)
		if in.proposal.Want > in.proposal.Need {
			in.recheck = now.Add(m.soon())
		}
	}
}

// soon is how long a starting instance, or a burst, keeps its extra CPU unchecked.
func (m *Manager) soon() time.Duration { return max(m.config.Period/5, 2*glance) }

// propose prefers the word of the instance's sidecar container. The node's own
// policy runs regardless, to take over at any time and to keep the sidecar honest.
func (m *Manager) propose(ctx context.Context, in *instance, o sidecar.Observation) sidecar.Proposal {
	own := in.policy.Propose(o)
	if in.SidecarAddr == "" || m.sidecars == nil || !in.Ready {
		return own
	}
	ctx, cancel := context.WithTimeout(ctx, m.sidecarTimeout)
	defer cancel()
	theirs, err := m.sidecars.Propose(ctx, in.SidecarAddr, o)
	if err != nil && !in.silent {
		m.config.Log.Warn("sidecar does not answer; sizing from the node's own meter", "instance", in.ID, "error", err)
	}
	if in.silent = err != nil; in.silent {
		return own
	}
	near := func(claimed, measured model.Millicores) model.Millicores {
		return max(measured/2, min(claimed, 2*measured))
	}
	own.Need, own.Want = near(theirs.Need, own.Need), near(theirs.Want, own.Want)
	return own
}

// setGoal hastens a GPU instance only under the platform's policy. Another may not
// tell the device's time from the CPU's, and would wind up.
func (in *instance) setGoal(capacity model.Millicores, quotaPeriod time.Duration) {
	in.goal = sidecar.NewGoal(in.settings, capacity, quotaPeriod)
	if _, ours := in.policy.(*sidecar.PI); ours && in.Device == model.GPU {
		in.goal.ResponseTime, in.goal.SetPoint = in.goal.ResponseTime/gpuHaste, in.goal.SetPoint/gpuHaste
	}
}

// claim holds the proposal to the function's own bounds, whatever the policy.
func (in *instance) claim() claim {
	want := in.goal.Clamp(in.proposal.Want)
	return claim{
		goal:     in.goal,
		need:     min(in.goal.Clamp(in.proposal.Need), want),
		want:     want,
		load:     in.proposal.Load,
		usual:    model.Millicores(in.usual),
		current:  in.inForce,
		priority: in.proposal.Priority,
	}
}

// noteShare keeps track of what the instance usually needs. Only a need that was
// met counts, so that an overload never becomes a right.
func (in *instance) noteShare(now time.Time, need, share model.Millicores) {
	in.short = share < need
	if !in.Ready {
		return
	}
	if !in.short || float64(need) < in.usual {
		elapsed := float64(now.Sub(in.usualAt))
		in.usual += (float64(need) - in.usual) * elapsed / (elapsed + float64(usualMemory))
	}
	in.usualAt = now
}

func (in *instance) report() model.InstanceReport {
	// CPU that is merely welcome does not count as wanted when there is none to
	// spare, so that Wanted exceeds Granted only in a real shortage.
	wanted := in.granted
	if in.short {
		wanted = in.proposal.Need
	}
	return model.InstanceReport{
		Usage: in.usage, Sampled: in.sampled, SampledAt: in.sampledAt, Allowed: in.allowed,
		Reserved: in.usage.Limit, Wanted: wanted, Granted: in.granted, Stalled: in.stalled(),
	}
}
