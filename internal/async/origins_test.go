package async

import (
	"net/http"
	"testing"
)

func TestAWebPageQueuesAndCancelsCallsIfItsOriginIsAllowed(t *testing.T) {
	t.Parallel()
	const page, allowOrigin = "https://app.example.com", "Access-Control-Allow-Origin"
	r := start(t, Config{}, stall(make(chan message, 2)))
	state := world("a")
	state.Functions[functionID("f")].AllowOrigins = []string{page}
	r.state.Set(state)
	preflight := func(target, origin, method string) message {
		return r.send(http.MethodOptions, "a", target, "", "Origin", origin,
			"Access-Control-Request-Method", method, "Access-Control-Request-Headers", "content-type,x-callback-url")
	}

	leave := preflight("f/path?x=1", page, http.MethodPost)
	r.want(leave, http.StatusNoContent, "")
	wantHeaders(t, leave, map[string]string{
		allowOrigin: page, "Access-Control-Allow-Headers": "content-type,x-callback-url", "Vary": "Origin", "Access-Control-Allow-Credentials": "",
	})
	if !r.queue.unused() {
		t.Error("a preflight was queued")
	}
	for target, origin := range map[string]string{"f": page + ".example.net", "g": page, "typo": page} {
		refusal := preflight(target, origin, http.MethodPost)
		r.want(refusal, http.StatusForbidden, "neptune.allow-origins")
		wantHeaders(t, refusal, map[string]string{allowOrigin: ""})
	}

	queued := r.send(http.MethodPost, "a", "f", "", "Origin", page)
	r.want(queued, http.StatusAccepted, "")
	wantHeaders(t, queued, map[string]string{allowOrigin: page, "Access-Control-Expose-Headers": "X-Call-Id, X-Start-Time, Retry-After"})
	wantHeaders(t, r.send(http.MethodPost, "a", "f", "", "Origin", page, headerCallback, "bad"), map[string]string{allowOrigin: page})
	wantHeaders(t, r.send(http.MethodPost, "a", "g", "", "Origin", page), map[string]string{allowOrigin: ""})

	id := queued.header.Get(headerCallID)
	r.want(preflight(id, page, http.MethodDelete), http.StatusNoContent, "")
	wantHeaders(t, r.send(http.MethodDelete, "a", id, "", "Origin", page), map[string]string{allowOrigin: page})
}
