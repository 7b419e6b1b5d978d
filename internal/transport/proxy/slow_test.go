package proxy

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestSlowClientsAreCutOffAtTheStatedLimits(t *testing.T) {
	const other = "GET /other HTTP/1.1\r\nHost: h\r\n\r\n"
	for name, c := range map[string]struct {
		sent  string
		limit time.Duration
		told  string
	}{
		"says nothing":              {"", HeadTimeout, ""},
		"never ends its headers":    {"GET /f HTTP/1.1\r\nHo", HeadTimeout, "408 Request Timeout"},
		"never ends its second":     {get + "GET /f", HeadTimeout, "longer than the limit of 10s"},
		"stops in a short body":     {"POST /f HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\nx", StallTimeout, "body stopped arriving"},
		"stops between chunks":      {"POST /f HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n", StallTimeout, "408"},
		"idles":                     {get, IdleTimeout, "200 OK"},
		"idles with net/http":       {other, IdleTimeout, "200 OK"},
		"stops a head for net/http": {other + "GET /other", HeadTimeout, "200 OK"},
		"stops a body for net/http": {"POST /other HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\nx", StallTimeout, "408"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start := time.Now()
				told, _ := io.ReadAll(newPipes(t, answering(ok)).send(t, c.sent))
				if took := time.Since(start); took < c.limit || took > c.limit+linger || !strings.Contains(string(told), c.told) {
					t.Errorf("cut off after %v with %q, want %v and %q", took, told, c.limit, c.told)
				}
			})
		})
	}
}

func TestDrippingHeadersBuysNoTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, conn := time.Now(), newPipes(t, answering(ok)).send(t, "GET /f HTTP/1.1\r\n")
		go io.Copy(io.Discard, conn) //nolint:errcheck // only the time matters
		for err := error(nil); err == nil && time.Since(start) < time.Hour; _, err = io.WriteString(conn, "A: b\r\n") {
			time.Sleep(time.Second)
		}
		if took := time.Since(start); took > HeadTimeout+time.Second {
			t.Errorf("cut off after %v, want %v", took, HeadTimeout)
		}
	})
}

func TestAnUploadThatKeepsMovingHasAllTheTimeItNeeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn := newPipes(t, answering(ok)).send(t, "POST /f HTTP/1.1\r\nHost: h\r\nContent-Length: 1000000\r\n\r\n")
		for range 100 {
			time.Sleep(StallTimeout / 2)
			if _, err := conn.Write(make([]byte, 10_000)); err != nil {
				t.Fatal(err)
			}
		}
		if line, _ := bufio.NewReader(conn).ReadString('\n'); line != "HTTP/1.1 200 OK\r\n" {
			t.Errorf("got %q", line)
		}
	})
}

func TestAClientThatStopsReadingFreesTheUpstream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, freed := time.Now(), make(chan struct{})
		newPipes(t, func(conn net.Conn) {
			defer close(freed)
			_, err := http.ReadRequest(bufio.NewReader(conn))
			for piece := "HTTP/1.1 200 OK\r\n\r\n"; err == nil; piece = "more" {
				_, err = io.WriteString(conn, piece)
			}
		}).send(t, get)
		<-freed
		if took := time.Since(start); took != StallTimeout {
			t.Errorf("freed after %v, want %v", took, StallTimeout)
		}
	})
}

func TestAPoolReusesConnectionsAndClosesThoseLeftIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dials := 0
		p := newPipes(t, func(conn net.Conn) {
			dials++
			answering(ok)(conn)
		})
		for range 10 {
			if _, err := io.ReadFull(p.send(t, get), make([]byte, len(ok))); err != nil {
				t.Fatal(err)
			}
			time.Sleep(sweepPeriod / 2)
		}
		if dials != 1 {
			t.Errorf("%d connections were made, want 1", dials)
		}
		time.Sleep(2 * sweepPeriod)
		if !p.pool.Empty() {
			t.Error("the idle connection is still open")
		}
	})
}
