package functions_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/functions"
	"github.com/faas-neptune/faas-neptune/functions/echo"
	"github.com/faas-neptune/faas-neptune/functions/primes"
	"github.com/faas-neptune/faas-neptune/functions/shop"
	"github.com/faas-neptune/faas-neptune/internal/leaf/manifest"
	"github.com/faas-neptune/faas-neptune/model"
)

func TestPrimesAreCounted(t *testing.T) {
	for query, want := range map[string]string{
		"": "1229\n", "?n=2": "0\n", "?n=3": "1\n", "?n=100000": "9592\n",
		"?n=ten": "n \"ten\": use a whole number from 0 to 100000000\n",
	} {
		reply := httptest.NewRecorder()
		primes.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/"+query, nil))
		if got := reply.Body.String(); got != want {
			t.Errorf("%q: got %q, want %q", query, got, want)
		}
	}
}

func TestEchoReturnsALargeBody(t *testing.T) {
	server := httptest.NewServer(echo.Handler())
	defer server.Close()
	sent := strings.Repeat("0123456789", 100_000)
	reply, err := server.Client().Post(server.URL+"/a?b", "text/csv", strings.NewReader(sent))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	got, err := io.ReadAll(reply.Body)
	if err != nil || string(got) != sent || reply.Header.Get("X-Echo-Uri") != "/a?b" || reply.Header.Get("Content-Type") != "text/csv" {
		t.Errorf("got %d of %d bytes, with %v and the error %v", len(got), len(sent), reply.Header, err)
	}
}

func TestAnUnknownExampleListsTheOthers(t *testing.T) {
	if err := functions.Serve(t.Context(), "nope"); err == nil || !strings.Contains(err.Error(), "echo, infer, primes, shop") {
		t.Errorf("got %v", err)
	}
}

func TestTheShopsStackMatchesItsTable(t *testing.T) {
	stack, err := manifest.ReadStack("shop/stack.yml")
	table := shop.Functions()
	if err != nil || len(stack) != len(table) {
		t.Fatalf("read %d functions, want %d: %v", len(stack), len(table), err)
	}
	for i, fn := range stack {
		want := table[i]
		if fn.ID.Name != want.Name || fn.Spec.EnvVars["SHOP_FUNCTION"] != want.Name ||
			fn.ResponseTime != want.Target || fn.Memory != model.Bytes(want.MemoryMiB)*model.MiB {
			t.Errorf("%s has %v, %v and %v, want %s with %v and %d MiB", fn.ID, fn.Spec.EnvVars, fn.ResponseTime, fn.Memory, want.Name, want.Target, want.MemoryMiB)
		}
	}
}

func TestTheInferenceStackRunsOnBothDevices(t *testing.T) {
	stack, err := manifest.ReadStack("infer/stack.yml")
	if err != nil {
		t.Fatal(err)
	}
	if fn := stack[0]; fn.GPUMemory == 0 || fn.GPUOnly || fn.Image(model.GPU) == fn.Image(model.CPU) {
		t.Errorf("read %+v", fn.Settings)
	}
}
