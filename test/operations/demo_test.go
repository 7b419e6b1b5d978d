package operations_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func TestDemoShowsAllThreeLevelsToEveryCommand(t *testing.T) {
	t.Parallel()
	binary, home := testbed.Binary(t), t.TempDir()
	neptune := func(args ...string) *exec.Cmd {
		cmd := exec.Command(binary, args...)
		cmd.Dir, cmd.Env = home, []string{"HOME=" + home, "TMPDIR=" + home, "DOCKER_HOST=unix://" + filepath.Join(home, "none")}
		return cmd
	}
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	output := func() string {
		text, _ := os.ReadFile(log.Name()) // no pattern matches an empty text
		return string(text)
	}
	demo := neptune("demo", "--port", "0", "--duration", "10m")
	demo.Stdout, demo.Stderr = log, log
	if err := demo.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = demo.Process.Signal(os.Interrupt) // Wait tells if it had ended
		if err := demo.Wait(); err != nil {
			t.Errorf("the demo ended with %v:\n%s", err, output())
		}
		if left, _ := os.ReadDir(home); len(left) > 0 {
			t.Errorf("the demo left %v behind", left)
		}
	}()

	testbed.Eventually(t, "each level has answered a change", func() error {
		if strings.Contains(output(), "CPU is not enforced") {
			testenv.Lacks(t, "the node level needs cgroups")
		}
		// Which nodes they are depends on how busy the machine is.
		return testbed.MatchAll(output(), `topology .* (left \(.+\)|joined)\n`, `community .* started on \w+: .* requests`, `node .* on \w+ (grew|shrank)`)
	})

	gateway := strings.Fields(regexp.MustCompile(`--gateway .*`).FindString(output()))
	for command, patterns := range map[string][]string{
		"status":             {`primes +ready`, `paris .*\(emulated\)`, "Recent decisions"},
		"status --json":      {`"cpuMillis": [1-9]`, `"from": "london"`},
		"explain primes":     {`primes (meets|misses) its 200 ms target`, "computing", "Where it runs"},
		"suggest primes":     {`neptune.response-time: \d`, `neptune.memory: \d+Mi`},
		"doctor":             {`ok +Gateway`},
		"__complete explain": {"catalogue\ninfer\nprimes\n"},
	} {
		args := append(strings.Fields(command), gateway...)
		if args[0] == "__complete" {
			args = append(args, "")
		}
		testbed.Eventually(t, "neptune "+command+" tells of it", func() error {
			text, err := neptune(args...).CombinedOutput()
			return errors.Join(err, testbed.MatchAll(string(text), patterns...))
		})
	}
}
