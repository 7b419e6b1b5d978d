package local

import (
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const maxEvents = 500

// Record logs and keeps an event, and sets its time if it has none.
func (p *Provider) Record(event model.Event) {
	if event.At.IsZero() {
		event.At = time.Now()
	}
	if event.Reason.Warning() {
		p.config.Log.Warn(event.Text)
	} else {
		p.config.Log.Info(event.Text)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.events = append(p.events[max(0, len(p.events)+1-maxEvents):], event)
}

// Events returns the last few hundred events, oldest first.
func (p *Provider) Events() []model.Event {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.events)
}
