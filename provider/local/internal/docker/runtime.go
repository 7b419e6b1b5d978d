// Package docker runs instances as containers, through the Engine API from
// version 1.41 on. The engine must share this machine's files.
//
// Containers carry labels from which a later run of the same data directory can
// adopt them. Containers without those labels are never touched.
package docker

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/system"
	"github.com/moby/moby/client"
)

const (
	connectTimeout = 10 * time.Second
	// callTimeout bounds a call that must not be abandoned half-way.
	callTimeout = time.Minute
)

// Config configures a [Runtime].
type Config struct {
	// RunDir holds the instances' directories. Its path marks the containers.
	RunDir    string
	CPUPeriod time.Duration
	Log       *slog.Logger
}

// Runtime starts containers.
type Runtime struct {
	*images
	engine  *client.Client
	info    system.Info
	network *bridge
	owner   string
	period  time.Duration

	mu sync.Mutex
	// nodeDirs are the nodes' cgroups. unlimited is the warning if one took no quota.
	nodeDirs  map[string]bool
	unlimited string
}

// Connect reaches the engine that DOCKER_HOST names, or the local one.
func Connect(ctx context.Context, config Config) (*Runtime, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	engine, err := client.New(client.FromEnv)
	if err != nil {
		return nil, fmt.Errorf("the DOCKER_ variables: %w", err)
	}
	answer, err := engine.Info(ctx, client.InfoOptions{})
	if err != nil {
		engine.Close()
		return nil, fmt.Errorf("no Docker engine answers: %w", err)
	}
	return &Runtime{
		images:  newImages(engine, config.Log),
		engine:  engine,
		info:    answer.Info,
		network: findBridge(ctx, engine, answer.Info, config.Log),
		owner:   fmt.Sprintf("%.8x", sha256.Sum256([]byte(config.RunDir))),
		period:  config.CPUPeriod,

		nodeDirs: map[string]bool{},
	}, nil
}

// Warnings says which limits the engine cannot enforce.
func (r *Runtime) Warnings() []string {
	var warnings []string
	if !r.info.CPUCfsQuota {
		warnings = append(warnings, "CPU is not enforced for containers: the Docker engine has no cpu controller; see docker info")
	}
	if !r.info.MemoryLimit {
		warnings = append(warnings, "memory limits are not enforced for containers: the Docker engine has no memory controller; see docker info")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.unlimited != "" {
		warnings = append(warnings, r.unlimited)
	}
	return warnings
}

// owned lists the containers of this data directory, running or not.
func (r *Runtime) owned(ctx context.Context) ([]container.Summary, error) {
	filters := client.Filters{}.Add("label", ownerLabel+"="+r.owner)
	list, err := r.engine.ContainerList(ctx, client.ContainerListOptions{All: true, Filters: filters})
	return list.Items, err
}

func (r *Runtime) remove(nameOrID string) error {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	_, err := r.engine.ContainerRemove(ctx, nameOrID, client.ContainerRemoveOptions{Force: true, RemoveVolumes: true})
	if errdefs.IsNotFound(err) {
		return nil
	}
	return err
}

// Sweep removes all of the data directory's containers. That catches those that
// could not be removed while the engine was away.
func (r *Runtime) Sweep(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	containers, err := r.owned(ctx)
	for _, c := range containers {
		err = errors.Join(err, r.remove(c.ID))
	}
	return err
}

// Close ends pulls and relays. Its tasks must have been released or detached.
func (r *Runtime) Close() error {
	r.close()
	r.network.close()
	r.removeNodeGroups()
	return r.engine.Close()
}
