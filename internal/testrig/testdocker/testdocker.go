// Package testdocker runs a package's tests beside a real Docker engine that
// nothing else can see.
//
//	func TestMain(m *testing.M) { os.Exit(testdocker.Run(m.Run)) }
//
// The test binary is started again inside new network, mount, PID and cgroup
// namespaces, with DOCKER_HOST set. There, loopback is shared by the tests, the
// programs that they start and the engine, and no route leads out. The engine's
// files are in memory, and everything ends with the tests. This needs Linux, root,
// dockerd and ip.
package testdocker

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
)

// stageVariable tells the test binary which of its three runs it is in: the
// caller's, the init process of the namespaces, or the one that runs the tests.
const (
	stageVariable = "NEPTUNE_TESTDOCKER"
	initStage     = "init"
	testStage     = "test"

	socket = "/run/docker.sock" // in a private /run
)

// Scratch is a directory for the tests that goes with the engine. Use it only
// after [Require].
const Scratch = "/run"

// Run calls tests beside an engine, and returns their exit status. Where no
// engine can be started it calls them all the same, and [Require] skips.
func Run(tests func() int) int {
	var status int
	var err error
	switch stage := os.Getenv(stageVariable); {
	case stage == initStage:
		status, err = runInit()
	case stage == testStage:
		status = tests()
	case missing() != "":
		// Keep the tests from the machine's own engine.
		if err = os.Setenv("DOCKER_HOST", "unix:///dev/null"); err == nil {
			status = tests()
		}
	default:
		status, err = enter()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "testdocker:", err)
		return 1
	}
	return status
}

// Require skips a test that has no engine, and fails it when CI is true.
func Require(tb testing.TB) {
	tb.Helper()
	if os.Getenv(stageVariable) != testStage {
		testenv.Lacks(tb, "no Docker engine: a private one needs "+missing())
	}
}

func missing() string {
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		return "root on Linux; use scripts/test-docker"
	}
	for _, program := range []string{"dockerd", "ip"} {
		if _, err := exec.LookPath(program); err != nil {
			return program + "; scripts/test-docker installs it"
		}
	}
	return ""
}
