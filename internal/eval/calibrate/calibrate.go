// Package calibrate finds the request that costs a bundled function a given CPU
// time on this machine.
package calibrate

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/faas-neptune/faas-neptune/functions/infer"
	"github.com/faas-neptune/faas-neptune/functions/primes"
)

// Primes returns the query for primes.
func Primes(cost time.Duration) string {
	return dial{handler: primes.Handler(), query: "?n=%.0f", start: 20_000, exponent: 1.4}.setTo(cost)
}

// Infer returns the query for infer, as it runs with no GPU.
func Infer(cost time.Duration) (string, error) {
	classifier, err := infer.Handler(func(string) string { return "" })
	if err != nil {
		return "", err
	}
	return dial{handler: classifier, query: "?views=%.0f", start: 200, exponent: 1}.setTo(cost), nil
}

// dial is a number in a request, with which its time grows as by the exponent.
type dial struct {
	handler         http.Handler
	query           string
	start, exponent float64
}

// setTo returns the query that takes the given time.
func (d dial) setTo(cost time.Duration) string {
	setting := d.start
	for range 3 {
		// The quickest try was disturbed least.
		quickest := time.Duration(math.MaxInt64)
		for began, tries := time.Now(), 0; tries < 2 || time.Since(began) < 100*time.Millisecond; tries++ {
			request, start := httptest.NewRequest(http.MethodGet, "/"+fmt.Sprintf(d.query, setting), nil), time.Now()
			d.handler.ServeHTTP(httptest.NewRecorder(), request)
			quickest = min(quickest, time.Since(start))
		}
		setting = max(setting*math.Pow(float64(cost)/float64(quickest), 1/d.exponent), 1)
	}
	return fmt.Sprintf(d.query, setting)
}
