package reports_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// issue writes a new cert.pem and key.pem, and returns a client that trusts only them.
func issue(t *testing.T, dir string) *http.Client {
	t.Helper()
	const name = "gateway.example"
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
	testbed.WriteFile(t, dir, "cert.pem", string(text))
	testbed.WriteFile(t, dir, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	return &http.Client{Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: name}}}
}

func TestWithTLSFunctionsCallEachOtherAndRenewalsAreFollowed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	client := issue(t, dir)
	p, edge := conformance.Processes(t, "", "--tls-cert", dir+"/cert.pem", "--tls-key", dir+"/key.pem")
	p.HTTP = client
	f := p.Start(t, p.Spec("f"))
	f.Call(t, "/relay?to=/function/f", "").Want(t, http.StatusOK)
	if url := f.Status(t).Nodes[0].URL; url != edge.URL {
		t.Errorf("the status shows the gateway at %s, want %s", url, edge.URL)
	}

	edge.Signal(syscall.SIGHUP)
	testbed.WriteFile(t, dir, "cert.pem", "half written")
	f.Call(t, "", "").Want(t, http.StatusOK)
	f.HTTP = issue(t, dir)
	f.Call(t, "", "").Want(t, http.StatusOK)
	f.Send(t, http.MethodGet, "/healthz", nil).Want(t, http.StatusOK)
}

// In namespaces of its own, the edge is an ordinary user on what looks like cgroup
// v2, and finds only the test's stand-in for systemd-run.
func TestAnOrdinaryUserIsPutInAScopeOnce(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	asUser := []string{"unshare", "--map-root-user", "--mount", "sh", "-ec", `
		mount -t tmpfs tmpfs /sys/fs/cgroup
		touch /sys/fs/cgroup/cgroup.controllers
		exec unshare --map-user=1000 env -u NEPTUNE_NO_SCOPE XDG_RUNTIME_DIR="$0" PATH="$0" "$@"`, dir}
	if output, err := exec.Command(asUser[0], append(asUser[1:], "/bin/true")...).CombinedOutput(); err != nil {
		testenv.Lacks(t, "cannot make namespaces: "+string(output))
	}
	standIn := "#!/bin/sh\necho \"$*\" >>\"$XDG_RUNTIME_DIR/calls\"\nshift 5\n[ \"$1\" = true ] || exec \"$@\"\n"
	// A shell writes it, since a file that this process has open may not be executed.
	must(t, exec.Command("sh", "-c", `printf %s "$1" >"$0" && chmod +x "$0"`, filepath.Join(dir, "systemd-run"), standIn).Run())

	testbed.Start(t, testbed.Options{Wrap: asUser})
	calls, err := os.ReadFile(filepath.Join(dir, "calls"))
	must(t, err)
	const scope = "--user --scope --quiet -p Delegate=yes "
	if lines := strings.Split(strings.TrimSpace(string(calls)), "\n"); len(lines) != 2 || lines[0] != scope+"true" ||
		!strings.HasPrefix(lines[1], scope) || !strings.Contains(lines[1], " up --port 0 ") {
		t.Errorf("systemd-run was called with %q", lines)
	}
}
