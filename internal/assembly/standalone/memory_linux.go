package standalone

import (
	"golang.org/x/sys/unix"

	"github.com/faas-neptune/faas-neptune/model"
)

func machineMemory() model.Bytes {
	var info unix.Sysinfo_t
	_ = unix.Sysinfo(&info) // fails only for a bad pointer
	return (model.Bytes(info.Totalram) * model.Bytes(info.Unit)) / model.MiB * model.MiB
}
