package manifest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/faas-neptune/faas-neptune/internal/leaf/charset"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	maxFileSize = 8 * model.MiB
	// maxShown keeps one mistake in a shared anchor from filling the screen.
	maxShown = 20
)

// mistake is one thing wrong with a file. It matches [model.ErrInvalid].
type mistake struct {
	file string
	line int
	text string
}

func (m mistake) Error() string {
	if m.line == 0 {
		return m.file + ": " + m.text
	}
	return fmt.Sprintf("%s:%d: %s", m.file, m.line, m.text)
}

func (mistake) Unwrap() error { return model.ErrInvalid }

// reader collects mistakes instead of stopping, so that a user learns of all of
// them at once.
type reader struct {
	readFile func(path string) ([]byte, error)
	getenv   func(name string) string
	mistakes []mistake
	// spent is the part of the budget that is used. Once stopped, nothing more is read.
	spent   int
	stopped bool
}

func newReader() *reader { return &reader{readFile: readLimited, getenv: os.Getenv} }

func readLimited(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(maxFileSize)+1))
	if len(data) > int(maxFileSize) {
		return nil, fmt.Errorf("%s is over the limit of %v", path, maxFileSize)
	}
	return data, err
}

func (r *reader) err() error {
	slices.SortFunc(r.mistakes, func(a, b mistake) int {
		return cmp.Or(cmp.Compare(a.file, b.file), cmp.Compare(a.line, b.line), cmp.Compare(a.text, b.text))
	})
	var errs []error
	mistakes := slices.Compact(r.mistakes)
	for _, m := range mistakes[:min(len(mistakes), maxShown)] {
		errs = append(errs, m)
	}
	if len(r.mistakes) >= maxMistakes {
		errs = append(errs, errors.New("and more"))
	} else if len(mistakes) > maxShown {
		errs = append(errs, fmt.Errorf("and %d more", len(mistakes)-maxShown))
	}
	return errors.Join(errs...)
}

// open returns the root of a file, with its variables filled in.
func (r *reader) open(path string) (value, error) {
	data, err := r.readFile(path)
	if err != nil {
		return value{}, err
	}
	if data, err = charset.Decode(data); err != nil {
		return value{}, mistake{path, 0, err.Error()}
	}
	text, ok := r.substitute(path, string(data))
	if !ok {
		return value{}, r.err()
	}
	return r.parse(path, []byte(text))
}

func (r *reader) parse(path string, text []byte) (value, error) {
	if values := mostValues(text); len(text) > int(maxFileSize) || values > maxValues || !r.afford(2*len(text)+values*valueCost/4, path, 0) {
		return value{}, mistake{path, 0, tooLarge}
	}
	root := value{reader: r, file: path}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return value{}, syntaxMistake(path, text, err)
		}
		next := root.child("", document.Content[0], document.Content[0].Line)
		switch {
		case next.absent():
		case root.absent():
			root = next
		default:
			return value{}, mistake{path, next.line, `a second YAML document starts here; join them and remove the "---"`}
		}
	}
}

var syntaxError = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)

// syntaxMistake adds the likely cause where it is one that is hard to see.
func syntaxMistake(path string, text []byte, err error) mistake {
	parts := syntaxError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	m := mistake{path, line, "not valid YAML: " + parts[2]}
	for _, cause := range []struct{ pattern, advice string }{
		{"(?m)^```", "is a Markdown fence, so remove it"},
		{`(?m)^ *\t\s*[^\s#]`, "is indented with a tab, so use spaces"},
		{`\x{a0}`, "has a no-break space, so use a plain one"},
	} {
		if at := regexp.MustCompile(cause.pattern).FindIndex(text); at != nil {
			m.text += fmt.Sprintf("; line %d %s", 1+bytes.Count(text[:at[0]], []byte("\n")), cause.advice)
		}
	}
	return m
}
