package task

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
)

// ErrPortTaken means that a task's address leads to some other program.
var ErrPortTaken = errors.New("another program listens on its port")

// Listener is a TCP socket that accepts connections.
type Listener struct {
	Port  int
	Inode string
}

// Listeners returns those in a process's network, or none where the kernel does not tell.
func Listeners(pid int) []Listener {
	const local, state, inode, listen = 1, 3, 9, "0A"
	var listeners []Listener
	for _, table := range []string{"tcp", "tcp6"} {
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/net/%s", pid, table))
		for line := range strings.Lines(string(text)) {
			if fields := strings.Fields(line); len(fields) > inode && fields[state] == listen {
				_, hex, _ := strings.Cut(fields[local], ":")
				port, _ := strconv.ParseUint(hex, 16, 16)
				listeners = append(listeners, Listener{Port: int(port), Inode: fields[inode]})
			}
		}
	}
	return listeners
}
