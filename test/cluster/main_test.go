//go:build cluster && linux

// Package cluster_test tests the chart on the cluster that package site
// describes. Run it with scripts/test-cluster.
//
// A test begins with [alone], and has the cluster to itself, or with [shared], and
// runs beside others. Either installs the chart if it must, so any test can be run
// by itself. They wait on conditions.
package cluster_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

var programs = flag.String("programs", "", "folder of the executables that go into images")

func program(name string) string { return filepath.Join(*programs, name) }

func TestMain(m *testing.M) {
	flag.Parse()
	if os.Getenv(site.DirVariable) == "" || *programs == "" {
		fmt.Fprintln(os.Stderr, "These tests run inside a cluster: use make test-cluster.")
		os.Exit(2)
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go podLogs.follow(ctx)
	m.Run()
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// lasting is a context that is still good while a test cleans up.
func lasting(tb testing.TB) context.Context {
	tb.Helper()
	return context.WithoutCancel(tb.Context())
}

// try runs a program with some input, and returns its output. An error holds
// what the program complained of.
func try(input, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	defer cancel()
	var complaints strings.Builder
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s%s", name, strings.Join(args, " "), err, output, &complaints)
	}
	return string(output), err
}

func kubectl(tb testing.TB, args ...string) string {
	tb.Helper()
	output, err := try("", "kubectl", args...)
	must(tb, err)
	return output
}

// helm works in the release's namespace.
func helm(tb testing.TB, args ...string) string {
	tb.Helper()
	output, err := try("", "helm", append(args, "--namespace", platformNamespace)...)
	must(tb, err)
	return output
}

// apply gives a manifest to kubectl, and deletes its objects when the test ends.
func apply(tb testing.TB, manifest string) {
	tb.Helper()
	tb.Cleanup(func() {
		if _, err := try(manifest, "kubectl", "delete", "--ignore-not-found", "--wait=false", "--filename=-"); err != nil {
			tb.Error(err)
		}
	})
	_, err := try(manifest, "kubectl", "apply", "--filename=-")
	must(tb, err)
}
