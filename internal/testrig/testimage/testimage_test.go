package testimage

import (
	"archive/tar"
	"net"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
)

func TestAPushedImageIsPulledWithItsLibraries(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("images are made of Linux programs")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	registry, stop := Serve(listener, Login{"me", "secret"})
	defer stop()
	full, err := registry.Push(t.Context(), "shell:1", Spec{
		Programs: map[string]string{"/bin/sh": "/bin/sh"}, Files: map[string]string{"/etc/motd": "hello"},
	})
	if err != nil {
		t.Fatal(err)
	}

	reference, err := name.NewTag(full)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := remote.Image(reference); err == nil {
		t.Error("the image was pulled with no password")
	}
	image, err := remote.Image(reference, remote.WithAuth(&authn.Basic{Username: "me", Password: "secret"}))
	if err != nil {
		t.Fatal(err)
	}
	content := mutate.Extract(image)
	defer content.Close()
	var names []string
	for files := tar.NewReader(content); ; {
		header, err := files.Next()
		if err != nil {
			break
		}
		names = append(names, header.Name)
	}
	hasLoader := slices.ContainsFunc(names, func(name string) bool { return strings.Contains(name, "/ld-") })
	if !hasLoader || !slices.Contains(names, "bin/sh") || !slices.Contains(names, "etc/motd") {
		t.Errorf("the image holds %v, want the program, its loader and the file", names)
	}
}

func TestAMissingProgramIsNamed(t *testing.T) {
	if _, err := Build(Spec{Programs: map[string]string{"/f": "no-such-program"}}); err == nil || !strings.Contains(err.Error(), "no-such-program") {
		t.Errorf("got %v", err)
	}
}
