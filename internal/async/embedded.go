package async

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/faas-neptune/faas-neptune/model"
)

// ErrLocked is returned by [Open] while another queue has the folder.
var ErrLocked = errors.New("another process is using it")

// diskReserve is left free, because JetStream has to write to remove a call. A
// queue that filled its disk could never empty.
const diskReserve = 32 * model.MiB

// folder is where the embedded server keeps its store. One process holds it.
type folder struct {
	path string
	lock *os.File
	// settingAside guards the count of lost calls.
	settingAside sync.Mutex
}

func openFolder(path string) (*folder, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	lock, err := os.OpenFile(filepath.Join(path, "lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = lock.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			err = ErrLocked
		}
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &folder{path: path, lock: lock}, nil
}

func (f *folder) store() string { return filepath.Join(f.path, server.JetStreamStoreDir) }

// hasStore is false once an empty store has been cleared.
func (f *folder) hasStore() bool { return exists(f.store()) }

// holdsCalls looks without starting the server, so it may err towards yes.
func (f *folder) holdsCalls() bool { return f.hasStore() || exists(f.rebuilt()) }

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, os.ErrNotExist)
}

// clear removes a store that is known to be empty. It is renamed first, so that
// a crash cannot leave half of one.
func (f *folder) clear() error {
	trash := f.store() + ".empty"
	return errors.Join(os.RemoveAll(trash), os.Rename(f.store(), trash), os.RemoveAll(trash))
}

// checkRoom fails unless the disk has so much free.
func (f *folder) checkRoom(need model.Bytes) error {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(f.path, &disk); err != nil {
		return err
	}
	if free := model.Bytes(disk.Bavail) * model.Bytes(disk.Bsize); free < need {
		return fmt.Errorf("%w on the queue's disk: %.0f MiB are free, and it needs %.0f", model.ErrNoSpace, free.MiB(), need.MiB())
	}
	return nil
}

// startServer starts a server that has no port. With durable, it syncs each write
// before it acknowledges it. It reports a failed write in no other way than to
// onFailure.
func startServer(dir string, durable bool, log *slog.Logger, onFailure func(error)) (*server.Server, error) {
	s, err := server.NewServer(&server.Options{
		ServerName:      "neptune",
		DontListen:      true,
		NoSigs:          true,
		NoSystemAccount: true,
		JetStream:       true,
		StoreDir:        dir,
		SyncAlways:      durable,
		// The stream has the limit. A lower one here would keep a store that was
		// made under other settings from loading.
		JetStreamMaxStore: 1 << 50,
		MaxPayload:        int32(largestBody + maxHead),
		MaxPending:        int64(model.GiB),
		WriteDeadline:     time.Minute,
	})
	if err != nil {
		return nil, err
	}
	s.SetLogger(serverLog{log, onFailure}, false, false)
	s.Start()
	if !s.JetStreamEnabled() || !s.ReadyForConnections(time.Minute) {
		s.Shutdown()
		return nil, errors.New("JetStream did not start; the node's log has the cause")
	}
	return s, nil
}

// serverLog passes on the embedded server's errors. Its Fatalf does not exit.
type serverLog struct {
	log       *slog.Logger
	onFailure func(error)
}

func (l serverLog) Errorf(format string, v ...any) {
	text := fmt.Sprintf(format, v...)
	l.log.Error("async store", "error", text)
	switch {
	case strings.Contains(text, syscall.ENOSPC.Error()):
		l.onFailure(fmt.Errorf("%w on the queue's disk", model.ErrNoSpace))
	case strings.Contains(text, "write error"):
		l.onFailure(errors.New("the queue's disk refused a write; the node's log has the cause"))
	}
}
func (l serverLog) Fatalf(format string, v ...any) { l.Errorf(format, v...) }
func (l serverLog) Warnf(format string, v ...any) {
	l.log.Debug("async store", "warning", fmt.Sprintf(format, v...))
}
func (serverLog) Noticef(string, ...any) {}
func (serverLog) Debugf(string, ...any)  {}
func (serverLog) Tracef(string, ...any)  {}
