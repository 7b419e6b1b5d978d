package sidecar

import (
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/meter"
	"github.com/faas-neptune/faas-neptune/model"
)

// Need is [Goal.Need] for a function under a hard quota.
//
// Deprecated: use [Goal.Need], which also knows nodes whose CPU is shared.
func Need(rate float64, cost time.Duration, s model.Settings, quotaPeriod time.Duration) model.Millicores {
	return NewGoal(s, max(s.CPUMin, s.CPUMax), quotaPeriod).Need(rate, cost)
}

// Priority said who went first when CPU was lent.
//
// Deprecated: idle CPU is shared by weight, and the manager ignores priorities.
type Priority int

// The priorities, from the lowest.
//
// Deprecated: see [Priority].
const (
	Spare Priority = iota - 1
	Wish
	Loan
)

// Backlog is some of an instance's pending requests.
//
// Deprecated: no policy follows single requests.
type Backlog = meter.Backlog

// Timing is where a request spent its time.
//
// Deprecated: no policy follows single requests.
type Timing = meter.Timing

// Watch was the terms on which a policy was consulted about single requests.
//
// Deprecated: the manager ignores it. Use [Proposal.MaxAge].
type Watch struct {
	Seen        uint64
	Age, Each   time.Duration
	Rest, Again time.Duration
}

// Left returns how long the backlog may still wait.
func (w Watch) Left(b Backlog) time.Duration {
	return w.Age - b.Oldest - w.Each*time.Duration(max(b.Requests, 1))
}
