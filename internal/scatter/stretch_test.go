package scatter

import (
	"math"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// The root sees only a wave along the first axis. Finer detail along the second
// must keep that from being shrunk.
func TestStretchOnlyAlongIdleAxes(t *testing.T) {
	testenv.Heavy(t)
	const n = 8000
	for detail, want := range map[float64]bool{0: true, 0.02: false} {
		f := func(x []float64) float64 { return math.Sin(12*x[0]) + detail*math.Sin(90*x[1]) }
		r := &refiner{sizes: sizesFor(n, 2), workers: make([]worker, 1), misfit: make([]float64, n)}
		r.tree = kdTree{dim: 2, rows: testenv.Rows(n, 2, testenv.Uniform, f, 0.01), source: make([]int32, n)}
		if err := r.tree.build(t.Context(), r.cell); err != nil {
			t.Fatal(err)
		}
		got, err := r.stretch(t.Context(), r.root(t.Context()), slices.Repeat([]patch.AxisMap{{Half: 1}}, 2))
		if got != want || err != nil {
			t.Errorf("with detail %v: stretched is %v, error %v", detail, got, err)
		}
	}
}

func TestFarReadingDoesNotSetTheScale(t *testing.T) {
	x := make([]float64, 101)
	for i := range x {
		x[i] = float64(i)
	}
	x[100] = 1e4
	a := scaled(patch.AxisMap{}, Data{X: x, Y: x, Box: space.Everywhere(1)}, make([]float64, len(x)))
	testenv.AtMost(t, "the distance from 1 of the span of nine in ten", math.Abs(a.To(x[95:])-a.To(x[5:])-1), 1e-15)
}
