package charset

import (
	"strings"
	"testing"
)

func TestDecodeRefusesWhatItWouldHaveToGuess(t *testing.T) {
	for input, want := range map[string]string{
		"a: 1\nb: caf\xe9\n":                       "line 2 is not UTF-8",
		"\xff\xfe\x00\x00a\x00\x00\x00":            "UTF-32",
		"\xff\xfea\x00\n\x00b":                     "line 2 is damaged UTF-16",
		"\xff\xfea\x00\x00\xd8b\x00":               "line 1 is damaged UTF-16",
		"\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00a": "line 1 is not UTF-8",
	} {
		if _, err := Decode([]byte(input)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q) = %v, want %q", input, err, want)
		}
	}
}
