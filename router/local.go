package router

import (
	"errors"
	"net/http"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
)

// sendHere gets a reply from one of a group's instances. If one does not take
// the request, it tries the others. On acceptance the call holds a seat.
func (c *call) sendHere(g *group, how plea) outcome {
	began := c.now
	for bounces := 0; ; {
		if result := c.takeSeat(g, how); result != accepted {
			return result
		}
		in := c.seat.instance
		c.x.Target = c.rest
		c.x.SetDeadline(c.now.Add(c.timeout()))
		reply, err := c.x.Send(in.pool, c)
		result := judge(in, reply, err)
		// A watchdog's refusal is passed on when the request cannot be sent again.
		if result == accepted || result == full && (c.now.Sub(began) > c.timeout() || !c.x.Rewind()) {
			reply.Header.Remove(forged)
			c.reply = reply
			return accepted
		}
		c.x.Discard()
		c.x.SetDeadline(time.Time{})
		c.now = time.Now()
		switch {
		case c.x.Err() != nil:
			c.seat.finish(true, c.now)
			return aborted
		case result == broken:
			c.seat.finish(true, c.now)
			return broken
		case result == absent && in.down.start(c.now, downPause):
			c.router.config.Log.Warn("instance takes no connections; routing around it", "instance", in.id, "node", c.router.config.Node)
		}
		c.seat.withdraw(result == full, c.now)
		c.route.counters.retried.Add(1)
		if result == full {
			// It may still be at work on a request whose client has left.
			bounces++
			c.sleep(time.Duration(min(bounces*bounces, 100))*time.Millisecond, nil)
		}
		if !c.x.Rewind() {
			return absent
		}
	}
}

func (c *call) takeSeat(g *group, how plea) outcome {
	result, waiter := g.enter(&c.seat, how, c.now)
	if waiter != nil {
		result = g.await(c.x.Context(), waiter)
		c.now = time.Now()
	}
	if result != accepted {
		c.seat = seat{}
	}
	return result
}

// judge tells what became of a request that was sent to an instance.
func judge(in *instance, reply *proxy.Reply, err error) outcome {
	switch {
	case errors.Is(err, proxy.ErrUnsent):
		return absent
	case err != nil:
		return broken
	case reply.Status == http.StatusTooManyRequests && reply.Header.Get(proxy.HeaderInternal) == "faas-middleware":
		return full
	case reply.Status == http.StatusBadGateway && in.behindSidecar:
		return faultOf(reply)
	default:
		return accepted
	}
}

// forged reports whether a field of a function's reply claims to be the platform's.
func forged(f proxy.Field) bool {
	return proxy.Reserved(f) || f.Is(proxy.HeaderInternal) && f.Value == "proxy"
}
