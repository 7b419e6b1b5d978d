package manifest

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/leaf/charset"
	"github.com/faas-neptune/faas-neptune/model"
)

// ReadStack returns the functions of an OpenFaaS stack file, in the file's
// order, as "faas-cli deploy" would send them.
//
// Like faas-cli it ignores keys that it does not know, but it refuses one that
// looks like a misspelling. An environment_file is looked for beside the stack
// file, and then in the working directory.
func ReadStack(path string) ([]*model.Function, error) { return newReader().stack(path) }

func (r *reader) stack(path string) ([]*model.Function, error) {
	root, err := r.open(path)
	if err != nil {
		return nil, err
	}
	stack, ok := root.mapping("functions: {primes: {image: primes}}")
	if !ok {
		return nil, r.err()
	}
	checkHeader(stack)

	var functions []*model.Function
	entries, ok := stack.get("functions").mapping("primes: {image: primes}")
	if ok && len(entries.keys) == 0 {
		entries.fail("missing; add a function such as primes: {image: primes}")
	}
	for _, name := range entries.keys {
		functions = append(functions, readFunction(name, entries.get(name)))
	}
	if err := r.err(); err != nil {
		return nil, err
	}
	return functions, nil
}

// checkHeader is as strict as faas-cli, so that what works here works there.
func checkHeader(stack mapping) {
	if version := stack.get("version"); !slices.Contains([]string{"", "1.0"}, version.text()) {
		version.fail("use 1.0")
	}
	if provider, ok := stack.get("provider").mapping("name: openfaas"); ok && provider.get("name").text() != "openfaas" {
		provider.get("name").fail("use provider: {name: openfaas}")
	}
}

// function is one entry of a stack. It remembers where each of a deployment's
// fields was written, under the name that package model knows it by.
type function struct {
	mapping
	places map[string]value
}

func readFunction(name string, v value) *model.Function {
	if !v.reader.afford(functionCost, v.file, v.line) {
		return nil
	}
	before := len(v.reader.mistakes)
	entry, ok := v.mapping("image: primes")
	if !ok {
		return nil
	}
	f := function{mapping: entry, places: map[string]value{}}
	spec := types.FunctionDeployment{
		Service:                name,
		Image:                  f.get("image").text(),
		Namespace:              f.get("namespace").text(),
		EnvProcess:             f.get("fprocess").text(),
		EnvVars:                f.environment(),
		Constraints:            f.items("constraints", `["zone=north"]`),
		Secrets:                f.items("secrets", "[api-key]"),
		Annotations:            f.metadata("annotations", "neptune.response-time: 200ms"),
		Labels:                 f.metadata("labels", "com.openfaas.scale.min: 2"),
		Limits:                 f.resources("limits"),
		Requests:               f.resources("requests"),
		ReadOnlyRootFilesystem: optional(f.get("readonly_root_filesystem"), parseBool),
	}
	if len(v.reader.mistakes) > before || v.reader.stopped {
		return nil // the values that could not be read would be blamed again
	}
	f.checkSpelling()
	fn, err := model.NewFunction(spec)
	f.blame(err)
	return fn
}

// blame records each of model's complaints at the line that it is about.
func (f function) blame(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			f.blame(err)
		}
		return
	}
	if err == nil {
		return
	}
	place, text := f.value, err.Error()
	if field, ok := errors.AsType[*model.FieldError](err); ok {
		if v, found := f.places[field.Field]; found {
			place = v
		} else {
			place = f.get(field.Field)
		}
		if field.Field == "service" {
			text = field.Fix // the path already shows the name
		}
	}
	place.record(f.path + ": " + text)
}

func (f function) items(key, example string) []string {
	var texts []string
	for _, item := range f.get(key).list(example) {
		texts = append(texts, item.text())
	}
	return texts
}

func (f function) settings(v value, example string) map[string]string {
	m, _ := v.mapping(example)
	maps.Copy(f.places, m.values)
	return m.texts()
}

func (f function) metadata(key, example string) *map[string]string {
	if texts := f.settings(f.get(key), example); texts != nil {
		return &texts
	}
	return nil
}

func (f function) resources(key string) *types.FunctionResources {
	m, _ := f.get(key).mapping("memory: 128Mi")
	if len(m.keys) == 0 {
		return nil
	}
	m.spelled("cpu", "memory")
	text := func(name string) string {
		f.places[key+"."+name] = m.get(name)
		return m.get(name).text()
	}
	return &types.FunctionResources{
		CPU: text("cpu"), Memory: text("memory"),
		NvidiaGPU: text("nvidia.com/gpu"), AmdGPU: text("amd.com/gpu"), IntelGPU: text("intel.com/gpu"),
	}
}

// environment lets each file override what came before it, as faas-cli does.
func (f function) environment() map[string]string {
	const example = "LOG_LEVEL: debug"
	variables := map[string]string{}
	maps.Copy(variables, f.settings(f.get("environment"), example))
	for _, item := range f.get("environment_file").list("[env.yml]") {
		if !f.reader.afford(openCost, item.file, item.line) {
			break
		}
		root, err := openBeside(item)
		if m, ok := errors.AsType[mistake](err); ok {
			f.reader.record(m)
			continue
		} else if err != nil {
			item.fail(err.Error())
			continue
		}
		file, ok := root.mapping("environment: {" + example + "}")
		if _, found := file.values["environment"]; ok && !found && len(file.keys) > 0 {
			file.fail("put the variables under a key, such as environment: {" + example + "}")
		}
		maps.Copy(variables, f.settings(file.get("environment"), example))
	}
	if len(variables) == 0 {
		return nil
	}
	return variables
}

// openBeside reads the file that a value names. Variables in it stay as they
// are, as they do with faas-cli.
func openBeside(name value) (value, error) {
	path := name.text()
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(name.file), path)
	}
	data, err := name.reader.readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if other, otherErr := name.reader.readFile(name.text()); otherErr == nil {
			path, data, err = name.text(), other, nil
		}
	}
	if err != nil {
		return value{}, err
	}
	if data, err = charset.Decode(data); err != nil {
		return value{}, mistake{path, 0, err.Error()}
	}
	return name.reader.parse(path, data)
}

func (f function) checkSpelling() {
	f.spelled("image", "namespace", "fprocess", "environment", "environment_file", "constraints",
		"secrets", "annotations", "labels", "limits", "requests", "readonly_root_filesystem")
	for key, v := range f.values {
		switch {
		case strings.HasPrefix(key, "neptune."):
			v.record(fmt.Sprintf("%s: indent it under annotations", v.path))
		case strings.HasPrefix(key, "com.openfaas.scale."):
			v.record(fmt.Sprintf("%s: indent it under labels", v.path))
		}
	}
}
