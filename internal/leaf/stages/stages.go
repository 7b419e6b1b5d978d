// Package stages runs the parts of a program, and stops them in the reverse of
// the order that they started in, so that each can rely on those before it to the end.
package stages

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"
)

// Stack holds the stages that have started. One goroutine uses it.
type Stack struct {
	ctx   context.Context
	end   context.CancelFunc
	stops []func() error
}

// New returns a stack that runs until ctx ends, or until any part returns.
func New(ctx context.Context) *Stack {
	ctx, end := context.WithCancel(ctx)
	return &Stack{ctx: ctx, end: end}
}

// Context ends when the program should. The parts' own end later, in turn.
func (s *Stack) Context() context.Context { return s.ctx }

// Start adds a stage, whose parts start and stop together.
func (s *Stack) Start(parts ...func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(s.ctx))
	var group errgroup.Group
	for _, run := range parts {
		group.Go(func() error {
			defer s.end()
			return run(ctx)
		})
	}
	s.stops = append(s.stops, func() error {
		cancel()
		return group.Wait()
	})
}

// Loop adds a stage of one part that cannot fail.
func (s *Stack) Loop(run func(context.Context)) {
	s.Start(func(ctx context.Context) error { run(ctx); return nil })
}

// Wait returns when all stages have stopped. A failure to start them all stops
// them at once, and is passed on unless the end of the context caused it.
func (s *Stack) Wait(failure error) error {
	if failure == nil {
		<-s.ctx.Done()
	} else if s.ctx.Err() != nil {
		failure = nil
	}
	s.end()
	for _, stop := range slices.Backward(s.stops) {
		failure = errors.Join(failure, stop())
	}
	return failure
}
