package kube

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httputil"
	"strings"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
)

// errUnsent marks a request that no server has seen, and that is safe to repeat.
var errUnsent = errors.New("cannot connect")

func unsent(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", errUnsent, err)
}

// relayTo passes requests on to another gateway, in plain HTTP.
func relayTo(addr string) http.Handler {
	dialer := net.Dialer{Timeout: dialTimeout}
	transport := &http.Transport{
		DisableKeepAlives: true, DisableCompression: true,
		DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := dialer.DialContext(ctx, network, addr)
			return conn, unsent(err)
		},
	}
	return newProxy(transport, func(r *httputil.ProxyRequest) {
		r.Out.URL.Host = addr
		// A function gets its path byte for byte.
		if path, _, _ := strings.Cut(r.In.RequestURI, "?"); strings.HasPrefix(path, "/") && !strings.HasPrefix(path, "//") {
			r.Out.URL.Opaque = path
		}
	})
}

// newProxy answers 503 for a request that was not sent, and 502 for one that may
// have had its effect.
func newProxy(transport http.RoundTripper, rewrite func(*httputil.ProxyRequest)) *httputil.ReverseProxy {
	return &httputil.ReverseProxy{
		Transport: transport,
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme, r.Out.URL.RawQuery = "http", r.In.URL.RawQuery
			rewrite(r)
			for _, name := range []string{"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
				if values := r.In.Header[name]; values != nil {
					r.Out.Header[name] = values
				}
			}
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			status := http.StatusBadGateway
			if errors.Is(err, errUnsent) {
				status = http.StatusServiceUnavailable
			}
			refuse(w, status, err.Error())
		},
	}
}

func refuse(w http.ResponseWriter, status int, text string) {
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	proxy.Refuse(w, status, text)
}
