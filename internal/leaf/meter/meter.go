// Package meter counts and times the requests of one instance. The request path
// writes to a [Meter], and the controllers read it.
package meter

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// Meter counts and times the requests of one instance. The zero value is ready
// to use. It is safe for concurrent use, and a request costs no allocation.
type Meter struct {
	mu sync.Mutex
	// epoch is the first time seen. Other times are kept as offsets from it.
	epoch time.Time

	arrived, completed uint64
	inFlight           int
	buckets            [model.HistogramBuckets]uint64
	handling           time.Duration
	// counts is a copy of buckets that every Load shares, until a request ends.
	counts []uint64

	// timed is the number under way that are not streams, and starts is the sum
	// of their offsets. The sum may wrap around: only differences are used.
	timed  int
	starts time.Duration
	// active mirrors timed > 0, for a watcher of many meters to read with no lock.
	active atomic.Bool
	// busy leaves out the stretch that began at busySince, while timed > 0.
	busy, busySince time.Duration

	// latest is a ring of requests, by their number.
	latest  [tracked]entry
	slowest Timing

	wake chan<- struct{}
}

// Ticket stands for a request under way. Hand it to [Meter.End] exactly once.
type Ticket struct {
	number uint64
	start  time.Duration
	stream bool
}

// Begin notes that a request was handed to the instance, or to its queue. The
// time may lie in the past.
func (m *Meter) Begin(now time.Time) Ticket {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.arrived == 0 {
		m.epoch = now
	}
	start := now.Sub(m.epoch)
	if m.timed == 0 {
		m.busySince = max(start, m.busySince)
		m.active.Store(true)
	}
	ticket := Ticket{number: m.arrived, start: start}
	m.latest[ticket.number%tracked] = entry{entered: start, pending: true}
	m.arrived++
	m.inFlight++
	m.timed++
	m.starts += start
	if m.wake != nil {
		select {
		case m.wake <- struct{}{}:
		default:
		}
		m.wake = nil
	}
	return ticket
}

// Stream notes that a request has become a long-lived stream, whose length says
// nothing of the instance's speed. From here on it counts as in flight only.
// The ticket returned replaces the one given.
func (m *Meter) Stream(t Ticket, now time.Time) Ticket {
	if !t.stream {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.stopTiming(t, now)
	}
	return Ticket{stream: true}
}

// End notes that a request is over, however it ended.
func (m *Meter) End(t Ticket, now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.completed++
	m.inFlight--
	if !t.stream {
		took := m.stopTiming(t, now)
		m.buckets[model.Bucket(took)]++
		m.handling, m.counts = m.handling+took, nil
		m.noteTiming(t, took)
	}
}

// Withdraw takes the place of End for a request that the instance never got. It
// still counts as arrived, since it shows demand.
func (m *Meter) Withdraw(t Ticket, now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.inFlight--
	if !t.stream {
		m.stopTiming(t, now)
	}
}

func (m *Meter) stopTiming(t Ticket, now time.Time) (took time.Duration) {
	end := now.Sub(m.epoch)
	if e := m.entry(t); e != nil {
		e.pending = false
	}
	m.timed--
	m.starts -= t.start
	if m.timed == 0 {
		m.busy += max(end-m.busySince, 0)
		m.busySince = max(end, m.busySince)
		m.active.Store(false)
	}
	return max(end-t.start, 0)
}

// InFlight returns the number of requests under way, streams included.
func (m *Meter) InFlight() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.inFlight
}

// Active reports whether a request is under way, streams aside.
func (m *Meter) Active() bool { return m.active.Load() }

// Load returns a copy of the counters. Its histogram must not be changed.
func (m *Meter) Load(now time.Time) model.Load {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.counts == nil {
		used := len(m.buckets)
		for used > 0 && m.buckets[used-1] == 0 {
			used--
		}
		m.counts = slices.Clone(m.buckets[:used])
	}
	load := model.Load{
		Arrived:   m.arrived,
		Completed: m.completed,
		Handling:  model.Histogram{Counts: m.counts, Sum: m.handling},
		Busy:      m.busy,
		InFlight:  m.inFlight,
		Age:       m.age(now),
	}
	if m.timed > 0 {
		load.Busy += max(now.Sub(m.epoch)-m.busySince, 0)
	}
	return load
}

// Pulse is the part of a meter that is cheap enough to read many times a second.
type Pulse struct {
	Arrived, Completed uint64
	// Pending is the number of requests under way, streams aside, and Age is
	// their mean age.
	Pending int
	Age     time.Duration
}

// Pulse returns how the instance is doing at this moment.
func (m *Meter) Pulse(now time.Time) Pulse {
	m.mu.Lock()
	defer m.mu.Unlock()
	return Pulse{Arrived: m.arrived, Completed: m.completed, Pending: m.timed, Age: m.age(now)}
}

// WakeOnRequest arranges one send on wake, which never blocks, at the next
// request. It reports false, and arranges nothing, if a request is pending
// already. With it, a watcher of idle instances need not poll.
func (m *Meter) WakeOnRequest(wake chan<- struct{}) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.timed > 0 {
		return false
	}
	m.wake = wake
	return true
}

func (m *Meter) age(now time.Time) time.Duration {
	if m.timed == 0 {
		return 0
	}
	timed := time.Duration(m.timed)
	return max((now.Sub(m.epoch)*timed-m.starts)/timed, 0)
}
