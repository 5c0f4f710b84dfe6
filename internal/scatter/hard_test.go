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

// Inputs that trouble people who fit radial basis functions.

// exactFits returns s fitted by Interpolate, and with two tiny Smoothings.
func (s survey) exactFits(t *testing.T) []*rbf.Model {
	t.Helper()
	span := slices.Max(s.y) - slices.Min(s.y)
	return []*rbf.Model{
		s.interpolate(t),
		s.fitWith(t, rbf.Approximator{Smoothing: 1e-9 * span}),
		s.fitWith(t, rbf.Approximator{Smoothing: 1e-6 * span}),
	}
}

// every returns every kth reading.
func (s survey) every(k int) survey {
	var x, y []float64
	for i := 0; i < len(s.y); i += k {
		x, y = append(x, s.x.RawRowView(i)...), append(y, s.y[i])
	}
	return surveyOf(s.x.RawMatrix().Cols, x, y...)
}

func TestLonePeakOnAGrid(t *testing.T) {
	s := newSurvey(16, 2, rowByRow(4, 4), func([]float64) float64 { return 0 }, 0)
	s = s.mapped(func(_ int, x float64) float64 { return 3 * x })
	s.y[2*4+2] = 1
	for _, m := range s.exactFits(t) {
		testenv.AtMost(t, "the misfit", s.worst(m), 1e-5)
	}
}

// A missing reading of a wave with four readings a period, on both sides of the
// sizes at which the method changes.
func TestNoSizeIsACliff(t *testing.T) {
	f := func(t float64) float64 { return 15 + 5*math.Sin(2*math.Pi*t/24+0.4) + 3*math.Sin(t/100) }
	for _, n := range testenv.Cases([]int{576, 577}, 320, 700, 1000, 3000) {
		var x, y []float64
		for i := range n + 1 {
			if i != 301 {
				x, y = append(x, 6*float64(i)), append(y, f(6*float64(i)))
			}
		}
		m := surveyOf(1, x, y...).fit(t)
		testenv.AtMost(t, fmt.Sprint(n, ": the error in the gap"), math.Abs(m.Predict(6*301)-f(6*301)), 5e-4)
	}
}

// An implicit curve: 0 on an ellipse, and the signed distance just off it.
func TestPointsAlongNormalsGiveASignedDistance(t *testing.T) {
	testenv.Heavy(t)
	type input struct {
		n    int
		step float64
	}
	for _, c := range testenv.Cases([]input{{40, 0.003}, {40, 0.02}}, input{40, 0.01}, input{40, 0.05},
		input{200, 0.003}, input{200, 0.03}, input{600, 0.003}, input{600, 0.02}) {
		var x, y []float64
		for i := range c.n {
			sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(c.n))
			norm := math.Hypot(0.6*cos, sin)
			for _, off := range []float64{-c.step, 0, c.step} {
				x, y = append(x, cos+off*0.6*cos/norm, 0.6*sin+off*sin/norm), append(y, off)
			}
		}
		s := surveyOf(2, x, y...)
		for i, m := range append(s.exactFits(t), s.fit(t)) {
			// A thin-plate spline errs by 0.018.
			testenv.AtMost(t, fmt.Sprint(c, i, ": the error"), math.Abs(m.Eval([]float64{0.9, 0})+0.1), 0.018)
			for _, p := range [][]float64{{0, 0}, {0.5, 0.2}, {0.9, 0.55}, {1.1, 0}, {0, -0.7}} {
				if !(m.Eval(p)*(math.Hypot(p[0], p[1]/0.6)-1) > c.step/10) {
					t.Errorf("%v %d: the value at %v is %v", c, i, p, m.Eval(p))
				}
			}
		}
	}
}

func TestSaturationCurveAtGrowingSteps(t *testing.T) {
	f := func(x float64) float64 { return 100 * x / (3 + x) }
	x := []float64{1, 2, 5, 10, 20, 50, 100}
	s := surveyOf(1, x, make([]float64, len(x))...)
	for i := range x {
		s.y[i] = f(x[i])
	}
	for _, m := range append(s.exactFits(t), s.fit(t)) {
		testenv.AtMost(t, "the error", math.Abs(m.Predict(75)-f(75)), 0.15)
	}
}

// twoPeaks returns noisy readings, of which two near the middle are far higher.
func twoPeaks(seed uint64) (s survey, peaks []int) {
	rng := rand.New(rand.NewPCG(seed, 9))
	s = surveyOf(2, make([]float64, 400), make([]float64, 200)...)
	order := make([]int, 200)
	for i := range s.y {
		testenv.Uniform(rng, s.x.RawRowView(i))
		s.y[i], order[i] = 100+20*math.Sin(3*s.x.At(i, 1))+10*rng.NormFloat64(), i
	}
	sortFrom := func(x []float64) {
		distance := func(i int) float64 { return floats.Distance(s.x.RawRowView(i), x, 2) }
		slices.SortFunc(order, func(i, j int) int { return int(math.Copysign(1, distance(i)-distance(j))) })
	}
	sortFrom([]float64{0.5, 0.5})
	sortFrom(s.x.RawRowView(order[0]))
	s.y[order[0]] += 1400
	s.y[order[3]] += 1000
	return s, []int{order[0], order[3]}
}

