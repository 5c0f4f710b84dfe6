package scatter_test

import (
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

// Jobs whose points lie on curves and surfaces, or are few, and whose answers are wanted far from them.

// spline returns the polyharmonic spline of that power through s.
func (s survey) spline(t testing.TB, power int) scalar {
	t.Helper()
	m, err := rbf.Approximator{}.Spline(t.Context(), s.x, mat.NewVecDense(len(s.y), s.y), power)
	if err != nil {
		t.Fatal(err)
	}
	return m.Component(0).Eval
}

// within returns f at 2,000 random points of the cube [lo, hi]^dim.
func within(dim int, lo, hi float64, f scalar) survey {
	return newSurvey(2000, dim, func(rng *rand.Rand, x []float64) {
		for k := range x {
			x[k] = lo + (hi-lo)*rng.Float64()
		}
	}, f, 0)
}

func TestTorusHasNoWrongSheet(t *testing.T) {
	testenv.Heavy(t)
	distance := func(x []float64) float64 { return math.Hypot(math.Hypot(x[0], x[1])-0.7, x[2]) - 0.25 }
	for _, n := range testenv.Cases([]int{300}, 100, 500, 520, 2000) {
		for _, step := range testenv.Cases([]float64{0.01}, 0.001) {
			var around, across float64
			i := 0
			m := newSurvey(3*n, 3, func(rng *rand.Rand, x []float64) {
				if i%3 == 0 {
					around, across = 2*math.Pi*rng.Float64(), 2*math.Pi*rng.Float64()
				}
				tube := 0.25 + step*float64(i%3-1)
				ring := 0.7 + tube*math.Cos(across)
				x[0], x[1], x[2], i = ring*math.Cos(around), ring*math.Sin(around), tube*math.Sin(across), i+1
			}, distance, 0).interpolate(t)
			truth := within(3, -1.2, 1.2, distance)
			for i, got := range m.EvalAll(nil, truth.x) {
				if math.Abs(truth.y[i]) >= 0.1 && !(got*truth.y[i] > 0) {
					t.Fatalf("%d points, %v apart: the value is %v at a distance of %v", n, step, got, truth.y[i])
				}
			}
		}
	}
}

// A moved landmark should carry the pixels around it, and none much further than itself.
func TestWarpsAreTheSplines(t *testing.T) {
	for name, c := range map[string]struct {
		landmarks []float64
		moved     int
		by        float64
	}{
		"a face":  {[]float64{300, 380, 700, 380, 500, 560, 360, 740, 640, 740}, 2, 15},
		"a frame": {[]float64{0, 0, 500, 0, 1000, 0, 0, 500, 400, 450, 1000, 500, 0, 1000, 500, 1000, 1000, 1000}, 4, 60},
	} {
		for _, slope := range []float64{0, 1} { // the displacement, and the new position
			s := surveyOf(2, c.landmarks, make([]float64, len(c.landmarks)/2)...)
			floats.AddScaled(s.y, slope, mat.Col(nil, 0, s.x))
			s.y[c.moved] += c.by
			testenv.AtMost(t, name+": the distance from the spline", within(2, 0, 1000, s.spline(t, 2)).worst(s.interpolate(t)), c.by/10)
		}
	}
}

func TestFixedWallsStayInPlace(t *testing.T) {
	testenv.Heavy(t)
	for _, n := range testenv.Cases([]int{200}, 600, 4000) {
		var x, y []float64
		for i := range 6 * 6 * 6 {
			p := []float64{float64(i%6)*0.8 - 2, float64(i/6%6)*0.8 - 2, float64(i/36)*0.8 - 2}
			if floats.Norm(p, math.Inf(1)) > 1.9 {
				x, y = append(x, p...), append(y, 0)
			}
		}
		for i := range n { // a thin ellipsoid that bends
			along := 1 - (2*float64(i)+1)/float64(n)
			sin, cos := math.Sincos(2.39996 * float64(i))
			r := math.Sqrt(1 - along*along)
			x, y = append(x, along, 0.3*r*cos, 0.05*r*sin), append(y, 0.125*(1+along)*(1+along))
		}
		s := surveyOf(3, x, y...)
		m, spline := s.interpolate(t), s.spline(t, 2)
		walls := within(3, -2, 2, func([]float64) float64 { return 0 })
		for i := range walls.y {
			walls.x.Set(i, i%3, float64(i%2*4-2))
		}
		testenv.AtMost(t, fmt.Sprint(n, ": the walls' motion"), walls.worst(m), 1.5*walls.worstOf(spline))
		middle := within(3, -2, 2, func([]float64) float64 { return 0.25 })
		testenv.AtMost(t, fmt.Sprint(n, ": the swing"), middle.worst(m), 1.2*middle.worstOf(spline))
	}
}

func TestIntervalHoldsTheMiddleOfARim(t *testing.T) {
	testenv.Heavy(t)
	f := ofXY(func(x, y float64) float64 { return math.Exp(x) * math.Sin(2*y) })
	for _, n := range testenv.Cases([]int{400}, 40, 1200) {
		i := 0
		s := newSurvey(n, 2, func(_ *rand.Rand, x []float64) {
			u := float64(i/4) / float64(n/4)
			copy(x, [][]float64{{u, 0}, {1, u}, {1 - u, 1}, {0, 1 - u}}[i%4])
			i++
		}, f, 0)
		m, center := s.interpolate(t), []float64{0.5, 0.5}
		testenv.AtMost(t, "the error, in deviations", math.Abs(m.Eval(center)-f(center))/m.StdDev(center), 1.96)
		testenv.AtMost(t, "the deviation", m.StdDev(center), (slices.Max(s.y)-slices.Min(s.y))/4)
		testenv.AtMost(t, "the error", inner(2, f).rms(m), 1.2*inner(2, f).rmsOf(s.spline(t, 2)))
	}
}

// Twenty points decide the fifteen terms of a quadratic.
func TestFewPointsOfABowl(t *testing.T) {
	s, truth := within(4, -5, 5, testenv.SumSquares).every(100), within(4, -4, 4, testenv.SumSquares)
	testenv.AtMost(t, "the error of Interpolate", truth.worst(s.interpolate(t)), 1e-9)
	testenv.AtMost(t, "the error of FitData", truth.worst(s.fit(t)), 1e-9)
}

// The smallest patches cannot see across this hole, and the spline gives two digits there.
func TestSmoothValuesKeepDigitsInAHole(t *testing.T) {
	testenv.Heavy(t)
	f := ofXY(func(x, y float64) float64 { return math.Sin(13*x) * math.Cos(11*y) })
	inHole := func(x []float64) bool { return math.Hypot(x[0]-0.5, x[1]-0.5) < 0.15 }
	s := newSurvey(1300, 2, testenv.Uniform, f, 0).where(func(x []float64) bool { return !inHole(x) })
	truth := inner(2, f).where(inHole)
	testenv.AtMost(t, "the error", truth.worst(s.interpolate(t)), truth.worstOf(s.spline(t, 2))/100)
}

// Metres against hours: the spline in those units ignores the second axis.
func TestAxesMayHoldDifferentThings(t *testing.T) {
	rough := func(x []float64) float64 { return math.Abs(x[0]-0.4) + math.Abs(x[1]-0.6) }
	units := func(k int, x float64) float64 { return []float64{5000, 24}[k] * x }
	s, truth := newSurvey(100, 2, testenv.Uniform, rough, 0), inner(2, rough)
	testenv.AtMost(t, "the error", truth.mapped(units).rms(s.mapped(units).interpolate(t)), 1.5*truth.rmsOf(s.spline(t, 2)))
}

// The corners of a square hardly tell its proportions, and the user's must stand.
func TestSplineKeepsTheUsersProportions(t *testing.T) {
	s := surveyOf(2, []float64{0, 0, 4, 0, 0, 1, 4, 1, 1, 0.5}, 0, 0, 0, 0, 1)
	m, want := s.interpolate(t), s.spline(t, 2)
	x, grad, step := []float64{2, 0.8}, make([]float64, 2), 1e-5
	testenv.AtMost(t, "the distance from the spline", math.Abs(m.Eval(x)-want(x)), 1e-9)
	m.Grad(grad, x)
	slopes := []float64{(want([]float64{2 + step, 0.8}) - want(x)) / step, (want([]float64{2, 0.8 + step}) - want(x)) / step}
	testenv.AtMost(t, "the error of the gradient", floats.Distance(grad, slopes, 2), 1e-3)
}

// A patch's rows are closer than its parent's, whose choice may then fail to factor.
func TestLongExactRecordsKeepTheirDigits(t *testing.T) {
	testenv.Heavy(t)
	wave := func(x []float64) float64 { return math.Sin(10 * math.Pi * x[0]) }
	for _, n := range testenv.Cases([]int{700}, 1200, 3000) {
		s, truth := newSurvey(n, 1, testenv.Uniform, wave, 0), inner(1, wave)
		testenv.AtMost(t, "Interpolate's error", truth.worst(s.interpolate(t)), 1e-7)
		testenv.AtMost(t, "FitData's error", truth.worst(s.fit(t)), 1e-7)
	}
}

// Random readings leave gaps of several spacings, which the spline fills to two digits.
func TestSmallSmoothTablesKeepDigitsBetweenReadings(t *testing.T) {
	testenv.Heavy(t)
	f := func(x []float64) float64 { return math.Exp(5 * x[0]) }
	for seed := range uint64(testenv.Count(30, 60)) {
		x := make([]float64, 30)
		testenv.Uniform(rand.New(rand.NewPCG(seed, 1)), x)
		y := make([]float64, len(x))
		for i := range x {
			y[i] = f(x[i:])
		}
		truth := within(1, slices.Min(x), slices.Max(x), f)
		testenv.AtMost(t, fmt.Sprint(seed, ": the error"), truth.worst(surveyOf(1, x, y...).interpolate(t)), 1e-3)
	}
}
