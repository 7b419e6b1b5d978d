package control

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// silence is how long a node may go without a report before it counts as
	// lost. Routers avoid a dead node much sooner, without a plan, so this only
	// has to be short enough for its instances to be replaced promptly.
	silence = 3 * time.Second
	// retryAfter is the pause after a failed fetch.
	retryAfter = 250 * time.Millisecond
)

// poll keeps one node's report fresh, and withdraws it while the node is silent.
func (p *Plane) poll(ctx context.Context, name string) {
	defer p.setReport(name, nil)
	var after, heard time.Time
	for ctx.Err() == nil {
		report, err := p.fetch(ctx, name, after)
		if err == nil {
			after, heard = report.At, time.Now()
			p.setReport(name, &report)
			continue
		}
		after = time.Time{}
		if !heard.IsZero() && time.Since(heard) >= silence && ctx.Err() == nil {
			heard = time.Time{}
			p.config.Log.Warn("node does not report", "node", name, "error", err)
			p.setReport(name, nil)
		}
		sleep.For(ctx, retryAfter)
	}
}

func (p *Plane) fetch(ctx context.Context, name string, after time.Time) (model.Report, error) {
	state, _ := p.config.Provider.State()
	node, found := state.Node(name)
	if !found || node.PeerAddr == "" {
		return model.Report{}, errors.New("it has no address")
	}
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	return p.config.Fetch(ctx, node, after)
}

func (p *Plane) setReport(name string, report *model.Report) {
	p.reports.Update(func(old map[string]model.Report) map[string]model.Report {
		reports := make(map[string]model.Report, len(old)+1)
		maps.Copy(reports, old)
		if report == nil {
			delete(reports, name)
		} else {
			reports[name] = *report
		}
		return reports
	})
}
