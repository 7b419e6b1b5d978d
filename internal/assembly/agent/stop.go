package agent

import (
	"context"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/internal/leaf/stages"
)

const (
	// lullWait is how long a stop looks for a moment with no call under way. A call
	// that is under way when all ports close cannot call another function.
	lullWait = time.Second
	// lastReplies is how long the replies to calls that were cut short get to leave.
	lastReplies = time.Second
	// shutdownPoll is how often a stop looks at the calls under way.
	shutdownPoll = 5 * time.Millisecond
)

// Start runs the nodes of one process. The queue, which may be nil, is a part that
// waits for its running calls when its context ends.
//
// They stop in two steps. First the calls under way, async ones too, get their
// grace period, while every port stays open: those calls may need other functions
// and other nodes, and clients have nowhere else to go yet. Then the ports close,
// streams end, and the calls that came meanwhile finish.
func Start(running *stages.Stack, queue func(context.Context) error, agents ...*Agent) {
	var runs []func(context.Context) error
	for _, a := range agents {
		runs = append(runs, a.Run)
	}
	running.Start(runs...)

	first := []func(context.Context) error{func(ctx context.Context) error {
		<-ctx.Done()
		settle(ctx, agents)
		return nil
	}}
	if queue != nil {
		first = append(first, queue)
	}
	running.Start(first...)
}

func settle(ctx context.Context, agents []*Agent) {
	ctx, cancel := agents[0].grace(ctx)
	defer cancel()
	onEach := func(step func(*Agent)) {
		var all sync.WaitGroup
		for _, a := range agents {
			all.Go(func() { step(a) })
		}
		all.Wait()
	}
	onEach(func(a *Agent) {
		a.gateway.Drain()
		a.router.Settle(ctx)
	})
	// Where functions have a port of their own, the calls that came meanwhile can
	// finish with that open, and no more come.
	onEach(func(a *Agent) {
		if a.config.Functions != nil {
			a.closeClientPorts()
			a.router.Settle(ctx)
		}
	})
	lull, cancel := context.WithTimeout(ctx, lullWait)
	defer cancel()
	for busy := true; busy; {
		busy = slices.ContainsFunc(agents, func(a *Agent) bool { return !a.router.Idle() }) && sleep.For(lull, shutdownPoll)
	}
}

func (a *Agent) closeClientPorts() {
	for _, listener := range []net.Listener{a.config.Clients, a.config.SecureClients} {
		if listener != nil {
			_ = listener.Close() // the gateway closes it again
		}
	}
}

// grace returns the context of one step of a stop.
func (a *Agent) grace(ctx context.Context) (context.Context, context.CancelFunc) {
	if a.config.DrainTimeout > 0 {
		return context.WithTimeout(stages.Grace(ctx), a.config.DrainTimeout)
	}
	return context.WithCancel(stages.Grace(ctx))
}

// shutDown closes the ports, and waits for what is still under way. The router
// bounds the calls, and the gateway's limits on slow clients bound the rest.
func (a *Agent) shutDown(ctx context.Context) {
	a.gateway.Drain()
	sleep.For(stages.Grace(ctx), a.config.LameDuck)
	ctx, cancel := a.grace(ctx)
	defer cancel()

	closing, cut := context.WithCancel(context.WithoutCancel(ctx))
	var bounding sync.WaitGroup
	defer bounding.Wait()
	defer cut()
	bounding.Go(func() {
		for sleep.For(closing, shutdownPoll) {
			if a.router.Settle(ctx); ctx.Err() != nil {
				sleep.For(closing, lastReplies)
				cut()
			}
		}
	})
	if err := a.gateway.Shutdown(closing); err != nil {
		a.config.Log.Warn("connections were cut off at shutdown", "node", a.config.Node)
	}
}
