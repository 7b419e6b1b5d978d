// Package puppet is the function that the local provider's tests run. It
// misbehaves on request.
package puppet

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
)

// Main serves on the port in the variable "port", and does not return.
func Main() {
	log.SetFlags(0)
	if status, err := strconv.Atoi(os.Getenv("exit_at_start")); err == nil {
		log.Println("cannot go on")
		os.Exit(status)
	}
	terminated := make(chan os.Signal, 1)
	signal.Notify(terminated, syscall.SIGTERM)
	go func() {
		for range terminated {
			if fmt.Println("got SIGTERM"); os.Getenv("stubborn") == "" {
				os.Exit(0)
			}
		}
	}()
	addr := net.JoinHostPort(cmp.Or(os.Getenv("listen"), "127.0.0.1"), cmp.Or(os.Getenv("port"), "8080"))
	if port := os.Getenv("metrics_port"); port != "" {
		if err := listen(nil, port); err != nil {
			log.Fatal(err)
		}
	}
	if os.Getenv("deaf") == "" {
		listener, err := net.Listen("tcp", addr)
		if err != nil {
			log.Fatal(err)
		}
		log.Println(http.Serve(listener, handler(listener)))
	}
	select {}
}

func handler(listener io.Closer) http.Handler {
	var sick atomic.Bool
	var probes atomic.Int64
	mux := http.NewServeMux()
	mux.HandleFunc("/_/health", func(w http.ResponseWriter, _ *http.Request) {
		if probes.Add(1); sick.Load() {
			w.WriteHeader(http.StatusInternalServerError)
		}
	})
	for path, act := range map[string]func(w io.Writer, argument string) error{
		"/sicken": func(io.Writer, string) error { sick.Store(true); return nil },
		"/env":    func(w io.Writer, _ string) error { return json.NewEncoder(w).Encode(os.Environ()) },
		"/say":    func(_ io.Writer, text string) error { log.Println(text); return nil },
		"/write":  func(_ io.Writer, path string) error { return os.WriteFile(path, nil, 0o600) },
		"/close":  func(io.Writer, string) error { return listener.Close() },
		"/listen": listen,
		"/probes": func(w io.Writer, _ string) error { _, err := fmt.Fprint(w, probes.Load()); return err },
		"/secret": secret,
		"/exit":   exit,
		"/spin":   spin,
		"/hog":    hog,
		"/daemon": daemon,
		"/fetch":  fetch,
	} {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			if err := act(w, r.URL.RawQuery); err != nil {
				http.Error(w, err.Error(), http.StatusInternalServerError)
			}
		})
	}
	return mux
}

func secret(w io.Writer, name string) error {
	value, err := os.ReadFile(filepath.Join(os.Getenv("secret_mount_path"), name))
	if err == nil {
		_, err = w.Write(value)
	}
	return err
}

// listen opens a second port, as the server behind a watchdog does.
func listen(_ io.Writer, port string) error {
	listener, err := net.Listen("tcp", "127.0.0.1:"+port)
	if err == nil {
		go func() { log.Fatal(http.Serve(listener, nil)) }()
	}
	return err
}

func exit(_ io.Writer, status string) error {
	code, err := strconv.Atoi(status)
	if err == nil {
		fmt.Print("last words") // with no newline
		os.Exit(code)
	}
	return err
}

func spin(io.Writer, string) error {
	go func() {
		for n := 0; n >= 0; {
			n++
		}
	}()
	return nil
}

// hog touches memory until it is killed, or has a gigabyte.
func hog(io.Writer, string) error {
	memory, err := syscall.Mmap(-1, 0, 1<<30, syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	for i := 0; i < len(memory); i += os.Getpagesize() {
		memory[i] = 1
	}
	return err
}

// daemon starts a child that leaves the process group, and tells its ID.
func daemon(w io.Writer, _ string) error {
	child := exec.Command("sleep", "300")
	child.Stdout, child.SysProcAttr = os.Stdout, &syscall.SysProcAttr{Setsid: true}
	if err := child.Start(); err != nil {
		return err
	}
	_, err := fmt.Fprint(w, child.Process.Pid)
	return err
}

func fetch(w io.Writer, path string) error {
	reply, err := http.Get(os.Getenv("NEPTUNE_GATEWAY") + path)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	_, err = io.Copy(w, reply.Body)
	return err
}
