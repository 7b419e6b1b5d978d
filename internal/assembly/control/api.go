package control

import (
	"net/http"
	"slices"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/provider"
)

// API returns the handler of /system, and the observer behind it, which the caller
// runs. The view gives the observer the state and the events. Warnings, which come
// from the nodes, join the backend's own in the status.
func (p *Plane) API(backend provider.Backend, view insight.Config, warnings func() []string) (http.Handler, *insight.Observer) {
	view.Reports = p.Reports
	view.Info = func() provider.Info {
		info := backend.Info()
		info.Warnings = slices.Concat(info.Warnings, warnings())
		return info
	}
	observer := insight.New(view)
	return provider.NewHandler(provider.Config{Backend: backend, Statistics: observer, Neptune: observer, Log: p.config.Log}), observer
}
