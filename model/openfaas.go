package model

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// mostRequired keeps one function's minimum from making its community's problem
// too large to plan.
const mostRequired = 1000

func readScale(labels fields) Scale {
	const prefix = "com.openfaas.scale."
	least := read(labels, prefix+"min", parseCount(0), 1)
	scale := Scale{
		Min:        max(least, 1),
		Max:        read(labels, prefix+"max", parseCount(1), 0),
		Zero:       read(labels, prefix+"zero", parseBool, least == 0),
		ZeroAfter:  read(labels, prefix+"zero-duration", positive(ParseDuration), 15*time.Minute),
		Type:       read(labels, prefix+"type", parseScaleType, ScaleRPS),
		DownWindow: read(labels, prefix+"down.window", ParseDuration, 30*time.Second),
	}
	switch {
	case scale.Min > mostRequired:
		labels.fail(prefix+"min", fmt.Sprintf("use at most %d", mostRequired))
	case scale.Max > 0 && scale.Min > scale.Max:
		labels.fail(prefix+"min", fmt.Sprintf("use at most %smax, such as %d", prefix, scale.Max))
	}
	if read(labels, prefix+"factor", parseCount(0), 20) == 0 {
		scale.Max = scale.Min
	}
	proportion := read(labels, prefix+"target-proportion", parseFraction, 0.9)
	if labels.has(prefix+"type") || labels.has(prefix+"target") {
		scale.Target = float64(read(labels, prefix+"target", parseCount(1), 50)) * proportion
	}
	return scale
}

func parseScaleType(text string) (ScaleType, error) {
	switch kind := ScaleType(text); kind {
	case ScaleRPS, ScaleCapacity, ScaleCPU:
		return kind, nil
	default:
		return "", errors.New("use rps, capacity or cpu")
	}
}

func readProbes(annotations fields) (health, ready Probe) {
	probe := func(prefix, path string) Probe {
		return Probe{
			Path:             read(annotations, prefix+"path", parsePath, path),
			InitialDelay:     read(annotations, prefix+"initialDelaySeconds", parseSeconds, 0),
			Period:           read(annotations, prefix+"periodSeconds", positive(parseSeconds), 2*time.Second),
			Timeout:          read(annotations, prefix+"timeoutSeconds", positive(parseSeconds), time.Second),
			FailureThreshold: read(annotations, prefix+"failureThreshold", parseCount(1), 3),
			SuccessThreshold: read(annotations, prefix+"successThreshold", parseCount(1), 1),
		}
	}
	health = probe("com.openfaas.health.http.", "/_/health")
	return health, probe("com.openfaas.ready.http.", health.Path)
}

func parsePath(text string) (string, error) {
	if !strings.HasPrefix(text, "/") || strings.ContainsAny(text, " \t\r\n") {
		return "", errors.New("use a path such as /_/health")
	}
	return text, nil
}

func readRetry(annotations fields) Retry {
	const prefix = "com.openfaas.retry."
	retry := Retry{
		Attempts: max(1, read(annotations, prefix+"attempts", parseCount(0), 10)),
		Codes: read(annotations, prefix+"codes", parseCodes, []int{
			http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
			http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
		}),
	}
	retry.MaxWait = read(annotations, prefix+"max_wait", positive(ParseDuration), 2*time.Minute)
	retry.MinWait = read(annotations, prefix+"min_wait", positive(ParseDuration), min(time.Second, retry.MaxWait))
	if retry.MinWait > retry.MaxWait {
		annotations.fail(prefix+"min_wait", fmt.Sprintf("use at most %smax_wait, such as %v", prefix, retry.MaxWait))
	}
	return retry
}

func parseCodes(text string) ([]int, error) {
	var codes []int
	for item := range strings.SplitSeq(text, ",") {
		code, err := strconv.Atoi(strings.TrimSpace(item))
		if err != nil || code < 100 || code > 599 {
			return nil, errors.New("use HTTP status codes with commas between, such as 429,502")
		}
		codes = append(codes, code)
	}
	return codes, nil
}
