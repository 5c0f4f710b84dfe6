package rbf

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/testenv"
)

func shuffledRows(x *mat.Dense) *mat.Dense {
	out := mat.DenseCopyOf(x)
	out.PermuteRows(rand.New(rand.NewPCG(3, 3)).Perm(x.RawMatrix().Rows), false)
	return out
}

func TestDataWithN(t *testing.T) {
	points := judges(t, unitDisk)
	scattered := mat.NewDense(len(points), 2, slices.Concat(points...))
	cube := product([][]float64{spread(nil, 0, 1, 30, 0.5), spread(nil, 0, 2, 31, 1), spread(nil, -1, 1, 32, 1)})
	for _, c := range []struct {
		x      *mat.Dense
		d      Domain
		solver Solver
	}{
		{scattered, unitDisk, DampedQR},
		{mat.NewDense(cube.len(), 3, cube.list()), boxOf(0, 0, -1, 1, 2, 1), Auto},
	} {
		var first *Model
		for _, x := range []*mat.Dense{c.x, shuffledRows(c.x)} {
			y, before := valuesAt(x, slant), mat.DenseCopyOf(x)
			m, err := Approximator{N: 14}.FitData(t.Context(), x, y, nil)
			if err != nil {
				t.Fatal(err)
			}
			got := trueError(t, m, c.d, slant)
			testenv.AtMost(t, "the error", got, min(1e-10, 10*m.Report().Error))
			if orDefault(&first, m); m.Report() != first.Report() || m.Report().Solver != c.solver {
				t.Errorf("report %+v, and in another order %+v", first.Report(), m.Report())
			}
			if !mat.Equal(x, before) || !slices.Equal(y, valuesAt(x, slant)) {
				t.Error("the input was modified")
			}
		}
	}
}

func TestWeightsAndMissingRows(t *testing.T) {
	// Three readings at each of 0, ½ and 1: weighted means 1, 2 and 3, and a missing one.
	x := mat.NewDense(9, 1, []float64{0, 0, 0, 0.5, 0.5, 0.5, 1, 1, 1})
	nan := math.NaN()
	y, w := []float64{0, 4, nan, 1, 5, nan, 2, 6, nan}, []float64{3, 1, 0, 3, 1, 0, 3, 1, 0}
	a := Approximator{N: 1}
	m, err := a.FitData(t.Context(), x, y, w)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []float64{1, 2, 3} {
		testenv.AtMost(t, "the distance from the weighted mean", math.Abs(m.Predict(float64(i)/2)-want), 1e-12)
	}
	for _, c := range []struct {
		x     mat.Matrix
		y, w  []float64
		kind  error
		words string
	}{
		{x, y, nil, ErrNotFinite, "row 2"},
		{x, y[1:], w, ErrInvalid, "8 values"},
		{x, y, w[1:], ErrInvalid, "8 weights"},
		{x, y, make([]float64, 9), ErrInvalid, "every weight"},
		{x, w, y, ErrNotFinite, "weight of row 2"},
		{x, w, slices.Repeat([]float64{-1}, 9), ErrInvalid, "negative"},
		{mat.NewDense(9, 1, y), w, nil, ErrNotFinite, "row 2 of x"},
		{nil, nil, nil, ErrInvalid, "nil"},
		{new(mat.Dense), nil, nil, ErrInvalid, "empty"},
	} {
		_, err := a.FitData(t.Context(), c.x, c.y, c.w)
		testenv.WantError(t, err, c.kind, c.words)
	}
}

// An interpolant has no residual, however wild it is between the samples.
func TestDataErrorIsNotTheResidual(t *testing.T) {
	x := mat.NewDense(30, 1, spread(nil, -1, 1, 30, 0))
	m, err := Approximator{N: 25}.FitData(t.Context(), x, valuesAt(x, jitter), nil)
	if r := m.Report(); err != nil || r.Residual > 1e-6 || r.Error < 1 {
		t.Errorf("report %+v, error %v", r, err)
	}
}

// With more centers than grid points, the least norm decides between fits.
func TestSparseGridHasLeastNorm(t *testing.T) {
	points := product([][]float64{spread(nil, 0, 1, 4, 0), spread(nil, 0, 1, 5, 0), spread(nil, 0, 1, 3, 0)})
	x := mat.NewDense(points.len(), 3, points.list())
	var models [2]*Model
	for i, solver := range []Solver{Auto, TSVD} {
		var err error
		if models[i], err = (Approximator{N: 3, T: 1, Scaling: Linear(0.5), Solver: solver}).FitData(t.Context(), x, valuesAt(x, slant), nil); err != nil {
			t.Fatal(err)
		}
	}
	testenv.AtMost(t, "the difference", trueError(t, models[0], boxOf(0, 0, 0, 1, 1, 1), models[1].Eval), 1e-9)
}

func TestDataErrorSeesRepeatsAndGaps(t *testing.T) {
	rng, f := rand.New(rand.NewPCG(4, 4)), ofX(func(x float64) float64 { return math.Sin(5 * x) })
	random := []float64{-1, 1}
	for range 200 {
		random = append(random, 2*rng.Float64()-1)
	}
	for n, points := range map[int][]float64{60: slices.Repeat(spread(nil, -1, 1, 30, 0), 2), 80: random} {
		x := mat.NewDense(len(points), 1, points)
		m, err := Approximator{N: n}.FitData(t.Context(), x, valuesAt(x, f), nil)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error", trueError(t, m, segment, f), 10*m.Report().Error)
	}
}
