package kubernetes

import (
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/logs"
)

func TestLogsOfPodsMergeInOrderOfTime(t *testing.T) {
	source := func(lines ...string) iter.Seq[logs.Message] {
		return func(yield func(logs.Message) bool) {
			for at, text := range stampedLines(strings.NewReader(strings.Join(lines, "\n"))) {
				if !yield(logs.Message{Timestamp: at, Text: text}) {
					return
				}
			}
		}
	}
	const stamp = "2026-01-01T00:00:02.5Z "
	var got []string
	for message := range merge([]iter.Seq[logs.Message]{
		source("2026-01-01T00:00:01Z one word", "2026-01-01T00:00:03Z three"),
		source(),
		source("2026-01-01T00:00:02Z two", stamp+"long", "no stamp", "2026-01-01T00:00:04Z "),
	}) {
		got = append(got, message.Text)
	}
	if want := []string{"one word", "two", "long", "three", ""}; !slices.Equal(got, want) {
		t.Errorf("got %.20q, want %.20q", got, want)
	}
}

func TestALongLineIsSplitBetweenCharactersAndNothingIsLost(t *testing.T) {
	for _, start := range []string{"", "x"} {
		line, got := start+strings.Repeat("é", 2*maxLogLine), ""
		for _, text := range stampedLines(strings.NewReader("2026-01-01T00:00:02Z " + line + "\n")) {
			got += strings.ToValidUTF8(text, "?")
		}
		if got != line {
			t.Errorf("a line of %d bytes comes back changed, as %d", len(line), len(got))
		}
	}
}
