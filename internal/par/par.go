// Package par runs loops on several goroutines.
package par

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Observer is set only by tests, which must know that several workers have run.
// A loop that has several calls it before each task.
var Observer atomic.Pointer[func(worker int)]

// Do calls body for i = 0..n−1, handing the indices out in order to at most
// workers goroutines. Worker 0 is the calling goroutine.
//
// The first error, panic or runtime.Goexit, or the end of ctx, stops the loop
// and cancels the context that body sees. Do returns once every call has; it
// returns that error, or repeats that panic or Goexit.
func Do(ctx context.Context, workers, n int, body func(ctx context.Context, worker, i int) error) error {
	workers = min(workers, n)
	if workers <= 1 {
		for i := range n {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := body(ctx, 0, i); err != nil {
				return err
			}
		}
		return nil
	}

	ctx, cancel := context.WithCancel(ctx)
	var (
		next     atomic.Int64
		wg       sync.WaitGroup
		once     sync.Once
		failure  error
		panicked any
		exited   atomic.Bool
	)
	fail := func(err error, p any) {
		once.Do(func() { failure, panicked = err, p })
		cancel()
	}
	work := func(worker int) {
		for i := int(next.Add(1) - 1); i < n; i = int(next.Add(1) - 1) {
			if observe := Observer.Load(); observe != nil {
				(*observe)(worker)
			}
			err := ctx.Err()
			if err == nil {
				err = body(ctx, worker, i)
			}
			if err != nil {
				fail(err, nil)
				return
			}
		}
	}
	// This also runs when worker 0 panics, which keeps its stack trace.
	defer wg.Wait()
	defer cancel()
	wg.Add(workers - 1)
	for worker := 1; worker < workers; worker++ {
		go func() {
			defer wg.Done()
			returned := false
			defer func() {
				p := recover()
				if !returned {
					exited.Store(true)
					fail(nil, p)
				}
			}()
			work(worker)
			returned = true
		}()
	}
	work(0)
	wg.Wait()
	if panicked != nil {
		panic(panicked)
	}
	if exited.Load() && failure == nil {
		runtime.Goexit()
	}
	return failure
}

// Workers returns the number of goroutines worth running, up to the limit
// unless that is 0.
func Workers(limit int) int {
	procs := runtime.GOMAXPROCS(0)
	if limit == 0 {
		return procs
	}
	return min(limit, procs)
}
