package model

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"k8s.io/apimachinery/pkg/api/resource"
)

// Millicores is an amount of CPU, in thousandths of a core.
type Millicores int64

// MinCPU is the smallest limit that the kernel enforces at its default period.
const MinCPU Millicores = 10

// Cores returns m in whole cores.
func (m Millicores) Cores() float64 { return float64(m) / 1000 }

func (m Millicores) String() string { return strconv.FormatInt(int64(m), 10) + "m" }

// Bytes is an amount of memory.
type Bytes int64

// Binary multiples of a byte.
const (
	KiB Bytes = 1 << 10
	MiB Bytes = 1 << 20
	GiB Bytes = 1 << 30
)

// MiB returns b in mebibytes.
func (b Bytes) MiB() float64 { return float64(b) / float64(MiB) }

func (b Bytes) String() string { return resource.NewQuantity(int64(b), resource.BinarySI).String() }

// Device is the kind of processor that an instance computes on.
type Device string

// The devices, as instances see them in NEPTUNE_DEVICE.
const (
	CPU Device = "cpu"
	GPU Device = "gpu"
)

const (
	maxCores  = 4096
	maxMemory = 1 << 50
)

// ParseCPU reads a Kubernetes CPU quantity. The error shows a valid form and
// leaves it to the caller to name the field and the value.
func ParseCPU(text string) (Millicores, error) {
	amount, ok := parseQuantity(text)
	switch {
	case !ok || amount > maxCores:
		return 0, errors.New("use cores or millicores, such as 2, 0.5 or 250m")
	case amount < MinCPU.Cores():
		return 0, fmt.Errorf("use at least %v, such as 250m", MinCPU)
	}
	return Millicores(amount*1000 + 0.5), nil
}

// parseCPUBound reads a request or a limit as Kubernetes accepts it. Zero states
// none, and an amount below what the kernel can enforce is raised to that.
func parseCPUBound(text string) (Millicores, error) {
	switch amount, ok := parseQuantity(text); {
	case ok && amount == 0:
		return 0, nil
	case ok && amount > 0 && amount < MinCPU.Cores():
		return MinCPU, nil
	}
	return ParseCPU(text)
}

// parseMemoryBound is [ParseMemory] for a request or a limit, where zero states none.
func parseMemoryBound(text string) (Bytes, error) {
	if amount, ok := parseQuantity(text); ok && amount == 0 {
		return 0, nil
	}
	return ParseMemory(text)
}

// ParseSize reads a Kubernetes quantity of bytes. The error shows a valid form
// and leaves it to the caller to name the field and the value.
func ParseSize(text string) (Bytes, error) {
	amount, ok := parseQuantity(text)
	number, milli := strings.CutSuffix(strings.TrimSpace(text), "m")
	switch {
	case !ok || amount <= 0 || amount > maxMemory:
		return 0, errors.New("use a quantity such as 128Mi")
	case milli:
		return 0, fmt.Errorf(`"m" means thousandths of a byte; use a quantity such as %sMi`, number)
	}
	return Bytes(math.Ceil(amount)), nil
}

// ParseMemory is [ParseSize] for memory, where an amount too small to run in
// means that the unit was left out.
func ParseMemory(text string) (Bytes, error) {
	size, err := ParseSize(text)
	if err == nil && size < 1e6 {
		return 0, errors.New("that is less than a megabyte; use a quantity with a unit, such as 128Mi")
	}
	return size, err
}

func parseQuantity(text string) (float64, bool) {
	text = strings.TrimSpace(text)
	// The library takes minutes over a huge exponent, and no sane value has one.
	if len(text) > 24 || strings.ContainsAny(text, "eE") {
		return 0, false
	}
	quantity, err := resource.ParseQuantity(text)
	return quantity.AsApproximateFloat64(), err == nil
}
