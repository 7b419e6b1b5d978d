package task

import (
	"bufio"
	"io"

	"github.com/faas-neptune/faas-neptune/internal/leaf/charset"
)

// maxLine is where an endless line is split, as Docker splits it, but between
// characters.
const maxLine = 16 << 10

// ReadLines calls emit with each line, less its ending, until r ends or fails.
func ReadLines(r io.Reader, emit func(line string)) {
	scanner := bufio.NewScanner(r)
	scanner.Buffer(make([]byte, 512), 2*maxLine) // small at first: most functions are quiet
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		advance, line, err := bufio.ScanLines(data, atEOF)
		if len(line) > maxLine || advance == 0 && len(data) > maxLine {
			whole, _ := charset.Cut(string(data[:maxLine]))
			return len(whole), data[:len(whole)], nil
		}
		return advance, line, err
	})
	for scanner.Scan() {
		emit(scanner.Text())
	}
}
