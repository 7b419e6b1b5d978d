package proxy

import (
	"errors"
	"log/slog"
	"net/http"
	"time"
)

// Hooks follow each request of a relay. T is whatever they pass along.
type Hooks[T any] interface {
	Begin(now time.Time) T
	// Stream says that the request has become long-lived. It may come twice.
	Stream(ticket T, now time.Time) T
	End(ticket T, now time.Time)
}

// NewRelay returns a server that passes every request to one address, with no
// time limit. When the upstream gives no reply, [HeaderFault] tells the sender
// whether the request can have run.
func NewRelay[T any](addr string, hooks Hooks[T], log *slog.Logger) *Server {
	pool := NewTCPPool(addr)
	server := NewServer(Config{Log: log, Handle: func(x *Exchange) {
		if !x.Prefetch() && x.Err() != nil {
			x.RefuseAborted()
			return
		}
		call := &relayed[T]{hooks: hooks, ticket: hooks.Begin(x.Start)}
		defer func() { hooks.End(call.ticket, time.Now()) }()
		reply, err := x.Send(pool, call)
		switch {
		case err == nil:
			reply.Header.Remove(Reserved)
			_ = x.Relay() // the sender can tell a reply that was cut short
		case x.Err() != nil:
			x.RefuseAborted()
		case errors.Is(err, ErrUnsent):
			x.ReplyHeader.Add(HeaderFault, FaultUnsent)
			x.Refuse(http.StatusBadGateway, "the function is not listening")
		default:
			x.ReplyHeader.Add(HeaderFault, FaultBroken)
			x.Refuse(http.StatusBadGateway, "the function gave no valid reply")
		}
	}})
	server.onClose = pool.Close
	return server
}

type relayed[T any] struct {
	hooks  Hooks[T]
	ticket T
}

func (r *relayed[T]) Streaming() { r.ticket = r.hooks.Stream(r.ticket, time.Now()) }
