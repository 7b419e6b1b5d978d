package async

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
)

// reply is the record of a call's callback.
func (l *lane) reply(call record, res result) record {
	header := endToEnd(res.header)
	// A function that echoes its headers must not set off a chain of callbacks.
	header.Del(headerCallback)
	for _, key := range []string{headerStartTime, headerRetry, headerRetryMax} {
		header.Set(key, call.Header.Get(key))
	}
	header.Set(headerCallID, call.ID)
	header.Set("X-Function-Name", l.function.String())
	header.Set("X-Function-Status", strconv.Itoa(res.status))
	header.Set("X-Duration-Seconds", strconv.FormatFloat(res.took.Seconds(), 'f', 6, 64))
	return record{ID: call.ID, IsReply: true, Callback: call.Callback, Header: header, body: res.body, File: res.file}
}

// firstCallback sends a reply, and stores it for later tries if that fails. A
// reply with a rest is too large to store, and gets one try.
//
// The call's worker does not wait for the receiver. Either it is vacated, or the
// reply is stored untried. Only when the queue is full too is it held up.
func (l *lane) firstCallback(ctx context.Context, reply record, rest io.Reader, vacate func()) verdict {
	q, stored := l.session.queue, false
	defer func() {
		if !stored {
			q.spool.remove(reply.File)
		}
	}()
	if leave, ok := q.receivers.enter(reply); ok {
		defer leave()
		vacate()
	} else if rest == nil && ctx.Err() == nil {
		untried := reply
		untried.Untried = true
		if stored = l.storeReply(ctx, untried); stored {
			return verdict{}
		}
	}
	for attempt := 1; ; attempt++ {
		v := l.tryCallback(ctx, reply, rest, attempt)
		if !v.again || rest != nil || errors.Is(context.Cause(ctx), errCancelled) {
			return v
		}
		if stored = l.storeReply(ctx, reply); stored {
			return verdict{}
		}
		// The queue has no room for it, so it waits here.
		if !sleep.For(l.session.taking, v.after) {
			return v
		}
	}
}

func (l *lane) storeReply(ctx context.Context, reply record) bool {
	return l.session.add(context.WithoutCancel(ctx), l.forReplies(reply.Callback), reply) == nil
}

func (l *lane) repeatCallback(ctx context.Context, reply record, delivery int) verdict {
	// The first release kept replies among the calls, whose workers they would hold.
	if l.replies == "" && l.storeReply(ctx, reply) {
		return verdict{}
	}
	if reply.Untried {
		return l.tryCallback(ctx, reply, nil, delivery)
	}
	return l.tryCallback(ctx, reply, nil, delivery+1)
}

func (l *lane) tryCallback(ctx context.Context, reply record, rest io.Reader, attempt int) verdict {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// A reply that can be stored need not hold up a shutdown. One to a function is
	// a call, which has that function's grace period.
	if rest == nil && !strings.Contains(reply.Callback, "/function/") {
		defer afterDelay(l.session.taking, l.session.queue.config.timing.callbackGrace, cancel)()
	}
	err := post(ctx, l.clientFor(reply.Callback), reply, rest)
	if err != nil && rest != nil {
		err = errors.Join(err, errPermanent)
	}
	return l.judgeCallback(ctx, reply, attempt, err)
}

// clientFor keeps a callback to the platform itself within the process.
func (l *lane) clientFor(callback string) *http.Client {
	q := l.session.queue
	state, _ := q.config.State()
	u, err := url.Parse(callback)
	gateway := q.gateways.pick(l.node, state)
	if err != nil || u.Scheme != "http" || !slices.Contains(q.config.GatewayHosts, u.Hostname()) || gateway == nil {
		return q.callbacks.client
	}
	return &http.Client{
		Transport: gateway, Timeout: callbackTimeout,
		// This transport would take a redirect to any host to the gateway.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

func (l *lane) judgeCallback(ctx context.Context, reply record, attempt int, err error) verdict {
	policy := l.session.queue.config.timing.callback
	switch {
	case err == nil:
		return verdict{}
	case ctx.Err() != nil:
		return verdict{again: true}
	case attempt < policy.Attempts && !errors.Is(err, errPermanent):
		return verdict{again: true, after: backOff(policy, attempt)}
	default:
		l.session.queue.metrics.count(callbackFailed)
		l.log.Warn("giving up on a callback", "call", reply.ID, "attempts", attempt, "error", err)
		return verdict{}
	}
}
