package scatter_test

import (
	"context"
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
	"github.com/rbf/rbf/internal/testenv"
)

// A survey is a made-up table of readings.
type survey struct {
	x    *mat.Dense
	y, w []float64
}

func newSurvey(n, dim int, place func(*rand.Rand, []float64), f scalar, noise float64) survey {
	rng, s := rand.New(rand.NewPCG(5, uint64(n))), survey{x: mat.NewDense(n, dim, nil), y: make([]float64, n)}
	for i := range n {
		place(rng, s.x.RawRowView(i))
		s.y[i] = f(s.x.RawRowView(i)) + noise*rng.NormFloat64()
	}
	return s
}

func surveyOf(dim int, x []float64, y ...float64) survey {
	return survey{x: mat.NewDense(len(y), dim, x), y: y}
}

func (s survey) fitWith(t testing.TB, a rbf.Approximator) *rbf.Model {
	t.Helper()
	m, err := a.FitData(t.Context(), s.x, s.y, s.w)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func (s survey) fit(t testing.TB) *rbf.Model { t.Helper(); return s.fitWith(t, rbf.Approximator{}) }

// mapped returns s with each coordinate k passed through f.
func (s survey) mapped(f func(k int, x float64) float64) survey {
	s.x = mat.DenseCopyOf(s.x)
	s.x.Apply(func(_, k int, x float64) float64 { return f(k, x) }, s.x)
	return s
}

// inner returns exact values at 4,000 new points of [0.02, 0.98]^dim.
func inner(dim int, f scalar) survey {
	return newSurvey(4001, dim, func(rng *rand.Rand, x []float64) {
		for k := range x {
			x[k] = 0.02 + 0.96*rng.Float64()
		}
	}, f, 0)
}

// misses returns the root mean square and the largest error of f on s.
func (s survey) misses(f scalar) (rms, worst float64) {
	for i, y := range s.y {
		e := f(s.x.RawRowView(i)) - y
		rms, worst = math.Hypot(rms, e), max(worst, math.Abs(e))
	}
	return rms / math.Sqrt(float64(len(s.y))), worst
}

func (s survey) rmsOf(f scalar) float64     { rms, _ := s.misses(f); return rms }
func (s survey) worstOf(f scalar) float64   { _, worst := s.misses(f); return worst }
func (s survey) rms(m *rbf.Model) float64   { return s.rmsOf(m.Eval) }
func (s survey) worst(m *rbf.Model) float64 { return s.worstOf(m.Eval) }

// affordable reports whether this run has time for a fit to n readings.
func affordable(n int) bool { return n <= 2000 || testenv.IsLarge() }

func sin12(x []float64) float64 { return math.Sin(12 * x[0]) }

// terrain has detail at every scale down to 1/3000.
func terrain(x []float64) (sum float64) {
	for k, w := 0.0, 3.0; k < 30; k, w = k+1, 1.26*w {
		phase := k * k
		for j, xj := range x {
			phase += w * xj * math.Cos(2.4*k+1.57*float64(j*j))
		}
		sum += math.Sin(phase) / w
	}
	return sum
}

func TestFewAndDegenerateReadings(t *testing.T) {
	var level, diagonal, double []float64
	for k := range 10 {
		x := float64(k)
		level, diagonal, double = append(level, x, 7), append(diagonal, x, x), append(double, 2*x)
	}
	plane := func(x []float64) float64 { return 3 + 2*x[0] - 5*x[1] }
	five := func([]float64) float64 { return 5 }
	for name, c := range map[string]struct{ data, want survey }{
		"level line":   {surveyOf(2, level, double...), surveyOf(2, []float64{4.5, 7, 4.5, 9}, 9, 9)},
		"diagonal":     {surveyOf(2, diagonal, double...), surveyOf(2, []float64{4.5, 4.5}, 9)},
		"repeats":      {surveyOf(1, []float64{0, 1, 2, 2, 3, 4}, 0, 1, 1.8, 2.2, 3, 4), surveyOf(1, []float64{2}, 2)},
		"one point":    {surveyOf(2, []float64{1, 2}, 3), surveyOf(2, []float64{1, 2, -50, 9}, 3, 3)},
		"one place":    {surveyOf(1, make([]float64, 3000), slices.Repeat([]float64{1, 3}, 1500)...), surveyOf(1, []float64{0, 1}, 2, 2)},
		"two points":   {surveyOf(1, []float64{1, 3}, 2, 6), surveyOf(1, []float64{1, 1.5, 4}, 2, 3, 8)},
		"two in 3-D":   {surveyOf(3, []float64{0, 0, 0, 1, 2, 4}, 2, 6), surveyOf(3, []float64{0.25, 0.5, 1}, 3)},
		"constant":     {newSurvey(2000, 3, testenv.Uniform, five, 0), inner(3, five)},
		"plane":        {newSurvey(12, 2, testenv.Uniform, plane, 0), inner(2, plane)},
		"larger plane": {newSurvey(5000, 2, testenv.Clustered, plane, 0), inner(2, plane)},
	} {
		testenv.AtMost(t, name+": the error", c.want.worst(c.data.fit(t)), 1e-13)
	}
}

func TestExactReadingsGiveManyDigits(t *testing.T) {
	testenv.Heavy(t)
	for name, c := range map[string]struct {
		n, dim int
		place  func(*rand.Rand, []float64)
		f      scalar
		limit  float64
	}{
		"Franke, 2,000":     {2000, 2, testenv.Uniform, testenv.Franke, 1e-6},
		"Franke, 5,000":     {5000, 2, testenv.Uniform, testenv.Franke, 1e-10},
		"Franke, 100,000":   {100_000, 2, testenv.Uniform, testenv.Franke, 1e-9},
		"Franke, clustered": {100_000, 2, testenv.Clustered, testenv.Franke, 1e-8}, // twice 5,000 are uniform
		"a sine":            {200, 1, testenv.Uniform, sin12, 1e-11},
		"100 periods":       {20_000, 1, testenv.Uniform, ofX(func(x float64) float64 { return math.Sin(628 * x) }), 1e-11},
		"3-D":               {1000, 3, testenv.Uniform, testenv.Helix, 1e-6},
	} {
		if affordable(c.n) && c.dim == 2 || c.dim == 1 || testenv.IsLarge() {
			m := newSurvey(c.n, c.dim, c.place, c.f, 0).fit(t)
			testenv.AtMost(t, name+": the error", inner(c.dim, c.f).worst(m), c.limit)
		}
	}
}

// TestNoiseAveragesOut compares with a regression on as many terms as the
// function needs, which errs by σ·√(terms/n).
func TestNoiseAveragesOut(t *testing.T) {
	testenv.Heavy(t)
	for name, c := range map[string]struct {
		dim          int
		f            scalar
		noise, terms float64
		sizes        []int
	}{
		"sine":         {1, sin12, 0.2, 12, []int{60, 600, 6000, 60_000}},
		"Franke":       {2, testenv.Franke, 0.05, 80, []int{500, 5000, 50_000}},
		"little noise": {2, testenv.Franke, 1e-5, 400, []int{5000, 50_000}},
		"idle axes":    {6, testenv.Franke, 0.01, 100, []int{300, 3000}},
		"oblique":      {2, ofXY(func(x, y float64) float64 { return math.Tanh(20*x - 12*y - 4) }), 0.01, 60, []int{400, 4000}},
		"one fast axis": {2, ofXY(func(x, y float64) float64 { return math.Sin(100*x) * math.Cos(2*y) }),
			0.01, 200, []int{5000}},
	} {
		before := math.Inf(1)
		for _, n := range c.sizes {
			if !affordable(n) {
				break
			}
			s, what := newSurvey(n, c.dim, testenv.Uniform, c.f, c.noise), fmt.Sprint(name, ", ", n, ": ")
			m := s.fit(t)
			rms, r := inner(c.dim, c.f).rms(m), m.Report()
			testenv.AtMost(t, what+"the error", rms, min(2*c.noise*math.Sqrt(c.terms/float64(n)), 0.7*before))
			before = rms
			// Four standard errors of a standard deviation.
			slack := 0.02 + 4/math.Sqrt(2*float64(n))
			testenv.AtMost(t, what+"the error in Noise", math.Abs(r.Noise/c.noise-1), slack)
			_, top := num.Largest(s.y)
			testenv.AtMost(t, what+"the error in Error", math.Abs(r.Error*top/math.Hypot(c.noise, rms)-1), 2*slack)
		}
	}
}

func TestUnitsAndOrderDoNotMatter(t *testing.T) {
	testenv.Heavy(t)
	i := 0
	onGrid := func(_ *rand.Rand, x []float64) { x[0], x[1], i = float64(i%40)/39, float64(i/40)/39, i+1 }
	for name, s := range map[string]survey{
		"few":     newSurvey(testenv.Count(80, 150), 2, testenv.Uniform, testenv.Franke, 0.05),
		"means":   newSurvey(5000, 2, testenv.Uniform, testenv.Franke, 0.2),
		"patches": newSurvey(testenv.Count(970, 1200), 2, testenv.Clustered, terrain, 0.001),
		"grid":    newSurvey(1600, 2, onGrid, terrain, 0.001),
	} {
		if !testenv.IsLarge() && (name == "means" || name == "grid") {
			continue
		}
		m := s.fitWith(t, rbf.Approximator{Workers: 1})
		want := inner(2, m.Eval)
		testenv.AtMost(t, name+": the change with workers", want.worst(s.fitWith(t, rbf.Approximator{Workers: 3})), 0)

		other := survey{x: shuffledRows(s.x), y: shuffledRows(mat.NewDense(len(s.y), 1, s.y)).RawMatrix().Data}
		testenv.AtMost(t, name+": the change with order", want.worst(other.fit(t)), 1e-12)

		if !testenv.IsLarge() && name == "patches" {
			continue
		}
		// Rounding at 4e6 moves a point by 2e-10, which close pairs magnify.
		move := func(k int, x float64) float64 { return x + []float64{5e5, 4e6}[k] }
		testenv.AtMost(t, name+": the change with origin", want.mapped(move).worst(s.mapped(move).fit(t)), 1e-6)
		for _, units := range [][4]float64{{3000, 7, 87000, 2}, {0, 0, 1e-200, 1e200}} {
			stretch := func(k int, x float64) float64 { return units[k] + units[2+k]*x }
			testenv.AtMost(t, name+": the change with units", want.mapped(stretch).worst(s.mapped(stretch).fit(t)), 1e-8)
		}
		for _, scale := range []float64{1e-200, 1e200} {
			other := survey{s.x, floats.ScaleTo(slices.Clone(s.y), scale, s.y), slices.Repeat([]float64{scale}, len(s.y))}
			scaled := other.fit(t)
			testenv.AtMost(t, name+": the change with scale", inner(2, times(1/scale, scaled.Eval)).worst(m), 1e-8)
			testenv.AtMost(t, name+": the change in Error", math.Abs(scaled.Report().Error/m.Report().Error-1), 1e-8)
		}
	}
}

func TestGapsAndOutsideArePlausible(t *testing.T) {
	testenv.Heavy(t)
	// Far from 0, so that a plunge would show. It varies by 1 over the square.
	f := func(x []float64) float64 { return 100 + 0.5*math.Sin(3*x[0]+1)*math.Cos(2*x[1]) }
	wider := newSurvey(3000, 2, func(rng *rand.Rand, x []float64) { x[0], x[1] = 1.2*rng.Float64()-0.1, 1.2*rng.Float64()-0.1 }, f, 0)
	for name, place := range map[string]func(*rand.Rand, []float64){
		"hole": func(rng *rand.Rand, x []float64) {
			for testenv.Uniform(rng, x); math.Hypot(x[0]-0.5, x[1]-0.5) < 0.3; {
				testenv.Uniform(rng, x)
			}
		},
		"tracks": func(rng *rand.Rand, x []float64) {
			x[0] = rng.Float64()
			x[1] = float64(rng.IntN(6))/5 + 1e-3*math.Sin(40*x[0])
		},
		"islands": func(rng *rand.Rand, x []float64) {
			x[0], x[1] = float64(rng.IntN(4))/3+0.004*rng.NormFloat64(), float64(rng.IntN(4))/3+0.004*rng.NormFloat64()
		},
	} {
		for kind, extra := range map[string]float64{"exact": 0, "rough": 0.05} {
			g := func(x []float64) float64 { return f(x) + extra*terrain(x) }
			for _, n := range testenv.Cases([]int{200}, 3000) {
				m := newSurvey(n, 2, place, g, extra/100).fit(t)
				testenv.AtMost(t, fmt.Sprint(name, ", ", kind, ", ", n, ": the error"), wider.worst(m), 0.25)
				if far := m.Eval([]float64{1e300, -1e300}); !num.Finite(far) {
					t.Errorf("%s, %s: far away the value is %v", name, kind, far)
				}
			}
		}
	}
}

// TestExactFitsStayTameOutside takes functions whose continuation is wild, or
// too far off to follow.
func TestExactFitsStayTameOutside(t *testing.T) {
	testenv.Heavy(t)
	for name, f := range map[string]func(float64) float64{
		"root":  math.Sqrt,
		"log":   func(x float64) float64 { return math.Log(x+0.05) / 3 },
		"front": func(x float64) float64 { return math.Tanh(20*x-10) / 2 },
	} {
		for _, n := range testenv.Cases([]int{40, 200}, 3000) {
			m := newSurvey(n, 1, testenv.Uniform, ofX(f), 0).fit(t)
			for _, x := range []float64{-0.1, -0.03, 1.03, 1.1} {
				// The values range over 1.
				testenv.AtMost(t, fmt.Sprint(name, ", ", n, ": the change out to ", x), math.Abs(m.Predict(x)-f(min(max(x, 0), 1))), 0.35)
			}
		}
	}
	m := newSurvey(200, 1, testenv.Uniform, sin12, 0).fit(t)
	testenv.AtMost(t, "the error just outside", math.Abs(m.Predict(1.005)-math.Sin(12.06)), 1e-9)
}

func TestJumpThroughClusterMakesNoSpike(t *testing.T) {
	testenv.Large(t)
	step := ofXY(func(x, y float64) float64 { return math.Floor(1.3 * math.Hypot(x, y)) })
	middle := inner(2, func([]float64) float64 { return 0.5 })
	// Overshoot stays under the height of the jump.
	testenv.AtMost(t, "the swing", middle.worst(newSurvey(5000, 2, testenv.Clustered, step, 0).fit(t)), 1.5)
}

func TestWeightsOfReadings(t *testing.T) {
	// Every other reading is 30 times as noisy, and says so.
	s, rng := newSurvey(200, 1, testenv.Uniform, sin12, 0.01), rand.New(rand.NewPCG(2, 2))
	s.w = slices.Repeat([]float64{1e4, 1e4 / 900}, 100)
	for i := 1; i < 200; i += 2 {
		s.y[i] += 0.3 * rng.NormFloat64()
	}
	s.y[17], s.w[17] = math.NaN(), 0
	x, y, w := mat.DenseCopyOf(s.x), slices.Clone(s.y), slices.Clone(s.w)
	m := s.fit(t)
	testenv.AtMost(t, "the error", inner(1, sin12).rms(m), 0.01)
	testenv.AtMost(t, "the error in Noise", math.Abs(m.Report().Noise-1), 0.2)
	if !mat.Equal(x, s.x) || !floats.Same(y, s.y) || !floats.Same(w, s.w) {
		t.Error("the input changed")
	}
	_, err := rbf.Approximator{}.FitData(t.Context(), s.x, s.y, nil)
	testenv.WantError(t, err, rbf.ErrNotFinite, "row 17")
}

func TestSmoothingIsTheNoiseLevel(t *testing.T) {
	for _, n := range []int{50, 700} {
		s, before := newSurvey(n, 1, testenv.Uniform, sin12, 0.2), 0.0
		for _, level := range []float64{1e-6, 0.2, 5, 1000} {
			m := s.fitWith(t, rbf.Approximator{Smoothing: level})
			misfit := s.rms(m)
			if r := m.Report(); !(misfit > before) || r.Noise != level || math.Abs(r.Residual-misfit) > 1e-6 {
				t.Errorf("Smoothing %v: misfit %v after %v, and %+v", level, misfit, before, r)
			}
			if before = misfit; level == 0.2 {
				testenv.AtMost(t, "the error at the true level", inner(1, sin12).rms(m), 0.4*math.Sqrt(12/float64(n)))
			} else if level < 0.2 && n == 50 {
				testenv.AtMost(t, "the misfit at a tiny level", misfit, 10*level)
			}
		}
	}
}

func TestAutoSettings(t *testing.T) {
	s := newSurvey(3000, 2, testenv.Uniform, testenv.Franke, 0)
	for name, a := range map[string]rbf.Approximator{
		"Kernel": {Kernel: rbf.Multiquadric{}}, "Scaling": {Scaling: rbf.Linear(1)}, "T": {T: 2}, "Tau": {Tau: 1e-8},
		"Oversampling": {Oversampling: 3}, "Solver": {Solver: rbf.TSVD},
	} {
		_, err := a.FitData(t.Context(), s.x, s.y, nil)
		testenv.WantError(t, err, rbf.ErrInvalid, name+" is set")
	}
	_, err := rbf.Approximator{MaxMemory: 1 << 20}.FitData(t.Context(), s.x, s.y, nil)
	testenv.WantError(t, err, rbf.ErrTooLarge, "3000 points")

	m := s.fitWith(t, rbf.Approximator{Kernel: rbf.Gaussian{}, Tol: 1e-2})
	testenv.AtMost(t, "the misfit with a loose Tol", s.worst(m), 1e-2*slices.Max(s.y))
	testenv.AtMost(t, "the number of centers with a loose Tol", float64(m.Report().Centers), 2*scatter.SearchRows)
}

// countdown is a context that ends when it has been asked often enough.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestAutoProgressAndCancellation(t *testing.T) {
	testenv.Heavy(t)
	for _, s := range testenv.Cases(
		[]survey{newSurvey(700, 1, testenv.Uniform, terrain, 0), newSurvey(60, 2, testenv.Uniform, testenv.Ripple, 0)},
		newSurvey(2000, 1, testenv.Uniform, sin12, 1e-3),
	) {
		last, all := 0.0, &countdown{t.Context(), math.MaxInt}
		a := rbf.Approximator{Workers: 1, Progress: func(p rbf.Progress) {
			if p.Fraction < last || p.Fraction > 1 {
				t.Errorf("progress went from %v to %v", last, p.Fraction)
			}
			last = p.Fraction
		}}
		if _, err := a.FitData(all, s.x, s.y, nil); err != nil || last != 1 {
			t.Fatalf("error %v at progress %v", err, last)
		}
		for asked, part := math.MaxInt-all.left, 0; part < 16; part += testenv.Count(11, 1) {
			if m, err := (rbf.Approximator{Workers: 1}).FitData(&countdown{t.Context(), asked / 16 * part}, s.x, s.y, nil); m != nil || !errors.Is(err, context.Canceled) {
				t.Errorf("cancelled at %d/16: error %v", part, err)
			}
		}
	}
}

