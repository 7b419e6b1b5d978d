package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	docker "github.com/moby/moby/client"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/model"
)

// patience is how long a check waits for an answer.
const patience = 5 * time.Second

// Machine checks what "neptune up" needs of this machine, for the current user.
func Machine(ctx context.Context, dataDir string) []Finding {
	return append(checkCgroups(), checkDataDir(dataDir), checkOpenFiles(), checkDocker(ctx), checkFaasCLI())
}

// checkCgroups makes a group as the process runtime does, and removes it.
func checkCgroups() []Finding {
	noCPU, noMemory, fix := errors.ErrUnsupported, errors.ErrUnsupported, "Use --runtime docker, or Linux."
	if runtime.GOOS == "linux" {
		fix = "Start it with: systemd-run --user --scope -p Delegate=yes neptune up"
		if root, err := cgroup.NewRoot(); err != nil {
			noCPU, noMemory = err, err
		} else {
			noCPU, noMemory = errors.Join(root.NoCPU, root.Close()), root.NoMemory
		}
	}
	limit := func(check string, err error) Finding {
		if err != nil {
			return Finding{check, Warning, fmt.Sprintf("not enforced for processes: %v", err), fix}
		}
		return Finding{check, OK, "enforced through cgroups", ""}
	}
	return []Finding{limit("CPU limits", noCPU), limit("Memory limits", noMemory)}
}

// checkDataDir writes to the directory, or to the parent that it would be made in.
func checkDataDir(dir string) Finding {
	const check, enough = "Data directory", 256 * model.MiB
	existing := dir
	for {
		if _, err := os.Stat(existing); !errors.Is(err, fs.ErrNotExist) || existing == filepath.Dir(existing) {
			break
		}
		existing = filepath.Dir(existing)
	}
	var disk syscall.Statfs_t
	file, err := os.CreateTemp(existing, ".doctor-*")
	if err == nil {
		err = errors.Join(file.Close(), os.Remove(file.Name()), syscall.Statfs(existing, &disk))
	}
	if failure, is := errors.AsType[*fs.PathError](err); is {
		err = failure.Err // its path is that of the trial file
	}
	if err != nil {
		return Finding{check, Failure, fmt.Sprintf("cannot write to %s: %v", dir, err), "Choose another with --data-dir."}
	}
	free := model.Bytes(disk.Bavail) * model.Bytes(disk.Bsize)
	if free < enough {
		return Finding{check, Warning, fmt.Sprintf("%s has only %.0f MiB free", dir, free.MiB()), "Deploys and async calls are refused once it is full."}
	}
	return Finding{check, OK, fmt.Sprintf("%s is writable, with %.1f GiB free", dir, free.MiB()/1024), ""}
}

func checkOpenFiles() Finding {
	const check, enough = "Open files", 8192
	// Go has already raised the soft limit as far as it can.
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return Finding{check, Warning, "cannot read the limit: " + err.Error(), ""}
	}
	detail := fmt.Sprintf("up to %d", limit.Cur)
	if limit.Cur < enough {
		return Finding{check, Warning, detail + ", and a request under way takes two", fmt.Sprintf("Raise the hard limit (ulimit -Hn) to %d or more.", enough)}
	}
	return Finding{check, OK, detail, ""}
}

func checkDocker(ctx context.Context) Finding {
	const check = "Docker"
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	engine, err := docker.New(docker.FromEnv)
	if err != nil {
		return Finding{check, Warning, err.Error(), "Correct DOCKER_HOST, or unset it."}
	}
	defer engine.Close()
	ping, err := engine.Ping(ctx, docker.PingOptions{})
	if err != nil {
		return Finding{
			check, Note, fmt.Sprintf("no usable engine at %s, so functions run only as processes", engine.DaemonHost()),
			`To run images, start Docker and join the group "docker".`,
		}
	}
	return Finding{check, OK, fmt.Sprintf("an engine with API %s answers at %s", ping.APIVersion, engine.DaemonHost()), ""}
}

func checkFaasCLI() Finding {
	path, err := exec.LookPath("faas-cli")
	if err != nil {
		return Finding{"faas-cli", Note, "not on PATH", `Install it to deploy functions, or use "neptune up --stack".`}
	}
	return Finding{"faas-cli", OK, path, ""}
}
