package systemd

import (
	"context"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
)

const (
	// noScope is the variable that keeps a process where it is. A user may set it,
	// and it is set inside the scope, which may turn out to lack the controller too.
	noScope = "NEPTUNE_NO_SCOPE"
	// trialTimeout bounds the wait for a user's manager that does not answer.
	trialTimeout = 5 * time.Second
)

// EnterScope replaces this process with itself in a scope of the user's manager,
// if that is what it takes to limit CPU. The process keeps its ID, arguments,
// environment and terminal. Where it is not needed or would not work, EnterScope
// returns, and the provider reports what is not enforced.
func EnterScope(ctx context.Context) {
	self, err := os.Executable()
	if err != nil || !wantsScope(os.Getenv, os.Geteuid(), lacksUnifiedCPU) {
		return
	}
	if command := scopeCommand(ctx, "systemd-run", append([]string{self}, os.Args[1:]...)); command != nil {
		_ = syscall.Exec(command[0], command, append(os.Environ(), noScope+"=1")) // it returns only on failure
	}
}

// wantsScope holds for an ordinary user's session. Root can make cgroups anywhere,
// and a process that was passed sockets is a service, whose unit decides.
func wantsScope(getenv func(string) string, user int, lacksCPU func() bool) bool {
	inSession := getenv("XDG_RUNTIME_DIR") != "" || getenv("DBUS_SESSION_BUS_ADDRESS") != ""
	return user != 0 && inSession && getenv(noScope) == "" && getenv("LISTEN_FDS") == "" && lacksCPU()
}

// lacksUnifiedCPU reports that this process cannot limit CPU, on cgroup v2. On v1,
// systemd delegates nothing to a user.
func lacksUnifiedCPU() bool {
	if _, err := os.Stat("/sys/fs/cgroup/cgroup.controllers"); err != nil {
		return false
	}
	root, err := cgroup.NewRoot()
	if err != nil {
		return true
	}
	defer root.Close()
	return root.NoCPU != nil
}

// scopeCommand returns the command line that runs a program in a scope, or nil. It
// tries the scope first, as there is no way back from a failure after the exec.
func scopeCommand(ctx context.Context, systemdRun string, program []string) []string {
	path, err := exec.LookPath(systemdRun)
	if err != nil {
		return nil
	}
	plain := []string{path, "--user", "--scope", "--quiet", "-p", "Delegate=yes"}
	choices := [][]string{plain}
	// Newer versions can expand variables in arguments. Older ones lack the flag.
	if strings.Contains(strings.Join(program, " "), "$") {
		choices = [][]string{append(slices.Clone(plain), "--expand-environment=no"), plain}
	}
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	for _, scope := range choices {
		if exec.CommandContext(ctx, path, slices.Concat(scope[1:], []string{"true"})...).Run() == nil {
			return slices.Concat(scope, program)
		}
	}
	return nil
}
