package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/insight/cli"
)

// Gateway checks the platform behind a gateway. That nothing answers there is a
// failure only if something is expected to.
func Gateway(ctx context.Context, client *cli.Client, expected bool) []Finding {
	const check = "Gateway"
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	status, err := client.Summary(ctx)
	switch {
	case errors.Is(err, cli.ErrNoAnswer) && !expected:
		return []Finding{{check, Note, "nothing runs at " + client.Gateway(), `Start it with "neptune up", or try "neptune demo".`}}
	case err != nil && !expected:
		return []Finding{{check, Warning, err.Error(), `To start another beside it, give "neptune up" a free --port.`}}
	case err != nil:
		return []Finding{{check, Failure, err.Error(), ""}}
	}

	findings := []Finding{{check, OK, fmt.Sprintf("neptune %s (%s) answers at %s, and accepts the login", status.Version, status.Provider, client.Gateway()), ""}}
	for _, warning := range status.Warnings {
		findings = append(findings, Finding{"Platform", Warning, warning, ""})
	}
	for _, fn := range status.Functions {
		for _, note := range fn.Notes {
			findings = append(findings, Finding{"Settings", Warning, fn.Name + "." + fn.Namespace + ": " + note, ""})
		}
	}
	return append(findings, checkLinks(status.Nodes), checkFunctions(status.Functions))
}

func checkLinks(nodes []insight.Node) Finding {
	var broken []string
	for _, node := range nodes {
		for _, peer := range node.Unreachable {
			broken = append(broken, node.Name+" to "+peer)
		}
	}
	if len(broken) > 0 {
		return Finding{"Links", Warning, "probes fail from " + some(broken), "Check that those nodes run, and that nothing blocks their peer port."}
	}
	return Finding{"Links", OK, "no node reports a peer that it cannot reach", ""}
}

func checkFunctions(functions []insight.Function) Finding {
	var troubled []string
	for _, fn := range functions {
		if fn.Health.InTrouble() {
			troubled = append(troubled, fn.Name+"."+fn.Namespace)
		}
	}
	if len(troubled) > 0 {
		return Finding{"Functions", Warning, "in trouble: " + some(troubled), "See: neptune explain " + troubled[0]}
	}
	return Finding{"Functions", OK, fmt.Sprintf("%d deployed, none in trouble", len(functions)), ""}
}

// some lists the first few, and counts the rest.
func some(names []string) string {
	const most = 5
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
