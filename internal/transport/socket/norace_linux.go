//go:build !race && !386

package socket

const raceDetector = false
