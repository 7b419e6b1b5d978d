package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/faas-neptune/faas-neptune/model"
)

// Watch prints the status at every interval until ctx ends: in place on a
// terminal, one after another elsewhere, and as one line each for JSON. Only
// the first has to succeed, so a watch outlasts a restart of the gateway.
func (c *Client) Watch(ctx context.Context, out, errOut io.Writer, interval time.Duration) error {
	if shortest := 100 * time.Millisecond; interval < shortest {
		return &model.FieldError{Field: "--interval", Value: interval.String(), Fix: fmt.Sprintf("use at least %v, such as 2s", shortest)}
	}
	next := c.statusPage
	if c.options.JSON {
		next = c.statusLine
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for first := true; ; first = false {
		p, err := next(ctx)
		select {
		case <-ctx.Done():
			return nil
		default:
		}
		if err != nil && first {
			return err
		}
		if err := c.show(out, errOut, p, err); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}

// show prints a page, or why there is none.
func (c *Client) show(out, errOut io.Writer, p *page, failure error) (err error) {
	width, height := screenSize(out)
	redraw := height > 0 && !c.options.JSON
	switch {
	case failure != nil && redraw:
		_, err = io.WriteString(out, screen("Trying again: "+Printable(failure.Error()), width, height))
	case failure != nil:
		_, err = fmt.Fprintln(errOut, "neptune:", failure)
	case redraw:
		_, err = io.WriteString(out, screen(p.buffer.String(), width, height))
	default:
		if !c.options.JSON {
			p.line()
		}
		err = p.writeTo(out)
	}
	return err
}

// screenSize is zero for anything but a terminal that can move its cursor.
func screenSize(out io.Writer) (width, height int) {
	if file, is := out.(*os.File); is && os.Getenv("TERM") != "dumb" {
		width, height, _ = term.GetSize(int(file.Fd()))
	}
	return width, height
}

// screen cuts text to size, and writes it over the last without a flicker.
func screen(text string, width, height int) string {
	const home, clearLine, clearBelow = "\x1b[H", "\x1b[K", "\x1b[J"
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	if room := max(height-2, 1); len(lines) > room+1 {
		lines = append(lines[:room], fmt.Sprintf("(%d more lines)", len(lines)-room))
	}
	var frame strings.Builder
	frame.WriteString(home)
	for _, line := range lines {
		runes := []rune(line)
		frame.WriteString(string(runes[:min(len(runes), max(width-1, 1))]) + clearLine + "\n")
	}
	return frame.String() + clearBelow
}
