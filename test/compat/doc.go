// Package compat checks that what the release offered still works.
//
// The lists in released/ were taken from the commit that released-commit names.
// Lines are added to them at a release, and never changed or removed. The test
// that runs the released binary has the build tag compat: see "make test-compat".
package compat
