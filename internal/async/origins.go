package async

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/model"
)

// preflightAge is how many seconds a browser may remember a preflight, and so how
// long it takes to notice that an origin is no longer allowed.
const preflightAge = "600"

// shareWithOrigin lets the web page that sent a request read the reply, if the
// function allows its origin. A cancellation names no function, and its ID is the
// proof, so any function's leave will do.
func (q *Queue) shareWithOrigin(w http.ResponseWriter, r *http.Request, method string) (allowed bool) {
	origin := r.Header.Get("Origin")
	if origin == "" {
		return false
	}
	allows := func(fn *model.Function) bool {
		return fn != nil && (slices.Contains(fn.AllowOrigins, origin) || slices.Contains(fn.AllowOrigins, "*"))
	}
	state, _ := q.config.State()
	if method == http.MethodDelete {
		for _, fn := range state.Functions {
			allowed = allowed || allows(fn)
		}
	} else {
		name, _ := splitTarget(r)
		id, _ := q.find(name)
		allowed = allows(state.Functions[id])
	}
	w.Header().Add("Vary", "Origin")
	if allowed {
		w.Header().Set("Access-Control-Allow-Origin", origin)
		w.Header().Set("Access-Control-Expose-Headers", headerCallID+", "+headerStartTime+", Retry-After")
	}
	return allowed
}

// servePreflight answers a browser that asks whether a page may use a method.
func (q *Queue) servePreflight(w http.ResponseWriter, r *http.Request, method string) {
	if !q.shareWithOrigin(w, r, method) {
		proxy.Refuse(w, http.StatusForbidden, fmt.Sprintf(
			"the origin %.100q is not allowed; list it in the function's annotation neptune.allow-origins", r.Header.Get("Origin")))
		return
	}
	w.Header().Set("Access-Control-Allow-Methods", allowedMethods)
	// Every header reaches the function, which judges them as it does anyone's.
	w.Header()["Access-Control-Allow-Headers"] = r.Header.Values("Access-Control-Request-Headers")
	w.Header().Set("Access-Control-Max-Age", preflightAge)
	w.WriteHeader(http.StatusNoContent)
}
