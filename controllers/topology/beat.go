package topology

import (
	"context"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
)

// keepBeat makes all members be pinged at the same moment, a beat, so that an idle
// process wakes only once for them.
//
// A lost peer matters only to a node that has requests to send. One without skips
// beats, so that its pings cost about the same in a community of any size. It is
// back on every beat within a pingInterval of its next request.
func (p *Prober) keepBeat(ctx context.Context) {
	var (
		arrived     uint64
		activeUntil time.Time
	)
	for epoch, n := time.Now(), 1; sleep.For(ctx, pingInterval-time.Since(epoch)%pingInterval); n++ {
		stride := p.idleStride()
		if now := time.Now(); stride > 1 && now.After(activeUntil) {
			if total, inFlight := p.requests(); total != arrived || inFlight {
				arrived, activeUntil = total, now.Add(activeFor)
			} else if n%stride != 0 {
				continue
			}
		}
		p.beat.Set(struct{}{})
	}
}

// idleStride returns how many beats apart an idle node's pings are.
func (p *Prober) idleStride() int {
	if p.config.Traffic == nil {
		return 1
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	members := 0
	for _, peer := range p.peers {
		if peer.member {
			members++
		}
	}
	return min(max(members-1, 1), longestStride)
}

func (p *Prober) requests() (arrived uint64, inFlight bool) {
	for _, traffic := range p.config.Traffic() {
		arrived, inFlight = arrived+traffic.Arrived, inFlight || traffic.InFlight > 0
	}
	return arrived, inFlight
}
