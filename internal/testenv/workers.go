package testenv

import (
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbf/rbf/internal/par"
)

// SeveralWorkers lets four workers run until t ends, also on one core. The
// function that it returns tells how many tasks the further workers have taken
// since it was last called. The test must not be parallel.
func SeveralWorkers(t testing.TB) (helped func() int64) {
	var tasks atomic.Int64
	observe := func(worker int) {
		if worker > 0 {
			tasks.Add(1)
		}
		// On one core the first worker could otherwise take every task before another starts.
		for wait := 0; tasks.Load() == 0 && wait < 1000; wait++ {
			time.Sleep(time.Millisecond)
		}
	}
	procs := runtime.GOMAXPROCS(4)
	par.Observer.Store(&observe)
	t.Cleanup(func() {
		par.Observer.Store(nil)
		runtime.GOMAXPROCS(procs)
	})
	return func() int64 { return tasks.Swap(0) }
}
