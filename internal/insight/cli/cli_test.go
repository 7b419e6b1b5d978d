package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/insight/insighttest"
	"github.com/faas-neptune/faas-neptune/model"
)

// platform has one function that is late, and a warning that tries to steer the terminal.
func platform(t *testing.T) http.Handler {
	t.Helper()
	return insighttest.Freeze(t, func(w *insighttest.World) {
		w.AddCommunity("c0", "a0", "b0")
		w.Deploy("primes", map[string]string{"neptune.response-time": "40ms"}, "a0")
		w.Deploy("cart.shop", nil, "b0")
		w.Warnings = []string{"CPU is not\x1b[2J enforced"}
		w.Record(model.Started, "primes", "primes started\non a0")
		w.Play(15, insighttest.Calls{Function: "primes", From: "b0", To: "a0", Rate: 20, Handling: 10 * time.Millisecond, CPU: 10 * time.Millisecond})
	})
}

func serve(t *testing.T, handler http.Handler) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	t.Setenv("OPENFAAS_URL", server.URL+"/")
	t.Setenv("OPENFAAS_CONFIG", t.TempDir())
	return server.URL
}

func client(t *testing.T, options Options) *Client {
	t.Helper()
	c, err := NewClient(options)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// says checks an output or an error, with runs of spaces taken as one.
func says(t *testing.T, output fmt.Stringer, err error, parts ...string) {
	t.Helper()
	text := fmt.Sprint(output, err)
	for _, part := range parts {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCommandsPrintWhatTheGatewaySays(t *testing.T) {
	serve(t, platform(t))
	var out bytes.Buffer
	c := client(t, Options{})
	says(t, &out, c.Status(t.Context(), &out),
		"primes ready 1 20.0 50 ms 40 ms 100% 0% missing-target 0 ms/s 200m/500m a0", "cart.shop ready 1 0.0 - - - - idle 0 ms/s 0m/50m b0",
		"a0 ready c0 0.0 1 500m/1000m 200m 128Mi/1Gi", `see "neptune explain primes"`, "Warning: CPU is not [2J enforced")
	if strings.ContainsRune(out.String(), '\x1b') || !strings.Contains(out.String(), "primes started on a0") {
		t.Errorf("control characters got through: %q", &out)
	}
	says(t, &out, c.Explain(t.Context(), &out, "primes"),
		"The cause is the network", "40 ms crossing the network ####################", "a0 100% of its requests come from b0")
	says(t, &out, c.Suggest(t.Context(), &out, "primes"), "annotations: neptune.response-time: 80ms neptune.memory: 48Mi", "80ms (now 40ms)")

	if names, err := c.FunctionNames(t.Context()); !slices.Equal(names, []string{"primes", "cart.shop"}) {
		t.Errorf("completions = %v, %v", names, err)
	}
}

func TestNamespaceLimitsTheStatusAndCompletesAName(t *testing.T) {
	serve(t, platform(t))
	var (
		out    bytes.Buffer
		status insight.Status
	)
	c := client(t, Options{Namespace: "shop", JSON: true})
	if err := c.Status(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	if err := json.NewDecoder(&out).Decode(&status); err != nil || len(status.Functions) != 1 || len(status.Functions[0].Instances) != 1 {
		t.Errorf("functions = %+v, %v", status.Functions, err)
	}
	says(t, &out, c.Explain(t.Context(), &out, "cart"), `"verdict": "no-traffic"`)
}

func TestLogins(t *testing.T) {
	handler := platform(t)
	gateway := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != basic("admin", "right") {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		handler.ServeHTTP(w, r)
	}))
	saved := func(gateway, password string) string {
		return fmt.Sprintf("auths:\n- {gateway: %q, auth: basic, token: %s}\n", gateway, strings.TrimPrefix(basic("admin", password), "Basic "))
	}
	for name, c := range map[string]struct{ config, file, gateway, want string }{
		"faas-cli's":        {config: saved(gateway, "right"), want: "FUNCTION"},
		"the data folder's": {config: saved(gateway, "stale"), file: "right\n", want: "FUNCTION"},
		"in the URL":        {gateway: strings.Replace(gateway, "//", "//admin:right@", 1), want: "at " + gateway},
		"another gateway's": {config: saved("http://127.0.0.1:1", "right"), want: `wants a login: run "faas-cli login --gateway ` + gateway},
		"a wrong one":       {config: saved(gateway, "stale"), want: "refused the saved login"},
		"a broken file":     {config: "auths: 3", want: "config.yml cannot be read"},
	} {
		t.Run(name, func(t *testing.T) {
			write(t, filepath.Join(os.Getenv("OPENFAAS_CONFIG"), "config.yml"), c.config)
			options := Options{Gateway: c.gateway, User: "admin"}
			if c.file != "" {
				options.PasswordFiles = []string{write(t, filepath.Join(t.TempDir(), "password"), c.file)}
			}
			var out bytes.Buffer
			says(t, &out, client(t, options).Status(t.Context(), &out), c.want)
		})
	}
}

func TestTheLocalPasswordStaysOnThisMachine(t *testing.T) {
	t.Setenv("OPENFAAS_CONFIG", t.TempDir())
	files := []string{write(t, filepath.Join(t.TempDir(), "password"), "secret")}
	// No request is made.
	for gateway, logins := range map[string]int{"localhost:1": 1, "http://[::1]:1": 1, "edge.invalid": 0, "http://127.0.0.1.invalid": 0} {
		if c := client(t, Options{Gateway: gateway, PasswordFiles: files}); len(c.logins) != logins {
			t.Errorf("%s would get %d logins, want %d", gateway, len(c.logins), logins)
		}
	}
}

func TestErrorsSayWhatToDo(t *testing.T) {
	var out bytes.Buffer
	serve(t, platform(t))
	says(t, &out, client(t, Options{}).Explain(t.Context(), &out, "nope"), `"neptune status" lists the functions`)
	says(t, &out, client(t, Options{}).Explain(t.Context(), &out, "../x"), "lower-case letters")
	_, err := NewClient(Options{Gateway: "ftp://admin:hush@host"})
	says(t, &out, err, `--gateway "host": use a URL`)

	for want, handler := range map[string]http.Handler{
		"is not a neptune gateway":        http.NotFoundHandler(),
		"does not answer as a neptune":    http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") }),
		"redirects to /elsewhere":         http.RedirectHandler("/elsewhere", http.StatusFound),
		`start "neptune up", or name a g`: http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }),
	} {
		serve(t, handler)
		says(t, &out, client(t, Options{}).Status(t.Context(), &out), want)
	}
}

func TestWatchOutlastsAFailure(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	handler := platform(t)
	var requests atomic.Int32
	serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch requests.Add(1) {
		case 1, 3:
			handler.ServeHTTP(w, r)
		case 2:
			http.Error(w, "restarting", http.StatusServiceUnavailable)
		default:
			stop()
		}
	}))
	var out, errOut bytes.Buffer
	if err := client(t, Options{JSON: true}).Watch(ctx, &out, &errOut, 100*time.Millisecond); err != nil {
		t.Fatal(err)
	}
	if lines := strings.Split(strings.TrimSpace(out.String()), "\n"); len(lines) != 2 || !json.Valid([]byte(lines[1])) {
		t.Errorf("want two lines of JSON, got:\n%s", &out)
	}
	says(t, &errOut, nil, "answered 503: restarting")
}

func TestAWatchFitsItsScreen(t *testing.T) {
	got := screen("a long line\n2\n3\n4\n5\n", 6, 4)
	if want := "\x1b[Ha lon\x1b[K\n2\x1b[K\n(3 mo\x1b[K\n\x1b[J"; got != want {
		t.Errorf("screen = %q, want %q", got, want)
	}
}
