package sim

import (
	"time"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/model"
)

// load plays the scenario's stream with the given index, which enters at a node.
func (w *world) load(h *host, index int, seed uint64) {
	stream := w.scenario.Streams[index]
	if stream.Closed {
		for _, user := range w.scenario.Users(index, seed) {
			w.follow(h, stream, user)
		}
		return
	}
	arrivals := w.scenario.Arrivals(index, seed)
	var schedule func()
	schedule = func() {
		if due, more := arrivals.Next(); more {
			w.clock.after(due-w.clock.now, func() {
				schedule()
				w.send(h, stream, func() {})
			})
		}
	}
	schedule()
}

// follow sends a user's requests, each after the reply to the one before.
func (w *world) follow(h *host, stream eval.Stream, user *eval.User) {
	if due, more := user.Next(w.clock.now); more {
		// A refusal takes no time here, and must not stop the clock.
		w.clock.after(max(due-w.clock.now, time.Microsecond), func() { w.send(h, stream, func() { w.follow(h, stream, user) }) })
	}
}

func (w *world) send(h *host, stream eval.Stream, done func()) {
	w.requests++
	number := w.requests
	w.open[number] = eval.Outcome{Function: stream.Function, Node: stream.Node, Due: w.clock.now}
	w.invoke(h, stream.Function, func(c *call) {
		outcome := w.open[number]
		delete(w.open, number)
		outcome.Took, outcome.Failed = w.clock.now-outcome.Due, c.failed
		outcome.Local, outcome.GPU = c.via.rtt <= eval.Nearby, c.via.device == model.GPU
		w.recorder.Request(outcome)
		done()
	})
}
