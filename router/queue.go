package router

import (
	"container/list"
	"time"
)

// queue holds the requests that wait for a slot.
//
// It refuses on arrival, by the wait that it predicts from its service rate. So a refusal
// is quick, and a burst that will be served in time is let in. Like CoDel, it allows a
// long wait in a burst and only a short one in a sustained overload.
//
// It is first in, first out, except while clients are giving up (adaptive LIFO). Those
// at the front are then about to leave too, and serving them would waste the instance.
type queue struct {
	waiters list.List

	// completions ÷ the time since measuredFrom is the service rate.
	completions  float64
	measuredFrom time.Time
	lastUsed     time.Time

	// longest is the greatest length since the queue was last idle.
	longest int
	// These bound the latest period of congestion.
	congestedFrom, lastCongested time.Time
	// lastGivenUp is when a request's turn last came too late for it.
	lastGivenUp time.Time
}

type waiter struct {
	slot   *slot
	result chan outcome
	// timeout ends a wait that is far longer than was predicted.
	timeout time.Duration
	place   *list.Element
}

func (q *queue) len() int { return q.waiters.Len() }

// idle reports whether the queue has been out of use for so long that its rate is stale.
func (q *queue) idle(now time.Time) bool { return q.len() == 0 && now.Sub(q.lastUsed) > calmAfter }

// join returns nil if the request is refused. While probing, the limiter may be about to
// lift its limit, so a long predicted wait is no reason to refuse.
func (q *queue) join(s *slot, p policy, probing bool, now time.Time) *waiter {
	if q.idle(now) {
		q.completions, q.measuredFrom, q.longest = 0, now, 0
	}
	q.lastUsed = now
	wait := q.predict(now)
	if q.len() >= maxQueue || q.len() > 0 && wait > q.allowedWait(p, now) && !probing && !q.lifo(now) {
		q.noteCongestion(now)
		return nil
	}
	if q.len() >= q.longest {
		if q.longest = q.len() + 1; wait > scale(p.maxWait, congestedShare) {
			q.noteCongestion(now)
		}
	}
	w := &waiter{slot: s, result: make(chan outcome, 1), timeout: expiryFactor * p.maxWait}
	w.place = q.waiters.PushBack(w)
	return w
}

// allowedWait returns the longest predicted wait with which a request may join.
func (q *queue) allowedWait(p policy, now time.Time) time.Duration {
	if now.Sub(q.lastCongested) < calmAfter && q.lastCongested.Sub(q.congestedFrom) > sustainedAfter {
		return p.overloadWait
	}
	return p.maxWait
}

// lifo reports whether the newest is served first.
func (q *queue) lifo(now time.Time) bool { return now.Sub(q.lastGivenUp) < calmAfter }

// givenUp notes that a request's turn came too late for it.
func (q *queue) givenUp(now time.Time) {
	q.lastGivenUp = now
	q.noteCongestion(now)
}

// predict returns how long a newcomer would wait, or zero if that is unknown.
func (q *queue) predict(now time.Time) time.Duration {
	if q.completions < minCompletions {
		return 0
	}
	return time.Duration(float64(now.Sub(q.measuredFrom)) * float64(q.len()+1) / q.completions)
}

// evict removes and returns the waiter whose turn is last, if its predicted wait is too
// long. Otherwise it returns nil.
func (q *queue) evict(p policy, now time.Time) *waiter {
	if q.len() < 2 {
		return nil
	}
	w := q.waiters.Back().Value.(*waiter)
	limit := scale(p.maxWait, shedFactor) - now.Sub(w.slot.since)
	if q.lifo(now) {
		w, limit = q.waiters.Front().Value.(*waiter), q.allowedWait(p, now)
	}
	if q.predict(now) <= limit {
		return nil
	}
	q.noteCongestion(now)
	q.waiters.Remove(w.place)
	w.place = nil
	return w
}

// served notes that an instance of the group has finished a request.
func (q *queue) served(now time.Time) {
	if q.idle(now) {
		return
	}
	q.completions++
	if span := now.Sub(q.measuredFrom); span > rateMemory && q.completions >= rateCompletions {
		q.completions, q.measuredFrom = q.completions/2, now.Add(-span/2)
	}
}

func (q *queue) noteCongestion(now time.Time) {
	if now.Sub(q.lastCongested) >= calmAfter {
		q.congestedFrom = now
	}
	q.lastCongested = now
}

// pop removes and returns the waiter whose turn it is.
func (q *queue) pop(now time.Time) *waiter {
	place := q.waiters.Front()
	if q.lifo(now) {
		place = q.waiters.Back()
	}
	w := q.waiters.Remove(place).(*waiter)
	w.place, q.lastUsed = nil, now
	return w
}

// leave removes a waiter that gives up. It reports false if that has just been removed.
func (q *queue) leave(w *waiter, now time.Time) bool {
	if w.place == nil {
		return false
	}
	if w.place == q.waiters.Front() {
		q.givenUp(now)
	}
	q.waiters.Remove(w.place)
	return true
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }
