package standalone

import (
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/faas-neptune/faas-neptune/model"
)

// Greet tells a user where the gateways are, how to log in, and what to try.
func (e *Edge) Greet(out io.Writer, dataDir string) {
	var text strings.Builder
	text.WriteString("\nneptune is up.\n\n")
	table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "  NODE\tGATEWAY\tCORES\tMEMORY")
	for _, node := range e.Nodes {
		fmt.Fprintf(table, "  %s\t%s\t%g\t%v\n", node.Name, node.URL, node.CPU.Cores(), node.Memory)
	}
	table.Flush()
	if len(e.Nodes) > 1 {
		text.WriteString("\n  The nodes share this machine, and the delays between them are emulated.\n")
	}
	for _, warning := range e.Provider.Info().Warnings {
		fmt.Fprintf(&text, "\n  Warning: %s\n", warning)
	}

	url, password := e.Nodes[0].URL, shellWord(filepath.Join(dataDir, PasswordFile))
	fmt.Fprintf(&text, "\nLog in:\n  export OPENFAAS_URL=%s\n  faas-cli login --password-stdin < %s\n", url, password)
	fmt.Fprintf(&text, "\nTry:\n  %s\n", e.suggestion())
	fmt.Fprintf(&text, "\nWatch it at %s/ui/ as %s, with the same password. Ctrl-C stops it.\n\n", url, User)
	// One write, so that no log line lands in the middle.
	_, _ = io.WriteString(out, text.String())
}

func (e *Edge) suggestion() string {
	state, _ := e.Provider.State()
	url := e.Nodes[len(e.Nodes)-1].URL
	if state.Functions[model.FunctionID{Name: "primes", Namespace: model.DefaultNamespace}] != nil {
		return fmt.Sprintf("curl -i '%s/function/primes?n=100000'", url)
	}
	if ids := slices.SortedFunc(maps.Keys(state.Functions), model.FunctionID.Compare); len(ids) > 0 {
		return fmt.Sprintf("curl -i %s/function/%v", url, ids[0])
	}
	return "faas-cli deploy --name primes --image primes --annotation neptune.response-time=200ms"
}

func shellWord(text string) string {
	if strings.ContainsAny(text, " \t'\"$&;<>()*?\\`") {
		return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
	}
	return text
}