func TestPeaksAreKeptOrListed(t *testing.T) {
	testenv.Heavy(t)
	for seed := range uint64(testenv.Count(1, 30)) {
		s, peaks := twoPeaks(seed)
		misfit := func(m *rbf.Model, i int) float64 { return math.Abs(m.Eval(s.x.RawRowView(i)) - s.y[i]) }
		usual, keeping := s.fit(t), s.fitWith(t, rbf.Approximator{KeepOutliers: true})
		stated := s.fitWith(t, rbf.Approximator{Smoothing: 10})
		for _, i := range peaks {
			if !slices.Contains(usual.Outliers(), i) {
				testenv.AtMost(t, fmt.Sprint(seed, ": the misfit of a peak that is not listed"), misfit(usual, i), 200)
			}
			testenv.AtMost(t, fmt.Sprint(seed, ": the misfit with KeepOutliers"), misfit(keeping, i), 200)
			testenv.AtMost(t, fmt.Sprint(seed, ": the misfit with the true noise"), misfit(stated, i), 50)
		}
		if len(usual.Outliers()) > 5 || keeping.Outliers() != nil || stated.Outliers() != nil {
			t.Errorf("%d: the outliers are %v, %v and %v", seed, usual.Outliers(), keeping.Outliers(), stated.Outliers())
		}
		for _, m := range s.exactFits(t) {
			testenv.AtMost(t, "the misfit of an exact fit", s.worst(m), 0.01)
		}
	}
}

// drillHoles returns readings along tilted lines through the unit cube, of the
// distance to the nearest of 12 points, and its values between them.
func drillHoles(seed uint64, holes, each int) (s, between survey) {
	rng := rand.New(rand.NewPCG(seed, 3))
	sites := make([]float64, 3*12)
	testenv.Uniform(rng, sites)
	f := func(x []float64) float64 {
		least := math.Inf(1)
		for site := range slices.Chunk(sites, 3) {
			least = min(least, floats.Distance(site, x, 2))
		}
		return least
	}
	ends, i := make([]float64, 4), 0
	s = newSurvey(holes*each, 3, func(_ *rand.Rand, x []float64) {
		if i%each == 0 {
			testenv.Uniform(rng, ends)
		}
		x[2], i = float64(i%each)/float64(each-1), i+1
		for k := range 2 {
			x[k] = ends[k] + 0.3*(x[2]-0.5)*(2*ends[2+k]-1)
		}
	}, f, 0)
	return s, inner(3, f)
}

func TestMoreReadingsAlongDrillHolesDoNoHarm(t *testing.T) {
	testenv.Large(t)
	for seed := range uint64(3) {
		s, between := drillHoles(seed, 40, 200)
		few, all := between.rms(s.every(8).fit(t)), between.rms(s.fit(t))
		t.Logf("every eighth %.4f, all %.4f", few, all)
		testenv.AtMost(t, "the ratio of the errors", all/few, 0.0145/0.014)
	}
}

// Between survey lines, patches that disagree would show as steep slopes. The
// function's own are at most 1.
func TestNoSeamsBetweenSurveyLines(t *testing.T) {
	testenv.Heavy(t)
	cone := ofXY(func(x, y float64) float64 { return math.Hypot(x-0.43, y-0.43) })
	m := newSurvey(5*300, 2, rowByRow(5, 300), cone, 1e-4).fit(t)
	probes, grad := inner(2, cone), make([]float64, 2)
	for i := range probes.y {
		m.Grad(grad, probes.x.RawRowView(i))
		testenv.AtMost(t, "the slope", floats.Norm(grad, 2), 1.3)
	}
}

// One patch can stand for all these readings, but not across their gap.
func TestResidualIsThatOfTheModel(t *testing.T) {
	testenv.Heavy(t)
	ends := func(rng *rand.Rand, x []float64) { x[0] = 0.05*rng.Float64() + 0.95*float64(rng.IntN(2)) }
	wave := func(x []float64) float64 { return math.Sin(100 * x[0]) }
	for _, noise := range testenv.Cases([]float64{0}, 1e-6) {
		s := newSurvey(3000, 1, ends, wave, noise)
		m := s.fit(t)
		testenv.AtMost(t, "the misfit", s.rms(m), 1.1*m.Report().Residual+1e-14)
	}
}

