package faults

import (
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// BenchmarkFailover strikes the node that serves 100 POSTs a second, with default
// probes and no periodic plan, and times the recovery from that moment:
//
//	table    until requests go elsewhere, with the controller stopped
//	plan     until the plan leads elsewhere
//	replace  until requests are served again, when that was the only instance
func BenchmarkFailover(b *testing.B) {
	for _, c := range []struct {
		name    string
		fault   fault
		measure func(*testing.B, fault) time.Duration
	}{
		{"table/crash", crash, timeTable},
		{"table/freeze", freeze, timeTable},
		{"table/cut-off", cutOff, timeTable},
		{"plan/crash", crash, timePlan},
		{"plan/freeze", freeze, timePlan},
		{"plan/cut-off", cutOff, timePlan},
		{"replace/cut-off", cutOff, timeReplacement},
	} {
		b.Run(c.name, func(b *testing.B) {
			var times []time.Duration
			for b.Loop() {
				times = append(times, c.measure(b, c.fault))
			}
			slices.Sort(times)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(times[len(times)/2].Seconds(), "median-s")
			b.ReportMetric(times[len(times)-1].Seconds(), "worst-s")
		})
	}
}

// trial is one fault on a platform of its own.
type trial struct {
	*site
	load  *testbed.Load
	dead  string
	began time.Time
	mend  func()
}

func begin(s *site, f fault) trial {
	t := trial{site: s, load: s.load(http.MethodPost, 100), dead: s.home()}
	time.Sleep(rand.N(2 * time.Second)) // anywhere in the probes' rhythm
	t.began = time.Now()
	t.mend = s.strike(f, t.dead)
	return t
}

func (t trial) end() testbed.Results {
	t.mend()
	results := t.load.Stop()
	t.transport.CloseIdleConnections()
	must(t.tb, t.Close())
	return results
}

// recovery is the time until the other node has answered its first request, or
// until the last request was sent that it did not serve, whichever is later.
func (t trial) recovery() time.Duration {
	t.load.Await(t.tb, "the other node serves", 100, servedBy(other(t.dead)))
	steady := time.Now()
	first, last := steady, t.began
	for _, r := range t.end() {
		switch ended := r.Due.Add(r.Took); {
		case r.Err == nil && r.Node == other(t.dead):
			if ended.After(t.began) && ended.Before(first) {
				first = ended
			}
		case r.Due.After(last) && r.Due.Before(steady.Add(-100*time.Millisecond)): // before the mending
			last = r.Due
		}
	}
	return max(first.Sub(t.began), last.Sub(t.began))
}

func timeTable(b *testing.B, f fault) time.Duration {
	b.Helper()
	s := start(b, twoInstances)
	s.stopController()
	return begin(s, f).recovery()
}

func timeReplacement(b *testing.B, f fault) time.Duration {
	b.Helper()
	return begin(start(b), f).recovery()
}

func timePlan(b *testing.B, f fault) time.Duration {
	b.Helper()
	t := begin(start(b, twoInstances), f)
	defer t.end()
	for timeout := time.After(testbed.Patience); ; {
		_, changed := t.Provider.State()
		if t.home() == other(t.dead) {
			return time.Since(t.began)
		}
		select {
		case <-changed:
		case <-timeout:
			b.Fatalf("the plan is still %+v", t.plan())
		}
	}
}
