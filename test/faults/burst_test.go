package faults

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// burst sends six held requests to a node whose instance takes two at once, as
// does its neighbour's. It returns when as many as seats have begun and all the
// rest have arrived.
func burst(t *testing.T, seats int, settings ...string) (s *site, replies []<-chan reply) {
	t.Helper()
	const requests = 6
	l := newLedger(t)
	spec := l.function(append(settings, twoInstances)...)
	spec.EnvVars["max_inflight"] = "2"
	s = startWith(t, l, spec)
	s.stopController()
	for range requests {
		replies = append(replies, s.send(http.MethodPost, s.url("n0")+s.held()))
	}
	s.awaitRuns(seats)
	testbed.Eventually(t, "the rest wait", func() error {
		if reports, _ := s.Control.Reports(); reports["n0"].Functions[s.function].InFlight != requests {
			return fmt.Errorf("n0 reports %+v", reports["n0"].Functions)
		}
		return nil
	})
	if runs := s.runs(); len(runs) != seats {
		t.Errorf("%+v have begun, want %d", runs, seats)
	}
	return s, replies
}

func servedOn(t *testing.T, replies []<-chan reply) map[string]int {
	t.Helper()
	nodes := map[string]int{}
	for _, pending := range replies {
		got := <-pending
		if nodes[got.header.Get("X-Neptune-Node")]++; got.status != http.StatusOK {
			t.Errorf("got %d %s", got.status, got.body)
		}
	}
	return nodes
}

func TestABurstSpillsToANeighbourAndThenQueues(t *testing.T) {
	s, replies := burst(t, 4)
	s.release()
	if nodes := servedOn(t, replies); nodes["n0"] < 2 || nodes["n1"] < 2 {
		t.Errorf("served on %v", nodes)
	}
}

func TestABurstDoesNotSpillBeyondTheNetworkDelay(t *testing.T) {
	s, replies := burst(t, 2, "neptune.max-network-delay=5ms")
	s.release()
	if nodes := servedOn(t, replies); nodes["n1"] > 0 {
		t.Errorf("served on %v, and n1 is 10 ms away", nodes)
	}
}

// Here the function states no limit, so the router has to find out by itself.
func TestABurstBeyondTheCPUSpillsAndThenIsRefused(t *testing.T) {
	s := start(t, twoInstances, "neptune.response-time=200ms", "neptune.cpu-min=100m", "neptune.cpu-max=100m")
	if warnings := s.Provider.Info().Warnings; len(warnings) > 0 {
		testenv.Lacks(t, warnings[0])
	}
	s.stopController()
	// Each instance can serve 10 of these a second.
	load := testbed.Client{HTTP: s.client(http.MethodPost)}.Load(t, s.url("n0")+"/cat?burn=10ms", 5)
	load.Await(t, "n0 serves its own requests", 5, servedBy("n0"))
	load.SetRate(60)
	testbed.Eventually(t, "n1 helps, and the excess is refused", func() error {
		results := load.Results()
		if results.ServedBy("n1") == 0 || !slices.ContainsFunc(results, overloaded) {
			return errors.Join(fmt.Errorf("n1 served %.0f%% of %d", 100*results.ServedBy("n1"), len(results)), results.Err())
		}
		return nil
	})
	load.SetRate(5)
	must(t, slices.DeleteFunc(load.Stop(), overloaded).Err())
}

func overloaded(r testbed.Result) bool { return r.Status == http.StatusTooManyRequests }
