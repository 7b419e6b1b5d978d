//go:build compat

package compat_test

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// The details of the queue's old format are tested in internal/async.
func TestADataDirectoryOfTheReleaseOpensWhole(t *testing.T) {
	release := os.Getenv("NEPTUNE_RELEASED_BINARY")
	if release == "" {
		t.Fatal(`NEPTUNE_RELEASED_BINARY is not set: run "make test-compat"`)
	}
	options := testbed.Options{
		Binary: release, DataDir: filepath.Join(t.TempDir(), "data"),
		Topology: conformance.TwoNodes, FunctionsDir: filepath.Dir(conformance.Probe(t)),
	}
	old := testbed.Start(t, options)
	p := conformance.Platform{Client: old.Client, Image: "probe"}
	p.Manage(t, http.MethodPost, "/system/namespace/", `{"name": "team", "labels": {"owner": "ada"}}`).Want(t, http.StatusAccepted)
	p.Manage(t, http.MethodPost, "/system/secrets", `{"name": "key", "namespace": "team", "rawValue": "AP9rZXk="}`).Want(t, http.StatusAccepted)
	spec := p.Spec("far", "neptune.response-time=200ms", "com.openfaas.scale.max=3", "colour=blue")
	spec.Namespace, spec.Secrets, spec.Constraints = "team", []string{"key"}, []string{"zone=south"}
	far, plain := p.Start(t, spec), p.Start(t, p.Spec("plain"))

	// The calls wait for a file, so they are still in the queue at the end.
	inbox, gate := p.Inbox(t), t.TempDir()
	queued := map[string]bool{"small": true, strings.Repeat("large", 10_000): true}
	for body := range queued {
		plain.Queue(t, "/cat?until="+gate+"/open", body, inbox.Header).Want(t, http.StatusAccepted)
	}
	before := stored(t, old, far, plain)
	old.Kill()
	testbed.WriteFile(t, gate, "open", "")

	options.Binary = ""
	edge := testbed.Start(t, options)
	far.Client, plain.Client = edge.Client, edge.Client
	if after := stored(t, edge, far, plain); !reflect.DeepEqual(after, before) {
		t.Errorf("the release held\n%+v\nand this build holds\n%+v", before, after)
	}
	// This call enters at one node and runs on the other, so it crosses the peer port.
	if reply := far.Call(t, "/secret?name=key", "").Want(t, http.StatusOK); reply.Body != "\x00\xffkey" || reply.Header.Get("X-Neptune-Node") != "b" {
		t.Errorf("the secret is %q, from node %q", reply.Body, reply.Header.Get("X-Neptune-Node"))
	}
	ran := map[string]bool{}
	for range queued {
		ran[inbox.Next(t).Want(t, http.StatusOK).Body] = true
	}
	if !maps.Equal(ran, queued) {
		t.Error("the queued calls ran with other bodies")
	}
}

// holdings are what a platform shows of its data directory.
type holdings struct {
	password, namespace, secrets string
	keys                         map[string]string
	functions                    []types.FunctionStatus
}

func stored(t *testing.T, edge *testbed.Edge, functions ...conformance.Function) holdings {
	t.Helper()
	p := conformance.Platform{Client: edge.Client}
	h := holdings{
		password:  edge.Password,
		namespace: p.Manage(t, http.MethodGet, "/system/namespace/team", "").Want(t, http.StatusOK, "ada").Body,
		secrets:   p.Manage(t, http.MethodGet, "/system/secrets?namespace=team", "").Want(t, http.StatusOK, "key").Body,
		keys:      map[string]string{},
	}
	// Any folder is searched, so that keys made afresh in another one show too.
	files, err := filepath.Glob(filepath.Join(edge.DataDir, "*", "tls.*"))
	if err != nil || len(files) == 0 {
		t.Fatalf("found no peer keys: %v", err)
	}
	for _, file := range files {
		key, err := os.ReadFile(file)
		must(t, err)
		h.keys[file] = fmt.Sprintf("%x", sha256.Sum256(key))
	}
	for _, f := range functions {
		status := f.Describe(t)
		// These describe the run, and are not stored.
		status.Replicas, status.AvailableReplicas, status.InvocationCount, status.Usage = 0, 0, 0, nil
		h.functions = append(h.functions, status)
	}
	return h
}
