// Package lastwords picks the line of a crashed program's output that says why.
package lastwords

import (
	"regexp"
	"strings"
)

// mostCharacters keeps the line short enough for a table and a log.
const mostCharacters = 200

var (
	colour = regexp.MustCompile(`\x1b\[[0-?]*[ -/]*[@-~]`)
	// fatal starts the report of a runtime that prints a stack after the cause.
	fatal = regexp.MustCompile(`^(panic: |fatal error: |Exception in thread )`)
)

// Of returns the last line that is not blank, or the cause above a final stack
// trace, without its colours.
func Of(output string) string {
	var last, cause string
	for line := range strings.Lines(colour.ReplaceAllString(output, "")) {
		if line = strings.TrimSpace(line); line != "" {
			last = line
		}
		if fatal.MatchString(line) {
			cause = line
		}
	}
	if cause != "" {
		last = cause
	}
	if characters := []rune(last); len(characters) > mostCharacters {
		return string(characters[:mostCharacters]) + "…"
	}
	return last
}
