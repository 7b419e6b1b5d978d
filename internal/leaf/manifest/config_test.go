package manifest

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/faas-neptune/faas-neptune/internal/leaf/charset"
	"github.com/faas-neptune/faas-neptune/model"
)

// inMemory is a reader that sees only the given files, and the variable TAG.
func inMemory(files map[string]string) *reader {
	return &reader{
		readFile: func(path string) ([]byte, error) {
			if text, found := files[path]; found {
				return []byte(text), nil
			}
			return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
		},
		getenv: func(name string) string { return map[string]string{"TAG": "1.2"}[name] },
	}
}

func toUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

// savedAs returns the text as different editors would save it.
func savedAs(text string) map[string]string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"byte-order mark":    "\ufeff" + text,
		"CRLF":               crlf,
		"CR":                 strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16LE":           toUTF16("\ufeff"+crlf, binary.LittleEndian),
		"UTF-16BE":           toUTF16("\ufeff"+text, binary.BigEndian),
		"UTF-16LE, unmarked": toUTF16(text, binary.LittleEndian),
		"UTF-16BE, unmarked": toUTF16(text, binary.BigEndian),
	}
}

func wantMistake(t *testing.T, err error, want string) {
	t.Helper()
	if !errors.Is(err, model.ErrInvalid) || !strings.Contains(err.Error(), want) {
		t.Errorf("got error:\n%v\nwant it to hold:\n%s", err, want)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("name: café 🚀\nnext: line\n")
	f.Fuzz(func(t *testing.T, input string) {
		clean, err := charset.Decode([]byte(input))
		if err != nil || len(clean) == 0 || clean[0] >= 0x80 {
			return
		}
		for how, saved := range savedAs(string(clean)) {
			if got, err := charset.Decode([]byte(saved)); err != nil || string(got) != string(clean) {
				t.Errorf("%s: got %q, %v; want %q", how, got, err, clean)
			}
		}
	})
}
