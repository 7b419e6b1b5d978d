//go:build cluster && linux

// Command workload is the function of the cluster tests. A request's query says
// what to do, in this order:
//
//	mark        log the call's ID
//	cpu=20ms    compute for that much CPU time
//	gpu=10ms    on a GPU instance, hold the emulated device that long instead
//	sleep=5s    wait
//	file=/path  reply with a file
//
// With the variable hoard set, it first fills 256 MiB of memory. With last_cpu set, it
// runs on only the last CPU of the machine, so that pods that have it set contend for one core.
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

func main() {
	if os.Getenv("last_cpu") != "" && runtime.NumCPU() > 1 {
		log.Fatal(restartOnLastCPU())
	}
	if os.Getenv("hoard") != "" {
		runtime.KeepAlive(bytes.Repeat([]byte{1}, 256<<20))
	}
	var device sync.Mutex
	server := &http.Server{Addr: ":8080", Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		duration := func(key string) time.Duration {
			d, _ := time.ParseDuration(query.Get(key)) // absent is zero
			return d
		}
		if query.Has("mark") {
			fmt.Println("call", r.Header.Get("X-Call-Id"))
		}
		// Only the device plugin sets this variable.
		if os.Getenv("NVIDIA_VISIBLE_DEVICES") != "" && os.Getenv("NEPTUNE_DEVICE") == "gpu" {
			device.Lock()
			time.Sleep(duration("gpu"))
			device.Unlock()
		} else {
			compute(duration("cpu"))
		}
		time.Sleep(duration("sleep"))
		if query.Has("file") {
			content, err := os.ReadFile(query.Get("file"))
			if err != nil {
				http.Error(w, err.Error(), http.StatusNotFound)
			}
			_, _ = w.Write(content)
		}
	})}

	stopping, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	go func() {
		if err := server.ListenAndServe(); stopping.Err() == nil {
			log.Fatal(err)
		}
	}()
	<-stopping.Done()
	_ = server.Shutdown(context.Background()) // waits for the requests under way
}

// restartOnLastCPU starts the program again, since only then do all its threads follow.
func restartOnLastCPU() error {
	runtime.LockOSThread()
	var last unix.CPUSet
	last.Set(runtime.NumCPU() - 1)
	if err := unix.SchedSetaffinity(0, &last); err != nil {
		return err
	}
	return syscall.Exec("/proc/self/exe", os.Args, os.Environ())
}

// compute counts CPU time, so a request costs the same under any quota.
func compute(d time.Duration) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	used := func() time.Duration {
		var now unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now) // this clock always exists
		return time.Duration(now.Nano())
	}
	for end := used() + d; used() < end; {
		runtime.KeepAlive(d)
	}
}
