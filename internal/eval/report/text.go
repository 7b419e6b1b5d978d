package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/model"
)

// table is rows of text under a heading. The first row names the columns.
type table struct {
	Title, Note string
	Rows        [][]string
}

// Text writes the main tables for a terminal, and the others too with details.
func Text(w io.Writer, r eval.Result, details bool) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, headline(r))
	tables := []table{summaryTable(r), recoveryTable(r), controlTable(r)}
	if details {
		tables = append(tables, functionTable(r), sweepTable(r))
	}
	for _, t := range tables {
		if len(t.Rows) < 2 {
			continue
		}
		fmt.Fprintln(out)
		for _, row := range t.Rows {
			fmt.Fprintln(out, strings.Join(row, "\t"))
		}
	}
	return out.Flush()
}

func headline(r eval.Result) string {
	text := r.Scenario + ": real processes"
	if r.Simulated {
		text = r.Scenario + ": simulated"
	}
	text += fmt.Sprintf(", %.0f s a run", r.Seconds)
	if r.Speed > 1 {
		text += fmt.Sprintf(", time compressed %g times", r.Speed)
	}
	return text
}

func summaryTable(r eval.Result) table {
	t := table{
		Title: "Results",
		Note: "Mean ± standard deviation over the runs. A failed or refused request is a violation, and its time counts. " +
			"The worst function is the one with the most violations over all runs. Reserved and used are CPU, averaged over time. " +
			"Platform is the CPU of gateways and controllers, and that of sending the load. " +
			"Late calls are counted at the gateways, between functions too, each against its own target.",
	}
	type result = eval.PolicyResult
	of := func(s eval.Spread, p result) string { return spread(s, len(p.Runs)) }
	columns := []struct {
		name  string
		shown bool
		text  func(result) string
	}{
		{"policy", true, func(p result) string { return p.Label }},
		{"runs", true, func(p result) string { return strconv.Itoa(len(p.Runs)) }},
		{"load held %", r.Policies[0].HeldLoad > 0, func(p result) string { return number(100 * p.HeldLoad) }},
		{"response ms", true, func(p result) string { return of(p.Summary.MeanMs, p) }},
		{"violations %", true, func(p result) string { return of(p.Summary.ViolationPct, p) }},
		{"worst function %", len(r.Policies[0].Runs[0].Functions) > 1, func(p result) string { return number(eval.WorstViolationPct(p.Runs)) }},
		{"network %", true, func(p result) string { return of(p.Summary.NetworkPct, p) }},
		{"reserved m", true, func(p result) string { return of(p.Summary.Allocated, p) }},
		{"used m", true, func(p result) string { return number(p.Summary.Used.Mean) }},
		{"platform m", !r.Simulated, func(p result) string { return number(platformCPU(p.Runs)) }},
		{"failed", true, func(p result) string { return fmt.Sprintf("%d of %d", p.Summary.Failed, p.Summary.Requests) }},
		{"late calls %", r.Chained, func(p result) string { return of(p.Summary.LateCallPct, p) }},
		{"on GPU %", usesGPU(r), func(p result) string { return of(p.Summary.GPUPct, p) }},
	}
	t.Rows = make([][]string, 1+len(r.Policies))
	for _, column := range columns {
		if !column.shown {
			continue
		}
		t.Rows[0] = append(t.Rows[0], column.name)
		for i, p := range r.Policies {
			t.Rows[i+1] = append(t.Rows[i+1], column.text(p))
		}
	}
	return t
}

func platformCPU(runs []eval.Run) (mean float64) {
	for _, run := range runs {
		mean += run.PlatformMillicores / float64(len(runs))
	}
	return mean
}

func usesGPU(r eval.Result) bool {
	for _, p := range r.Policies {
		if p.Summary.GPUPct.Mean > 0 {
			return true
		}
	}
	return false
}

