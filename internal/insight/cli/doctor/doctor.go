// Package doctor checks a machine or a Kubernetes cluster for what the platform
// needs. Checks leave nothing behind, and each one that does not pass says what
// to do.
package doctor

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/faas-neptune/faas-neptune/internal/insight/cli"
)

// Grade is how a check came out.
type Grade string

// The grades.
const (
	OK      Grade = "ok"
	Note    Grade = "note"    // an optional part is missing
	Warning Grade = "warning" // the platform runs, but not as it should
	Failure Grade = "failed"  // it does not run
)

// Finding is the outcome of one check.
type Finding struct {
	Check  string `json:"check"`
	Grade  Grade  `json:"grade"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
}

// Print writes findings as text or JSON. It returns an error if any is a failure.
func Print(out io.Writer, findings []Finding, asJSON bool) error {
	var (
		text   strings.Builder
		failed []string
	)
	for _, f := range findings {
		fmt.Fprintf(&text, "%-8s %-17s %s\n", f.Grade, f.Check, cli.Printable(f.Detail))
		if f.Fix != "" {
			fmt.Fprintf(&text, "%26s %s\n", "", cli.Printable(f.Fix))
		}
		if f.Grade == Failure {
			failed = append(failed, f.Check)
		}
	}
	var err error
	if asJSON {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(findings)
	} else {
		_, err = io.WriteString(out, text.String())
	}
	if len(failed) > 0 {
		err = errors.Join(err, fmt.Errorf("failed checks: %s", strings.Join(failed, ", ")))
	}
	return err
}