func TestStepBetweenTightClusters(t *testing.T) {
	for seed := range uint64(testenv.Count(1, 12)) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var x, y []float64
		for i := range 1200 {
			x = append(x, []float64{0.1, 0.45, 0.9}[i%3]+0.003*rng.NormFloat64())
			y = append(y, 0.5+math.Copysign(0.5, x[i]-0.45)+0.02*rng.NormFloat64())
		}
		m := surveyOf(1, x, y...).fit(t)
		for at := 0.1; at < 0.9; at += 0.005 {
			testenv.AtMost(t, "the distance from the values' middle", math.Abs(m.Predict(at)-0.5), 2)
		}
	}
}

func TestRepeatsAtFewPlacesShowTheNoise(t *testing.T) {
	levels := []float64{0, 10, 4, 1}
	var x, y []float64
	for i := range 400 {
		x, y = append(x, float64(i%4)), append(y, levels[i%4]+0.01*float64(1-2*(i/4%2)))
	}
	m := surveyOf(1, x, y...).fit(t)
	testenv.AtMost(t, "the error in the noise level", math.Abs(m.Report().Noise-0.01), 0.002)
	for i, want := range levels {
		testenv.AtMost(t, "the distance from the mean", math.Abs(m.Predict(float64(i))-want), 0.01)
	}
}

