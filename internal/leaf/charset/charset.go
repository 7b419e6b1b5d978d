// Package charset reads text however an editor or a shell saved it.
package charset

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode returns a text file as UTF-8 with no byte-order mark and with "\n"
// ending its lines. It reads UTF-8 and UTF-16. A legacy code page cannot be
// told from another, so it is refused and not guessed.
func Decode(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return nil, errors.New("the text is in UTF-32; save it as UTF-8")
	}
	if order := utf16Order(data); order != nil {
		var err error
		if data, err = fromUTF16(data, order); err != nil {
			return nil, err
		}
	}
	data = bytes.TrimLeft(data, "\ufeff")
	if bytes.IndexByte(data, '\r') >= 0 {
		data = withUnixLineEnds(data)
	}
	if utf8.Valid(data) && bytes.IndexByte(data, 0) < 0 {
		return data, nil
	}
	good := 0
	for {
		r, size := utf8.DecodeRune(data[good:])
		if r == 0 || r == utf8.RuneError && size == 1 {
			return nil, fmt.Errorf("line %d is not UTF-8 text, and may be in a legacy code page; save it as UTF-8", 1+bytes.Count(data[:good], []byte("\n")))
		}
		good += size
	}
}

// withUnixLineEnds makes one copy, since the text may be large.
func withUnixLineEnds(data []byte) []byte {
	text := bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	for i, b := range text {
		if b == '\r' {
			text[i] = '\n'
		}
	}
	return text
}

// Cut splits text that is a piece of a longer UTF-8 text before the character, if
// any, that its end has cut in two.
func Cut(text string) (whole, partial string) {
	for i := len(text) - 1; i >= max(len(text)-utf8.UTFMax+1, 0); i-- {
		if utf8.RuneStart(text[i]) && !utf8.FullRuneInString(text[i:]) {
			return text[:i], text[i:]
		}
	}
	return text, ""
}

// utf16Order returns nil for text that is not UTF-16. With no byte-order mark it
// goes by the first character, which is ASCII in YAML and JSON.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	default:
		return nil
	}
}

// fromUTF16 refuses damaged text, where the standard decoders would put U+FFFD.
func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(data)/2)
	for len(data) >= 2 {
		r, size := rune(order.Uint16(data)), 2
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			if r, size = utf16.DecodeRune(r, rune(order.Uint16(data[2:]))), 4; r == utf8.RuneError {
				break
			}
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	if len(data) > 0 {
		return nil, fmt.Errorf("line %d is damaged UTF-16; save the text as UTF-8", 1+bytes.Count(text, []byte("\n")))
	}
	return text, nil
}
