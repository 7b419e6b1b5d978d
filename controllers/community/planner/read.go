package planner

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/faas-neptune/faas-neptune/internal/leaf/charset"
)

// These bound what reading costs, whatever a file holds.
const (
	// maxProblemBytes is above the largest problem, with indentation.
	maxProblemBytes = 80 << 20
	// maxCurrent is an instance of every function on every node.
	maxCurrent = maxNodes * maxFunctions
	// maxRow is the length of a list with an entry for each node. It is generous,
	// so that one a little too long gets the error that says how long it should be.
	maxRow       = 2 * maxNodes
	maxNameBytes = 1024
)

// ReadProblem reads a problem as JSON, in UTF-8 or UTF-16.
// It guesses nothing. An unknown or repeated key, a missing or null figure and
// anything that [Solve] would refuse are errors that name their place.
func ReadProblem(r io.Reader) (Problem, error) {
	text, err := io.ReadAll(io.LimitReader(r, maxProblemBytes+1))
	switch {
	case err != nil:
		return Problem{}, err
	case len(text) > maxProblemBytes:
		return Problem{}, fmt.Errorf("the problem is larger than %d MiB", maxProblemBytes>>20)
	}
	if text, err = charset.Decode(text); err != nil {
		return Problem{}, err
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return Problem{}, errors.New(`the problem is empty: it needs a JSON object with "nodes", "delayMs" and "functions"`)
	}
	var p Problem
	if err := json.Unmarshal(text, &p, json.RejectUnknownMembers(true), json.WithUnmarshalers(strictly())); err != nil {
		return Problem{}, explain(text, err)
	}
	if _, _, err := p.validate(); err != nil {
		return Problem{}, err
	}
	if p.Functions == nil {
		return Problem{}, errors.New("functions is missing")
	}
	return p, nil
}

// refusal is an error of ours, as opposed to the decoder's.
type refusal struct{ error }

// strictly refuses what would otherwise be read as zero, and stops at the first
// entry too many in any list. JSON has no NaN, so NaN marks a figure as missing.
func strictly() *json.Unmarshalers {
	type plainNode Node
	type plainFunction Function
	type plainInstance Instance
	var nodes, functions, instances int
	return json.JoinUnmarshalers(
		json.UnmarshalFromFunc(readFigure),
		json.UnmarshalFromFunc(readName),
		json.UnmarshalFromFunc(readRow[float64]),
		json.UnmarshalFromFunc(readRow[[]float64]),
		json.UnmarshalFromFunc(readRow[string]),
		json.UnmarshalFromFunc(func(d *jsontext.Decoder, instance *Instance) error {
			if instances++; instances > maxCurrent {
				return refusal{fmt.Errorf("there are more than %d current instances", maxCurrent)}
			}
			if err := json.UnmarshalDecode(d, (*plainInstance)(instance)); err != nil {
				return err
			}
			if instance.Function == "" || instance.Node == "" {
				return refusal{errors.New("an instance needs a function, a node and a device")}
			}
			return nil
		}),
		json.UnmarshalFromFunc(func(d *jsontext.Decoder, node *Node) error {
			nodes++
			if err := checkSize(nodes, 0); err != nil {
				return refusal{err}
			}
			node.Cores, node.MemoryMiB = math.NaN(), math.NaN()
			if err := json.UnmarshalDecode(d, (*plainNode)(node)); err != nil {
				return err
			}
			return require(figure{"cores", node.Cores}, figure{"memoryMiB", node.MemoryMiB})
		}),
		json.UnmarshalFromFunc(func(d *jsontext.Decoder, fn *Function) error {
			functions++
			if err := checkSize(0, functions); err != nil {
				return refusal{err}
			}
			fn.MemoryMiB, fn.MaxDelayMs = math.NaN(), math.NaN()
			if err := json.UnmarshalDecode(d, (*plainFunction)(fn)); err != nil {
				return err
			}
			return require(figure{"memoryMiB", fn.MemoryMiB}, figure{"maxDelayMs", fn.MaxDelayMs})
		}),
	)
}

