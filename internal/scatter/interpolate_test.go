package scatter_test

import (
	"context"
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

func (s survey) interpolate(t testing.TB) *rbf.Model {
	t.Helper()
	m, err := rbf.Interpolate(t.Context(), s.x, s.y)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// inPairs places every other point a random power of ten from the one before.
func inPairs() func(*rand.Rand, []float64) {
	var before []float64
	return func(rng *rand.Rand, x []float64) {
		if before == nil {
			testenv.Uniform(rng, x)
			before = slices.Clone(x)
			return
		}
		copy(x, before)
		x[0], before = x[0]+math.Pow(10, -12*rng.Float64()), nil
	}
}

func TestInterpolatePassesThroughEveryReading(t *testing.T) {
	testenv.Heavy(t)
	type input struct {
		name   string
		n, dim int
		place  func(*rand.Rand, []float64)
		f      scalar
		noise  float64
	}
	step := func(x []float64) float64 { return math.Floor(2 * x[0]) }
	offset := func(x []float64) float64 { return 1e5 + testenv.Helix(x) }
	for _, c := range testenv.Cases([]input{
		{"noise", 700, 1, testenv.Uniform, sin12, 1},
		{"close pairs", 300, 2, inPairs(), testenv.Franke, 0.1},
		{"a large offset", 200, 3, testenv.Uniform, offset, 0},
		{"six axes", 100, 6, testenv.Uniform, terrain, 0},
	},
		input{"a jump through clusters", 1000, 2, testenv.Clustered, step, 0},
		input{"terrain", 20_000, 2, testenv.Uniform, terrain, 0},
		input{"a smooth cube", 50_000, 3, testenv.Uniform, testenv.Helix, 0},
		input{"a long record", 210_000, 1, testenv.Uniform, sin12, 0.1},
	) {
		s := newSurvey(c.n, c.dim, c.place, c.f, c.noise)
		m, lo, hi := reloaded(t, s.interpolate(t)), slices.Min(s.y), slices.Max(s.y)
		testenv.AtMost(t, c.name+": the misfit", s.worst(m), 1e-9*(hi-lo))
		testenv.AtMost(t, c.name+": Residual and Noise", m.Report().Residual+m.Report().Noise, 1e-9*(hi-lo))
		middle := inner(c.dim, func([]float64) float64 { return (lo + hi) / 2 })
		testenv.AtMost(t, c.name+": the swing between readings", middle.worst(m), hi-lo)
	}
}

func TestInterpolateAveragesRepeats(t *testing.T) {
	s := newSurvey(60, 2, testenv.Uniform, testenv.Franke, 0.1)
	twice := survey{x: mat.NewDense(120, 2, nil), y: slices.Concat(s.y, s.y)}
	twice.x.Stack(s.x, s.x)
	floats.AddConst(0.3, twice.y[:60])
	floats.AddConst(-0.3, twice.y[60:])
	m := twice.interpolate(t)
	testenv.AtMost(t, "the distance from the means", s.worst(m), 1e-9)
	testenv.AtMost(t, "the error in Residual", math.Abs(m.Report().Residual-0.3), 1e-9)
}

func TestInterpolateGivesManyDigits(t *testing.T) {
	testenv.Heavy(t)
	plane := func(x []float64) float64 { return 3 + floats.Sum(x) - 5*x[0] }
	for dim := 1; dim <= 4; dim++ {
		for _, n := range testenv.Cases([]int{dim + 1, 12}, 2500) {
			m := newSurvey(n, dim, testenv.Uniform, plane, 0).interpolate(t)
			testenv.AtMost(t, fmt.Sprint(n, " points of a plane in ", dim, "-D"), inner(dim, plane).worst(m), 1e-12)
		}
	}
	type input struct {
		n, dim int
		f      scalar
		limit  float64
	}
	for _, c := range testenv.Cases([]input{{200, 1, sin12, 1e-10}}, input{2000, 2, testenv.Franke, 1e-6}, input{500, 3, testenv.Helix, 1e-5}) {
		m := newSurvey(c.n, c.dim, testenv.Uniform, c.f, 0).interpolate(t)
		testenv.AtMost(t, fmt.Sprint("the error in ", c.dim, "-D"), inner(c.dim, c.f).worst(m), c.limit)
	}
}

// Here a cubic spline predicts to nine digits, as well as a process can, but the paper's method gives all.
func TestDenseSmoothReadingsBeatTheCubic(t *testing.T) {
	testenv.Heavy(t)
	f := ofX(func(x float64) float64 { return 1 / (1 + 25*(2*x-1)*(2*x-1)) })
	testenv.AtMost(t, "the error", inner(1, f).worst(newSurvey(1000, 1, rowByRow(1000), f, 0).interpolate(t)), 1e-13)
}

// A few readings near a kink decide each error, so this takes the geometric mean
// over sizes, against the better spline for each function.
func TestInterpolateMatchesSplinesOnRoughValues(t *testing.T) {
	testenv.Heavy(t)
	radius := func(x []float64) float64 { return math.Hypot(x[0]-0.43, x[len(x)-1]-0.43) }
	var gap float64 // its middle
	withGap := func(rng *rand.Rand, x []float64) {
		testenv.Uniform(rng, x)
		for math.Abs(x[0]-gap) < 0.1 {
			testenv.Uniform(rng, x)
		}
	}
	sizes := []int{40, 70, 100, 55, 85, 150, 200}
	for name, f := range map[string]scalar{
		"cone":    radius,
		"ramp":    func(x []float64) float64 { return max(0.3-radius(x), 0) },
		"root":    func(x []float64) float64 { return math.Sqrt(floats.Sum(x)) },
		"terrain": terrain,
	} {
		for i, place := range []func(*rand.Rand, []float64){testenv.Uniform, withGap, testenv.Uniform, withGap} {
			dim, ratios := 1+i/2, []float64{1, 1}
			if dim > 1 && (name != "cone" || i%2 == 1) && !testenv.IsLarge() {
				continue
			}
			for j, n := range sizes {
				gap = 0.2 + 0.6*float64(j)/float64(len(sizes)-1)
				s := newSurvey(n, dim, place, f, 0)
				m := s.interpolate(t)
				box := m.Bounds()
				truth := newSurvey(500, dim, func(rng *rand.Rand, x []float64) {
					for k := range x {
						x[k] = box.Min[k] + (box.Max[k]-box.Min[k])*rng.Float64()
					}
				}, f, 0)
				for k := range ratios {
					ratios[k] *= math.Pow(truth.rms(m)/truth.rmsOf(s.spline(t, 2+k)), 1/float64(len(sizes)))
				}
			}
			testenv.AtMost(t, fmt.Sprint(name, ", ", dim, "-D, gap ", i%2, ": the ratio"), slices.Max(ratios), 1.2)
		}
	}
}

func TestStatedNoiseBoundsEveryMisfit(t *testing.T) {
	testenv.Heavy(t)
	s := newSurvey(testenv.Count(150, 700), 1, testenv.Uniform, sin12, 0.1)
	s.y[7] += 30
	for _, level := range []float64{1e-5, 1e-3, 0.1} {
		testenv.AtMost(t, "the misfit, in Smoothings", s.worst(s.fitWith(t, rbf.Approximator{Smoothing: level}))/level, 5)
	}
}

func TestInterpolationKeepsToItsLimits(t *testing.T) {
	testenv.Heavy(t)
	s, a := newSurvey(testenv.Count(600, 1300), 1, inPairs(), sin12, 0.01), rbf.Approximator{Smoothing: 1e-300, Workers: 1}
	all := &countdown{t.Context(), math.MaxInt}
	one, err := a.FitData(all, s.x, s.y, nil)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the change with workers", inner(1, one.Eval).worst(s.interpolate(t)), 0)
	asked := math.MaxInt - all.left
	for _, left := range []int{0, asked / 100, asked / 10, asked - 1} {
		m, err := a.FitData(&countdown{t.Context(), left}, s.x, s.y, nil)
		if m != nil || err != context.Canceled {
			t.Errorf("cancelled after %d of %d checks: error %v", left, asked, err)
		}
	}
	a.MaxMemory = 1 << 20
	_, err = a.FitData(t.Context(), s.x, s.y, nil)
	testenv.WantError(t, err, rbf.ErrTooLarge, fmt.Sprint(len(s.y), " points"))
}

// A sample of these readings holds only zeros.
func TestDryDay(t *testing.T) {
	for dim := 1; dim <= 2; dim++ {
		s := newSurvey(1000, dim, testenv.Uniform, func([]float64) float64 { return 0 }, 0)
		s.y[11], s.y[500] = 3, 0.2
		testenv.AtMost(t, "the misfit", s.worst(s.interpolate(t)), 3e-9)
	}
}
