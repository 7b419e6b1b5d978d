package e2e

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/provider"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func TestEveryManagementRouteNeedsThePassword(t *testing.T) {
	t.Parallel()
	edge := testbed.Start(t, testbed.Options{})
	edge.Deploy(t, testbed.Function("primes", "primes"))
	routes := provider.Routes()
	for _, path := range []string{"/system/neptune/status", "/system/neptune/events", "/ui/", "/metrics"} {
		routes = append(routes, provider.Route{Method: http.MethodGet, Path: path})
	}
	parameter := regexp.MustCompile(`\{.*\}`)
	for _, route := range routes {
		url := edge.URL + parameter.ReplaceAllString(route.Path, "primes")
		for password, refused := range map[string]bool{"": true, "wrong": true, edge.Password: false} {
			if code, _ := call(t, route.Method, url, password); (code == http.StatusUnauthorized) != refused {
				t.Errorf("%s %s with a password of %d letters: %d", route.Method, route.Path, len(password), code)
			}
		}
	}
}

func TestUserWhoMayNotSetQuotasIsToldAndServed(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		testenv.Lacks(t, "only root can run it as a user with no cgroup")
	}
	home, err := os.MkdirTemp("", "neptune-nobody-") //nolint:usetesting // t.TempDir's parent is closed to other users
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(home) })
	binary := filepath.Join(home, "neptune")
	if output, err := exec.Command("install", testbed.Binary(t), binary).CombinedOutput(); err != nil || os.Chmod(home, 0o777) != nil {
		t.Fatalf("%v: %s", err, output)
	}

	edge := testbed.Start(t, testbed.Options{
		Binary: binary, DataDir: filepath.Join(home, "data"),
		Wrap: []string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"},
	})
	edge.Deploy(t, testbed.Function("primes", "primes", withTarget))
	countPrimes(t, edge.URL)
	mentions(t, edge.Output(), "CPU is not enforced")
	mentions(t, strings.Join(edge.Status(t).Warnings, "\n"), "CPU is not enforced")
}
