package proxy

import (
	"sync"
	"time"
)

// alarm calls ring when its time comes. Nearly every alarm is cleared first, so
// clearing it or moving it later leaves the runtime's timer alone: a timer that
// fires early just looks at the time again.
type alarm struct {
	// ring runs with the lock held, so none is under way once clear returns.
	ring func()

	mu    sync.Mutex
	at    time.Time // zero when clear
	fires time.Time // zero when the timer is not running
	timer *time.Timer
}

func (a *alarm) set(at time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.at = at
	if a.fires.IsZero() || at.Before(a.fires) {
		a.wind()
	}
}

func (a *alarm) clear() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.at = time.Time{}
}

// stop clears the alarm and releases its timer.
func (a *alarm) stop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.at, a.fires = time.Time{}, time.Time{}
	if a.timer != nil {
		a.timer.Stop()
	}
}

func (a *alarm) wind() {
	a.fires = a.at
	if a.timer == nil {
		a.timer = time.AfterFunc(time.Until(a.at), a.fire)
	} else {
		a.timer.Reset(time.Until(a.at))
	}
}

func (a *alarm) fire() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.fires = time.Time{}
	switch {
	case a.at.IsZero():
	case time.Now().Before(a.at):
		a.wind()
	default:
		a.at = time.Time{}
		a.ring()
	}
}

// deadline is one direction's deadline on a connection. Another goroutine can
// cut it short, and that holds until resume.
type deadline struct {
	apply func(time.Time) error

	mu    sync.Mutex
	at    time.Time
	isCut bool
}

// within allows about limit from now. A deadline that is nearly right stays.
func (d *deadline) within(limit time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if left := time.Until(d.at); !d.isCut && (left > limit || left < limit-limit/16) {
		d.move(time.Now().Add(limit))
	}
}

func (d *deadline) never() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.isCut {
		d.move(time.Time{})
	}
}

func (d *deadline) cut() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.isCut = true
	d.move(time.Unix(1, 0))
}

func (d *deadline) resume() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.isCut = false
	d.move(time.Time{})
}

func (d *deadline) move(at time.Time) {
	d.at = at
	_ = d.apply(at) // a closed connection shows in the next read or write
}
