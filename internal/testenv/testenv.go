// Package testenv holds what the tests of several packages share: how much
// they may do, checks, and functions to fit.
package testenv

import (
	"os"
	"slices"
	"testing"
)

// Large skips t unless the environment has RBF_LARGE=1, as it has in CI.
// So does -short, which CI uses where tests run slowly.
func Large(t testing.TB) {
	t.Helper()
	if !IsLarge() {
		t.Skip("a large case: set RBF_LARGE=1 to run it")
	}
}

// LargeIfIn is [Large] for a subtest whose name is among the given ones.
func LargeIfIn(t testing.TB, name string, large ...string) {
	t.Helper()
	if slices.Contains(large, name) {
		Large(t)
	}
}

// IsLarge reports whether the large cases are to run.
func IsLarge() bool { return os.Getenv("RBF_LARGE") == "1" && !testing.Short() }

// Count returns how many cases to run: few, or all if the large ones are to run.
func Count(few, all int) int {
	if IsLarge() {
		return all
	}
	return few
}

// Cases returns the usual cases, and the large ones too if they are to run.
func Cases[T any](usual []T, large ...T) []T {
	if IsLarge() {
		return slices.Concat(usual, large)
	}
	return usual
}
