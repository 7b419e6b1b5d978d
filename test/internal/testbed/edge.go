// Package testbed runs the built binary for end-to-end tests, and drives it as
// its users do: through OpenFaaS's go-sdk and plain HTTP, all on loopback.
package testbed

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Options describe an edge. The zero value is one node with short periods.
type Options struct {
	// Topology and Stack are the texts of the two files.
	Topology, Stack string
	FunctionsDir    string
	// Binary defaults to [Binary], and DataDir to a new directory.
	Binary, DataDir string
	// Flags go after the defaults, and so override them.
	Flags []string
	// Env is added to the process's environment.
	Env []string
	// Wrap goes before the command line, to run it in a namespace or as another user.
	Wrap []string
	// Files are passed to the process, from descriptor 3 on.
	Files []*os.File
}

// Edge is a running "neptune up". Parallel subtests may share one, since each
// method takes the test to fail.
type Edge struct {
	Client
	DataDir string

	command []string
	env     []string
	files   []*os.File
	process *exec.Cmd
	exited  chan struct{}
	output  *buffer
}

// Start runs "neptune up" on free ports until the test ends.
func Start(tb testing.TB, options Options) *Edge {
	tb.Helper()
	dir := tb.TempDir()
	e := &Edge{DataDir: options.DataDir, env: options.Env, files: options.Files, output: &buffer{}}
	if e.DataDir == "" {
		e.DataDir = filepath.Join(dir, "data")
	}
	e.command = slices.Concat(options.Wrap, []string{
		cmp.Or(options.Binary, Binary(tb)), "up", "--port", "0", "--data-dir", e.DataDir, "--runtime", "process",
		"--node-period", "1s", "--community-period", "10s",
	})
	for flag, text := range map[string]string{"topology": options.Topology, "stack": options.Stack} {
		if text != "" {
			e.command = append(e.command, "--"+flag, WriteFile(tb, dir, flag+".yml", text))
		}
	}
	if options.FunctionsDir != "" {
		e.command = append(e.command, "--functions-dir", options.FunctionsDir)
	}
	e.command = append(e.command, options.Flags...)

	tb.Cleanup(func() {
		if err := e.Stop(); err != nil {
			tb.Errorf("stopping neptune: %v", err)
		}
		if tb.Failed() {
			tb.Logf("neptune's output:\n%s", tail(e.Output(), 80))
		}
	})
	e.Restart(tb)
	return e
}

// gatewayLine matches a row of the banner's table.
var gatewayLine = regexp.MustCompile(`(?m)^  (\S+) +(https?://\S+) +[\d.]+ +\S+$`)

// Restart starts a stopped or killed edge again, on the same data directory. Its
// gateways get new ports, since another test may have taken the old ones.
func (e *Edge) Restart(tb testing.TB) {
	tb.Helper()
	seen := len(e.Output())
	process, exited := exec.Command(e.command[0], e.command[1:]...), make(chan struct{})
	process.Env = slices.Concat(os.Environ(), []string{"NEPTUNE_NO_SCOPE=1"}, e.env)
	process.ExtraFiles = e.files
	process.Stdout, process.Stderr = e.output, e.output
	process.WaitDelay = time.Second
	if err := process.Start(); err != nil {
		tb.Fatal(err)
	}
	e.process, e.exited = process, exited
	go func() {
		_ = process.Wait() // Stop reads the outcome
		close(exited)
	}()

	Eventually(tb, "neptune is up", func() error {
		select {
		case <-exited:
			e.process = nil
			tb.Fatalf("neptune exited with %v", process.ProcessState)
		default:
		}
		if !strings.Contains(e.Output()[seen:], "Ctrl-C") {
			return errors.New("it has printed no banner")
		}
		return nil
	})
	password, err := os.ReadFile(filepath.Join(e.DataDir, "basic-auth-password"))
	if err != nil {
		tb.Fatal(err)
	}
	e.Client = Client{Password: strings.TrimSpace(string(password)), URLs: map[string]string{}}
	for _, row := range gatewayLine.FindAllStringSubmatch(e.Output()[seen:], -1) {
		if e.URLs[row[1]] = row[2]; e.URL == "" {
			e.URL = row[2]
		}
	}
}

// PID returns the process ID of "neptune up".
func (e *Edge) PID() int { return e.process.Process.Pid }

// Output returns all that the edge has printed, over restarts too.
func (e *Edge) Output() string { return e.output.String() }

// Kill ends the edge with SIGKILL.
func (e *Edge) Kill() {
	_ = e.process.Process.Kill() // fails only if it has gone already
	<-e.exited
	e.process = nil
}

// Signal sends the edge a signal, and does not wait.
func (e *Edge) Signal(signal syscall.Signal) {
	_ = e.process.Process.Signal(signal) // fails only if it has gone already
}

// Stop ends the edge with SIGTERM, and returns an error unless it exits cleanly.
func (e *Edge) Stop() error {
	if e.process == nil {
		return nil
	}
	e.Signal(syscall.SIGTERM)
	return e.Wait()
}

// Wait is Stop for an edge that has had its signal.
func (e *Edge) Wait() error {
	process := e.process
	select {
	case <-e.exited:
	case <-time.After(Patience):
		_ = process.Process.Signal(syscall.SIGQUIT) // prints its goroutines
		<-e.exited
	}
	e.process = nil
	if !process.ProcessState.Success() {
		return fmt.Errorf("it ended with %v", process.ProcessState)
	}
	return nil
}

// WriteFile writes a file and returns its path.
func WriteFile(tb testing.TB, dir, name, text string) string {
	tb.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		tb.Fatal(err)
	}
	return path
}

type buffer struct {
	mu   sync.Mutex
	data bytes.Buffer
}

func (b *buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.data.Write(p)
}

func (b *buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.data.String()
}

func tail(text string, lines int) string {
	all := strings.Split(text, "\n")
	return strings.Join(all[max(0, len(all)-lines):], "\n")
}
