package proxy

import (
	"bufio"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
)

// pipes is a proxy with no sockets on either side, so that it can run on a
// fake clock.
type pipes struct {
	server *Server
	pool   *Pool
}

// newPipes starts a proxy for the paths below /f. upstream is given each new
// connection, which is closed when it returns.
func newPipes(t *testing.T, upstream func(net.Conn)) pipes {
	t.Helper()
	pool := NewPool(func(context.Context) (net.Conn, error) {
		ours, theirs := net.Pipe()
		go func() {
			defer theirs.Close()
			upstream(theirs)
		}()
		return ours, nil
	})
	server := NewServer(Config{
		Prefix: "/f", Other: http.HandlerFunc(readAll), Log: slog.New(slog.NewTextHandler(failing{t}, &slog.HandlerOptions{Level: slog.LevelError})),
		Handle: func(x *Exchange) {
			x.Prefetch()
			_, err := x.Send(pool, unobserved{})
			switch {
			case x.Err() != nil:
				x.RefuseAborted()
			case err != nil:
				x.Refuse(http.StatusBadGateway, err.Error())
			default:
				_ = x.Relay() // shows in what the client gets
			}
		},
	})
	t.Cleanup(func() {
		server.Close()
		pool.Close()
	})
	return pipes{server, pool}
}

func readAll(w http.ResponseWriter, r *http.Request) {
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		w.WriteHeader(http.StatusRequestTimeout)
	}
}

type unobserved struct{}

func (unobserved) Streaming() {}

// failing is a log that fails the test.
type failing struct{ t *testing.T }

func (f failing) Write(line []byte) (int, error) {
	f.t.Errorf("logged: %s", line)
	return len(line), nil
}

// send connects, and writes the text in the background.
func (p pipes) send(t *testing.T, text string) net.Conn {
	t.Helper()
	ours, theirs := net.Pipe()
	t.Cleanup(func() { ours.Close() })
	p.server.ServeConn(theirs)
	go io.Copy(ours, strings.NewReader(text)) //nolint:errcheck // the proxy may refuse the rest
	return ours
}

// answering returns an upstream that reads each request whole, with net/http's
// parser, and then sends the reply.
func answering(reply string) func(net.Conn) {
	return func(conn net.Conn) {
		for from := bufio.NewReader(conn); ; {
			request, err := http.ReadRequest(from)
			if err != nil {
				return
			}
			if _, err := io.Copy(io.Discard, request.Body); err != nil {
				return
			}
			if _, err := io.WriteString(conn, reply); err != nil {
				return
			}
		}
	}
}

const (
	get = "GET /f HTTP/1.1\r\nHost: h\r\n\r\n"
	ok  = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
)