func recoveryTable(r eval.Result) table {
	t := table{
		Title: "After a shift in the load",
		Note: "The worst run: when the mean response time stayed under the target, when over 95% of requests stayed " +
			"in their area, and the standard deviations of the reservation and of the load once that had lasted half its time.",
		Rows: [][]string{{"policy", "shift at s", "under target after s", "local after s", "swing %", "load swing %"}},
	}
	for _, p := range r.Policies {
		for i, worst := range p.Runs[0].Recoveries {
			for _, run := range p.Runs {
				worst.TargetSeconds = max(worst.TargetSeconds, run.Recoveries[i].TargetSeconds)
				worst.LocalSeconds = max(worst.LocalSeconds, run.Recoveries[i].LocalSeconds)
				worst.SwingPct = max(worst.SwingPct, run.Recoveries[i].SwingPct)
				worst.LoadSwingPct = max(worst.LoadSwingPct, run.Recoveries[i].LoadSwingPct)
			}
			after := func(seconds float64) string {
				if seconds > worst.LastsSeconds-p.Runs[0].Series.BinSeconds {
					return "never"
				}
				return fmt.Sprintf("%.0f", seconds)
			}
			t.Rows = append(t.Rows, []string{
				p.Label, fmt.Sprintf("%.0f", worst.AtSeconds), after(worst.TargetSeconds), after(worst.LocalSeconds),
				number(worst.SwingPct), number(worst.LoadSwingPct),
			})
		}
	}
	return t
}

// controlTable is left empty for a small edge, where the figure is mostly noise.
func controlTable(r eval.Result) table {
	t := table{
		Title: "Cost of control",
		Note:  "Time that the simulation spent in the real controllers.",
		Rows:  [][]string{{"policy", "control, millicores a node"}},
	}
	for _, p := range r.Policies {
		if run := p.Runs[0]; run.ControlMillicores > 0 && run.Series.Nodes == nil {
			t.Rows = append(t.Rows, []string{p.Label, number(run.ControlMillicores)})
		}
	}
	return t
}

func functionTable(r eval.Result) table {
	t := table{
		Title: "By function",
		Note:  "All calls as the gateways saw them, from users and from other functions.",
		Rows:  [][]string{{"function", "policy", "target ms", "response ms", "late %", "network %", "reserved m", "used m"}},
	}
	functions := r.Policies[0].Runs[0].Functions
	if len(functions) == 1 {
		return t
	}
	for i, f := range functions {
		for _, p := range r.Policies {
			s, runs := eval.Summarise(p.Runs, func(run eval.Run) eval.Metrics { return run.Functions[i].Metrics }), len(p.Runs)
			t.Rows = append(t.Rows, []string{
				f.Name, p.Label, fmt.Sprintf("%g", f.TargetMs), spread(s.CallMs, runs), spread(s.LateCallPct, runs),
				spread(s.NetworkPct, runs), spread(s.Allocated, runs), number(s.Used.Mean),
			})
			f.Name = ""
		}
	}
	return t
}

func sweepTable(r eval.Result) table {
	t := table{
		Title: "Gains tried for the paper's policy",
		Note:  "One simulated run each. The one with the fewest violations was used.",
		Rows:  [][]string{{"g_int, g_prop in millicore·s", "floor", "violations %", "reserved m"}},
	}
	for _, trial := range r.Sweep {
		t.Rows = append(t.Rows, []string{
			fmt.Sprintf("%g, %g", trial.Gains.Integral, trial.Gains.Proportional), cmp.Or(trial.Gains.Floor, 50).String(),
			number(trial.ViolationPct), number(trial.Allocated),
		})
	}
	return t
}

// boxes lists the spread of response times of the first run, by function and device.
func boxes(run eval.Run) (all []box) {
	for _, f := range run.Functions {
		for _, device := range []model.Device{model.CPU, model.GPU} {
			if q, served := f.Quantiles[device]; served {
				label := f.Name
				if run.Overall.GPUPct > 0 {
					label += " on " + strings.ToUpper(string(device))
				}
				all = append(all, box{label: label, quantiles: q, target: f.TargetMs})
			}
		}
	}
	return all
}

func spread(s eval.Spread, runs int) string {
	if runs < 2 {
		return number(s.Mean)
	}
	return fmt.Sprintf("%.*f ± %.*f", decimals(s.Mean), s.Mean, decimals(s.Mean), s.Deviation)
}

func number(v float64) string { return strconv.FormatFloat(v, 'f', decimals(v), 64) }

// decimals gives about three significant digits.
func decimals(v float64) int {
	if v == 0 {
		return 0
	}
	return min(max(2-int(math.Floor(math.Log10(v))), 0), 3)
}
