package e2e

import (
	"context"
	"net/http"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestBadAnnotationIsRefusedAndChangesNothing(t *testing.T) {
	t.Parallel()
	edge := testbed.Start(t, testbed.Options{})
	edge.Deploy(t, testbed.Function("primes", "primes", withTarget))
	before := edge.Status(t)

	for setting, form := range map[string]string{
		"neptune.response-time=200": "200ms",
		"neptune.memory=128MB":      "128Mi",
		"neptune.cpu-max=lots":      "250m",
		"neptune.latency=1s":        "neptune.response-time",
	} {
		code, err := edge.SDK().Update(t.Context(), testbed.Function("primes", "primes", setting))
		if code != http.StatusBadRequest || err == nil {
			t.Fatalf("%s: %d, %v", setting, code, err)
		}
		key, _, _ := strings.Cut(setting, "=")
		mentions(t, err.Error(), key, form)
	}

	after := edge.Status(t)
	if was, is := before.Function("primes"), after.Function("primes"); was.Revision != is.Revision || was.Instances[0].PID != is.Instances[0].PID {
		t.Errorf("the function went from %+v to %+v", was, is)
	}
}

func TestBadFileIsRefusedAndChangesNothing(t *testing.T) {
	t.Parallel()
	const stack = "provider: {name: openfaas}\nfunctions:\n  primes: {image: echo}\n  added: {image: echo}\n"
	edge := testbed.Start(t, testbed.Options{})
	edge.Deploy(t, testbed.Function("primes", "primes", withTarget))
	before, err := edge.SDK().GetFunction(t.Context(), "primes", "")
	if err != nil {
		t.Fatal(err)
	}
	if err := edge.Stop(); err != nil {
		t.Fatal(err)
	}

	for _, bad := range []struct {
		flag, text string
		says       []string
	}{
		{"--topology", "nodes: [{name: a0, cores: many, memory: 1Gi}]", []string{"bad.yml:1", "cores", "250m"}},
		{"--topology", strings.Replace(twoAreas, "40ms", "40", 1), []string{"rtt", "40ms"}},
		{"--topology", strings.Replace(twoAreas, "[a0, b0]", "[a0, c9]", 1), []string{"between", "c9", "b0"}},
		{"--stack", stack + "  last: {image: echo, annotations: {neptune.memory: 128m}}", []string{"bad.yml:5", "neptune.memory", "128Mi"}},
		{"--stack", stack + "  last: {image: absent}", []string{"last", "absent", "primes"}},
	} {
		path := testbed.WriteFile(t, t.TempDir(), "bad.yml", bad.text)
		ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
		t.Cleanup(cancel)
		output, err := exec.CommandContext(ctx, testbed.Binary(t),
			"up", "--port", "0", "--runtime", "process", "--data-dir", edge.DataDir, bad.flag, path).CombinedOutput()
		if err == nil || ctx.Err() != nil {
			t.Fatalf("it accepted:\n%s", bad.text)
		}
		mentions(t, strings.ReplaceAll(string(output), filepath.Dir(path), ""), bad.says...)
	}

	edge.Restart(t)
	after, err := edge.SDK().GetFunctions(t.Context(), "")
	if err != nil || len(after) != 1 || after[0].Image != before.Image || !reflect.DeepEqual(after[0].Annotations, before.Annotations) {
		t.Errorf("the functions are now %+v, %v", after, err)
	}
}