func TestIntegralInSixDimensions(t *testing.T) {
	testenv.Large(t)
	f := func(x []float64) float64 { return math.Exp(floats.Sum(x) / 6) }
	m := newSurvey(60, 6, testenv.Uniform, f, 0).fit(t)
	got, err := m.Integral(boxOf(0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1))
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", math.Abs(got-math.Pow(6*math.Expm1(1.0/6), 6)), 3*math.E*m.Report().Error)
}

// rowByRow returns a function that places the points of a product of equispaced axes, in turn.
func rowByRow(counts ...int) func(*rand.Rand, []float64) {
	next := 0
	return func(_ *rand.Rand, x []float64) {
		for k, rest := 0, next; k < len(x); k, rest = k+1, rest/counts[k] {
			x[k] = float64(rest%counts[k]) / float64(counts[k]-1)
		}
		next++
	}
}

// Taking a wave for noise would err by its root mean square, 0.5 or more.
func TestShortWaveIsNotNoise(t *testing.T) {
	testenv.Heavy(t)
	for name, c := range map[string]struct {
		n, dim int
		place  func(*rand.Rand, []float64)
		f      scalar
	}{
		"six readings a period": {2000, 1, rowByRow(2000), func(x []float64) float64 { return math.Sin(2000*x[0]) + 2*x[0]*x[0] }},
		"across a trend":        {1600, 2, rowByRow(40, 40), func(x []float64) float64 { return math.Sin(40*x[0])*math.Cos(33*x[1]) + 2*x[0]*x[0] }},
		"along one axis":        {2000, 2, testenv.Uniform, func(x []float64) float64 { return math.Sin(150*x[0]) + x[1]*x[1] }},
	} {
		if name == "across a trend" && !testenv.IsLarge() {
			continue
		}
		testenv.AtMost(t, name+": the error", inner(c.dim, c.f).rms(newSurvey(c.n, c.dim, c.place, c.f, 0).fit(t)), 0.01)
	}
}

