package manifest

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// value is a place in a file, which may hold nothing. Reading it as the wrong
// kind records a mistake and gives the zero value.
type value struct {
	reader *reader
	file   string
	line   int
	// path names the place for people: "nodes[1].cores".
	path string
	node *yaml.Node
}

func (v value) child(path string, node *yaml.Node, line int) value {
	if node != nil && node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	v.path, v.node, v.line = path, node, line
	if node != nil {
		v.reader.afford(valueCost+len(path)+len(node.Value), v.file, line)
	}
	return v
}

// under returns the path of a key. One longer than any real key is cut short.
func (v value) under(key string) string {
	const longest = 320
	if len(key) > longest {
		key = strings.ToValidUTF8(key[:longest], "") + "…"
	}
	return strings.TrimPrefix(v.path+"."+key, ".")
}

func (v value) absent() bool { return v.node == nil || v.node.ShortTag() == "!!null" }

func (v value) is(kind yaml.Kind) bool { return !v.absent() && v.node.Kind == kind }

// fail records a mistake here. The fix shows a valid form.
func (v value) fail(fix string) {
	subject := v.path
	if v.is(yaml.ScalarNode) && subject != "" {
		subject += fmt.Sprintf(" %.80q", v.node.Value)
	}
	v.record(strings.TrimPrefix(subject+": "+fix, ": "))
}

func (v value) record(text string) {
	v.reader.record(mistake{v.file, v.line, text})
}

// text returns a scalar as it was written, so that 1.10, 007 and yes stay so.
func (v value) text() string {
	if v.is(yaml.ScalarNode) {
		return v.node.Value
	}
	if !v.absent() {
		v.fail("use a single value, in quotes if it holds brackets, braces or a colon")
	}
	return ""
}

// list returns the items of a list.
func (v value) list(example string) []value {
	if !v.is(yaml.SequenceNode) {
		if !v.absent() {
			v.fail("use a list, such as " + example)
		}
		return nil
	}
	var items []value
	for i, node := range v.node.Content {
		if v.reader.stopped {
			return nil
		}
		items = append(items, v.child(fmt.Sprintf("%s[%d]", v.path, i), node, node.Line))
	}
	return items
}

// mapping is a value that holds keys, in the order of the file.
type mapping struct {
	value
	keys   []string
	values map[string]value
}

// mapping returns the keys and their values, with merge keys ("<<") resolved.
// It is false when the value is of another kind.
func (v value) mapping(example string) (mapping, bool) {
	m := mapping{value: v, values: map[string]value{}}
	switch {
	case v.is(yaml.MappingNode):
		m.add(v.node, map[*yaml.Node]bool{})
	case !v.absent():
		v.fail("use keys and values, such as " + example)
		return m, false
	}
	return m, true
}

// add takes the keys that are not there yet, so the nearest definition wins.
// Visiting each node once bounds the work, however anchors nest.
func (m *mapping) add(node *yaml.Node, visited map[*yaml.Node]bool) {
	if visited[node] {
		return
	}
	visited[node] = true
	var merged []value
	lines := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		if m.reader.stopped {
			return
		}
		key := m.key(pair[0])
		m.reader.afford(len(key), m.file, pair[0].Line)
		v := m.child(m.under(key), pair[1], pair[0].Line)
		_, taken := m.values[key]
		switch isMerge := pair[0].ShortTag() == "!!merge"; {
		case isMerge && v.is(yaml.SequenceNode):
			merged = append(merged, v.list("")...)
		case isMerge:
			merged = append(merged, v)
		case lines[key] > 0:
			v.record(fmt.Sprintf("%s: already set on line %d; keep one of them", v.path, lines[key]))
		case !taken:
			m.keys, m.values[key] = append(m.keys, key), v
		}
		lines[key] = v.line
	}
	for _, v := range merged {
		if v.is(yaml.MappingNode) {
			m.add(v.node, visited)
		} else {
			v.fail("merge an anchor of keys and values, such as <<: *defaults")
		}
	}
}

// key returns the text of a key. It counts as one value with its own.
func (m mapping) key(node *yaml.Node) string {
	if node.Kind == yaml.ScalarNode && node.ShortTag() != "!!null" {
		return node.Value
	}
	return m.child(m.path, node, node.Line).text()
}

func (m mapping) get(key string) value {
	if v, found := m.values[key]; found {
		return v
	}
	return m.child(m.under(key), nil, m.line)
}

// texts returns the mapping as strings, or nil when it is empty.
func (m mapping) texts() map[string]string {
	if len(m.keys) == 0 {
		return nil
	}
	texts := make(map[string]string, len(m.keys))
	for key, v := range m.values {
		texts[key] = v.text()
	}
	return texts
}

// only refuses every other key, except those that are there to hold anchors.
func (m mapping) only(known ...string) {
	for _, key := range m.keys {
		if v := m.values[key]; !slices.Contains(known, key) && !strings.HasPrefix(key, "x-") {
			v.record(fmt.Sprintf("%s: unknown key; use one of %s", v.path, strings.Join(known, ", ")))
		}
	}
}

// optional parses a scalar, and returns the zero T when it is absent or bad.
// The parser's error shows a valid form.
func optional[T any](v value, parse func(string) (T, error)) T {
	var zero T
	text := v.text()
	if !v.is(yaml.ScalarNode) {
		return zero
	}
	parsed, err := parse(strings.TrimSpace(text))
	if err != nil {
		v.fail(err.Error())
		return zero
	}
	return parsed
}

func required[T any](v value, parse func(string) (T, error), example string) T {
	if v.absent() {
		v.fail("missing; add a value such as " + example)
	}
	return optional(v, parse)
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "y", "on":
		return true, nil
	case "false", "no", "n", "off":
		return false, nil
	default:
		return false, errors.New("use true or false")
	}
}

func parseCount(least, most int) func(string) (int, error) {
	return func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("use a whole number from %d to %d, such as 2", least, most)
		}
		return n, nil
	}
}
