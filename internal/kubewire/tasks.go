package kubewire

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strconv"
	"time"
)

// tasks runs the parts of a program, and stops them in the reverse of the order
// that they started in, so that each can rely on those before it to the end.
type tasks struct {
	// ctx ends when the program should: on a signal, or when any part returns.
	ctx   context.Context
	end   context.CancelFunc
	stops []func() error
}

func newTasks(ctx context.Context) *tasks {
	ctx, end := context.WithCancel(ctx)
	return &tasks{ctx: ctx, end: end}
}

func (t *tasks) start(run func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(t.ctx))
	result := make(chan error, 1)
	go func() {
		defer t.end()
		result <- run(ctx)
	}()
	t.stops = append(t.stops, func() error {
		cancel()
		return <-result
	})
}

func (t *tasks) startLoop(run func(context.Context)) {
	t.start(func(ctx context.Context) error { run(ctx); return nil })
}

// wait returns when all have stopped. A failure to start them all stops them at
// once, and is passed on unless a signal caused it.
func (t *tasks) wait(failure error) error {
	if failure == nil {
		<-t.ctx.Done()
	} else if t.ctx.Err() != nil {
		failure = nil
	}
	t.end()
	for _, stop := range slices.Backward(t.stops) {
		failure = errors.Join(failure, stop())
	}
	return failure
}

func listen(port int) (net.Listener, error) { return net.Listen("tcp", ":"+strconv.Itoa(port)) }

// serve returns a task that serves HTTP. When told to stop, it goes on accepting
// for the notice, and then gives requests under way as long again.
func serve(listener net.Listener, handler http.Handler, notice time.Duration, log *slog.Logger) func(context.Context) error {
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	return func(ctx context.Context) error {
		failed := make(chan error, 1)
		go func() { failed <- server.Serve(listener) }()
		select {
		case err := <-failed:
			return err
		case <-ctx.Done():
		}
		time.Sleep(notice)
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), notice)
		defer cancel()
		_ = server.Shutdown(ctx) // What outlasts it is a stream, such as a followed log.
		return server.Close()
	}
}