// readRow leaves all but an array to the decoder, which knows null and what to say.
func readRow[T float64 | []float64 | string](d *jsontext.Decoder, row *[]T) error {
	if d.PeekKind() != '[' {
		return errors.ErrUnsupported
	}
	if _, err := d.ReadToken(); err != nil {
		return err
	}
	for *row = []T{}; d.PeekKind() != ']'; {
		if len(*row) == maxRow {
			return refusal{fmt.Errorf("the list is too long: it has an entry for each node, of which there are at most %d", maxNodes)}
		}
		*row = append(*row, *new(T))
		if err := json.UnmarshalDecode(d, &(*row)[len(*row)-1]); err != nil {
			return err
		}
	}
	_, err := d.ReadToken()
	return err
}

func readName(d *jsontext.Decoder, name *string) error {
	if d.PeekKind() != '"' {
		type plain string
		return json.UnmarshalDecode(d, (*plain)(name))
	}
	value, err := d.ReadValue()
	if err != nil {
		return err
	}
	if len(value) > maxNameBytes {
		return refusal{fmt.Errorf("use a name of under %d bytes", maxNameBytes)}
	}
	text, err := jsontext.AppendUnquote(nil, value)
	*name = string(text)
	return err
}

func readFigure(d *jsontext.Decoder, figure *float64) error {
	value, err := d.ReadValue()
	if err != nil {
		return err
	}
	if value.Kind() != '0' {
		value = value[:min(len(value), maxNameBytes)]
		return refusal{fmt.Errorf("found %.40s where a number belongs", bytes.Join(bytes.Fields(value), []byte(" ")))}
	}
	if *figure, err = strconv.ParseFloat(string(value), 64); err != nil {
		return refusal{fmt.Errorf("%.40s is not a finite number", value)}
	}
	return nil
}

func require(figures ...figure) error {
	for _, f := range figures {
		if math.IsNaN(f.value) {
			return refusal{fmt.Errorf("%s is missing", f.name)}
		}
	}
	return nil
}

// explain rewrites a decoder's error in the terms of the file.
func explain(text []byte, err error) error {
	if syntax, found := errors.AsType[*jsontext.SyntacticError](err); found {
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return fmt.Errorf("%s: the JSON ends too soon", locate(text, int64(len(text)), syntax.JSONPointer))
		}
		return fmt.Errorf("%s: not valid JSON: %w", locate(text, syntax.ByteOffset, syntax.JSONPointer), syntax.Err)
	}
	meaning, found := errors.AsType[*json.SemanticError](err)
	if !found {
		return err
	}
	place := locate(text, meaning.ByteOffset, meaning.JSONPointer)
	if ours, found := errors.AsType[refusal](err); found {
		return fmt.Errorf("%s: %w", place, ours.error)
	}
	if errors.Is(err, json.ErrUnknownName) {
		return fmt.Errorf("%s: unknown key: use one of %s", place, strings.Join(keys(meaning.GoType), ", "))
	}
	if meaning.GoType == nil {
		return fmt.Errorf("%s: %w", place, err)
	}
	wanted := map[reflect.Kind]string{
		reflect.Struct: "an object", reflect.Slice: "an array", reflect.String: "a string in quotes",
		reflect.Int: "a whole number, in digits alone", reflect.Bool: "true or false",
	}
	return fmt.Errorf("%s: use %s", place, wanted[meaning.GoType.Kind()])
}

// locate names a place as in "line 3, functions[2].rps[0]".
func locate(text []byte, offset int64, pointer jsontext.Pointer) string {
	var path strings.Builder
	for token := range pointer.Tokens() {
		if _, err := strconv.Atoi(token); err == nil {
			fmt.Fprintf(&path, "[%s]", token)
		} else {
			fmt.Fprintf(&path, ".%.60s", token)
		}
	}
	line := fmt.Sprint("line ", 1+bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n")))
	if path.Len() == 0 {
		return line
	}
	return line + ", " + strings.TrimPrefix(path.String(), ".")
}

// keys lists the JSON names of a struct's fields.
func keys(t reflect.Type) []string {
	var list []string
	for field := range t.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		list = append(list, name)
	}
	return list
}
