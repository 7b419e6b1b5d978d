package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/faas-neptune/faas-neptune/internal/leaf/stages"
)

// signalContext returns a context that the first interrupt or SIGTERM ends. A
// second one hurries the stop, and a third ends the process.
//
// SIGHUP counts as the first only if the terminal has gone. Otherwise it is a
// request to reload, as after a certificate's renewal, and there is nothing to do:
// the certificate is read at each handshake.
func signalContext() context.Context {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	hadTerminal := hasTerminal()
	ctx, hurry := stages.WithHurry(context.Background())
	ctx, stop := context.WithCancel(ctx)
	go func() {
		for received := range signals {
			switch {
			case received == syscall.SIGHUP && (!hadTerminal || hasTerminal()):
			case received == syscall.SIGHUP, ctx.Err() == nil:
				stop()
			default:
				signal.Reset(os.Interrupt, syscall.SIGTERM)
				hurry()
			}
		}
	}()
	return ctx
}

func hasTerminal() bool {
	terminal, err := os.Open("/dev/tty")
	return err == nil && terminal.Close() == nil
}
