package router

import (
	"context"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	peerDialTimeout = 3 * time.Second
	// silenceGrace is how long a request that cannot be repeated waits for a silent
	// peer, which may only have stalled.
	silenceGrace = 5 * time.Second
	// These are how long a target is left alone after it could not be reached, had
	// no instance, or had no room. Then the next request finds out again.
	downPause   = 250 * time.Millisecond
	absentPause = 100 * time.Millisecond
	fullPause   = 50 * time.Millisecond
)

// peer is another node of the community.
type peer struct {
	addr string
	pool *proxy.Pool
	// delay is the round trip, or [model.AnyDelay] while unknown.
	delay atomic.Int64
	// silent is the prober's verdict, and down follows a failure to connect.
	silent atomic.Bool
	down   pause
	name   string
	// cutoff runs while the peer is silent. The router's lock guards it.
	cutoff *time.Timer
}

// pause is a moment before which something is not to be tried.
type pause struct{ until atomic.Pointer[time.Time] }

// start reports whether this is news: there was no pause in the last while.
func (p *pause) start(now time.Time, length time.Duration) (news bool) {
	until := now.Add(length)
	before := p.until.Swap(&until)
	return before == nil || now.Sub(*before) > 10*time.Second
}

func (p *pause) holds(now time.Time) bool {
	until := p.until.Load()
	return until != nil && now.Before(*until)
}

func (r *Router) updatePeers(state *model.State) {
	kept := map[string]*peer{}
	for _, name := range r.plan.Nodes {
		node, found := state.Node(name)
		if !found || name == r.config.Node || r.config.DialPeer == nil {
			continue
		}
		p := r.peers[name]
		if p == nil || p.addr != node.PeerAddr {
			p = &peer{name: name, addr: node.PeerAddr, pool: proxy.NewPool(func(ctx context.Context) (net.Conn, error) {
				ctx, cancel := context.WithTimeout(ctx, peerDialTimeout)
				defer cancel()
				return r.config.DialPeer(ctx, node)
			})}
			p.learn(r.delays, r.unreachable)
		}
		kept[name] = p
	}
	for name, p := range r.peers {
		if kept[name] != p {
			p.pool.Close()
			r.former = append(r.former, p)
		}
	}
	r.peers = kept
}

func (p *peer) learn(delays map[string]time.Duration, unreachable []string) {
	delay, known := delays[p.name]
	if !known {
		delay = model.AnyDelay
	}
	p.delay.Store(int64(delay))
	silent := slices.Contains(unreachable, p.name)
	switch was := p.silent.Swap(silent); {
	case silent && !was:
		p.pool.Evacuate()
		p.cutoff = time.AfterFunc(silenceGrace, p.pool.Sever)
	case was && !silent:
		p.cutoff.Stop()
	}
}

// delay is the round trip to the hop's node.
func (h hop) delay() time.Duration {
	if h.peer == nil {
		return 0
	}
	return time.Duration(h.peer.delay.Load())
}

// alive reports whether the hop is worth a try. A group is its own judge.
func (h hop) alive(now time.Time) bool {
	return h.peer == nil || !h.peer.silent.Load() && !h.peer.down.holds(now) && !h.absent.holds(now)
}
