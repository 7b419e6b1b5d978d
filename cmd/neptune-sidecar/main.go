// Command neptune-sidecar runs beside a function in its pod. It passes requests
// on, meters them, and proposes the function's CPU when its node asks. It holds
// no credentials and calls nobody but the function.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
)

func main() {
	listen := flag.String("listen", ":8081", "`address` on which requests for the function arrive")
	control := flag.String("control", ":8082", "`address` of the control port: /propose, /drain and /healthz")
	upstream := flag.String("upstream", "127.0.0.1:8080", "`address` of the function")
	grace := flag.Duration("grace", time.Minute, "how long requests under way may take to finish")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal starts the drain. A second one ends the process.
	context.AfterFunc(ctx, stop)
	if err := run(ctx, *listen, *control, *upstream, *grace); err != nil {
		fmt.Fprintln(os.Stderr, "neptune-sidecar:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, listen, control, upstream string, grace time.Duration) error {
	if _, _, err := net.SplitHostPort(upstream); err != nil {
		return fmt.Errorf("--upstream %q: use a host and port, such as 127.0.0.1:8080", upstream)
	}
	requests, err := net.Listen("tcp", listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	defer requests.Close()
	questions, err := net.Listen("tcp", control)
	if err != nil {
		return fmt.Errorf("--control: %w", err)
	}
	return serve(ctx, requests, questions, upstream, grace)
}

// serve runs until ctx ends, and then lets the requests under way finish. The
// control port stays open until they have, so that they are still given CPU.
func serve(ctx context.Context, requests, questions net.Listener, upstream string, grace time.Duration) error {
	var meter sidecar.Meter
	relay := proxy.NewRelay(upstream, &meter, slog.Default())
	control := &http.Server{
		Handler:           sidecar.Control(&meter, grace),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    8 << 10,
	}
	defer control.Close()

	failed := make(chan error, 2)
	go func() { failed <- relay.Serve(requests) }()
	go func() { failed <- control.Serve(questions) }()
	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	if cut := relay.Shutdown(ctx); cut != nil {
		err = errors.Join(err, fmt.Errorf("requests were still under way after --grace %v: %w", grace, cut))
	}
	return err
}
