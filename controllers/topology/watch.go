package topology

import (
	"sync"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
)

// watch pings a member of the community until the probe is interrupted.
func (p *probe) watch() {
	defer p.pinger.close()
	allowed := firstLostAfter
	for first := true; ; first = false {
		disarm := alarm(allowed, p.lose)
		rtt, ok := p.pingUntilAnswered()
		disarm()
		if !ok {
			return
		}
		if first {
			rtt = p.confirm(rtt)
		}
		p.change(func(peer *peer) {
			peer.answered(time.Now(), rtt)
			allowed = max(lostAfter, lostAfterTrips*peer.rtt)
		})
		_, beat := p.prober.beat.Get()
		select {
		case <-beat:
		case <-p.ctx.Done():
			return
		}
	}
}

// confirm pings some more before a first delay is reported. One slow answer
// from a node that is starting could otherwise split its community.
func (p *probe) confirm(rtt time.Duration) time.Duration {
	defer alarm(max(firstLostAfter, surveyPings*rtt), p.lose)()
	if again, err := p.pinger.least(p.ctx, surveyPings-1); err == nil {
		return min(rtt, again)
	}
	return rtt
}

func (p *probe) lose() { p.change(func(peer *peer) { peer.lost = true }) }

func (p *probe) pingUntilAnswered() (rtt time.Duration, ok bool) {
	for pause := time.Duration(0); sleep.For(p.ctx, pause); pause = min(pause+retryInterval, pingInterval) {
		if rtt, err := p.pinger.ping(p.ctx); err == nil {
			return rtt, true
		}
	}
	return 0, false
}

// alarm calls ring once this process has been running for the given time. It
// counts in steps, so that a stall of this process, during which no answer could
// be read, uses up one step at most. Once disarm returns, ring is not called.
func alarm(after time.Duration, ring func()) (disarm func()) {
	var (
		mu    sync.Mutex
		timer *time.Timer
		left  = alarmSteps
	)
	mu.Lock()
	defer mu.Unlock()
	timer = time.AfterFunc(after/alarmSteps, func() {
		mu.Lock()
		defer mu.Unlock()
		if left--; left > 0 {
			timer.Reset(after / alarmSteps)
		} else if left == 0 {
			ring()
		}
	})
	return func() {
		mu.Lock()
		defer mu.Unlock()
		left = 0
		timer.Stop()
	}
}
