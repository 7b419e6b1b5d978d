package proxy

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

// farewell is how long a stream has at shutdown to reach the end of a message.
// It covers a slow link's round trip, and is short enough not to hold up a restart.
const farewell = time.Second

// Endless reports whether the exchange has become an event stream or a tunnel,
// which only a shutdown or one of its two ends will close. Any goroutine may call
// it, until the handler returns.
func (x *Exchange) Endless() bool { return x.endless.Load() }

// copyEvents is copyBody for an event stream. At shutdown it ends the stream after
// a whole line, so that the client sees a normal end and connects again.
func (x *Exchange) copyEvents(r *Reply) error {
	defer x.atShutdown(x.upstream.conn, func() { x.abort(ErrStopping) })()
	buf := x.buffers.get()
	defer x.buffers.put(buf)
	for atLineEnd := true; ; {
		n, err := r.body.Read(buf[:])
		piece, stopping := buf[:n], x.stopping.Err() != nil
		if end := bytes.LastIndexByte(piece, '\n'); stopping && err == nil && (end >= 0 || atLineEnd) {
			piece = piece[:end+1]
		}
		if len(piece) > 0 {
			atLineEnd = piece[len(piece)-1] == '\n'
		}
		if err := x.client.write(piece); err != nil {
			return x.blame(err, ErrClientGone)
		}
		switch {
		case stopping && atLineEnd && (err == nil || errors.Is(err, os.ErrDeadlineExceeded)):
			r.reusable = false
			return x.Err()
		case errors.Is(err, io.EOF):
			return x.Err()
		case err != nil:
			return x.blame(err, err)
		}
	}
}

// atShutdown arranges that a read of the upstream fails [farewell] after a
// shutdown begins, and that cut is called as long after that, for a client that
// does not read. Once the function returned has run, neither happens.
func (x *Exchange) atShutdown(upstream net.Conn, cut func()) (cancel func()) {
	cancelled, done := make(chan struct{}), make(chan struct{})
	stop := context.AfterFunc(x.stopping, func() {
		defer close(done)
		_ = upstream.SetReadDeadline(time.Now().Add(farewell))
		select {
		case <-time.After(2 * farewell):
			cut()
		case <-cancelled:
			_ = upstream.SetReadDeadline(time.Time{})
		}
	})
	return func() {
		if close(cancelled); !stop() {
			<-done
		}
	}
}
