package process

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/faas-neptune/faas-neptune/provider/local/internal/task"
)

// A process is told which port to bind, so another program can take that port
// first, or after the process has closed it. An answer there proves nothing: the
// kernel's tables say whose socket it is.

// descriptor is an open socket of a process: a path in /proc, and the socket's inode.
type descriptor struct{ path, inode string }

func (d descriptor) open() bool {
	target, _ := os.Readlink(d.path)
	return target == "socket:["+d.inode+"]"
}

func (p *process) portNumber() int { return p.port.LocalAddr().(*net.UDPAddr).Port }

// Started checks that the process itself serves its port, and its upstream's.
func (p *process) Started() error {
	if err := p.HoldsPort(); err != nil {
		return err
	}
	upstream := task.FindUpstream(p.cmd.Env)
	if upstream != 0 {
		if _, foreign := p.listenerOn(int(upstream)); foreign {
			return fmt.Errorf("another program listens on port %d, the watchdog's upstream_url", upstream)
		}
	}
	return upstream.Check(p.PID(), p.portNumber())
}

// HoldsPort returns an error that matches [task.ErrPortTaken] if another program
// listens on the process's port. It costs one system call while nothing changes.
func (p *process) HoldsPort() error {
	if known := p.listener.Load(); known != nil && known.open() {
		return nil
	}
	ours, foreign := p.listenerOn(p.portNumber())
	if foreign {
		return fmt.Errorf("%w, %d", task.ErrPortTaken, p.portNumber())
	}
	p.listener.Store(&ours)
	return nil
}

// listenerOn finds the process's socket on a port, and reports whether a call to
// that port could reach another program. Where the kernel does not tell, it cannot.
func (p *process) listenerOn(port int) (ours descriptor, foreign bool) {
	onPort := func() []task.Listener {
		return slices.DeleteFunc(task.Listeners(os.Getpid()), func(l task.Listener) bool { return l.Port != port })
	}
	for _, listener := range onPort() {
		// Most functions listen in their first process, which spares a search for the rest.
		sockets, visible := socketsOf(p.PID())
		if sockets[listener.Inode] == "" {
			sockets, visible = socketsOf(p.members()...)
		}
		if path := sockets[listener.Inode]; path != "" {
			ours = descriptor{path, listener.Inode}
		} else if visible && slices.Contains(onPort(), listener) { // and it was not closed meanwhile
			return descriptor{}, true
		}
	}
	return ours, false
}

// FixedPorts returns the ports that the process listens on, besides its own.
func (p *process) FixedPorts() []int {
	sockets, _ := socketsOf(p.members()...)
	var ports []int
	for _, listener := range task.Listeners(os.Getpid()) {
		if sockets[listener.Inode] != "" && listener.Port != p.portNumber() {
			ports = append(ports, listener.Port)
		}
	}
	return ports
}

// members returns the process, and those that it has started.
func (p *process) members() []int {
	return slices.DeleteFunc(otherProcesses(), func(pid int) bool {
		if readStat(pid).group == p.PID() {
			return false
		}
		environ, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pid))
		return !strings.Contains("\x00"+string(environ), "\x00"+markVariable+"="+p.spec.Dir+"\x00")
	})
}

// socketsOf returns the path of a descriptor for each socket of the processes, by
// inode. Those of a process that has changed its user are not visible.
func socketsOf(pids ...int) (sockets map[string]string, visible bool) {
	sockets, visible = map[string]string{}, true
	for _, pid := range pids {
		dir := fmt.Sprintf("/proc/%d/fd/", pid)
		entries, err := os.ReadDir(dir)
		// A zombie's directory is root's, and it holds nothing.
		visible = visible && (!errors.Is(err, fs.ErrPermission) || readStat(pid).memory == 0)
		for _, entry := range entries {
			target, err := os.Readlink(dir + entry.Name())
			visible = visible && !errors.Is(err, fs.ErrPermission)
			if inode, isSocket := strings.CutPrefix(target, "socket:["); isSocket {
				sockets[strings.TrimSuffix(inode, "]")] = dir + entry.Name()
			}
		}
	}
	return sockets, visible
}
