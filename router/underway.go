package router

import (
	"sync"
	"time"
)

// underWay lists a function's calls at this node. Each call holds its own link,
// so that joining and leaving allocate nothing.
type underWay struct {
	mu    sync.Mutex
	first *entry
}

// entry is a call's place in a list. The list's lock guards it, and while it is
// listed the call's exchange is valid.
type entry struct {
	list       *underWay
	prev, next *entry
	call       *call
	// route is the call's as it arrived. The call's own may change.
	route *route
	// timed is set for a call that entered at this node, until it becomes a stream.
	timed bool
}

func (u *underWay) add(c *call, enteredHere bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	c.entry = entry{list: u, next: u.first, call: c, route: c.route, timed: enteredHere}
	if u.first != nil {
		u.first.prev = &c.entry
	}
	u.first = &c.entry
}

func (e *entry) remove() {
	e.list.mu.Lock()
	defer e.list.mu.Unlock()
	if e.next != nil {
		e.next.prev = e.prev
	}
	if e.prev != nil {
		e.prev.next = e.next
	} else {
		e.list.first = e.next
	}
}

func (e *entry) streaming() {
	e.list.mu.Lock()
	defer e.list.mu.Unlock()
	e.timed = false
}

// all yields each entry, with the list's lock held.
func (u *underWay) all(yield func(*entry) bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for e := u.first; e != nil && yield(e); {
		e = e.next
	}
}

func (u *underWay) empty() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.first == nil
}

// olderThan counts the timed calls that arrived before a moment.
func (u *underWay) olderThan(moment time.Time) (n int) {
	for e := range u.all {
		if e.timed && e.call.x.Start.Before(moment) {
			n++
		}
	}
	return n
}
