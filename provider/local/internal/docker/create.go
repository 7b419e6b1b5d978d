package docker

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/netip"
	"strconv"
	"strings"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/network"
	"github.com/moby/moby/client"
	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider/local/internal/task"
)

const (
	ownerLabel    = "neptune.owner"
	instanceLabel = "neptune.instance" // a model.Instance as JSON
	gatewayLabel  = "neptune.gateway"

	functionPort = "8080"
	secretsPath  = "/var/openfaas/secrets"
	gpuPath      = "/var/neptune/gpu"
	// leastMemory is the smallest limit that the engine accepts.
	leastMemory = 6 * model.MiB
)

// Start creates and starts a container, once the engine has its image.
func (r *Runtime) Start(ctx context.Context, spec task.Spec, cpu model.Millicores) (task.Task, error) {
	image, err := r.fetch(ctx, spec.Image())
	if err != nil {
		return nil, err
	}
	var imageEnv []string
	if image.Config != nil {
		imageEnv = image.Config.Env
	}
	options := client.ContainerCreateOptions{
		Name: "neptune-" + spec.Instance.ID, Config: r.config(spec, imageEnv), HostConfig: r.hostConfig(spec, cpu),
	}

	// The engine would finish an abandoned call, and nobody would remove the result.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	created, err := r.engine.ContainerCreate(ctx, options)
	if errdefs.IsConflict(err) && r.removeLastRun(ctx, options.Name) {
		created, err = r.engine.ContainerCreate(ctx, options)
	}
	if err != nil {
		return nil, err
	}
	var running *running
	if _, err = r.engine.ContainerStart(ctx, created.ID, client.ContainerStartOptions{}); err == nil {
		running, err = r.attach(ctx, created.ID, spec)
	}
	if err != nil {
		return nil, errors.Join(err, r.remove(created.ID))
	}
	running.granted.Store(int64(cpu))
	return running, nil
}

// removeLastRun removes an instance's container that was lost with the engine.
func (r *Runtime) removeLastRun(ctx context.Context, name string) bool {
	found, err := r.engine.ContainerInspect(ctx, name, client.ContainerInspectOptions{})
	return err == nil && found.Container.Config.Labels[ownerLabel] == r.owner && r.remove(found.Container.ID) == nil
}

func (r *Runtime) config(spec task.Spec, imageEnv []string) *container.Config {
	gateway := r.network.gateway(spec.Node.URL)
	defaults := map[string]string{"NEPTUNE_GATEWAY": gateway, "secret_mount_path": secretsPath}
	maps.Copy(defaults, spec.Defaults)
	if spec.GPUDir != "" {
		defaults[task.GPUVariable] = gpuPath + "/" + task.GPULock
	}
	for _, variable := range imageEnv {
		name, _, _ := strings.Cut(variable, "=")
		delete(defaults, name)
	}
	instance, _ := json.Marshal(spec.Instance) // plain fields cannot fail
	return &container.Config{
		Image:        spec.Image(),
		Env:          task.Environ(defaults, spec.Env),
		ExposedPorts: network.PortSet{network.MustParsePort(functionPort): {}},
		Labels: map[string]string{
			ownerLabel: r.owner, instanceLabel: string(instance), gatewayLabel: gateway,
			"faas_function": spec.Function.ID.Name,
		},
	}
}

func (r *Runtime) hostConfig(spec task.Spec, cpu model.Millicores) *container.HostConfig {
	fn := spec.Function
	host := &container.HostConfig{
		NetworkMode:    "bridge",
		Resources:      r.cpuResources(spec, cpu),
		ReadonlyRootfs: fn.Spec.ReadOnlyRootFilesystem,
		// The engine's default may be unbounded, or impossible to read back.
		// The driver json-file destroys a character that the engine cuts when it splits a long line.
		LogConfig: container.LogConfig{Type: "local", Config: map[string]string{"max-size": "10m", "max-file": "2"}},
	}
	r.place(spec, &host.Resources)
	if fn.MemoryLimit > 0 {
		host.Memory = int64(max(fn.MemoryLimit, leastMemory))
		host.MemorySwap = host.Memory
	}
	if host.ReadonlyRootfs {
		host.Tmpfs = map[string]string{"/tmp": "rw,exec,mode=1777"}
	}
	if len(fn.Spec.Secrets) > 0 {
		host.Binds = []string{spec.SecretsDir + ":" + secretsPath + ":ro,z"} // z is for SELinux
	}
	if spec.GPUDir != "" {
		host.Binds = append(host.Binds, spec.GPUDir+":"+gpuPath+":z")
	}
	// A function that asks for a card by its make has no use for an emulated one.
	if spec.Instance.Device == model.GPU && (spec.GPUDir == "" || fn.GPUOnly) {
		host.DeviceRequests, host.Devices = gpus(fn.Spec.Limits, fn.Spec.Requests)
	}
	if r.network.direct() {
		// The names by which functions written for OpenFaaS and faasd call each other.
		address := r.network.host.Addr().String()
		host.ExtraHosts = []string{"gateway.openfaas:" + address, "gateway:" + address}
	} else {
		host.PortBindings = network.PortMap{network.MustParsePort(functionPort): {{HostIP: netip.AddrFrom4([4]byte{127, 0, 0, 1})}}}
	}
	return host
}

// gpus gives a function the cards that its resources name, and otherwise a share
// in all of them, as "docker run --gpus all" does.
func gpus(resources ...*types.FunctionResources) ([]container.DeviceRequest, []container.DeviceMapping) {
	device := func(path string) container.DeviceMapping {
		return container.DeviceMapping{PathOnHost: path, PathInContainer: path, CgroupPermissions: "rw"}
	}
	cards := func(text string) int {
		n, _ := strconv.Atoi(strings.TrimSpace(text)) // checked at deploy
		return n
	}
	request := container.DeviceRequest{Count: -1, Capabilities: [][]string{{"gpu"}}}
	for _, r := range resources {
		switch {
		case r == nil:
		case cards(r.NvidiaGPU) > 0:
			request.Count = cards(r.NvidiaGPU)
			return []container.DeviceRequest{request}, nil
		case cards(r.AmdGPU) > 0:
			return nil, []container.DeviceMapping{device("/dev/kfd"), device("/dev/dri")}
		case cards(r.IntelGPU) > 0:
			return nil, []container.DeviceMapping{device("/dev/dri")}
		}
	}
	return []container.DeviceRequest{request}, nil
}
