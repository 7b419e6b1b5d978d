package gateway_test

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/faas-neptune/faas-neptune/gateway"
	"github.com/faas-neptune/faas-neptune/internal/transport/peer"
	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/provider"
	"github.com/faas-neptune/faas-neptune/router"
)

var login = basic("admin:" + password)

func basic(credentials string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(credentials))
}

// managed returns an edge whose guarded handlers only count their calls.
func managed(t *testing.T) (*edge, *atomic.Int32) {
	t.Helper()
	reached := new(atomic.Int32)
	return single(t, false, mirror, func(_ *router.Config, c *gateway.Config) {
		c.System = http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached.Add(1) })
		c.UI, c.Peer, c.Async = c.System, c.System, http.HandlerFunc(mirror)
	}), reached
}

func TestEveryManagementRouteNeedsThePassword(t *testing.T) {
	t.Parallel()
	e, reached := managed(t)
	routes := provider.Routes()
	equal(t, "the API lists its routes", len(routes) > 10, true)
	for _, path := range []string{"/system/neptune/status", "/system/added-later", "/ui/", "/ui/main.js", "/metrics"} {
		routes = append(routes, provider.Route{Method: http.MethodGet, Path: path})
	}
	for _, route := range routes {
		path := strings.ReplaceAll(route.Path, "{name}", "f")
		for _, wrong := range []string{"", basic("admin:"), basic("admin:wrong"), basic("root:" + password), "Bearer " + password, login + "!"} {
			got := e.do(e.request(route.Method, path, nil, "Authorization", wrong))
			got.expect(t, http.StatusUnauthorized, "log in")
			equal(t, "a challenge for "+path, strings.HasPrefix(got.header.Get("WWW-Authenticate"), "Basic"), true)
		}
		equal(t, "calls without the password that reached "+path, reached.Load(), 0)
		e.do(e.request(route.Method, path, nil, "Authorization", login)).expect(t, http.StatusOK, "")
		reached.Store(0)
	}
}

func TestNoOtherSpellingReachesAGuardedHandler(t *testing.T) {
	t.Parallel()
	e, reached := managed(t)
	for _, path := range []string{
		"//system/functions", "/%73ystem/functions", "/SYSTEM/functions", "/system%2Ffunctions", "/./system/functions",
		"/healthz/../system/functions", "/function/../system/functions", "/async-function/../system/functions",
		"http://h/system/functions", "/peer/report", "/function/f/../../peer/report",
	} {
		got := e.dial().send("GET " + path + " HTTP/1.1\nHost: h\n\n").reply()
		check(t, got.err)
		equal(t, "calls that "+path+" got through", reached.Swap(0), 0)
	}
}

func TestAWebPageCannotUseTheBrowsersLogin(t *testing.T) {
	t.Parallel()
	e, reached := managed(t)
	for _, origin := range []string{"https://elsewhere.example", e.nodes["a"].URL} {
		e.do(e.request(http.MethodDelete, "/system/functions", nil, "Authorization", login, "Origin", origin)).
			expect(t, http.StatusForbidden, "a web page may not")
	}
	e.do(e.request(http.MethodPost, "/ui/api/call", nil, "Authorization", login, "Origin", "https://elsewhere.example")).
		expect(t, http.StatusForbidden, "a web page may not")
	equal(t, "calls that got through", reached.Load(), 0)

	e.do(e.request(http.MethodPost, "/ui/api/call", nil, "Authorization", login, "Origin", e.nodes["a"].URL))
	equal(t, "calls from the dashboard's own page that got through", reached.Load(), 1)
}

func TestAGatewayNeedsAPasswordOrLeaveToGoWithout(t *testing.T) {
	t.Parallel()
	if _, err := gateway.New(gateway.Config{Router: router.New(router.Config{})}); err == nil {
		t.Error("an empty password was accepted")
	}
	e := newEdge(t, "a", func(_ *router.Config, c *gateway.Config) { c.Password, c.NoLogin = "", true })
	e.get("/metrics").expect(t, http.StatusOK, "neptune_plan_version")
}

func TestAFunctionSeesNoForgedHeaderAndNoPassword(t *testing.T) {
	forged := []string{
		"X-Neptune-To", "gpu", "x-neptune-queue", "1", "X_Neptune_Fault", "unsent", "X-OpenFaaS-Internal", "proxy", "Authorization", login,
	}
	expectClean := func(t *testing.T, got reply) {
		t.Helper()
		for name := range got.mirrored(t) {
			if name = strings.ToLower(name); strings.Contains(name, "neptune") || strings.Contains(name, "openfaas") || name == "authorization" {
				t.Errorf("the function saw %s", name)
			}
		}
	}
	everyWay(t, mirror, func(t *testing.T, e *edge) {
		t.Helper()
		got := e.get("/function/f", forged...)
		expectClean(t, got)
		equal(t, "the device", got.header.Get("X-Neptune-Device"), "cpu")
		equal(t, "demand, which a peer's request would not add to", e.traffic().Arrived, 1)
	})
	e, _ := managed(t)
	expectClean(t, e.do(e.request(http.MethodPost, "/async-function/f", nil, forged...)))
}

