//go:build !linux

package process

// awaitExit leaves the waiting to Wait.
func awaitExit(int) {}
