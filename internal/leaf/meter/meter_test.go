package meter

import (
	"sync"
	"testing"
	"time"
)

const ms = time.Millisecond

func at(d time.Duration) time.Time { return time.Unix(1000, 0).Add(d) }

func TestMeterCountsOverlappingRequests(t *testing.T) {
	var m Meter
	first, second := m.Begin(at(0)), m.Begin(at(10*ms))
	if load := m.Load(at(30 * ms)); load.InFlight != 2 || load.Age != 25*ms || load.Busy != 30*ms {
		t.Errorf("with two under way: %+v", load)
	}
	m.End(first, at(30*ms))
	m.End(second, at(50*ms))
	m.Withdraw(m.Begin(at(100*ms)), at(100*ms))
	load := m.Load(at(time.Second))
	if load.Arrived != 3 || load.Completed != 2 || load.InFlight != 0 || load.Busy != 50*ms || load.Handling.Mean() != 35*ms {
		t.Errorf("afterwards: %+v", load)
	}
}

func TestAStreamIsInFlightButNotTimed(t *testing.T) {
	var m Meter
	stream := m.Stream(m.Begin(at(0)), at(ms))
	m.Forwarded(stream, time.Second)
	if load, backlog := m.Load(at(time.Hour)), m.Backlog(at(time.Hour), 0); load.InFlight != 1 || load.Age != 0 || backlog != (Backlog{}) {
		t.Errorf("while it lasts: %+v, %+v", load, backlog)
	}
	m.End(stream, at(time.Hour))
	if load := m.Load(at(time.Hour)); load.Completed != 1 || load.Handling.Count() != 0 || m.TakeSlowest() != (Timing{}) {
		t.Errorf("afterwards: %+v", load)
	}
}

func TestTimeOnTheNetworkCountsTowardsLatenessOnly(t *testing.T) {
	var m Meter
	near, far := m.Begin(at(0)), m.Begin(at(20*ms))
	m.Forwarded(far, 70*ms)
	for skip, want := range []Backlog{{2, 80 * ms}, {1, 80 * ms}, {}} {
		if got := m.Backlog(at(30*ms), uint64(skip)); got != want {
			t.Errorf("skipping %d: got %+v, want %+v", skip, got, want)
		}
	}
	m.End(far, at(40*ms))
	m.End(near, at(40*ms))
	if got := m.TakeSlowest(); got != (Timing{Handling: 20 * ms, Network: 70 * ms}) || m.TakeSlowest() != (Timing{}) {
		t.Errorf("the slowest was %+v", got)
	}
	if mean := m.Load(at(time.Second)).Handling.Mean(); mean != 30*ms {
		t.Errorf("the mean handling time is %v", mean)
	}
}

func TestAnOldRequestIsNotLostAmongNewOnes(t *testing.T) {
	var m Meter
	old := m.Begin(at(0))
	for range 3*tracked - 1 {
		m.End(m.Begin(at(ms)), at(2*ms))
	}
	if got := m.Backlog(at(time.Second), 0); got.Requests != 1 || got.Oldest < time.Second {
		t.Errorf("the backlog is %+v", got)
	}
	m.Begin(at(time.Second)) // takes the old one's place in the ring
	m.End(old, at(time.Second))
	if got := m.Backlog(at(time.Second+ms), 0); got != (Backlog{1, ms}) {
		t.Errorf("once it has ended, the backlog is %+v", got)
	}
}

func TestOnlyAnIdleMeterWakesItsWatcher(t *testing.T) {
	var m Meter
	wake := make(chan struct{}, 2)
	if !m.WakeOnRequest(wake) {
		t.Fatal("an idle meter refused")
	}
	m.Begin(at(0))
	m.Begin(at(0))
	if len(wake) != 1 || m.WakeOnRequest(wake) {
		t.Errorf("%d signals, or a busy meter accepted", len(wake))
	}
}

func TestMeterIsExactUnderConcurrencyAndDoesNotAllocate(t *testing.T) {
	var m Meter
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for range 500 {
				ticket := m.Begin(time.Now())
				m.Backlog(time.Now(), 0)
				m.End(ticket, time.Now())
			}
		})
	}
	group.Wait()
	if load := m.Load(time.Now()); load.Completed != 4000 || load.Handling.Count() != 4000 || load.InFlight != 0 || load.Age != 0 {
		t.Errorf("got %+v", load)
	}
	if n := testing.AllocsPerRun(100, func() { m.End(m.Begin(at(0)), at(ms)) }); n != 0 {
		t.Errorf("a request makes %v allocations", n)
	}
}
