package task

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Upstream is the port of the server that of-watchdog starts in its http mode, or
// 0 for a task with none. The watchdog passes its health check before that server
// listens, and meanwhile answers every call with a 500.
type Upstream int

// FindUpstream reads the watchdog's variables from a task's whole environment.
func FindUpstream(environ []string) Upstream {
	env := map[string]string{}
	for _, variable := range environ {
		name, value, _ := strings.Cut(variable, "=")
		env[name] = value
	}
	u, err := url.Parse(cmp.Or(env["http_upstream_url"], env["upstream_url"]))
	if err != nil || env["mode"] != "http" || !slices.Contains([]string{"localhost", "127.0.0.1", "::1", "0.0.0.0"}, u.Hostname()) {
		return 0
	}
	port, _ := strconv.Atoi(cmp.Or(u.Port(), "80"))
	return Upstream(port)
}

// Check returns an error if the process listens on the watchdog's port, and not
// yet on the upstream's. Where its sockets cannot be seen, as in a virtual
// machine or a sandbox, neither shows, and it passes.
func (u Upstream) Check(pid, watchdogPort int) error {
	if u == 0 {
		return nil
	}
	ports := map[int]bool{}
	for _, listener := range Listeners(pid) {
		ports[listener.Port] = true
	}
	if ports[watchdogPort] && !ports[int(u)] {
		return fmt.Errorf("nothing listens on port %d, the watchdog's upstream_url", u)
	}
	return nil
}
