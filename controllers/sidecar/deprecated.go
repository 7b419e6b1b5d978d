package sidecar

import (
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/meter"
)

type (
	// Meter counts and times the requests of one instance. The zero value is ready to use.
	Meter = meter.Meter
	// Ticket stands for a request under way.
	Ticket = meter.Ticket
	// Pulse is the part of a meter that is cheap to read.
	Pulse = meter.Pulse
	// Backlog is some of an instance's pending requests.
	Backlog = meter.Backlog
	// Timing is where a request spent its time.
	Timing = meter.Timing
)

// Watch is the terms on which a policy is consulted about single requests. The
// zero value asks for nothing.
type Watch struct {
	// Seen is how many of the instance's requests have been dealt with.
	Seen uint64
	// The policy is consulted when the age of the oldest of the others, with Each
	// added for every one of them, reaches Age.
	Age, Each time.Duration
	// It is not consulted before Rest has passed, and at the latest after Again,
	// if that is above zero.
	Rest, Again time.Duration
}

// Left returns how long the backlog of unseen requests may still wait.
func (w Watch) Left(b Backlog) time.Duration {
	return w.Age - b.Oldest - w.Each*time.Duration(max(b.Requests, 1))
}
