package gateway

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"net/http"
	"strings"

	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
)

// The realms differ so that a browser that is logged in to the dashboard does
// not offer the password to the API, on behalf of a page that a function served.
const (
	realmAPI       = "Neptune API"
	realmDashboard = "Neptune dashboard"
)

// login checks HTTP basic authentication.
type login struct {
	off bool
	// digest is that of "user:password". Comparing digests hides the lengths too.
	digest    [sha256.Size]byte
	crossSite *http.CrossOriginProtection
}

func newLogin(user, password string, off bool) login {
	return login{off: off, digest: sha256.Sum256([]byte(user + ":" + password)), crossSite: http.NewCrossOriginProtection()}
}

// matches reports whether an Authorization header holds the login.
func (l login) matches(authorization string) bool {
	scheme, encoded, _ := strings.Cut(authorization, " ")
	if l.off || !strings.EqualFold(scheme, "Basic") {
		return false
	}
	credentials, err := base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))
	digest := sha256.Sum256(credentials)
	return err == nil && subtle.ConstantTimeCompare(digest[:], l.digest[:]) == 1
}

// admit reports whether a management request may go on, and answers it if not.
func (l login) admit(w http.ResponseWriter, r *http.Request, realm string) bool {
	if !l.off && !l.matches(r.Header.Get("Authorization")) {
		w.Header().Set("WWW-Authenticate", `Basic realm="`+realm+`"`)
		proxy.Refuse(w, http.StatusUnauthorized, "log in with the gateway's user and password")
		return false
	}
	// Functions serve pages from this very origin, so no origin is trusted with the API.
	// The dashboard changes nothing: all that it sends is calls to functions.
	writes := r.Method != http.MethodGet && r.Method != http.MethodHead && realm != realmDashboard
	if writes && r.Header.Get("Origin") != "" || l.crossSite.Check(r) != nil {
		proxy.Refuse(w, http.StatusForbidden, "a web page may not change anything here; use faas-cli or the API directly")
		return false
	}
	return true
}
