package proxy

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// readRequests returns the whole requests at the start of a stream, as net/http
// sees them.
func readRequests(stream io.Reader, each func(summary string)) {
	for from := bufio.NewReader(stream); ; {
		for next, _ := from.Peek(1); len(next) > 0 && (next[0] == '\r' || next[0] == '\n'); next, _ = from.Peek(1) {
			_, _ = from.Discard(1)
		}
		request, err := http.ReadRequest(from)
		if err != nil {
			return
		}
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return
		}
		each(fmt.Sprintf("%s %q %q", request.Method, request.RequestURI, body))
	}
}

// Whatever a client sends, the upstream must see no request that an independent
// parser does not find in it: that would be a smuggled one.
func FuzzRequests(f *testing.F) {
	const post = "POST /f HTTP/1.1\r\nHost: h\r\n"
	for _, seed := range []string{
		get + get,
		post + "Content-Length: 3\r\n\r\nabc\r\n" + get,
		post + fmt.Sprintf("Content-Length: %d\r\nConnection: Content-Length\r\n\r\n", len(get)) + get,
		post + "Transfer-Encoding: chunked\r\n\r\n3;a=b\r\nabc\r\n0\r\nSum: 1\r\n\r\n" + get,
		post + "Transfer-Encoding: chunked\r\n\r\n3\nabc\n0\n\n" + get,
		post + "Transfer-Encoding: chunked\r\nContent-Length: 5\r\n\r\n0\r\n\r\n" + get,
		post + "Transfer-Encoding: chunked\r\nTransfer-Encoding: identity\r\n\r\n" + get,
		post + "X: 1\nContent-Length: 30\r\n\r\n" + get,
		post + "Expect: 100-continue\r\nContent-Length: 1\r\n\r\nx" + get,
		"GET /f HTTP/1.0\r\nConnection: keep-alive\r\n\r\n" + get,
		"GET /f HTTP/1.1\r\nHost: h\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n" + get,
		"GET /other HTTP/1.1\r\nHost: h\r\n\r\n" + post + "Content-Length: 1\r\n\r\nx" + get,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sent string) {
		synctest.Test(t, func(t *testing.T) {
			var (
				mu        sync.Mutex
				want, got []string
			)
			readRequests(strings.NewReader(sent), func(summary string) { want = append(want, summary) })
			_, _ = io.Copy(io.Discard, newPipes(t, func(conn net.Conn) {
				readRequests(conn, func(summary string) {
					mu.Lock()
					got = append(got, summary)
					mu.Unlock()
					_, _ = io.WriteString(conn, ok)
				})
			}).send(t, sent))
			time.Sleep(linger)

			mu.Lock()
			defer mu.Unlock()
			for _, summary := range got {
				// net/http rewrites an absolute target, and drops a request for a bad trailer.
				if !slices.Contains(want, summary) && !strings.Contains(sent, ":/") && !hasTrailer(sent) {
					t.Errorf("the upstream saw %s, but the client sent %v", summary, want)
				}
			}
			if sent == get+get && len(got) != 2 {
				t.Errorf("the upstream saw %v, want both requests", got)
			}
		})
	})
}

// hasTrailer reports whether net/http gives up on a stream within a trailer.
func hasTrailer(sent string) bool {
	for from := bufio.NewReader(strings.NewReader(sent)); ; {
		request, err := http.ReadRequest(from)
		if err != nil {
			return false
		}
		if _, err := io.ReadAll(request.Body); err != nil {
			return strings.Contains(err.Error(), "trailer") || strings.Contains(err.Error(), "MIME header")
		}
	}
}

// Whatever an upstream sends, the client must get one reply that an independent
// parser accepts, and nothing after it.
func FuzzReplies(f *testing.F) {
	for _, seed := range []string{
		ok, ok + ok, "", "nonsense\r\n\r\n", "\r\n" + ok,
		"HTTP/1.0 200 OK\r\n\r\nuntil the end",
		"HTTP/1.1 200\r\nContent-Length: 5\r\n\r\nab",
		"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\nLink: x\r\n\r\n" + ok,
		"HTTP/1.1 101 Switching\r\nUpgrade: x\r\n\r\n",
		"HTTP/1.1 204 None\r\nContent-Length: 40\r\n\r\n" + ok,
		"HTTP/1.1 304 Same\r\nTransfer-Encoding: chunked\r\n\r\n" + ok,
		"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nContent-Length: 1\r\n\r\n2\r\nab\r\n0\r\nSum: 1\r\nContent-Length: 7\r\n\r\n",
		"HTTP/1.1 200 a\rb\r\nA: 1\rB: 2\r\n\r\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sent string) {
		synctest.Test(t, func(t *testing.T) {
			got, _ := io.ReadAll(newPipes(t, func(conn net.Conn) {
				if _, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
					_, _ = io.WriteString(conn, sent)
				}
			}).send(t, get))
			from := bufio.NewReader(bytes.NewReader(got))
			for status := 0; status < http.StatusOK; {
				reply, err := http.ReadResponse(from, nil)
				if err != nil {
					t.Fatalf("the client got %q: %v", got, err)
				}
				// A body that broke off upstream has to break off here too.
				if _, err := io.ReadAll(reply.Body); err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
					t.Fatalf("the client got %q: %v", got, err)
				}
				status = reply.StatusCode
				reply.Body.Close()
			}
			if rest, _ := io.ReadAll(from); len(rest) > 0 {
				t.Errorf("the reply was followed by %q", rest)
			}
		})
	})
}
