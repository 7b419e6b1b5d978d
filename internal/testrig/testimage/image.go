// Package testimage gives tests container images without a daemon or a network:
// [Build] makes one from programs of this machine, and a [Registry] serves it.
package testimage

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"debug/elf"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"runtime"
	"slices"
	"strings"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
)

// Spec describes an image. Besides what it lists, the image has only /tmp.
type Spec struct {
	// Programs maps paths in the image to executables on this machine. The shared
	// libraries that they need come along.
	Programs map[string]string
	// Files maps paths in the image to their content.
	Files map[string]string

	Entrypoint []string
	// Env holds NAME=value pairs.
	Env []string
	// User defaults to root.
	User string
}

// Build makes an image for this machine's architecture. The same files give the
// same digest.
func Build(spec Spec) (v1.Image, error) {
	files, err := spec.contents()
	if err != nil {
		return nil, err
	}
	archived, err := archive(files)
	if err != nil {
		return nil, err
	}
	// The layer only crosses loopback, where compressing costs more than it saves.
	layer, err := tarball.LayerFromOpener(
		func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(archived)), nil },
		tarball.WithCompressionLevel(gzip.NoCompression))
	if err != nil {
		return nil, err
	}
	base, err := mutate.ConfigFile(empty.Image, &v1.ConfigFile{
		OS: "linux", Architecture: runtime.GOARCH, RootFS: v1.RootFS{Type: "layers"},
		Config: v1.Config{Entrypoint: spec.Entrypoint, Env: spec.Env, User: spec.User},
	})
	if err != nil {
		return nil, err
	}
	return mutate.AppendLayers(base, layer)
}

func (s Spec) contents() (map[string][]byte, error) {
	sources := map[string]string{}
	for target, program := range s.Programs {
		libraries, err := sharedLibraries(program)
		if err != nil {
			return nil, fmt.Errorf("program %s: %w", program, err)
		}
		for _, library := range libraries {
			sources[library] = library
		}
		sources[target] = program
	}
	files := map[string][]byte{}
	for target, source := range sources {
		content, err := os.ReadFile(source)
		if err != nil {
			return nil, err
		}
		files[target] = content
	}
	for target, content := range s.Files {
		files[target] = []byte(content)
	}
	return files, nil
}

// sharedLibraries returns the paths of what a program loads, its loader included.
func sharedLibraries(program string) ([]string, error) {
	file, err := elf.Open(program)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if !slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return nil, nil
	}
	listing, err := exec.Command("ldd", program).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("ldd: %w: %s", err, listing)
	}
	if bytes.Contains(listing, []byte("not found")) {
		return nil, fmt.Errorf("a library is missing:\n%s", listing)
	}
	return slices.DeleteFunc(strings.Fields(string(listing)), func(word string) bool { return !path.IsAbs(word) }), nil
}

func archive(files map[string][]byte) ([]byte, error) {
	headers := map[string]*tar.Header{"/tmp": {Typeflag: tar.TypeDir, Mode: 0o1777}}
	contents := map[string][]byte{}
	for name, content := range files {
		name = path.Join("/", name)
		headers[name], contents[name] = &tar.Header{Mode: 0o755, Size: int64(len(content))}, content
		for dir := path.Dir(name); dir != "/" && headers[dir] == nil; dir = path.Dir(dir) {
			headers[dir] = &tar.Header{Typeflag: tar.TypeDir, Mode: 0o755}
		}
	}
	var buf bytes.Buffer
	writer := tar.NewWriter(&buf)
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		headers[name].Name = name[1:]
		if err := writer.WriteHeader(headers[name]); err != nil {
			return nil, err
		}
		if _, err := writer.Write(contents[name]); err != nil {
			return nil, err
		}
	}
	err := writer.Close()
	return buf.Bytes(), err
}