// The limit is the error of joining the lines by straight segments.
func TestExactSurveyLinesAreBridged(t *testing.T) {
	testenv.Heavy(t)
	runge := func(x []float64) float64 { return testenv.Runge([]float64{2*x[0] - 0.9, 2*x[1] - 0.9}) }
	root := func(x []float64) float64 { return math.Sqrt(x[0] + x[1] + 0.002) }
	for i, f := range testenv.Cases([]scalar{runge}, root) {
		const gaps = 6
		joined := inner(2, func(x []float64) float64 {
			line, share := math.Modf(gaps * x[0])
			return (1-share)*f([]float64{line / gaps, x[1]}) + share*f([]float64{(line + 1) / gaps, x[1]})
		})
		truth := inner(2, f)
		limit := floats.Distance(joined.y, truth.y, 2) / math.Sqrt(float64(len(truth.y)))
		testenv.AtMost(t, fmt.Sprint(i, ": the error"), truth.rms(newSurvey((gaps+1)*200, 2, rowByRow(gaps+1, 200), f, 0).fit(t)), limit)
	}
}

func TestGrossOutliersDoNotHideTheSignal(t *testing.T) {
	for dim, f := range map[int]scalar{1: sin12, 2: testenv.Franke} {
		s := newSurvey(testenv.Count(150, 500), dim, testenv.Uniform, f, 0.02)
		clean := inner(dim, f).rms(s.fit(t))
		s.y[7], s.y[57] = 9999, -9999
		testenv.AtMost(t, "the error", inner(dim, f).rms(s.fit(t)), 1.5*clean)
	}
}

