package compat_test

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// flagLine matches a flag where a help text declares it, and not in an example.
var flagLine = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--?[a-z][\w-]*)`)

func TestReleasedCommandsTakeTheirFlags(t *testing.T) {
	t.Parallel()
	programs := map[string]string{"neptune": testbed.Binary(t), "neptune-sidecar": testbed.Build(t, "./cmd/neptune-sidecar")}
	for _, entry := range released(t, "commands") {
		command, flags, _ := strings.Cut(entry, ":")
		words := strings.Fields(command)
		help, err := exec.Command(programs[words[0]], append(words[1:], "--help")...).CombinedOutput()
		// An unknown subcommand gets its parent's help.
		if err != nil || len(words) > 1 && !regexp.MustCompile(`Usage:\n  `+command+`\s`).Match(help) {
			t.Errorf("%q is gone: %v\n%s", command, err, help)
			continue
		}
		var offered []string
		for _, match := range flagLine.FindAllStringSubmatch(string(help), -1) {
			offered = append(offered, match[1:]...)
		}
		for flag := range strings.FieldsSeq(flags) {
			if !slices.Contains(offered, flag) {
				t.Errorf("%q no longer takes %s", command, flag)
			}
		}
	}
}
