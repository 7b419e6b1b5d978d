package manifest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/types"
	"github.com/openfaas/go-sdk/stack"

	"github.com/faas-neptune/faas-neptune/model"
)

const (
	header = "provider: {name: openfaas}\nfunctions:\n"

	fullStack = `version: 1.0
provider:
  name: openfaas
  gateway: http://127.0.0.1:8080
x-defaults: &defaults
  lang: go
  readonly_root_filesystem: yes
  image: overridden
  annotations:
    neptune.response-time: 200ms
    note: |
      café
      second line
functions:
  shop:
    <<: *defaults
    image: acme/shop:${TAG:-latest}
    namespace: ${SPACE:-staging}
    fprocess: ./handler
    environment: {debug: true, ratio: 1.10, code: 007, price: $$5, empty: }
    labels:
      com.openfaas.scale.min: 2
    secrets: [api-key]
    constraints: ["zone=north"]
    limits: {cpu: 0.5, memory: 128Mi}
  echo:
    image: echo
`
)

func readStack(text string) ([]*model.Function, error) {
	return inMemory(map[string]string{"stack.yml": text}).stack("stack.yml")
}

func TestStackIsReadAsOpenFaaSReadsIt(t *testing.T) {
	t.Setenv("TAG", "1.2")
	t.Setenv("SPACE", "")
	services, err := stack.ParseYAMLData([]byte(fullStack), "", "", true)
	if err != nil {
		t.Fatal(err)
	}
	shop := services.Functions["shop"]
	want := types.FunctionDeployment{
		Service: "shop", Image: "acme/shop:1.2", Namespace: "staging", EnvProcess: shop.FProcess,
		EnvVars: shop.Environment, Constraints: *shop.Constraints, Secrets: shop.Secrets,
		Labels: shop.Labels, Annotations: shop.Annotations, ReadOnlyRootFilesystem: true,
		Limits: &types.FunctionResources{CPU: shop.Limits.CPU, Memory: shop.Limits.Memory},
	}
	versions := savedAs(fullStack)
	versions["clean"] = fullStack
	versions["document markers"] = "---\n" + fullStack + "...\n---\n"
	for how, text := range versions {
		functions, err := readStack(text)
		if err != nil || len(functions) != 2 {
			t.Fatalf("%s: %d functions, %v", how, len(functions), err)
		}
		if !reflect.DeepEqual(functions[0].Spec, want) || functions[1].ID.String() != "echo.openfaas-fn" {
			t.Errorf("%s: got %+v and %v\nwant %+v", how, functions[0].Spec, functions[1].ID, want)
		}
	}
}

