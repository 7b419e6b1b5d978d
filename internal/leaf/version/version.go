// Package version tells which build of the platform is running.
package version

import (
	"cmp"
	"runtime/debug"
)

// The linker sets these; see the Makefile.
var release, commit string

// Release returns the version, or "dev" for a build that has none.
func Release() string {
	if info, ok := debug.ReadBuildInfo(); ok && release == "" && info.Main.Version != "(devel)" {
		return cmp.Or(info.Main.Version, "dev")
	}
	return cmp.Or(release, "dev")
}

// Commit returns the commit that was built, or "unknown".
func Commit() string {
	if info, ok := debug.ReadBuildInfo(); ok && commit == "" {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return setting.Value
			}
		}
	}
	return cmp.Or(commit, "unknown")
}
