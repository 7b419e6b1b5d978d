package router

import (
	"context"
	"maps"
	"slices"
	"time"
)

// gracePeriodKey is the annotation that states a function's grace period.
const gracePeriodKey = "neptune.grace-period"

// Settle is for a shutdown. It returns once the calls that are under way now have
// ended, event streams and tunnels aside. The router goes on serving.
//
// It cuts a call short when its function's grace period has passed, both since
// the first Settle and since the call arrived, or when ctx ends. The caller gets a
// 502, or a 503 if the function has not been called.
func (r *Router) Settle(ctx context.Context) {
	for began := time.Now(); r.cutExpired(began, ctx.Err() != nil); {
		time.Sleep(settlePoll)
	}
}

// Idle reports whether no call is under way, event streams and tunnels aside.
func (r *Router) Idle() bool {
	for range r.calls {
		return false
	}
	return true
}

// cutExpired cuts the calls that have had their grace period, or all of them. It
// reports whether any is left that arrived by the given moment.
func (r *Router) cutExpired(moment time.Time, all bool) (left bool) {
	now := time.Now()
	r.stopping.CompareAndSwap(nil, &now)
	stopping := now.Sub(*r.stopping.Load())
	for e := range r.calls {
		x := e.call.x
		left = left || !x.Start.After(moment)
		if age := now.Sub(x.Start); x.Err() == nil && (all || min(stopping, age) >= r.grace(e.route)) {
			x.Interrupt()
			r.config.Log.Warn("cutting a call short at shutdown", "function", e.route.name, "age", age.Round(time.Millisecond))
		}
	}
	return left
}

// calls yields every call that will end by itself.
func (r *Router) calls(yield func(*entry) bool) {
	r.mu.Lock()
	functions := slices.AppendSeq(slices.Clone(r.removed), maps.Values(r.functions))
	r.mu.Unlock()
	for _, f := range functions {
		for e := range f.underWay.all {
			if !e.call.x.Endless() && !yield(e) {
				return
			}
		}
	}
}

// grace returns how long a function's calls may go on at shutdown. Unless it is
// stated, it covers the timeout, which may be the gateway's.
func (r *Router) grace(route *route) time.Duration {
	if stated := route.Spec.Annotations; route.Timeout > 0 || stated != nil && (*stated)[gracePeriodKey] != "" {
		return route.GracePeriod
	}
	return max(route.GracePeriod, r.config.Timeout)
}
