package dashboard

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestOnlyTheStatusAndLogsCanBeReached(t *testing.T) {
	handler := Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "reached ", r.URL) }))
	for request, want := range map[string]string{
		"GET /ui/api/neptune/status?view=summary": "/system/neptune/status?view=summary",
		"GET /ui/api/logs?name=primes":            "/system/logs?name=primes",
		"GET /ui/api/functions":                   "",
		"GET /ui/api/secrets":                     "",
		"POST /ui/api/neptune/status":             "",
		"GET /ui/api/neptune/../functions":        "",
		"GET /ui/api/neptune/%2e%2e%2ffunctions":  "",
	} {
		method, target, _ := strings.Cut(request, " ")
		reply := httptest.NewRecorder()
		handler.ServeHTTP(reply, httptest.NewRequest(method, target, nil))
		if _, got, _ := strings.Cut(reply.Body.String(), "reached "); got != want {
			t.Errorf("%s reached %q, want %q", request, got, want)
		}
	}
}

func TestThePageHasAPolicyAndIsRevalidated(t *testing.T) {
	handler, request := Handler(http.NotFoundHandler()), httptest.NewRequest(http.MethodGet, "/ui/", nil)
	first, second := httptest.NewRecorder(), httptest.NewRecorder()
	handler.ServeHTTP(first, request)
	if first.Code != http.StatusOK || !strings.HasPrefix(first.Header().Get("Content-Security-Policy"), "default-src 'none'") {
		t.Errorf("GET /ui/: %d %v", first.Code, first.Header())
	}
	request.Header.Set("If-None-Match", first.Header().Get("ETag"))
	handler.ServeHTTP(second, request)
	if second.Code != http.StatusNotModified {
		t.Errorf("a second GET gave %d, want 304", second.Code)
	}
}

func TestTheRelayCallsOnlyFunctionsAndWithNoLogin(t *testing.T) {
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "reached ", r.URL, r.Header.Get("Authorization"))
	}))
	defer gateway.Close()
	handler := WithCalls(http.NotFoundHandler(), func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", gateway.Listener.Addr().String())
	})
	for target, want := range map[string]string{
		"/function/f?n=1": "/function/f?n=1", "/system/secrets": "", "/function/../system/secrets": "", "": "",
	} {
		request, reply := httptest.NewRequest(http.MethodPost, "/ui/api/call", nil), httptest.NewRecorder()
		request.SetBasicAuth("admin", "hush")
		request.Header.Set(callHeader, fmt.Sprintf(`{"method": "GET", "target": %q}`, target))
		handler.ServeHTTP(reply, request)
		if _, got, _ := strings.Cut(reply.Body.String(), "reached "); got != want {
			t.Errorf("%q reached %q, want %q", target, got, want)
		}
	}
}
