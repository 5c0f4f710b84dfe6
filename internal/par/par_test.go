package par

import (
	"context"
	"errors"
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