func TestEnvironmentFilesOverrideInOrder(t *testing.T) {
	beside, working := t.TempDir(), t.TempDir()
	t.Chdir(working)
	for path, text := range map[string]string{
		filepath.Join(beside, "stack.yml"): header + "  f: {image: f, environment: {a: 0, b: 0, c: 0}, environment_file: [one.yml, two.yml]}",
		filepath.Join(beside, "one.yml"):   savedAs("environment:\n  b: 1\n  c: 1\n")["UTF-16LE"],
		filepath.Join(working, "one.yml"):  "environment: {b: the one beside the stack wins}",
		filepath.Join(working, "two.yml"):  "environment:\n  c: ${KEPT}",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	functions, err := ReadStack(filepath.Join(beside, "stack.yml"))
	if err != nil {
		t.Fatal(err)
	}
	if got, want := functions[0].Spec.EnvVars, map[string]string{"a": "0", "b": "1", "c": "${KEPT}"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func badStacks() map[string]string {
	const f = header + "  f:\n    image: f\n" // the next line is the fifth
	return map[string]string{
		f + "    annotations:\n      neptune.response-time: 200": `stack.yml:6: functions.f: neptune.response-time "200": the unit is missing; use a duration such as 200ms`,
		f + "    limits:\n      cpu: 1\n      memory: 128m":      `stack.yml:7: functions.f: limits.memory "128m": "m" means thousandths of a byte; use a quantity such as 128Mi`,
		f + "    labels:\n      neptune.memory: 1Gi":             `stack.yml:6: functions.f: neptune.memory "1Gi": this is set as a label`,
		f + "    anotations: {a: b}":                             "stack.yml:5: functions.f.anotations: unknown key; use annotations",
		f + "    limits: {memroy: 1Gi}":                          "stack.yml:5: functions.f.limits.memroy: unknown key; use memory",
		f + "    annotations:\n    neptune.memory: 1Gi":          "stack.yml:6: functions.f.neptune.memory: indent it under annotations",
		f + "    environment:\n      - A=b":                      "stack.yml:5: functions.f.environment: use keys and values, such as LOG_LEVEL: debug",
		f + "    environment:\n      A: [1]":                     "stack.yml:6: functions.f.environment.A: use a single value",
		f + "    secrets: api-key":                               `stack.yml:5: functions.f.secrets "api-key": use a list, such as [api-key]`,
		f + "    secrets: [../key]":                              `stack.yml:5: functions.f: secrets "../key": use lower-case`,
		f + "    readonly_root_filesystem: maybe":                `stack.yml:5: functions.f.readonly_root_filesystem "maybe": use true or false`,
		f + "    environment_file: [gone.yml]":                   `stack.yml:5: functions.f.environment_file[0] "gone.yml": open gone.yml: file does not exist`,
		f + "    environment_file: [dot.env]":                    "dot.env:1: use keys and values, such as environment: {LOG_LEVEL: debug}",
		f + "    environment_file: [flat.yml]":                   "flat.yml:1: put the variables under a key",
		f + "    environment_file: [slow.yml]":                   `slow.yml:2: functions.f: exec_timeout "soon": use a duration`,
		f + "  f:\n    image: g":                                 "stack.yml:5: functions.f: already set on line 3",
		f + "    fprocess: ${OPEN":                               "stack.yml:5: bad variable",
		f + "\tlang: go":                                         "line 5 is indented with a tab",
		"```yaml\n" + f:                                          "line 1 is a Markdown fence",
		f + "    lang:\u00a0go\n    a: b":                        "line 5 has a no-break space",
		f + "---\nfunctions: {}":                                 "stack.yml:6: a second YAML document",
		f + "version: 2":                                         `stack.yml:5: version "2": use 1.0`,
		header + "  My_Fn: {image: f}":                           "stack.yml:3: functions.My_Fn: use at most 63 lower-case letters",
		header + "  f:\n    image: ${UNSET}":                     `stack.yml:4: functions.f: image "": use an image reference`,
		header:                                                   "stack.yml:2: functions: missing",
		"":                                                       "stack.yml: provider.name: use provider: {name: openfaas}",
	}
}

func TestStackMistakesNameTheLineTheFieldAndAValidForm(t *testing.T) {
	for text, want := range badStacks() {
		functions, err := inMemory(map[string]string{
			"stack.yml": text, "dot.env": "KEY=hunter2\n", "flat.yml": "KEY: hunter2\n", "slow.yml": "environment:\n  exec_timeout: soon\n",
		}).stack("stack.yml")
		wantMistake(t, err, want)
		if functions != nil || strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("%q gave functions %v and error %v", text, functions, err)
		}
	}
}

func TestEveryMistakeIsReportedAtOnce(t *testing.T) {
	_, err := readStack(header + "  f: {image: f, limits: {cpu: lots, memory: 1GB}}\n  g: {}")
	for _, want := range []string{"limits.cpu", "limits.memory", "functions.g: image"} {
		wantMistake(t, err, want)
	}
}

func TestNestedAnchorsDoNotMultiplyTheWork(t *testing.T) {
	var text strings.Builder
	text.WriteString("x-0: &a0 {image: f}\n")
	for i := range 60 {
		fmt.Fprintf(&text, "x-%d: &a%[1]d {<<: [*a%d, *a%[2]d]}\n", i+1, i)
	}
	if functions, err := readStack(text.String() + header + "  f: *a60"); err != nil || functions[0].Spec.Image != "f" {
		t.Errorf("got %v, %v", functions, err)
	}
}

func FuzzStack(f *testing.F) {
	f.Add(fullStack)
	f.Add(header + "  f: &f {<<: *f, image: '${TAG:2:-9}'}")
	for text := range badStacks() {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		functions, err := readStack(text)
		if err != nil && (!errors.Is(err, model.ErrInvalid) || !strings.Contains(err.Error(), "stack.yml")) {
			t.Fatalf("the error does not name the file: %v", err)
		}
		if (err == nil) == (len(functions) == 0) {
			t.Fatalf("%d functions and error %v", len(functions), err)
		}
		for _, fn := range functions {
			if _, err := model.NewFunction(fn.Spec); err != nil {
				t.Fatalf("the API would refuse it: %v", err)
			}
		}
	})
}
