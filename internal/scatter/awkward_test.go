package scatter_test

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
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/scatter"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// A layout places the n points of a table in the unit cube.
type layout struct {
	name  string
	place func(n, dim int) func(*rand.Rand, []float64)
}

// moved returns the layout of random points that f has moved.
func moved(name string, f func(x []float64)) layout {
	return layout{name, func(int, int) func(*rand.Rand, []float64) {
		return func(rng *rand.Rand, x []float64) {
			testenv.Uniform(rng, x)
			f(x)
		}
	}}
}

var layouts = []layout{
	moved("random", func([]float64) {}),
	{"grid", func(n, dim int) func(*rand.Rand, []float64) {
		return rowByRow(slices.Repeat([]int{int(math.Pow(float64(n), 1/float64(dim))) + 1}, dim)...)
	}},
	{"clusters", func(int, int) func(*rand.Rand, []float64) { return testenv.Clustered }},
	moved("lines", func(x []float64) {
		for k := range x[1:] {
			x[1+k] = math.Round(4*x[1+k]) / 4
		}
	}),
	moved("one line", func(x []float64) {
		for k := range x[1:] {
			x[1+k] = 0.2 + 0.5*x[0]
		}
	}),
	moved("sphere", func(x []float64) {
		floats.AddConst(-0.5, x)
		floats.Scale(0.5/floats.Norm(x, 2), x)
		floats.AddConst(0.5, x)
	}),
	moved("repeats", func(x []float64) {
		for k := range x {
			x[k] = math.Round(12*x[k]) / 12
		}
	}),
}

var valueKinds = []struct {
	name  string
	f     scalar
	noise float64
}{
	{"smooth", testenv.Ripple, 0},
	{"mostly zeros", func(x []float64) float64 { return max(100*math.Sin(1e4*floats.Sum(x))-99.9, 0) }, 0},
	{"a shower", func(x []float64) float64 { return max(math.Sin(5*x[0])*x[len(x)-1]-0.2, 0) }, 0},
	{"constant stretches", func(x []float64) float64 { return math.Floor(2.5 * x[0]) }, 0},
	{"integers", func(x []float64) float64 { return math.Round(10 * testenv.Ripple(x)) }, 0},
	{"rough", terrain, 0},
	{"noisy", testenv.Ripple, 0.1},
}

// placeMeans returns s with each value replaced by the mean of those at its point.
func (s survey) placeMeans() survey {
	groups := map[string][]float64{}
	key := func(i int) string { return fmt.Sprint(s.x.RawRowView(i)) }
	for i, y := range s.y {
		groups[key(i)] = append(groups[key(i)], y)
	}
	means := survey{x: s.x, y: make([]float64, len(s.y))}
	for i := range s.y {
		means.y[i] = floats.Sum(groups[key(i)]) / float64(len(groups[key(i)]))
	}
	return means
}

// splineRounding returns the misfit that rounding may leave of a thin-plate spline. Two readings
// a share δ of the extent apart need coefficients of about Δy/δ², which cancel only to ε.
func (s survey) splineRounding() (misfit float64) {
	var extent, steepest float64
	for i := range s.y {
		for j := range i {
			square := space.Point(s.x.RawRowView(i)).Gap(space.Point(s.x.RawRowView(j)))
			if square > 0 {
				extent, steepest = max(extent, square), max(steepest, math.Abs(s.y[i]-s.y[j])/square)
			}
		}
	}
	return num.Epsilon * extent * steepest
}

// TestAwkwardTables draws ordinary tables of awkward shape, on both sides of each
// size at which the method changes. Between the readings, neither fit may stray
// further from their range than twice as far as the thin-plate spline, and a range.
func TestAwkwardTables(t *testing.T) {
	testenv.Heavy(t)
	for seed := range testenv.Count(14, 147) {
		rng := rand.New(rand.NewPCG(uint64(seed), 20))
		l, v, dim := layouts[seed%len(layouts)], valueKinds[(seed+seed/len(layouts))%len(valueKinds)], 1+rng.IntN(4)
		sizes := scatter.Thresholds(dim)
		if seed >= 7 || dim > 2 || !testenv.IsLarge() { // the others take seconds
			sizes = slices.DeleteFunc(sizes, func(n int) bool { return n > testenv.Count(330, 2500/(1+seed/49)) })
		}
		n := sizes[rng.IntN(len(sizes))] + rng.IntN(2)
		t.Run(fmt.Sprintf("%d: %d %s in %d-D, %s", seed, n, l.name, dim, v.name), func(t *testing.T) {
			s := newSurvey(n, dim, l.place(n, dim), v.f, v.noise)
			floats.AddConst([]float64{0, 1000}[rng.IntN(2)], s.y)
			origin, unit := []float64{0, 5e5}[rng.IntN(2)], []float64{1, 1000}[rng.IntN(2)]
			checkTable(t, s.mapped(func(_ int, x float64) float64 { return origin + unit*x }))
		})
	}
}

func checkTable(t *testing.T, s survey) {
	lo, hi := slices.Min(s.y), slices.Max(s.y)
	_, top := num.Largest(s.y)
	rounding := 8 * num.Epsilon * top
	through, fit := reloaded(t, s.interpolate(t)), s.fit(t)
	testenv.AtMost(t, "the misfit", s.placeMeans().worst(through), 1e-9*(hi-lo)+rounding)

	// Points on the chords between readings fill their convex hull.
	n, dim := s.x.Dims()
	between := newSurvey(300, dim, func(rng *rand.Rand, x []float64) {
		share := rng.Float64()
		floats.ScaleTo(x, share, s.x.RawRowView(rng.IntN(n)))
		floats.AddScaled(x, 1-share, s.x.RawRowView(rng.IntN(n)))
	}, func([]float64) float64 { return (lo + hi) / 2 }, 0)
	excess := func(f scalar) float64 { return max(between.worstOf(f)-(hi-lo)/2, 0) }
	spline, err := rbf.Approximator{}.Spline(t.Context(), s.x, mat.NewVecDense(n, s.y), 2)
	if err != nil && !(errors.Is(err, rbf.ErrNotConverged) && s.splineRounding() > 2e-6*(hi-lo)) {
		t.Fatal(err)
	}
	excused := 0.0 // a spline that has missed the readings excuses nothing
	if err == nil {
		excused = 2 * excess(spline.Component(0).Eval)
	}
	testenv.AtMost(t, "Interpolate's excess", excess(through.Eval), excused+(hi-lo)/2+rounding)
	testenv.AtMost(t, "FitData's excess", excess(fit.Eval), hi-lo+rounding)
	for i := range 5 {
		x := mat.Row(nil, i, between.x)
		if bars := []float64{through.StdDev(x), through.Noise(x), fit.StdDev(x), fit.Noise(x)}; num.IndexNotFinite(bars) >= 0 {
			t.Fatalf("the error bars at %v are %v", x, bars)
		}
	}
}
