package model

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/openfaas/faas-provider/types"
)

// deployment reads fields as JSON, over a valid name and image.
func deployment(tb testing.TB, fields string) types.FunctionDeployment {
	tb.Helper()
	spec := types.FunctionDeployment{Service: "f", Image: "primes"}
	if err := json.Unmarshal([]byte("{"+fields+"}"), &spec); err != nil {
		tb.Fatal(err)
	}
	return spec
}

func TestSettingsFollowFromEachOther(t *testing.T) {
	for fields, holds := range map[string]func(*Function) bool{
		``: func(f *Function) bool {
			return f.ID.Namespace == DefaultNamespace && f.ResponseTime == 0 && f.MaxNetworkDelay == AnyDelay &&
				f.Memory == 128*MiB && f.MemoryLimit == 0 && f.MinReplicas() == 1 && !f.Scale.Zero && f.Scale.Target == 0
		},
		`"annotations": {"neptune.response-time": " 200ms"}`: func(f *Function) bool {
			return f.SetPoint == 100*time.Millisecond && f.MaxNetworkDelay == 100*time.Millisecond
		},
		`"annotations": {"neptune.response-time": "1s", "neptune.set-point": "900ms"}`: func(f *Function) bool {
			return f.MaxNetworkDelay == 100*time.Millisecond
		},
		`"limits": {"memory": "256Mi", "cpu": "1.5"}, "requests": {"memory": "64Mi", "cpu": "50m"}`: func(f *Function) bool {
			return f.Memory == 256*MiB && f.MemoryLimit == 256*MiB && f.CPUMin == 50 && f.CPUMax == 1500
		},
		`"requests": {"cpu": "0m", "memory": "0Mi"}, "limits": {"cpu": "0", "memory": "0"}`: func(f *Function) bool {
			return f.CPUMin == 0 && f.CPUMax == 0 && f.Memory == 128*MiB && f.MemoryLimit == 0
		},
		`"requests": {"cpu": "5m"}, "limits": {"cpu": "0.008"}`: func(f *Function) bool { return f.CPUMin == MinCPU && f.CPUMax == MinCPU },
		`"requests": {"memory": "64M"}`:                         func(f *Function) bool { return f.Memory == 64e6 && f.MemoryLimit == 0 },
		`"envVars": {"read_timeout": "5s", "exec_timeout": "0", "max_inflight": ""}`: func(f *Function) bool {
			return f.Timeout == 0 && f.MaxInflight == 0
		},
		`"envVars": {"write_timeout": "2m", "read_timeout": "10"}`: func(f *Function) bool {
			return f.Timeout == 2*time.Minute && f.TimeoutFrom == "write_timeout" && f.GracePeriod == 4*time.Minute
		},
		`"limits": {"nvidia.com/gpu": "1"}`: func(f *Function) bool { return f.GPUOnly && f.GPUMemory > 0 },
		`"annotations": {"neptune.gpu-memory": "2Gi", "neptune.gpu-image": "cuda"}`: func(f *Function) bool {
			return !f.GPUOnly && f.Image(GPU) == "cuda" && f.Image(CPU) == "primes"
		},
		`"labels": {"com.openfaas.scale.min": "2", "com.openfaas.scale.factor": "0"}`: func(f *Function) bool { return f.Scale.Max == 2 },
		`"labels": {"com.openfaas.scale.type": "capacity"}`:                           func(f *Function) bool { return f.Scale.Target == 45 },
		`"annotations": {"com.openfaas.health.http.path": "/up"}`:                     func(f *Function) bool { return f.Ready.Path == "/up" },
		`"annotations": {"neptune.allow-origins": "https://App.example.com:443/, http://[::1]:3000,*"}`: func(f *Function) bool {
			return strings.Join(f.AllowOrigins, " ") == "https://app.example.com http://[::1]:3000 *"
		},
		`"constraints": ["zone == north"]`: func(f *Function) bool {
			return Node{Labels: map[string]string{"zone": "north"}}.Matches(f.Constraints) && !Node{}.Matches(f.Constraints)
		},
	} {
		if fn, err := NewFunction(deployment(t, fields)); err != nil || !holds(fn) {
			t.Errorf("%s gives %+v, %v", fields, fn, err)
		}
	}
}