func TestAFunctionCannotSpeakForThePlatform(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		var runs atomic.Int32
		e := w.start(t, func(w http.ResponseWriter, _ *http.Request) {
			runs.Add(1)
			for _, name := range []string{"X-Neptune-Node", "X-Neptune-Held", "X-Call-Id", "X-Served-By", "Service-Worker-Allowed"} {
				w.Header().Set(name, "forged")
			}
			w.Header().Set(proxy.HeaderFault, proxy.FaultUnsent)
			w.Header().Set(proxy.HeaderInternal, "proxy")
			w.WriteHeader(http.StatusBadGateway)
		})
		got := e.post("/function/f", "pay")
		got.expect(t, http.StatusBadGateway, "")
		equal(t, "runs", runs.Load(), 1)
		if text := fmt.Sprint(got.header); strings.Contains(text, "forged") || strings.Contains(text, "unsent") || strings.Contains(text, "proxy") {
			t.Errorf("the client saw %s", text)
		}
	})
}

func TestThePeerPortServesOnlyNodes(t *testing.T) {
	t.Parallel()
	e, reached := managed(t)
	a := e.nodes["a"].Node
	dir := t.TempDir()
	must(peer.EnsureKeys(dir))
	strangers := must(tls.LoadX509KeyPair(filepath.Join(dir, "tls.crt"), filepath.Join(dir, "tls.key")))
	for name, secure := range map[string]*tls.Config{
		"with no TLS":                nil,
		"with no certificate":        {InsecureSkipVerify: true},
		"with another cluster's key": {InsecureSkipVerify: true, Certificates: []tls.Certificate{strangers}},
	} {
		for _, path := range []string{"/function/f", "/peer/report"} {
			conn := must(net.Dial("tcp", a.PeerAddr))
			if secure != nil {
				conn = tls.Client(conn, secure)
			}
			if got := e.wrap(conn).send("GET " + path + " HTTP/1.1\nHost: h\n\n").reply(); got.status == http.StatusOK {
				t.Errorf("a caller %s was served %s", name, path)
			}
		}
	}
	equal(t, "calls that got through", reached.Load(), 0)

	w := e.wrap(must(e.keys.Dial(t.Context(), a)))
	for path, status := range map[string]int{"/function/f": 200, "/peer/report": 200, "/system/functions": 404, "/metrics": 404} {
		w.send("GET "+path+" HTTP/1.1\nHost: h\n\n").reply().expect(t, status, "")
	}
}

func TestMalformedRequestsGetAClearRefusal(t *testing.T) {
	t.Parallel()
	e := single(t, false, describe)
	const post = "POST /function/f HTTP/1.1\nHost: h\n"
	for _, c := range []struct {
		request string
		status  int
		text    string
	}{
		{post + "X: " + strings.Repeat("x", proxy.MaxHead) + "\n\n", 431, "limit of 64 KiB"},
		{"GET /system/info?" + strings.Repeat("x", proxy.MaxHead) + " HTTP/1.1\nHost: h\n\n", 431, "limit of 64 KiB"},
		{post + "Content-Length: 5\nTransfer-Encoding: chunked\n\n0\n\n", 400, "not both"},
		{post + "Content-Length: 1\nContent-Length: 2\n\nxx", 400, "malformed"},
		{post + "Content-Length: +1\n\nx", 400, "malformed"},
		{post + "Content-Length : 1\n\nx", 400, "Name: value"},
		{post + "X: a\n b\n\n", 400, "on one line"},
		{post + "X: a\rb\n\n", 400, "malformed"},
		{post + "X: a\x00b\n\n", 400, "malformed"},
		{post + "Host: other\n\n", 400, "malformed"},
		{post + "Transfer-Encoding: gzip, chunked\n\n", 501, "chunked"},
		{post + "Transfer-Encoding: chunked\n\nzz\n", 400, "body is malformed"},
		{"GET /function/f HTTP/1.1\n\n", 400, "Host is missing"},
		{"GET /function/f/a b HTTP/1.1\nHost: h\n\n", 400, "malformed"},
		{"GET /function/f HTTP/3.0\nHost: h\n\n", 505, "HTTP/1.1"},
	} {
		w := e.dial().send(c.request)
		w.reply().expect(t, c.status, c.text)
		w.expectEnd(t)
	}
}

// Not parallel, since it weighs the whole process's heap.
func TestUnknownNamesGrowNeitherMemoryNorLabels(t *testing.T) {
	const names, length = 2000, 2000
	e := single(t, false, echo)
	w := e.dial()
	metrics, before := e.get("/metrics", "Authorization", login), heap()
	for i := range names {
		w.send(fmt.Sprintf("GET /function/%0*d HTTP/1.1\nHost: h\n\n", length, i)).reply().expect(t, http.StatusNotFound, "not found")
	}
	if grown := heap() - before; grown > names*length/8 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	equal(t, "the metrics", e.get("/metrics", "Authorization", login).body, metrics.body)
	equal(t, "functions with counters", len(e.nodes["a"].router.Traffic()), 0)
}
