package local

import (
	"bytes"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider/local/internal/store"
)

func TestWhatIsStoredSurvivesARestart(t *testing.T) {
	r, ctx := open(t), t.Context()
	for _, name := range []string{"team", "gone"} {
		must(t, r.CreateNamespace(ctx, types.FunctionNamespace{Name: name, Labels: map[string]string{"k": "v"}}))
		must(t, r.CreateSecret(ctx, name, "key", []byte(name)))
		must(t, r.Scale(ctx, r.deploy("f."+name, withSecrets("key"), withAnnotation("neptune.response-time", "1s")).ID, 3))
	}
	must(t, r.DeleteNamespace(ctx, "gone"))
	must(t, r.Remove(ctx, r.deploy("removed").ID))
	before := r.state().Functions

	r = r.reopen()
	if after := r.state().Functions; len(after) != 1 || !reflect.DeepEqual(after, before) {
		t.Errorf("functions %v became %v", before, after)
	}
	if spaces, _ := r.Namespaces(ctx); len(spaces) != 2 || spaces[1].Name != "team" || spaces[1].Labels["k"] != "v" {
		t.Errorf("namespaces %v", spaces)
	}
	if value, err := r.secret("team", "key"); string(value) != "team" {
		t.Errorf("secret %q: %v", value, err)
	}
	must(t, r.CreateNamespace(ctx, types.FunctionNamespace{Name: "gone"}))
	if names, _ := r.Secrets(ctx, "gone"); len(names) > 0 {
		t.Errorf("a deleted namespace's secrets came back: %v", names)
	}
}

func TestApplyChangesAllOrNothingAndOnlyWhatDiffers(t *testing.T) {
	r, ctx := open(t), t.Context()
	same, changed := r.deploy("same"), r.deploy("changed")
	before := r.state().Functions
	stack := []*model.Function{function(t, "same"), function(t, "changed", withEnv("a", "b")), function(t, "new.team")}
	wantError(t, r.Apply(ctx, append(stack, function(t, "bad", withImage("typo")))), model.ErrInvalid, "function bad", "typo")
	if !reflect.DeepEqual(r.state().Functions, before) {
		t.Fatal("a refused stack changed something")
	}
	must(t, r.Apply(ctx, stack))
	if now := r.state().Functions; len(now) != 3 || now[same.ID].Revision != same.Revision || now[changed.ID].Revision == changed.Revision {
		t.Errorf("applied as %v", now)
	}
}

func TestAFunctionThatThisReleaseRefusesHoldsUpNoOther(t *testing.T) {
	r := open(t)
	r.deploy("good")
	must(t, r.store.Apply(store.Change{
		Key:   functionKey(model.FunctionID{Name: "odd", Namespace: model.DefaultNamespace}),
		Value: []byte(`{"spec": {"service": "odd", "image": "puppet", "annotations": {"neptune.future": "1"}}}`),
	}))
	r = r.reopen()
	wantWords(t, strings.Join(r.Info().Warnings, "\n"), "odd.openfaas-fn is not run", "neptune.future")
	if functions := r.state().Functions; len(functions) != 1 {
		t.Errorf("loaded %v", functions)
	}
	r.deploy("odd")
	if warnings := strings.Join(r.Info().Warnings, "\n"); strings.Contains(warnings, "odd") {
		t.Errorf("after it was deployed again: %s", warnings)
	}
}

func TestASecretsNameCannotLeaveItsFolder(t *testing.T) {
	parent := t.TempDir()
	r, ctx := open(t, func(config *Config) { config.DataDir = filepath.Join(parent, "a", "data") }), t.Context()
	for _, name := range []string{"../escaped", "../../../../escaped", filepath.Join(parent, "escaped"), "a/escaped", `..\escaped`, "..", ".", "", "a\x00"} {
		wantError(t, r.CreateSecret(ctx, model.DefaultNamespace, name, []byte("x")), model.ErrInvalid, "such as api-key")
		wantError(t, r.UpdateSecret(ctx, model.DefaultNamespace, name, []byte("x")), model.ErrNotFound)
		wantError(t, r.CreateSecret(ctx, name, "key", []byte("x")), model.ErrNotFound)
		unchecked := function(t, "f")
		unchecked.Spec.Secrets = []string{name}
		wantError(t, r.Deploy(ctx, unchecked), model.ErrInvalid, "no such secret")
	}
	must(t, filepath.WalkDir(parent, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, "escaped") {
			t.Error(path, "was written")
		}
		return err
	}))
}

