package manifest

import (
	"regexp"
	"strings"

	"github.com/drone/envsubst"
)

// substitute fills in a file's variables. Each expression goes to the library that
// faas-cli uses, so that both read a file alike. The text between them does not,
// since the library copies all of it for each escape.
func (r *reader) substitute(path, text string) (string, bool) {
	var result strings.Builder
	for line := 1; ; {
		at := strings.IndexAny(text, `$\`)
		if at < 0 {
			return result.String() + text, true
		}
		result.WriteString(text[:at])
		line, text = line+strings.Count(text[:at], "\n"), text[at:]
		filled, length := text[:1], 1
		switch text[:min(2, len(text))] {
		case `$$`, `\\`, `\/`:
			filled, length = text[1:2], 2
		case "${":
			if filled, length = r.expand(text, path, line); length == 0 {
				r.record(mistake{path, line, `bad variable: use ${NAME} or ${NAME:-default}, and "$$" for a plain "$"`})
				return "", false
			}
		}
		result.WriteString(filled)
		line, text = line+strings.Count(text[:length], "\n"), text[length:]
	}
}

// expand evaluates the expression at the start of text: the shortest run up to a
// brace that is valid. Its length is zero if there is none.
func (r *reader) expand(text, path string, line int) (filled string, length int) {
	for {
		brace := strings.IndexByte(text[length:], '}')
		if length += brace + 1; brace < 0 || !r.afford(r.costOf(text[:length]), path, line) {
			return "", 0
		}
		filled, ok := evaluate(text[:length], r.getenv)
		if ok && r.afford(len(filled), path, line) {
			return filled, length
		}
		// Only an expression that holds another, or a pattern, can hold a brace.
		if !strings.ContainsAny(text[1:length], "$/") {
			return "", 0
		}
	}
}

var replaceAll = regexp.MustCompile(`\$\{([\pL\p{Nd}_]+)//`)

// costOf bounds the library's work on an expression. It copies the expression for
// each escape and each level, and ${NAME//a/b} multiplies what it holds.
func (r *reader) costOf(expression string) int {
	size := min(len(expression), budget) * min(strings.Count(expression, "$")+strings.Count(expression, `\`), budget/len(expression)+1)
	if size <= budget && strings.Contains(expression, "//") {
		for _, match := range replaceAll.FindAllStringSubmatch(expression, -1) {
			size *= min(1+len(r.getenv(match[1])), budget/size+1)
		}
	}
	return valueCost/2 + size
}

func evaluate(expression string, getenv func(string) string) (result string, ok bool) {
	// The library slices out of range on forms such as ${NAME:2:-9}.
	defer func() { ok = recover() == nil && ok }()
	result, err := envsubst.Eval(expression, getenv)
	return result, err == nil
}
