package process

import (
	"os"

	"golang.org/x/sys/unix"
)

// awaitExit waits for a child to end, and leaves it to be reaped. Unlike Wait, it
// holds no thread meanwhile. Before Linux 5.10 it returns at once.
func awaitExit(pid int) {
	fd, err := unix.PidfdOpen(pid, unix.PIDFD_NONBLOCK)
	if err != nil {
		return
	}
	file := os.NewFile(uintptr(fd), "pidfd")
	defer file.Close()
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Read(func(fd uintptr) (ended bool) { // on a failure, Wait does the waiting
			ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
			return ready > 0 || err != nil
		})
	}
}
