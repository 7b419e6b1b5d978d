package community

import (
	"cmp"
	"slices"

	"github.com/faas-neptune/faas-neptune/model"
)

// usableRoutes returns a function's routes from every node, leading only to
// targets that serve. A node switches to the wanted routes when all of them
// work. Until then it keeps the ones it has, and failing that uses the wanted ones that
// work, or the nearest target.
func usableRoutes(s *scene, serving []model.Target, wanted, published []model.Route) []model.Route {
	if len(serving) == 0 {
		return nil
	}
	var routes []model.Route
	for _, from := range s.Community.Nodes {
		next, nextWhole := servedPart(wanted, from, serving)
		last, lastWhole := servedPart(published, from, serving)
		switch {
		case nextWhole:
			routes = append(routes, next...)
		case lastWhole && !crossesCut(s, last):
			routes = append(routes, last...)
		case len(next) > 0:
			routes = append(routes, normalised(next)...)
		default:
			to := slices.MinFunc(serving, func(a, b model.Target) int {
				return cmp.Compare(s.delay(from, a.Node), s.delay(from, b.Node))
			})
			routes = append(routes, model.Route{From: from, To: to.Node, Device: to.Device, Share: 1})
		}
	}
	return routes
}

// servedPart returns the routes from one node that lead to a serving target, and
// whether there are some and no others.
func servedPart(routes []model.Route, from string, serving []model.Target) (part []model.Route, whole bool) {
	whole = true
	for _, route := range routes {
		switch {
		case route.From != from:
		case slices.Contains(serving, route.Target()):
			part = append(part, route)
		default:
			whole = false
		}
	}
	return part, whole && len(part) > 0
}

func crossesCut(s *scene, routes []model.Route) bool {
	return len(s.cut) > 0 && slices.ContainsFunc(routes, func(r model.Route) bool { return s.delay(r.From, r.To) == severed })
}

func normalised(routes []model.Route) []model.Route {
	var sum float64
	for _, route := range routes {
		sum += route.Share
	}
	for i := range routes {
		routes[i].Share /= sum
	}
	return routes
}
