package e2e

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func TestVersionIsBothACommandAndAFlag(t *testing.T) {
	t.Parallel()
	ask := func(arg string) string {
		output, err := exec.CommandContext(t.Context(), testbed.Binary(t), arg).Output()
		if err != nil {
			t.Fatalf("neptune %s: %v", arg, err)
		}
		return string(output)
	}
	if command, flag := ask("version"), ask("--version"); command != flag || !strings.HasPrefix(command, "neptune version ") {
		t.Errorf("the command prints %q, and the flag %q", command, flag)
	}
}
