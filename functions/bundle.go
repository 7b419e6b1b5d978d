// Package functions bundles the example functions, so that the neptune binary
// can run them with nothing else installed.
//
// Each example is a folder that needs only the standard library: a package with
// the handler, a command under cmd/ that serves it, and a Dockerfile.
package functions

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/faas-neptune/faas-neptune/functions/echo"
	"github.com/faas-neptune/faas-neptune/functions/infer"
	"github.com/faas-neptune/faas-neptune/functions/primes"
	"github.com/faas-neptune/faas-neptune/functions/shop"
)

// bundle maps an image's name to what makes its handler.
func bundle() map[string]func() (http.Handler, error) {
	return map[string]func() (http.Handler, error){
		"echo":   func() (http.Handler, error) { return echo.Handler(), nil },
		"infer":  func() (http.Handler, error) { return infer.Handler(os.Getenv) },
		"primes": func() (http.Handler, error) { return primes.Handler(), nil },
		"shop":   func() (http.Handler, error) { return shop.Handler(os.Getenv) },
	}
}

// Names lists the bundled examples in order.
func Names() []string { return slices.Sorted(maps.Keys(bundle())) }

// Serve runs an example on loopback, on the port in the variable "port". When
// ctx ends, it finishes the requests under way and returns.
func Serve(ctx context.Context, name string) error {
	newHandler, found := bundle()[name]
	if !found {
		return fmt.Errorf("no example function %q: use one of %s", name, strings.Join(Names(), ", "))
	}
	handler, err := newHandler()
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:"+cmp.Or(os.Getenv("port"), "8080"))
	if err != nil {
		return err
	}
	server := &http.Server{Handler: withHealth(handler)}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	slog.Info("listening", "function", name, "address", listener.Addr())
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return server.Shutdown(context.WithoutCancel(ctx))
	}
}

func withHealth(function http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/_/health" {
			function.ServeHTTP(w, r)
		}
	})
}
