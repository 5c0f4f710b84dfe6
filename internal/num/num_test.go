package num

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestNth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		x, distinct := make([]float64, 1+rng.IntN(200)), 1+rng.IntN(1+rng.IntN(100))
		for i := range x {
			x[i] = float64(rng.IntN(distinct))
		}
		m := rng.IntN(len(x))
		if want := slices.Sorted(slices.Values(x))[m]; Nth(x, m) != want {
			t.Fatalf("element %d of %v is not %v", m, x, want)
		}
	}
}
