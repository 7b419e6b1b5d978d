package async

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

var errWithdrawn = errors.New("the call was withdrawn before it began")

// withdrawable returns the context for one request to the gateway. A gateway holds
// a call while its function has no ready instance, and a stop must not wait for
// that. So the context ends with errWithdrawn if the queue drains, and the
// function has not been ready at any time since the request was sent.
//
// An instance that gets ready at that very moment may see the call begin. The
// call is still in the queue, and so runs at least once.
func (l *lane) withdrawable(ctx context.Context) (_ context.Context, release func()) {
	current, sent := l.session.queue.config.State, time.Now()
	state, changed := current()
	if mayServe(state, l.function, sent) {
		return ctx, func() {}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	l.session.workers.Go(func() {
		for draining := false; !mayServe(state, l.function, sent); state, changed = current() {
			if draining {
				cancel(errWithdrawn)
				return
			}
			select {
			case <-changed:
			case <-l.session.taking.Done():
				draining = true
			case <-ctx.Done():
				return
			}
		}
	})
	return ctx, func() { cancel(nil) }
}

// mayServe reports whether a call that was sent at the given time may have reached
// an instance. Routes count too, since a node need not see other nodes' instances.
func mayServe(state *model.State, id model.FunctionID, sent time.Time) bool {
	for _, plan := range state.Plans {
		if len(plan.Functions[id].Routes) > 0 {
			return true
		}
	}
	return slices.ContainsFunc(state.Instances, func(in model.Instance) bool {
		return in.Function == id && (in.Ready || in.ReadyAt.After(sent))
	})
}
