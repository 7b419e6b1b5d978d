package cgroup

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// withFile opens a control file for one call. An [os.File] would take twice the
// system calls, to register with the poller, and a busy node opens thousands a second.
func withFile(dir, file string, mode int, op string, do func(fd int) error) error {
	if dir == "" {
		return &os.PathError{Op: "open", Path: file, Err: os.ErrNotExist}
	}
	path := dir + "/" + file
	fd, err := uninterrupted(func() (int, error) { return syscall.Open(path, mode|syscall.O_CLOEXEC, 0) })
	if err != nil {
		return &os.PathError{Op: "open", Path: path, Err: err}
	}
	defer syscall.Close(fd)
	if err := do(fd); err != nil {
		return &os.PathError{Op: op, Path: path, Err: err}
	}
	return nil
}

func uninterrupted(call func() (int, error)) (int, error) {
	for {
		if n, err := call(); !errors.Is(err, syscall.EINTR) {
			return n, err
		}
	}
}

func read(dir, file string) (string, error) {
	var text strings.Builder
	err := withFile(dir, file, syscall.O_RDONLY, "read", func(fd int) error {
		var buffer [2048]byte
		for {
			n, err := uninterrupted(func() (int, error) { return syscall.Read(fd, buffer[:]) })
			if n <= 0 {
				return err
			}
			text.Write(buffer[:n])
		}
	})
	return strings.TrimSpace(text.String()), err
}

func write(dir, file, text string) error {
	return withFile(dir, file, syscall.O_WRONLY, "write", func(fd int) error {
		_, err := uninterrupted(func() (int, error) { return syscall.Write(fd, []byte(text)) })
		return err
	})
}

func writeInt(dir, file string, n int64) error { return write(dir, file, strconv.FormatInt(n, 10)) }

func readInt(dir, file string) (int64, error) {
	text, err := read(dir, file)
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", filepath.Join(dir, file), err)
	}
	return n, nil
}

// field finds a key in lines of "key number". An absent key counts 0.
func field(text, key string) int64 {
	for line := range strings.Lines(text) {
		if name, value, _ := strings.Cut(line, " "); name == key {
			n, _ := strconv.ParseInt(strings.TrimSpace(value), 10, 64)
			return n
		}
	}
	return 0
}
