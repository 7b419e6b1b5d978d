package lastwords

import (
	"strings"
	"testing"
)

func TestTheLineThatSaysWhyIsPicked(t *testing.T) {
	for output, want := range map[string]string{
		"": "",
		"starting\n\x1b[31mno such table\x1b[0m\r\n\n":                 "no such table",
		"panic: no config\n\ngoroutine 1 [running]:\n\t/src/main.go:7": "panic: no config",
		strings.Repeat("é", 300):                                       strings.Repeat("é", 200) + "…",
	} {
		if got := Of(output); got != want {
			t.Errorf("%q gives %q, want %q", output, got, want)
		}
	}
}
