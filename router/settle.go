package router

import (
	"context"
	"maps"
	"slices"
	"time"
)

const (
	// settlePoll is how often a shutdown looks at the calls under way.
	settlePoll = 5 * time.Millisecond
	// gracePeriodKey is the annotation that states a function's grace period.
	gracePeriodKey = "neptune.grace-period"
)

// Settle is for a shutdown. It returns once the calls that are under way now have
// ended, event streams and tunnels aside, and reports whether no later call is
// under way either. The router goes on serving.
//
// It cuts a call short when its function's grace period has passed, both since
// the first Settle and since the call arrived, or when ctx ends. The caller gets a
// 502, or a 503 if the function has not been called.
func (r *Router) Settle(ctx context.Context) (idle bool) {
	began := time.Now()
	for now := began; ; now = time.Now() {
		earlier, later := r.cutExpired(began, now, ctx.Err() != nil)
		if earlier == 0 {
			return later == 0
		}
		time.Sleep(settlePoll)
	}
}

// cutExpired counts the calls that arrived by a moment and after it, and cuts
// those that have had their grace period, or all of them.
func (r *Router) cutExpired(moment, now time.Time, all bool) (earlier, later int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopping.IsZero() {
		r.stopping = now
	}
	for _, f := range slices.AppendSeq(slices.Clone(r.removed), maps.Values(r.functions)) {
		for e := range f.underWay.all {
			x := e.call.x
			if x.Endless() {
				continue
			}
			if x.Start.After(moment) {
				later++
			} else {
				earlier++
			}
			if x.Err() == nil && (all || min(now.Sub(r.stopping), now.Sub(x.Start)) >= r.grace(e.route)) {
				x.Interrupt()
				r.config.Log.Warn("cutting a call short at shutdown", "function", f.name, "age", now.Sub(x.Start).Round(time.Millisecond))
			}
		}
	}
	return earlier, later
}

// grace returns how long a function's calls may go on at shutdown. Unless it is
// stated, it covers the timeout, which may be the gateway's.
func (r *Router) grace(route *route) time.Duration {
	if stated := route.Spec.Annotations; route.Timeout > 0 || stated != nil && (*stated)[gracePeriodKey] != "" {
		return route.GracePeriod
	}
	return max(route.GracePeriod, r.config.Timeout)
}
