package sidecar

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// maxMessage bounds a question and its answer, in bytes.
	maxMessage = 4096
	// maxCallers is how many callers' policies a sidecar remembers.
	maxCallers = 16
	// drainQuiet is how long an instance must have had no request to count as
	// drained. Its node needs a moment to learn that it is stopping.
	drainQuiet = 2 * time.Second
	drainPoll  = 50 * time.Millisecond
)

// question is what a node sends to a sidecar container.
type question struct {
	// Caller is a random name. Each caller has a policy of its own, so that a
	// stranger who reaches the port cannot feed the node's policy false figures.
	Caller      string      `json:"caller"`
	Observation Observation `json:"observation"`
}

// Control returns the handler of a sidecar container's control port. It needs
// no credentials, since a stranger can at most make it forget another caller's
// history, and the node bounds every answer.
//
//	POST /propose  answers a [Client] with a proposal of the [PI] policy
//	GET /drain     returns once requests have ceased, or after grace; for a preStop hook
//	GET /healthz   returns at once
func Control(meter *Meter, grace time.Duration) http.Handler {
	policies, _ := simplelru.NewLRU[string, *PI](maxCallers, nil) // fails only for a size below 1
	c := &control{meter: meter, grace: grace, policies: policies}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /propose", c.propose)
	mux.HandleFunc("GET /drain", c.drain)
	mux.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})
	return mux
}

type control struct {
	meter *Meter
	grace time.Duration

	mu       sync.Mutex
	policies *simplelru.LRU[string, *PI]
}

func (c *control) propose(w http.ResponseWriter, r *http.Request) {
	var q question
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxMessage)).Decode(&q); err != nil {
		http.Error(w, "read the observation: "+err.Error(), http.StatusBadRequest)
		return
	}
	if g := q.Observation.Goal; g.Min <= 0 || g.Max < g.Min || g.SetPoint < 0 || g.ResponseTime < g.SetPoint ||
		g.SetPoint == 0 && g.ResponseTime > 0 {
		http.Error(w, "goal: use 0 < min <= max, and 0 < set point <= response time or neither", http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(c.answer(q)) // a node that has hung up uses its own meter
}

func (c *control) answer(q question) Proposal {
	c.mu.Lock()
	defer c.mu.Unlock()
	policy, found := c.policies.Get(q.Caller)
	if !found {
		policy = new(PI)
		c.policies.Add(q.Caller, policy)
	}
	q.Observation.At = time.Now()
	q.Observation.Load = c.meter.Load(q.Observation.At)
	return policy.Propose(q.Observation)
}

func (c *control) drain(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), c.grace)
	defer cancel()
	poll := time.NewTicker(drainPoll)
	defer poll.Stop()
	var arrived uint64
	for quietSince := time.Now(); time.Since(quietSince) < drainQuiet; {
		select {
		case <-ctx.Done():
			fmt.Fprintf(w, "%d requests still in flight after %v\n", c.meter.InFlight(), c.grace)
			return
		case now := <-poll.C:
			if pulse := c.meter.Pulse(now); pulse.Arrived != arrived || c.meter.InFlight() > 0 {
				arrived, quietSince = pulse.Arrived, now
			}
		}
	}
}
