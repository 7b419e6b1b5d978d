package task

import (
	"slices"
	"strings"
	"testing"
)

func TestAnEndlessLineIsSplitAndNothingIsLost(t *testing.T) {
	var lengths []int
	ReadLines(strings.NewReader("one\r\n\n"+strings.Repeat("x", 2*maxLine+5)+"\nlast"), func(line string) { lengths = append(lengths, len(line)) })
	if want := []int{3, 0, maxLine, maxLine, 5, 4}; !slices.Equal(lengths, want) {
		t.Errorf("lines of %v bytes, want %v", lengths, want)
	}
}

func TestALongLineIsSplitBetweenCharacters(t *testing.T) {
	for _, character := range []string{"é", "€", "😀"} {
		for _, start := range []string{"", "x", "xx", "xxx"} {
			var pieces []string
			line := start + strings.Repeat(character, 33_000)
			ReadLines(strings.NewReader(line), func(piece string) { pieces = append(pieces, strings.ToValidUTF8(piece, "?")) })
			if strings.Join(pieces, "") != line {
				t.Errorf("%q and many %s come back changed", start, character)
			}
		}
	}
}