// Whichever rows the tuning spoils for its sake, an error of 100 deviations must be found.
func TestLoneOutlierLosesWeight(t *testing.T) {
	testenv.Heavy(t)
	const noise = 0.05
	f := func(x []float64) float64 { return math.Sin(6*x[0]) * math.Cos(3*x[len(x)-1]) }
	for _, c := range testenv.Cases([][2]int{{300, 3}}, [2]int{500, 2}, [2]int{1000, 2}, [2]int{1000, 3}) {
		for row := range testenv.Count(2, 4) {
			s := newSurvey(c[0], c[1], testenv.Uniform, f, noise)
			s.y[row] += 100 * noise
			m, x := s.fit(t), s.x.RawRowView(row)
			testenv.AtMost(t, fmt.Sprint(c, row, ": the error there, in deviations"), math.Abs(m.Eval(x)-f(x))/noise, 5)
			if !slices.Contains(m.Outliers(), row) {
				t.Errorf("%v: the outliers are %v, want %d", c, m.Outliers(), row)
			}
		}
	}
}

func TestPatchesAreAnOrdinaryModel(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	wave := ofXY(func(x, y float64) float64 { return math.Sin(15*x) * math.Cos(11*y) })
	s := newSurvey(testenv.Count(1000, 3000), 2, testenv.Uniform, wave, 0)
	m := s.fit(t)
	if m.Report().Centers <= onePatch {
		t.Fatal("there is nothing to blend")
	}
	got, err := m.Integral(boxOf(0.1, 0.1, 0.9, 0.9))
	want := (math.Cos(1.5) - math.Cos(13.5)) / 15 * (math.Sin(9.9) - math.Sin(1.1)) / 11
	var loaded rbf.Model
	if err != nil || loaded.UnmarshalBinary(mustMarshal(t, m)) != nil {
		t.Fatal(err, "or it does not load")
	}
	testenv.AtMost(t, "the error of the integral", math.Abs(got-want), inner(2, wave).worst(m))
	testenv.AtMost(t, "the change on loading", inner(2, m.Eval).worst(&loaded), 0)
	x, grad := []float64{0.3, 0.6}, make([]float64, 2)
	testenv.AtMost(t, "allocations", testing.AllocsPerRun(10, func() { m.Eval(x); m.Grad(grad, x) }), 0)
}
