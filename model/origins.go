package model

import (
	"errors"
	"net/url"
	"strconv"
	"strings"
)

// parseOrigins reads a list of web origins, and spells each as a browser does
// in the Origin header.
func parseOrigins(text string) ([]string, error) {
	var origins []string
	for item := range strings.SplitSeq(text, ",") {
		origin, ok := canonicalOrigin(strings.TrimSpace(item))
		if !ok {
			return nil, errors.New("use origins with no path and commas between, such as https://app.example.com,http://localhost:3000, or * for any")
		}
		origins = append(origins, origin)
	}
	return origins, nil
}

func canonicalOrigin(text string) (origin string, ok bool) {
	if text == "*" {
		return text, true
	}
	origin = strings.ToLower(strings.TrimSuffix(text, "/"))
	u, err := url.Parse(origin)
	if err != nil || u.Hostname() == "" || origin != u.Scheme+"://"+u.Host || strings.Contains(u.Host, "*") {
		return "", false
	}
	if _, err := strconv.ParseUint(u.Port(), 10, 16); err != nil && u.Port() != "" {
		return "", false
	}
	defaultPort := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	return strings.TrimSuffix(strings.TrimSuffix(origin, ":"+defaultPort), ":"), true
}
