package compat_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// released returns the entries of a list, without its comments.
func released(t *testing.T, name string) (entries []string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("released", name+".txt"))
	must(t, err)
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); line != "" && !strings.HasPrefix(line, "#") {
			entries = append(entries, line)
		}
	}
	if len(entries) == 0 {
		t.Fatalf("the list of %s is empty", name)
	}
	return entries
}

// wantAll fails for each entry of a list that is not offered.
func wantAll(t *testing.T, name string, offered []string) {
	t.Helper()
	for _, entry := range released(t, name) {
		if !slices.Contains(offered, entry) {
			t.Errorf("the release's %s include %q, which is gone", name, entry)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
