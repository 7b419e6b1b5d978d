//go:build !linux

package testdocker

import "errors"

func enter() (int, error)   { return 0, errors.ErrUnsupported }
func runInit() (int, error) { return 0, errors.ErrUnsupported }
