package operations_test

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// walkthrough is the page's commands, split at the one that starts the platform,
// and the output that the page shows.
type walkthrough struct{ before, start, after, output string }

func readWalkthrough(t *testing.T) (w walkthrough) {
	t.Helper()
	page, err := os.ReadFile("../../docs/walkthrough.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range regexp.MustCompile("(?ms)^```(sh|text)\n(.*?)^```$").FindAllStringSubmatch(string(page), -1) {
		switch language, text := block[1], block[2]; {
		case language == "text":
			w.output += text
		case strings.HasPrefix(text, "neptune up "):
			w.start = strings.TrimSpace(text)
		case w.start == "":
			w.before += text
		default:
			w.after += text
		}
	}
	if w.after == "" || w.output == "" {
		t.Fatalf("the page lacks commands or their output: %+v", w)
	}
	return w
}

// Only the port differs from the page: the platform takes a free one.
func TestTheWalkthroughsCommandsPrintWhatItShows(t *testing.T) {
	t.Parallel()
	for _, needs := range [][]string{
		{"python3", "-c", "from http.server import ThreadingHTTPServer"},
		{"node", "-e", "fetch.name"},
		{"curl", "--fail-with-body", "--version"},
	} {
		if err := exec.Command(needs[0], needs[1:]...).Run(); err != nil {
			testenv.Lacks(t, needs[0]+" is missing or too old: "+err.Error())
		}
	}
	w, dir := readWalkthrough(t), t.TempDir()
	output := shell(t, dir, w.before)
	edge := testbed.Start(t, testbed.Options{
		DataDir: filepath.Join(dir, "data"),
		Env:     []string{"PATH=" + filepath.Dir(testbed.Binary(t)) + ":" + os.Getenv("PATH")},
		// The shell ignores the testbed's own command line, which follows.
		Wrap: []string{"sh", "-c", `cd "$0" && exec ` + w.start + " --port 0", dir},
	})
	output += shell(t, dir, strings.ReplaceAll(w.after, "http://127.0.0.1:8080", edge.URL))
	if output != w.output {
		t.Errorf("the commands printed\n%s\nand the page shows\n%s", output, w.output)
	}
}

// shell runs a script until its first failure, and returns all that it printed.
func shell(t *testing.T, dir, script string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "sh", "-euc", script)
	cmd.Dir, cmd.WaitDelay = dir, time.Second
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return string(output)
}
