package systemd

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOnlyAUsersSessionThatLacksCPUWantsAScope(t *testing.T) {
	const session = "XDG_RUNTIME_DIR"
	for name, c := range map[string]struct {
		variables string
		user      int
		lacks     bool
		want      bool
	}{
		"a newcomer":       {session, 1000, true, true},
		"root":             {session, 0, true, false},
		"delegated":        {session, 1000, false, false},
		"no session":       {"", 1000, true, false},
		"inside the scope": {session + " " + noScope, 1000, true, false},
		"a service":        {session + " LISTEN_FDS", 1000, true, false},
	} {
		getenv := func(name string) string {
			if strings.Contains(c.variables, name) {
				return "set"
			}
			return ""
		}
		if got := wantsScope(getenv, c.user, func() bool { return c.lacks }); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestAScopeIsUsedOnlyIfATrialWorks(t *testing.T) {
	const scope, old = "--user --scope --quiet -p Delegate=yes ", `case "$*" in *--expand*) exit 1; esac`
	for name, c := range map[string]struct{ script, argument, want string }{
		"it works":             {"exit 0", "up", scope + "neptune up"},
		"no manager":           {"exit 1", "up", ""},
		"not installed":        {"", "up", ""},
		"a dollar":             {"exit 0", "a$b", scope + "--expand-environment=no neptune a$b"},
		"a dollar, before 254": {old, "a$b", scope + "neptune a$b"},
	} {
		standIn := filepath.Join(t.TempDir(), "systemd-run")
		if c.script != "" {
			if err := os.WriteFile(standIn, []byte("#!/bin/sh\n"+c.script+"\n"), 0o755); err != nil {
				t.Fatal(err)
			}
		}
		command := scopeCommand(t.Context(), standIn, []string{"neptune", c.argument})
		if got := strings.TrimPrefix(strings.Join(command, " "), standIn+" "); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
