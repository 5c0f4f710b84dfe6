package sample

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestMirrorIsExactAndInside(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		lo := rng.NormFloat64() * []float64{0, 1, 1e6}[rng.IntN(3)]
		hi, n := lo+rng.Float64(), 2+rng.IntN(30)
		middle := lo/2 + hi/2
		x := Mirror(Spaced(nil, lo, hi, n, 0.1), middle)
		for i, v := range x {
			if v-middle != middle-x[n-1-i] || v < lo || v > hi || !slices.IsSorted(x) {
				t.Fatalf("on [%v, %v]: %v", lo, hi, x)
			}
		}
	}
}

func TestGridAxesFindsOnlyGrids(t *testing.T) {
	axes := [][]float64{{0, 1, 3}, {-2, 5}}
	x := Product(axes).AppendTo(nil)
	if got := GridAxes(&Set{Dim: 2, X: x}); !slices.EqualFunc(got, axes, slices.Equal) {
		t.Errorf("got %v, want %v", got, axes)
	}
	x[len(x)-2] = 4
	for _, x := range [][]float64{x, x[:len(x)-2]} {
		if got := GridAxes(&Set{Dim: 2, X: x}); got != nil {
			t.Errorf("%v is taken for the grid %v", x, got)
		}
	}
}
