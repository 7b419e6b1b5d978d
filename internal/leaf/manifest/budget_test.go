package manifest

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// numbered repeats a format with the numbers from 0.
func numbered(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestAShortFileThatStandsForAVastOneIsRefused(t *testing.T) {
	t.Parallel()
	for name, text := range map[string]string{
		"aliases":          "x: &f {image: f, environment: {" + numbered("V%d: a,", 1000) + "}}\n" + header + numbered("  f%d: *f\n", 1000),
		"a long value":     "x: &f {image: f, fprocess: " + strings.Repeat("a", 1<<16) + "}\n" + header + numbered("  f%d: *f\n", 1000),
		"a file, repeated": header + "  f: {image: f, environment_file: [" + strings.Repeat("env.yml,", 1000) + "]}",
		"short entries":    "x: [" + strings.Repeat("a,", 1<<20) + "]",
		"nested variables": "x: " + strings.Repeat("${A:-", 1<<16) + strings.Repeat("}", 1<<16),
		"replacements":     "x: " + strings.Repeat("${A//a/", 9) + "b" + strings.Repeat("}", 9),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := inMemory(map[string]string{"stack.yml": text, "env.yml": "# " + strings.Repeat("a", 1<<16)})
			r.getenv = func(string) string { return strings.Repeat("a", 100) }
			r.spent = budget * 49 / 50 // which makes the test quick
			_, err := r.stack("stack.yml")
			wantMistake(t, err, "repeat less, or split it")
		})
	}
}

func TestABadKeyInAnAnchorIsNamedHoweverOftenItIsUsed(t *testing.T) {
	_, err := readTopology("x-n: &n {" + numbered("bad%d: 1,", 1000) + "}\nnodes:\n" + strings.Repeat("- *n\n", 1000))
	wantMistake(t, err, "unknown key; use one of name")
}

func TestARepeatedDelayOfAnAreaIsReadOnce(t *testing.T) {
	topology, err := readTopology("x-d: &d {between: [a, a], rtt: 2ms}\nnodes:\n" +
		numbered("- {name: n%d, area: a, cores: 1, memory: 1Gi}\n", 200) + "delays:\n" + strings.Repeat("- *d\n", 1000))
	if err != nil || topology.Delays["n0"]["n199"] != 2*time.Millisecond {
		t.Errorf("delay %v, error %v", topology.Delays["n0"]["n199"], err)
	}
}

func TestALongRunOfEscapesIsRead(t *testing.T) {
	t.Parallel()
	functions, err := readStack(header + "  f: {image: f, fprocess: " + strings.Repeat("$$", 1<<18) + "}")
	if err != nil || functions[0].Spec.EnvProcess != strings.Repeat("$", 1<<18) {
		t.Errorf("error %v", err)
	}
}

func FuzzVariablesAreFilledInAsTheLibraryDoes(f *testing.F) {
	for _, text := range []string{`a $$b $${C} \\ \/ \n $ ${A}$`, "${E:-${A}x}}\n${A/}/b}", `${A//a/\/}${#A}`, "${A", "é$$é${A^^}", "$$${A}"} {
		f.Add(text)
	}
	getenv := func(name string) string { return map[string]string{"A": "a}a"}[name] }
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) > 100 || strings.ContainsRune(text, 0) {
			t.Skip()
		}
		want, valid := evaluate(text, getenv)
		if got, ok := (&reader{getenv: getenv}).substitute("f", text); ok != valid || ok && got != want {
			t.Errorf("%q gives %q, %v; want %q, %v", text, got, ok, want, valid)
		}
	})
}
