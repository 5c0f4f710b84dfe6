package battery_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// A splineLayout places point i of n in about the unit cube.
type splineLayout struct {
	name   string
	spaced bool // no points are much nearer than their neighbors, so rough values give no steep slopes
	place  func(rng *rand.Rand, x []float64, i, n int)
}

func onSplineGrid(_ *rand.Rand, x []float64, i, n int) {
	side := int(math.Ceil(math.Pow(float64(n), 1/float64(len(x)))))
	for k := range x {
		x[k], i = float64(i%side)/float64(side), i/side
	}
}

var splineLayouts = []splineLayout{
	{"grid", true, onSplineGrid},
	{"oblique line", true, func(_ *rand.Rand, x []float64, i, n int) {
		for k := range x {
			x[k] = float64(i) / float64(n) / math.Sqrt(float64(k+1))
		}
	}},
	{"oblique plane", true, func(rng *rand.Rand, x []float64, i, n int) {
		onSplineGrid(rng, x[:min(2, len(x))], i, n)
		for k := 2; k < len(x); k++ {
			x[k] = 0.3*x[0] + 0.6*x[1]
		}
	}},
	{"random", false, func(rng *rand.Rand, x []float64, _, _ int) { testenv.Uniform(rng, x) }},
	{"clusters", false, func(rng *rand.Rand, x []float64, _, _ int) { testenv.Clustered(rng, x) }},
	{"survey lines", false, func(rng *rand.Rand, x []float64, i, n int) {
		x[0] = float64(i) / float64(n)
		for k := 1; k < len(x); k++ {
			x[k] = float64(rng.IntN(5)) / 4
		}
	}},
	{"sphere", false, func(rng *rand.Rand, x []float64, _, _ int) {
		for k := range x {
			x[k] = rng.NormFloat64()
		}
		floats.Scale(0.5/floats.Norm(x, 2), x)
		x[0] += 0.01 * rng.Float64()
	}},
	{"a far outlier", false, func(rng *rand.Rand, x []float64, i, n int) {
		onSplineGrid(rng, x, i, n)
		floats.Scale(0.02, x)
		if i == n/2 {
			floats.AddConst(1, x)
		}
	}},
}

var splineValues = []struct {
	name  string
	rough bool
	at    func(rng *rand.Rand, x []float64) float64
}{
	{"smooth", false, func(_ *rand.Rand, x []float64) float64 { return math.Sin(3 * floats.Sum(x)) }},
	{"constant", false, func(*rand.Rand, []float64) float64 { return 0.7 }},
	{"constant stretches", false, func(_ *rand.Rand, x []float64) float64 { return min(max(x[0], 0.01), 0.3) }},
	{"mostly zeros", true, func(rng *rand.Rand, _ []float64) float64 { return float64(rng.IntN(50) / 49) }},
	{"steps", true, func(_ *rand.Rand, x []float64) float64 { return math.Floor(4 * floats.Sum(x)) }},
	{"integers", true, func(rng *rand.Rand, _ []float64) float64 { return float64(rng.IntN(10)) }},
}

// lastDense is the most points that are solved for directly, by dimension.
var lastDense = []int{1: 1200, 2: 2000, 3: 4500}

// TestRandomSplines draws awkward tables in awkward units, with repeats.
//
// A spline does not change when one of its own values is added to its table. That
// takes the large tables from the last size that is solved directly to the first that is not.
func TestRandomSplines(t *testing.T) {
	small, large := testenv.Count(300, 3000), testenv.Count(2, 24)
	if testing.Short() {
		small, large = 10, 0
	}
	for seed := range small + large {
		rng := rand.New(rand.NewPCG(uint64(seed), 20))
		dim, n := 1+rng.IntN(5), 1+int(math.Pow(150, rng.Float64()))-rng.IntN(2)
		if seed >= small {
			dim = 1 + (seed-small)%3
			n = lastDense[dim]
		}
		checkRandomSpline(t, rng, seed, dim, n)
	}
}

