package local

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/model"
)

// defaultCPUPeriod is shorter than the kernel's 100 ms, which under a small
// quota stalls a request for most of that time.
const defaultCPUPeriod = 20 * time.Millisecond

// Runtime is what instances run as.
type Runtime string

// The runtimes.
const (
	// Process runs the image any/registry/NAME:tag as the executable NAME.
	Process Runtime = "process"
	// Docker runs images on the engine that DOCKER_HOST names, or the local one.
	Docker Runtime = "docker"
	// Auto is Process for the images that it has, and Docker for the rest.
	Auto Runtime = "auto"
)

// ParseRuntime reads a runtime's name.
func ParseRuntime(text string) (Runtime, error) {
	switch runtime := Runtime(text); runtime {
	case Process, Docker, Auto:
		return runtime, nil
	default:
		return "", &model.FieldError{Field: "runtime", Value: text, Fix: "use auto, process or docker"}
	}
}

// Config configures a [Provider]. Only DataDir is required.
type Config struct {
	// DataDir is made if need be, and is held against other processes.
	DataDir string
	// Nodes are those that this machine stands for. A node's URL is what its
	// instances get as NEPTUNE_GATEWAY.
	Nodes []model.Node
	// Runtime defaults to Process.
	Runtime Runtime
	// FunctionsDir holds executables for the process runtime. They take
	// precedence over the Bundle.
	FunctionsDir string
	Bundle       Bundle
	// CPUPeriod is the period over which quotas are enforced, from 1 ms to 1 s.
	// It is lengthened for a grant that would get under 1 ms of it. Default 20 ms.
	CPUPeriod time.Duration
	// KeepContainers makes Close leave containers running, for the next Open to
	// adopt as it does after a crash.
	KeepContainers bool
	// Requests returns how many requests an instance has had. With it, idle ones
	// are probed less often once there are hundreds. Optional.
	Requests func(model.Instance) uint64
	// Log defaults to none.
	Log *slog.Logger

	newRoot func() (*cgroup.Root, error)
	hasGPU  func() bool
}

// Bundle is a set of functions that one executable can serve.
type Bundle struct {
	// Command starts a function when its name is added as the last argument.
	// The first element is an absolute path.
	Command []string
	Names   []string
}

// machineHasGPU looks for the compute devices of NVIDIA, AMD and WSL. Nearly every
// desktop has /dev/dri, so that tells nothing.
func machineHasGPU() bool {
	return slices.ContainsFunc([]string{"/dev/nvidiactl", "/dev/kfd", "/dev/dxg"}, func(device string) bool {
		_, err := os.Stat(device)
		return err == nil
	})
}

// complete checks the configuration and fills in its defaults.
func (c *Config) complete() (err error) {
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	c.CPUPeriod = cmp.Or(c.CPUPeriod, defaultCPUPeriod)
	if c.newRoot == nil {
		c.newRoot = cgroup.NewRoot
	}
	if c.hasGPU == nil {
		c.hasGPU = machineHasGPU
	}
	if c.Runtime, err = ParseRuntime(string(cmp.Or(c.Runtime, Process))); err != nil {
		return err
	}
	switch {
	case c.DataDir == "":
		return errors.New("no data directory is given")
	case c.CPUPeriod < cgroup.MinPeriod || c.CPUPeriod > cgroup.MaxPeriod:
		return &model.FieldError{Field: "CPU period", Value: c.CPUPeriod.String(), Fix: "use a duration from 1ms to 1s, such as 20ms"}
	case len(c.Bundle.Names) > 0 && len(c.Bundle.Command) == 0:
		return errors.New("the bundle has names but no command")
	}
	if c.FunctionsDir != "" {
		if _, err := os.ReadDir(c.FunctionsDir); err != nil {
			return fmt.Errorf("functions directory: %w", err)
		}
		if c.FunctionsDir, err = filepath.Abs(c.FunctionsDir); err != nil {
			return err
		}
	}
	c.DataDir, err = filepath.Abs(c.DataDir)
	return err
}
