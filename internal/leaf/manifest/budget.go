package manifest

import (
	"bytes"
	"fmt"
)

// A short file can stand for a vast one, through aliases, variables and the files
// that it names. So reading has a budget, counted in bytes of work.
const (
	// maxValues is a hundred variables for each of a few thousand functions. So
	// many take about a second and 200 MB to read.
	maxValues = 400_000
	// valueCost is what a value costs beyond the length of its text and its path.
	valueCost = 128
	budget    = maxValues * valueCost
	// Checking a function and opening a file each take as long as several values.
	functionCost, openCost = 10 * valueCost, 10 * valueCost
	// maxMistakes is where looking for more of them stops.
	maxMistakes = 10 * maxShown
)

var tooLarge = fmt.Sprintf("with its aliases and variables written out, this holds more than about %d values or %d MB; repeat less, or split it",
	maxValues, budget/1_000_000)

// afford takes a cost from the budget. Once that is spent it records where, and
// reading stops: every list and mapping is then empty, and nothing is blamed.
func (r *reader) afford(cost int, file string, line int) bool {
	if r.spent += min(cost, budget+1); r.spent > budget {
		r.record(mistake{file, line, tooLarge})
		r.stopped = true
	}
	return !r.stopped
}

func (r *reader) record(m mistake) {
	if !r.stopped {
		r.mistakes = append(r.mistakes, m)
		r.stopped = len(r.mistakes) >= maxMistakes
	}
}

// mostValues bounds the number of entries in YAML text without parsing it, which
// takes a hundred times the text's size when they are short.
func mostValues(text []byte) int {
	n := 0
	for _, indicator := range []string{",", "[", "{", ": ", ":\t", ":\n", "- ", "-\t", "-\n", "?"} {
		n += bytes.Count(text, []byte(indicator))
	}
	return n
}