func checkRandomSpline(t *testing.T, rng *rand.Rand, seed, dim, n int) {
	layout, values := splineLayouts[rng.IntN(len(splineLayouts))], splineValues[rng.IntN(len(splineValues))]
	power := 1 + rng.IntN(3)
	name := fmt.Sprintf("seed %d: %s on %s, %d points in %d-D, power %d", seed, values.name, layout.name, n, dim, power)
	unit, shift := math.Pow(10, float64(rng.IntN(13)-6)), float64(rng.IntN(2))*1e4
	base := float64(rng.IntN(2)) * 300
	x, y := mat.NewDense(n, dim, nil), make([]float64, n)
	for i := range n {
		p := x.RawRowView(i)
		layout.place(rng, p, i, n)
		y[i] = base + values.at(rng, p)
		floats.AddConst(shift, p)
		floats.Scale(unit, p)
	}
	span := floats.Max(y) - floats.Min(y)
	rounding := 1e-15 * (base + 1)

	// Some rows come three times, with values that average to their own.
	points, readings := slices.Clone(x.RawMatrix().Data), slices.Clone(y)
	for range n / 10 {
		i := rng.IntN(n)
		points, readings = slices.Concat(points, x.RawRowView(i), x.RawRowView(i)), append(readings, y[i]+span/8, y[i]-span/8)
	}
	fit := func() (*rbf.Model, error) {
		rows := len(readings)
		m, err := rbf.Approximator{}.Spline(t.Context(), mat.NewDense(rows, dim, points), mat.NewVecDense(rows, readings), power)
		// Only rough values at crowded points may be beyond rounding.
		if err != nil && !(errors.Is(err, rbf.ErrNotConverged) && values.rough && !layout.spaced && power > 1) {
			t.Fatalf("%s: %v", name, err)
		}
		c := m.Component(0)
		if c.Report().Centers >= n {
			misfit, whole := floats.Distance(c.EvalAll(nil, x), y, math.Inf(1)), floats.Max(readings)-floats.Min(readings)
			// Points that differ by the rounding of their shift, 1e-10 of the smallest layout, are one.
			testenv.AtMost(t, name+": the misfit beyond its report", misfit-1.01*c.Report().Error*whole, 1e-10*span+4*rounding)
		} else if !values.rough || layout.spaced {
			t.Errorf("%s: only %d points are left", name, c.Report().Centers)
		}
		if err == nil {
			testenv.AtMost(t, name+": Report.Error", c.Report().Error, 1e-6)
		}
		return c, err
	}
	m, err := fit()
	if err != nil {
		return
	}

	between := mat.NewDense(40, dim, nil)
	for i := range 40 {
		share := rng.Float64()
		p := floats.ScaleTo(between.RawRowView(i), share, x.RawRowView(rng.IntN(n)))
		floats.AddScaled(p, 1-share, x.RawRowView(rng.IntN(n)))
	}
	got := m.EvalAll(nil, between)
	if layout.spaced {
		// Among evenly spaced points the Lebesgue constant is about 2.
		testenv.AtMost(t, name+": the overshoot", max(floats.Max(got)-floats.Max(y), floats.Min(y)-floats.Min(got)), span+rounding)
	}
	points, readings = append(points, between.RawRowView(0)...), append(readings, got[0])
	other, err := fit()
	if err == nil && other.Report().Centers > m.Report().Centers {
		// Between crowded points and far from them, a misfit grows as the values do.
		size := max(floats.Max(got)-floats.Min(got), span)
		limit := 1e3*(m.Report().Error+other.Report().Error+1e-12)*size + 1e3*rounding
		change := floats.Distance(other.EvalAll(nil, between), got, math.Inf(1))
		testenv.AtMost(t, name+": the change with one more point", change, limit)
	}
}
