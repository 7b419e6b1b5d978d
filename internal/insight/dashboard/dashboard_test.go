package dashboard

import (
	"fmt"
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