func TestASecretsValueIsInNoLogEventOrState(t *testing.T) {
	const value = "hunter2-hunter2"
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	defer log.Close()
	r, ctx := open(t, func(config *Config) {
		config.Log = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	}), t.Context()
	must(t, r.CreateSecret(ctx, model.DefaultNamespace, "key", []byte(value)))
	in := r.run("f", withSecrets("key"))
	must(t, r.UpdateSecret(ctx, model.DefaultNamespace, "key", []byte(value+"-new")))
	wantWords(t, tryCall(in, "/secret?key"), value)
	tryCall(in, "/exit?1")
	in = r.awaitRestart(in)

	shown := fmt.Sprintf("%+v", []any{
		r.CreateSecret(ctx, model.DefaultNamespace, "key", []byte(value)), r.CreateSecret(ctx, model.DefaultNamespace, "Bad", []byte(value)),
		r.Events(), r.Info(), *r.state(), *r.state().Functions[in.Function], r.log("f"), environOf(t, in),
	})
	must(t, r.Close())
	logged, err := os.ReadFile(log.Name())
	must(t, err)
	if !bytes.Contains(logged, []byte("exited with status 1")) || strings.Contains(shown+string(logged), value) {
		t.Errorf("shown: %s\nlogged: %s", shown, logged)
	}
	if info, err := os.Stat(filepath.Join(r.config.DataDir, store.FileName)); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the store is not private: %v, %v", info, err)
	}
}

func TestNodesStateTheirQuotaPeriodAndEmulatedGPU(t *testing.T) {
	for _, hasGPU := range []bool{false, true} {
		nodes := open(t, func(config *Config) {
			config.CPUPeriod, config.hasGPU = 50*time.Millisecond, func() bool { return hasGPU }
			config.Nodes = []model.Node{{Name: "gpu", GPU: model.Accelerator{Count: 1}}, {Name: "plain"}}
		}).state().Nodes
		if nodes[0].QuotaPeriod != 50*time.Millisecond || nodes[0].GPU.Emulated == hasGPU || nodes[1].GPU.Emulated {
			t.Errorf("with a real GPU %v, the nodes are %+v", hasGPU, nodes)
		}
	}
}

func TestAnOlderPlanNeverReplacesANewerOne(t *testing.T) {
	r := open(t)
	for _, version := range []uint64{1, 3, 2} {
		must(t, r.PublishPlan(t.Context(), &model.Plan{Community: "c0", Version: version}))
	}
	if version := r.state().Plans["c0"].Version; version != 3 {
		t.Errorf("plan %d is held", version)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	t.Setenv("DOCKER_HOST", "unix://"+filepath.Join(t.TempDir(), "none"))
	for want, change := range map[string]func(*Config){
		"use auto, process or docker":    func(c *Config) { c.Runtime = "podman" },
		"use a duration from 1ms to 1s":  func(c *Config) { c.CPUPeriod = time.Minute },
		"functions directory":            func(c *Config) { c.FunctionsDir = filepath.Join(c.DataDir, "absent") },
		"set DOCKER_HOST, or use --runt": func(c *Config) { c.Runtime = Docker },
	} {
		config := testConfig(t.TempDir())
		change(&config)
		_, err := Open(t.Context(), config)
		wantError(t, err, nil, want)
	}
}

func TestAutoSaysWhatItRunsAndWhyItCannot(t *testing.T) {
	t.Setenv("DOCKER_HOST", "unix://"+filepath.Join(t.TempDir(), "none"))
	r := open(t, func(c *Config) { c.Runtime = Auto })
	r.deploy("bundled")
	wantWords(t, r.Events()[0].Text, "run as the bundled example puppet", "--runtime docker")
	wantError(t, r.Deploy(t.Context(), function(t, "f", withImage("localhost/other"))), model.ErrInvalid, "has puppet", "no Docker engine answers")
}

func TestBackoffDoublesToItsCapAndStartsOverAfterALastingRun(t *testing.T) {
	var pauses []string
	var pause time.Duration
	for _, ran := range append(make([]time.Duration, 11), lastingRun, 0) {
		pause = nextBackoff(pause, ran)
		pauses = append(pauses, pause.String())
	}
	if want := strings.Fields("100ms 200ms 400ms 800ms 1.6s 3.2s 6.4s 12.8s 25.6s 30s 30s 100ms 200ms"); !slices.Equal(pauses, want) {
		t.Errorf("pauses %v, want %v", pauses, want)
	}
}
