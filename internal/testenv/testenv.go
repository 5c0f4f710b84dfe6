// Package testenv holds what the tests of several packages share: how much
// they may do, checks, and functions to fit.
package testenv

import (
	"os"
	"testing"
)

// Large skips t unless the environment has RBF_LARGE=1, as it has in CI.
// So does -short, which CI uses where tests run slowly.
func Large(t testing.TB) {
	t.Helper()
	if os.Getenv("RBF_LARGE") != "1" || testing.Short() {
		t.Skip("a large case: set RBF_LARGE=1 to run it")
	}
}
