package report

import (
	_ "embed"
	"errors"
	"html/template"
	"io"
	"slices"

	"github.com/faas-neptune/faas-neptune/internal/eval"
)

//go:embed page.html
var pageSource string

// maxBoxes is the most functions that a box plot shows.
const maxBoxes = 24

type page struct {
	eval.Result
	Headline string
	Models   bool
	Overview template.HTML
	Plots    []template.HTML
	// Main comes before the plots, and Details after. Empty tables are skipped.
	Main, Details []table
}

// HTML writes a page that needs no other file.
func HTML(w io.Writer, r eval.Result) error {
	if len(r.Policies) == 0 {
		return errors.New("no run has finished, so there is nothing to report")
	}
	layout, err := template.New("page").Parse(pageSource)
	if err != nil {
		return err
	}
	p := page{
		Result: r, Headline: headline(r), Overview: template.HTML(overview(r)),
		Models:  slices.ContainsFunc(r.Policies, func(p eval.PolicyResult) bool { return eval.Policy{Name: p.Name}.IsModel() }),
		Main:    []table{summaryTable(r), recoveryTable(r), controlTable(r)},
		Details: []table{functionTable(r), sweepTable(r)},
	}
	for _, plot := range plots(r) {
		p.Plots = append(p.Plots, template.HTML(plot)) // the canvas escapes all text
	}
	return layout.Execute(w, p)
}

// plots draws each policy's first run.
func plots(r eval.Result) []string {
	label, first := r.Policies[0].Label, r.Policies[0].Runs[0]
	byPolicy := func(title string, target float64, pick func(eval.Series) []float64) string {
		var curves []curve
		for _, p := range r.Policies {
			curves = append(curves, curve{p.Label, pick(p.Runs[0].Series)})
		}
		return timeline(title, first.Series.BinSeconds, curves, target)
	}

	var rates, allocations []curve
	for _, node := range first.Series.Nodes {
		if slices.Max(node.Rate) > 0 || slices.Max(node.Allocated) > 0 {
			rates, allocations = append(rates, curve{node.Name, node.Rate}), append(allocations, curve{node.Name, node.Allocated})
		}
	}
	if rates == nil {
		rates = []curve{{"all nodes", first.Series.Rate}}
	}
	all := []string{timeline("Load by the node that it enters, requests a second", first.Series.BinSeconds, rates, 0)}
	if allocations != nil {
		all = append(all, timeline("Reserved CPU by node under "+label+", millicores", first.Series.BinSeconds, allocations, 0))
	}

	target := first.Functions[0].TargetMs
	if slices.ContainsFunc(first.Functions, func(f eval.FunctionRun) bool { return f.TargetMs != target }) {
		target = 0
	}
	all = append(all,
		byPolicy("Mean response time, ms", target, func(s eval.Series) []float64 { return s.MeanMs }),
		byPolicy("Reserved CPU, millicores", 0, func(s eval.Series) []float64 { return s.Allocated }),
		byPolicy("Violations, %", 0, func(s eval.Series) []float64 { return s.ViolationPct }),
		byPolicy("Network share of the response time, %", 0, func(s eval.Series) []float64 { return s.NetworkPct }),
	)
	if usesGPU(r) {
		all = append(all, byPolicy("Requests served on the GPU, %", 0, func(s eval.Series) []float64 { return s.GPUPct }))
	}
	if spreads := boxes(first); len(spreads) <= maxBoxes {
		all = append(all, boxPlot("Response times under "+label+", ms", spreads))
	}
	return all
}
