package testenv

import (
	"errors"
	"runtime"
	"strings"
	"testing"
)

// AtMost fails t if got is above the limit, or NaN.
func AtMost(t testing.TB, what string, got, limit float64) {
	t.Helper()
	if !(got <= limit) {
		t.Errorf("%s is %.3g, want at most %.3g", what, got, limit)
	}
}

// WantError checks an error's kind, and that its text has the given words.
func WantError(t testing.TB, err, kind error, words string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Errorf("got error %v, want %v with %q", err, kind, words)
	}
}

// Heavy marks a test that takes seconds, and minutes without vector instructions.
func Heavy(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	t.Parallel()
}

// Allocated returns the bytes that f allocates, which bound its peak.
func Allocated(f func()) float64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc - before.TotalAlloc)
}
