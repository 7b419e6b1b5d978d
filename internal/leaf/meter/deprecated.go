package meter

import "time"

// The platform uses nothing in this file. It keeps methods working that a release
// exported through package sidecar.

// tracked is how many of the latest requests a meter knows one by one.
const tracked = 64

// entry is a tracked request.
type entry struct {
	// entered is when it reached the platform, less the time that its reply will
	// take to get back.
	entered time.Duration
	pending bool
}

// Forwarded notes that a request came over a link with the given round trip, so
// that it has that much less time left. Its handling time is not affected.
//
// Deprecated: no policy follows single requests.
func (m *Meter) Forwarded(t Ticket, rtt time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entry(t); e != nil {
		e.entered = t.start - max(rtt, 0)
	}
}

func (m *Meter) entry(t Ticket) *entry {
	if t.stream || m.arrived-t.number > tracked {
		return nil
	}
	return &m.latest[t.number%tracked]
}

// Backlog is some of an instance's pending requests.
type Backlog struct {
	Requests int
	// Oldest is the greatest age among them, with its time on the network.
	Oldest time.Duration
}

// Backlog returns the pending requests, but for the first so many that arrived.
// Beyond the latest few dozen it is an estimate, which errs on the high side.
//
// Deprecated: use [Meter.Pulse].
func (m *Meter) Backlog(now time.Time, skip uint64) (b Backlog) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.timed == 0 || skip >= m.arrived {
		return b
	}
	at, fresh := now.Sub(m.epoch), m.arrived-skip
	for back := range min(fresh, tracked) {
		if e := m.latest[(m.arrived-1-back)%tracked]; e.pending {
			b.Requests, b.Oldest = b.Requests+1, max(b.Oldest, at-e.entered)
		}
		if b.Requests == m.timed {
			return b
		}
	}
	if fresh > tracked {
		// In a queue that grows evenly, the oldest has twice the mean age.
		b.Requests, b.Oldest = int(min(uint64(m.timed), fresh)), max(b.Oldest, 2*m.age(now))
	}
	return b
}

// Timing is where a request spent its time.
type Timing struct{ Handling, Network time.Duration }

// TakeSlowest returns the request that has taken longest since the last call. A
// meter can serve only one caller in this.
//
// Deprecated: use the histogram of [Meter.Load].
func (m *Meter) TakeSlowest() Timing {
	m.mu.Lock()
	defer m.mu.Unlock()
	slowest := m.slowest
	m.slowest = Timing{}
	return slowest
}

func (m *Meter) noteTiming(t Ticket, handling time.Duration) {
	timing := Timing{Handling: handling}
	if e := m.entry(t); e != nil {
		timing.Network = t.start - e.entered
	}
	if timing.Handling+timing.Network > m.slowest.Handling+m.slowest.Network {
		m.slowest = timing
	}
}
