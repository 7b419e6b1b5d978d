package gateway

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
)

// servePublic gets every request to the public port that is not an invocation.
func (g *Gateway) servePublic(w http.ResponseWriter, r *http.Request) {
	switch path, _, _ := strings.Cut(r.RequestURI, "?"); {
	case path == "/healthz":
		g.serveHealth(w)
	case path == "/" || path == "/ui":
		// No challenge here: a browser would then offer the password to every path.
		http.Redirect(w, r, "/ui/", http.StatusTemporaryRedirect)
	case strings.HasPrefix(path, "/async-function/"):
		g.scrub(r.Header)
		g.pass(g.config.Async, w, r)
	case strings.HasPrefix(path, "/system/"):
		if g.login.admit(w, r, realmAPI) {
			g.pass(g.config.System, w, r)
		}
	case strings.HasPrefix(path, "/ui/"):
		if g.login.admit(w, r, realmDashboard) {
			g.pass(g.config.UI, w, r)
		}
	case path == "/metrics":
		if g.login.admit(w, r, realmAPI) {
			g.pass(g.metrics, w, r)
		}
	default:
		proxy.Refuse(w, http.StatusNotFound, "no such path; functions are at /function/NAME")
	}
}

func (g *Gateway) servePeer(w http.ResponseWriter, r *http.Request) {
	if !strings.HasPrefix(r.RequestURI, "/peer/") {
		proxy.Refuse(w, http.StatusNotFound, "no such path on the peer port")
		return
	}
	g.pass(g.config.Peer, w, r)
}

func (g *Gateway) serveHealth(w http.ResponseWriter) {
	if g.draining.Load() {
		proxy.Refuse(w, http.StatusServiceUnavailable, "the gateway is shutting down")
		return
	}
	_, _ = io.WriteString(w, "OK\n") // nobody is left to tell
}

func (g *Gateway) pass(handler http.Handler, w http.ResponseWriter, r *http.Request) {
	if handler == nil {
		proxy.Refuse(w, http.StatusNotFound, "this gateway does not serve that path")
		return
	}
	if r.Method == http.MethodGet {
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		defer context.AfterFunc(g.running, cancel)()
		r = r.WithContext(ctx)
	}
	handler.ServeHTTP(w, r)
}

// scrub removes what must not be stored with a call and replayed.
func (g *Gateway) scrub(header http.Header) {
	for name, values := range header {
		if name == "Authorization" {
			header[name] = slices.DeleteFunc(values, g.login.matches)
		}
		if field := (proxy.Field{Name: name}); len(header[name]) == 0 || proxy.Reserved(field) || field.Is(proxy.HeaderInternal) {
			delete(header, name)
		}
	}
}
