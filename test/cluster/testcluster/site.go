//go:build cluster && linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"syscall"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testimage"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

// startTimeout is generous, for machines that are busy with other work.
const startTimeout = 4 * time.Minute

// runSite is the cluster's first process. It runs until it is killed, and so do
// its goroutines.
func (f folder) runSite(ctx context.Context) error {
	syscall.CloseOnExec(verdictFD)
	syscall.CloseOnExec(verdictFD + 1)
	verdict := os.NewFile(verdictFD, "verdict")

	starting, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	controls, err := f.startSite(starting)
	if err != nil {
		fmt.Fprint(verdict, err)
		return err
	}
	listener, err := net.Listen("tcp", site.ControlAddr)
	if err != nil {
		return err
	}
	fmt.Fprint(verdict, ready)
	verdict.Close()
	return http.Serve(listener, controls)
}

func (f folder) startSite(ctx context.Context) (http.Handler, error) {
	if err := privateMounts(); err != nil {
		return nil, err
	}
	links, err := startNetwork()
	if err != nil {
		return nil, fmt.Errorf("network: %w", err)
	}
	for _, registry := range []testimage.Registry{site.Registry(), site.PrivateRegistry()} {
		listener, err := net.Listen("tcp", registry.Host)
		if err != nil {
			return nil, err
		}
		testimage.Serve(listener, registry.Login)
	}
	if err := pushPause(ctx); err != nil {
		return nil, err
	}
	plane, err := f.startControlPlane(ctx)
	if err != nil {
		return nil, fmt.Errorf("control plane: %w", err)
	}
	if err := startDNS(plane.client); err != nil {
		return nil, fmt.Errorf("DNS: %w", err)
	}
	machines, err := f.startNodes(ctx, plane.client)
	if err != nil {
		return nil, fmt.Errorf("nodes: %w", err)
	}
	return controls(links, plane, machines), nil
}

func privateMounts() error {
	for _, mount := range []struct {
		kind, target string
		flags        uintptr
	}{{"", "/", syscall.MS_REC | syscall.MS_PRIVATE}, {"proc", "/proc", 0}, {"tmpfs", "/run", 0}} {
		if err := syscall.Mount(mount.kind, mount.target, mount.kind, mount.flags, ""); err != nil {
			return fmt.Errorf("mount %s: %w", mount.target, err)
		}
	}
	return nil
}

// controls serves the calls of package site.
func controls(links *delayLine, plane *controlPlane, machines map[site.Node]*machine) http.Handler {
	mux := http.NewServeMux()
	handle := func(path string, do func(*http.Request) error) {
		mux.HandleFunc("POST "+path, func(w http.ResponseWriter, r *http.Request) {
			if err := do(r); err != nil {
				http.Error(w, err.Error(), http.StatusBadRequest)
			}
		})
	}
	handle("/apiserver/stop", func(*http.Request) error {
		return errors.Join(setAPIServerSilent(true), plane.stopAPIServer())
	})
	handle("/apiserver/start", func(r *http.Request) error {
		return errors.Join(plane.startAPIServer(r.Context()), setAPIServerSilent(false))
	})
	handle("/delay/{a}/{b}/{rtt}", func(r *http.Request) error {
		rtt, err := time.ParseDuration(r.PathValue("rtt"))
		if err != nil {
			return err
		}
		return links.set(site.Named(r.PathValue("a")), site.Named(r.PathValue("b")), rtt)
	})
	for node, m := range machines {
		handle("/break/"+node.String()+"/{fault}", func(r *http.Request) error { return m.suffer(site.Fault(r.PathValue("fault"))) })
		handle("/mend/"+node.String(), func(r *http.Request) error { return m.mend(r.Context()) })
	}
	return mux
}

// await returns once check passes, or with its last error.
func await(ctx context.Context, check func() error) error {
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("gave up waiting: %w", err)
		case <-time.After(250 * time.Millisecond):
		}
	}
}
