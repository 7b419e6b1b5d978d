package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/model"
)

// page gathers text, so that it is written at once. Everything that enters it
// is made printable.
type page struct{ buffer bytes.Buffer }

func (p *page) line(parts ...string) {
	p.buffer.WriteString(Printable(strings.Join(parts, "")) + "\n")
}

// section starts a part of the page, after an empty line.
func (p *page) section(title string) {
	p.line()
	p.line(title)
}

func (p *page) table(indent string, rows [][]string) {
	columns := tabwriter.NewWriter(&p.buffer, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		for i, cell := range row {
			row[i] = Printable(cell)
		}
		fmt.Fprintln(columns, indent+strings.TrimRight(strings.Join(row, "\t"), "\t"))
	}
	_ = columns.Flush() // a buffer takes everything
}

func (p *page) list(title string, items []string) {
	if len(items) > 0 {
		p.section(title)
	}
	for _, item := range items {
		p.line("  ", item)
	}
}

func (p *page) events(events []model.Event, now time.Time) {
	if len(events) == 0 {
		return
	}
	var rows [][]string
	for _, event := range events {
		rows = append(rows, []string{insight.FormatSeconds(max(now.Sub(event.At).Seconds(), 0)) + " ago", event.Text})
	}
	p.section("Recent decisions")
	p.table("  ", rows)
}

func (p *page) writeTo(out io.Writer) error {
	_, err := p.buffer.WriteTo(out)
	return err
}

// Printable keeps text on one line, and keeps it from steering the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return ' '
		}
		return r
	}, text)
}

func writeJSON[T any](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func displayName(fn insight.Function, usualNamespace string) string {
	if fn.Namespace == usualNamespace {
		return fn.Name
	}
	return fn.Name + "." + fn.Namespace
}