func TestBadValueIsNamedWithAValidForm(t *testing.T) {
	for fields, want := range map[string]string{
		`"service": "My_Function"`:                                            `service "My_Function": use at most 63`,
		`"annotations": {"neptune.allow-origins": "app.example.com"}`:         `such as https://app.example.com`,
		`"annotations": {"neptune.allow-origins": "https://example.com/app"}`: `origins with no path`,
		`"annotations": {"neptune.allow-origins": "https://*.example.com"}`:   `or * for any`,
		`"image": ""`:                                                                  `image "": use an image reference`,
		`"secrets": ["../key"]`:                                                        `secrets "../key": use`,
		`"constraints": ["zone!=north"]`:                                               `zone=north`,
		`"annotations": {"neptune.response-time": "200"}`:                              `neptune.response-time "200": the unit is missing; use a duration such as 200ms`,
		`"annotations": {"neptune.response-time": "-1s"}`:                              `such as 200ms`,
		`"annotations": {"neptune.response_time": "1s"}`:                               `unknown annotation; use one of neptune.response-time`,
		`"labels": {"neptune.response-time": "1s"}`:                                    `move it under annotations`,
		`"annotations": {"neptune.memory": "128MB"}`:                                   `neptune.memory "128MB": use a quantity such as 128Mi`,
		`"limits": {"memory": "256m"}`:                                                 `thousandths of a byte; use a quantity such as 256Mi`,
		`"limits": {"memory": "128"}`:                                                  `with a unit`,
		`"limits": {"cpu": "1e999999999"}`:                                             `such as 2, 0.5 or 250m`,
		`"limits": {"memory": "64Mi"}, "requests": {"memory": "1Gi"}`:                  `requests.memory "1Gi": use at most the memory limit, such as 64Mi`,
		`"annotations": {"neptune.cpu-min": "2", "neptune.cpu-max": "1"}`:              `neptune.cpu-min "2": use at most`,
		`"annotations": {"neptune.response-time": "1s", "neptune.set-point": "2s"}`:    `such as 500ms`,
		`"annotations": {"neptune.gpu-image": "cuda"}`:                                 `set neptune.gpu-memory too`,
		`"labels": {"com.openfaas.scale.min": "3", "com.openfaas.scale.max": "2"}`:     `com.openfaas.scale.min "3": use at most`,
		`"labels": {"com.openfaas.scale.min": "100001"}`:                               `com.openfaas.scale.min "100001": use at most 1000`,
		`"annotations": {"com.openfaas.retry.codes": "429;500", "neptune.memory": ""}`: "128Mi\ncom.openfaas.retry.codes",
	} {
		if _, err := NewFunction(deployment(t, fields)); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want it to say %s", fields, err, want)
		}
	}
}

func TestAKnownKeyInTheWrongPlaceIsPointedOut(t *testing.T) {
	for fields, want := range map[string]string{
		`"annotations": {"com.openfaas.scale.min": "2"}`:                                                          "com.openfaas.scale.min has no effect under annotations: move it under labels",
		`"labels": {"com.openfaas.retry.attempts": "2"}`:                                                          "com.openfaas.retry.attempts has no effect under labels: move it under annotations",
		`"envVars": {"neptune.response-time": "1s"}`:                                                              "neptune.response-time has no effect under environment: move it under annotations",
		`"annotations": {"max_inflight": "1"}`:                                                                    "max_inflight has no effect under annotations: move it under environment",
		`"annotations": {"com.openfaas.scale.min": "2", "topic": "a"}, "labels": {"com.openfaas.scale.min": "2"}`: "",
	} {
		if fn, err := NewFunction(deployment(t, fields)); err != nil || strings.Join(fn.Notes, "\n") != want {
			t.Errorf("%s gives %+v, %v; want the note %q", fields, fn, err, want)
		}
	}
}

func FuzzAcceptedSettingsAreConsistent(f *testing.F) {
	for _, key := range append(knownKeys(), "com.openfaas.scale.min", "com.openfaas.retry.min_wait", "write_timeout") {
		for _, value := range []string{"1", "200ms", "128Mi", "9999999h", "NaN", "0"} {
			f.Add(key, value)
		}
	}
	f.Fuzz(func(t *testing.T, key, value string) {
		annotations := map[string]string{keyResponseTime: "1s", key: value}
		spec := types.FunctionDeployment{Service: "f", Image: "i", Annotations: &annotations, EnvVars: map[string]string{key: value}}
		if strings.HasPrefix(key, "com.") {
			spec.Labels = &annotations
			delete(annotations, keyResponseTime)
		}
		fn, err := NewFunction(spec)
		if err != nil {
			if !errors.Is(err, ErrInvalid) {
				t.Fatal(err)
			}
			return
		}
		if fn.SetPoint > fn.ResponseTime || fn.MaxNetworkDelay < 0 || fn.Memory < 1e6 || fn.GracePeriod < 0 ||
			fn.Scale.Min < 1 || fn.Retry.MinWait > fn.Retry.MaxWait || (fn.CPUMax > 0 && fn.CPUMin > fn.CPUMax) {
			t.Fatalf("%+v", fn.Settings)
		}
	})
}
