package node

import (
	"context"
	"fmt"
	"math"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faas-neptune/faas-neptune/model"
)

const (
	resizeTimeout = 5 * time.Second
	// parallelCalls is how many calls to the Runtime may be under way.
	parallelCalls = 16
	// overdue is how long a resize may take before the user is told.
	overdue = 2 * time.Second
	// firstConfirm is the least wait before a pending resize is looked for.
	firstConfirm = 50 * time.Millisecond
)

// sizing follows an instance's size, its quota or its weight, through resizes that may
// lag or fail.
type sizing struct {
	// size is what it should be, inForce what was last seen, and asked what the Runtime
	// last accepted.
	size, inForce, asked model.Millicores
	// booked is the most that it may be, or become with no further call. A resize that
	// failed counts too, since it may take effect all the same.
	booked  model.Millicores
	refused error
	unread  error

	// While the size is not in force, it is read again at confirm, after a wait as long
	// as the lag so far.
	lagSince, confirm time.Time
	late              bool
}

func (s *sizing) see(inForce model.Millicores) {
	if s.inForce = inForce; s.refused == nil {
		s.booked = s.asked
	}
	s.booked = max(s.booked, inForce)
}

func (m *Manager) sizeOf(usage model.Usage) model.Millicores {
	if m.shared {
		return usage.Weight
	}
	return usage.Limit
}

// apply moves instances towards their sizes: decreases first, and then increases
// as far as the decreases are seen to have made room.
func (m *Manager) apply(ctx context.Context, now time.Time) {
	var lower, raise []*instance
	for _, in := range m.instances {
		if in.size > 0 && in.size < in.booked && in.shouldAsk(in.size) {
			lower = append(lower, in)
		}
	}
	m.each(ctx, lower, resizeTimeout, func(ctx context.Context, in *instance) { m.resize(ctx, in, in.size) })

	room := m.capacity
	if m.shared && !m.config.WeightsAreRequests {
		room = math.MaxInt32 // plain weights are relative, and take up nothing
	}
	for _, in := range m.instances {
		room -= in.booked
	}
	for _, in := range m.instances {
		next := min(in.size, in.booked+max(room, 0))
		// A first size launches the instance, which is pointless once it is stopping.
		unborn := in.Stopping && in.booked == 0
		if next >= max(in.booked, min(in.size, model.MinCPU)) && next > in.inForce && !unborn && in.shouldAsk(next) {
			room -= next - in.booked
			in.booked = next
			raise = append(raise, in)
		}
	}
	m.each(ctx, raise, resizeTimeout, func(ctx context.Context, in *instance) { m.resize(ctx, in, in.booked) })

	for _, in := range m.instances {
		in.followUp(now, m.config.Period)
	}
}

// shouldAsk keeps the manager from repeating itself to a slow or failing Runtime
// at every step.
func (in *instance) shouldAsk(size model.Millicores) bool {
	if in.refused != nil {
		return in.occasion != none
	}
	return size != in.asked || in.occasion == proposing
}

func (m *Manager) resize(ctx context.Context, in *instance, size model.Millicores) {
	err := m.config.Runtime.Resize(ctx, in.Instance, size)
	if err != nil && in.refused == nil && in.Ready {
		m.config.Log.Warn("resize failed", "instance", in.ID, "to", size, "error", err)
	}
	if in.refused = err; err != nil {
		return
	}
	m.config.Log.Debug("resized", "instance", in.ID, "from", in.inForce, "to", size, "need", in.proposal.Need, "reserved", in.granted)
	in.asked = size
	// The rest of the usage is left alone, as it goes with its sample.
	if usage, err := m.config.Runtime.Usage(ctx, in.Instance); err == nil {
		in.usage.Limit, in.usage.Weight = usage.Limit, usage.Weight
		in.see(m.sizeOf(usage))
	}
}

func (s *sizing) followUp(now time.Time, period time.Duration) {
	if s.inForce == s.size && s.booked == s.size {
		s.lagSince, s.confirm, s.late, s.refused = time.Time{}, time.Time{}, false, nil
		return
	}
	if s.lagSince.IsZero() {
		s.lagSince = now
	}
	lag := now.Sub(s.lagSince)
	s.late = lag >= overdue
	if !now.Before(s.confirm) {
		s.confirm = now.Add(min(max(lag, firstConfirm), period))
	}
}

// stalled tells the user why the size is not in force.
func (in *instance) stalled() string {
	switch {
	case in.Stopping:
		return ""
	case in.refused != nil:
		return in.refused.Error()
	case in.unread != nil:
		return "CPU use cannot be read: " + in.unread.Error()
	case in.granted == 0:
		return "the node has no CPU left for this instance"
	case !in.late:
		return ""
	case in.asked < in.size:
		return fmt.Sprintf("waiting for other instances to give up CPU: %v of %v in force", in.inForce, in.size)
	}
	return fmt.Sprintf("the resize to %v has not taken effect: %v in force", in.size, in.inForce)
}

// each calls do for every instance, so that a slow call delays the others by at
// most the timeout, and returns when all are done.
func (m *Manager) each(ctx context.Context, instances []*instance, timeout time.Duration, do func(context.Context, *instance)) {
	if m.config.Serial {
		for _, in := range instances {
			do(ctx, in)
		}
		return
	}
	if len(instances) == 0 {
		return
	}
	bounded := func(in *instance) error {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		do(ctx, in)
		return nil
	}
	var group errgroup.Group
	group.SetLimit(parallelCalls - 1)
	for _, in := range instances[1:] {
		group.Go(func() error { return bounded(in) })
	}
	// There is mostly just the one, and it should not wait for a goroutine.
	_ = bounded(instances[0])
	_ = group.Wait() // do cannot fail
}
