// Command probe serves package probe, on the port in the variable "port".
//
// It first waits for start_delay and uses start_burn of CPU time. SIGTERM ends
// it at once, so that any draining that a test sees is the platform's.
package main

import (
	"cmp"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/faas-neptune/faas-neptune/test/internal/probe"
)

func main() {
	if d, err := time.ParseDuration(os.Getenv("start_delay")); err == nil {
		time.Sleep(d)
	}
	if d, err := time.ParseDuration(os.Getenv("start_burn")); err == nil {
		probe.Burn(d)
	}
	// Only the process runtime sets a port, and it calls on loopback.
	address := ":8080"
	if port := cmp.Or(os.Getenv("port"), "8080"); port != "8080" {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	server := &http.Server{Addr: address, Handler: probe.New()}
	ended := make(chan os.Signal, 1)
	signal.Notify(ended, syscall.SIGTERM)
	go func() {
		if err := server.ListenAndServe(); err != http.ErrServerClosed {
			log.Fatal(err)
		}
	}()
	<-ended
}
