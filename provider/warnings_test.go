package provider

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/types"
)

func TestAWriteThatIsProbablyAMistakeSucceedsWithAWarning(t *testing.T) {
	for request, want := range map[string]string{
		`DELETE secrets {"name": "used"}`:   "Warning: f: secret used not found",
		`DELETE secrets {"name": "unused"}`: "",
		`PUT functions {"service": "f", "image": "f", "annotations": {"com.openfaas.scale.min": "2"}}`: "Warning: com.openfaas.scale.min has no effect",
		`PUT secrets {"name": "key", "value": "a` + "\uFFFD" + `"}`:                                    "Warning: secret key holds U+FFFD",
		`PUT secrets {"name": "key", "value": "a\\ufffd"}`:                                             "",
	} {
		backend := &spy{}
		if code, body := ask(backend, request); code != http.StatusAccepted || len(backend.writes) != 1 || !strings.HasPrefix(body, want) || want == "" && body != "" {
			t.Errorf("%s: %d %q after %q, want %q", request, code, body, backend.writes, want)
		}
	}
}

func TestASecretThatItsClientMangledIsNotStored(t *testing.T) {
	const binary = "\x42\xfe\x02"
	send := func(method string, secret types.Secret) (int, string, []string) {
		request, err := json.Marshal(secret) // as faas-cli does
		if err != nil {
			t.Fatal(err)
		}
		backend := &spy{}
		code, body := ask(backend, method+" secrets "+string(request))
		return code, body, backend.writes
	}
	for _, method := range []string{http.MethodPost, http.MethodPut} {
		code, body, writes := send(method, types.Secret{Name: "key", Value: binary})
		if code != http.StatusBadRequest || len(writes) > 0 || !strings.Contains(body, "--from-file FILE --replace") {
			t.Errorf("%s as text: %d %q after %q", method, code, body, writes)
		}
		code, body, writes = send(method, types.Secret{Name: "key", Value: binary, RawValue: []byte(binary)})
		if code != http.StatusAccepted || body != "" || !strings.HasSuffix(writes[0], `"B\xfe\x02"`) {
			t.Errorf("%s as bytes: %d %q after %q", method, code, body, writes)
		}
	}
}
