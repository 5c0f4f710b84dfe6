package par

import (
	"context"
	"errors"
	"runtime"
	"testing"
)

func TestEachIndexOnce(t *testing.T) {
	for workers := range 5 {
		calls := make([]int, 100)
		err := Do(t.Context(), workers, len(calls), func(_ context.Context, _, i int) error {
			calls[i]++
			return nil
		})
		for i, n := range calls {
			if n != 1 || err != nil {
				t.Fatalf("%d workers: index %d ran %d times, error %v", workers, i, n, err)
			}
		}
	}
}

// failing runs fault on one worker while the others wait to be cancelled.
func failing(ctx context.Context, culprit int, fault func() error) error {
	return Do(ctx, 3, 3, func(ctx context.Context, worker, _ int) error {
		if worker == culprit {
			return fault()
		}
		<-ctx.Done()
		return ctx.Err()
	})
}

func TestFailureReachesCaller(t *testing.T) {
	for culprit := range 3 {
		want := errors.New("fault")
		if err := failing(t.Context(), culprit, func() error { return want }); err != want {
			t.Errorf("worker %d: got %v", culprit, err)
		}
		func() {
			defer func() {
				if p := recover(); p != want {
					t.Errorf("worker %d: recovered %v", culprit, p)
				}
			}()
			_ = failing(t.Context(), culprit, func() error { panic(want) })
		}()
	}
}

// A t.Fatal in a user's kernel is a Goexit.
func TestGoexitReachesCaller(t *testing.T) {
	for culprit := range 3 {
		returned, done := false, make(chan struct{})
		go func() {
			defer close(done)
			_ = failing(t.Context(), culprit, func() error { runtime.Goexit(); return nil })
			returned = true
		}()
		<-done
		if returned {
			t.Errorf("worker %d: Do returned", culprit)
		}
	}
}
