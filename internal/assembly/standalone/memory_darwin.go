package standalone

import (
	"golang.org/x/sys/unix"

	"github.com/faas-neptune/faas-neptune/model"
)

func machineMemory() model.Bytes {
	size, _ := unix.SysctlUint64("hw.memsize") // every macOS has it
	return model.Bytes(size)
}