func TestSweepsOverLogFrequency(t *testing.T) {
	testenv.Heavy(t)
	f := func(x []float64) float64 {
		u := math.Log(x[3] / 1500)
		return 5*x[1] - 4*math.Pow(u-x[0]+x[2]*x[2], 2) + 3*math.Sin(2*u+2*x[1])
	}
	sweeps := func(settings int, noise float64) survey {
		setting, i := make([]float64, 3), 0
		return newSurvey(15*settings, 4, func(rng *rand.Rand, x []float64) {
			if i%15 == 0 {
				testenv.Uniform(rng, setting)
			}
			copy(x, setting)
			x[3], i = 200*math.Pow(100, float64(i%15)/14), i+1
		}, f, noise)
	}
	logged := func(k int, x float64) float64 { return []float64{x, x, x, math.Log(x)}[k] }
	s, others := sweeps(testenv.Count(20, 60), 0.1), sweeps(41, 0)
	limit := 1.1 * others.mapped(logged).rms(s.mapped(logged).fit(t))
	testenv.AtMost(t, "the error", others.rms(s.fit(t)), limit)
}

// Points that crowd toward 0 are no reason for a logarithm if the values do not call for one.
func TestGradedPointsKeepALinearAxis(t *testing.T) {
	graded := func(rng *rand.Rand, x []float64) { x[0] = math.Pow(1000, -rng.Float64()) }
	line := func(x []float64) float64 { return 2 + 3*x[0] }
	testenv.AtMost(t, "the error of a line", inner(1, line).worst(newSurvey(30, 1, graded, line, 0).fit(t)), 1e-13)
	testenv.AtMost(t, "the error of a wave", inner(1, sin12).rms(newSurvey(200, 1, graded, sin12, 0).fit(t)), 1e-6)
}

func TestErrorAdmitsAReadingThatNothingPredicts(t *testing.T) {
	var x []float64
	for i := range 16 {
		sin, cos := math.Sincos(math.Pi * float64(i) / 8)
		x = append(x, cos, sin)
	}
	for _, inside := range [][]float64{{0, 0}, {0.3, -0.2}} {
		s := surveyOf(2, slices.Concat(x, inside), append(make([]float64, 16), 1)...)
		// Left out, one reading in 17 errs by 1.
		testenv.AtMost(t, "the least honest Error, over Error", 0.9/math.Sqrt(17)/s.fit(t).Report().Error, 1)
	}
}

func TestRangeBoundsTheValues(t *testing.T) {
	cone := ofXY(func(x, y float64) float64 { return max(20-70*math.Hypot(x-0.4, y-0.6), 0) })
	s, truth := newSurvey(50, 2, testenv.Uniform, cone, 0), inner(2, cone)
	free := s.fit(t)
	if slices.Min(free.EvalAll(nil, truth.x)) >= 0 {
		t.Fatal("the fit needs no bound")
	}
	for _, r := range []rbf.Interval{{Min: 0, Max: math.Inf(1)}, {Min: 0.1, Max: 7.3}, {Min: math.Inf(-1), Max: 0.7}} {
		m := reloaded(t, s.fitWith(t, rbf.Approximator{Range: &r}))
		grad := make([]float64, 2)
		for i := range truth.y {
			x := truth.x.RawRowView(i)
			got, want := m.Eval(x), min(max(free.Eval(x), r.Min), r.Max)
			m.Grad(grad, x)
			if got < r.Min || got > r.Max || !(math.Abs(got-want) < 1e-13) || want != free.Eval(x) && grad[0] != 0 {
				t.Fatalf("within %v the value at %v is %v, want %v; the gradient is %v", r, x, got, want, grad)
			}
		}
	}
}

func TestLongitudeWraps(t *testing.T) {
	globe := func(rng *rand.Rand, x []float64) { x[0], x[1] = 360*rng.Float64()-180, 160*rng.Float64()-80 }
	f := ofXY(func(lon, lat float64) float64 {
		return math.Cos(lat*math.Pi/180) * (10 + 3*math.Sin(lon*math.Pi/90+1))
	})
	for _, n := range testenv.Cases([]int{150}, 3000) {
		s := newSurvey(n, 2, globe, f, 0.1)
		m := reloaded(t, s.fitWith(t, rbf.Approximator{Periods: []float64{360, 0}}))
		west, east := make([]float64, 2), make([]float64, 2)
		for lat := -70.0; lat < 70; lat += 7 {
			a, b := []float64{-180 + 1e-9, lat}, []float64{180 - 1e-9, lat}
			m.Grad(west, a)
			m.Grad(east, b)
			testenv.AtMost(t, "the jump", math.Abs(m.Eval(a)-m.Eval(b))+floats.Distance(west, east, 1), 1e-8)
			testenv.AtMost(t, "the error there", math.Abs(m.Eval([]float64{900, lat})-f(a)), 0.2)
		}
		truth := newSurvey(2000, 2, globe, f, 0)
		testenv.AtMost(t, "the error", truth.rms(m), 1.05*truth.rms(s.fit(t)))
	}

	// Both ends of the period are one place.
	hours := mat.NewDense(5, 1, []float64{0, 6, 12, 18, 24})
	s := survey{x: hours, y: []float64{1, 5, 9, 4, 3}}
	m := s.fitWith(t, rbf.Approximator{Periods: []float64{24}, Smoothing: 1e-12})
	testenv.AtMost(t, "the distance from their mean", math.Abs(m.Predict(48)-2), 1e-9)
}
