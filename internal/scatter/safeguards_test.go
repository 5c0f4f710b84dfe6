package scatter_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// Each of these is a small table that needs a safeguard which the other tests can do without.

func zero([]float64) float64 { return 0 }

func TestDetailUnderAStatedNoiseNeedsNoPatches(t *testing.T) {
	m := newSurvey(3000, 1, testenv.Uniform, terrain, 0).fitWith(t, rbf.Approximator{Smoothing: 0.3})
	testenv.AtMost(t, "the number of centers", float64(m.Report().Centers), onePatch)
}

func TestTinySmoothingInterpolates(t *testing.T) {
	s := newSurvey(30, 2, testenv.Uniform, terrain, 0)
	m := s.fitWith(t, rbf.Approximator{Smoothing: 1e-9})
	testenv.AtMost(t, "the distance from Interpolate", within(2, -1, 2, s.interpolate(t).Eval).worst(m), 1e-8)
}

func TestExactReadingsAreNoOutliers(t *testing.T) {
	if rows := newSurvey(200, 1, testenv.Uniform, ofX(math.Exp), 0).fit(t).Outliers(); rows != nil {
		t.Errorf("rows %v are listed", rows)
	}
}

// Stations that were surveyed twice lie close together, and disagree.
func TestCloseReadingsDoNotTearAnInterpolant(t *testing.T) {
	testenv.Heavy(t)
	for _, noise := range []float64{1e-4, 0.02} {
		s := newSurvey(200, 2, inPairs(), terrain, noise)
		apart := inner(2, terrain).rms(s.every(2).interpolate(t))
		testenv.AtMost(t, "the error, over that without the repeats", inner(2, terrain).rms(s.interpolate(t))/apart, 1.5)
	}
}

// An interpolant may not call anything noise. It would beat the spline by smoothing, and leave the rest to bumps.
func TestInterpolantOfNoiseIsCalm(t *testing.T) {
	testenv.Heavy(t)
	m := newSurvey(700, 1, testenv.Uniform, sin12, 0.1).interpolate(t)
	testenv.AtMost(t, "the share that the intervals miss", 1-inner(1, sin12).every(10).covered(m)/401, 0.1)
}

// A line of a spectrum holds nearly all the variance, but has readings enough to show its shape.
func TestResolvedPeaksAreNoOutliers(t *testing.T) {
	testenv.Heavy(t)
	for _, width := range testenv.Cases([]float64{0.008}, 0.04) {
		line := func(x []float64) float64 { return 1 / (1 + math.Pow((x[0]-0.4)/width, 4)) }
		for _, noise := range testenv.Cases([]float64{1e-3}, 0, 0.02) {
			m := newSurvey(300, 1, rowByRow(300), line, noise).fit(t)
			testenv.AtMost(t, "the error", inner(1, line).worst(m), 0.03+3*noise)
		}
	}
}

// The readings of this peak predict each other, so only their values show that they are one.
func TestPeakOfSeveralReadings(t *testing.T) {
	testenv.Heavy(t)
	top := []float64{0.4, 0.5}
	s := newSurvey(150, 2, testenv.Uniform, zero, 1).where(func(x []float64) bool { return floats.Distance(x, top, 2) > 0.05 })
	m := s.with([]float64{0.39, 0.5, 0.41, 0.5, 0.4, 0.49, 0.4, 0.51}, 100, 110, 90, 120).fit(t)
	testenv.AtMost(t, "the error on top", math.Abs(m.Eval(top)-105), 30)
	around := within(2, 0.25, 0.65, zero).where(func(x []float64) bool { return floats.Distance(x, top, 2) > 0.12 })
	testenv.AtMost(t, "the error around it", around.worst(m), 3)
	testenv.AtMost(t, "the noise beside it", m.Noise([]float64{0.4, 0.53}), 1.5)
}

func TestTrustedRepeatsRefuteAPeak(t *testing.T) {
	s := newSurvey(100, 1, rowByRow(100), sin12, 0.01)
	at := s.x.RawMatrix().Data[50:52]
	m := s.with(slices.Concat(at, at, at, at), s.y[50], s.y[51], s.y[50], s.y[51], s.y[50], s.y[51], s.y[50]+0.2, s.y[51]+0.2).fit(t)
	testenv.AtMost(t, "the error", math.Abs(m.Eval(at[:1])-sin12(at)), 0.07)
}

// The errors are of one size, and too many to be a peak.
func TestManyGrossErrors(t *testing.T) {
	s := newSurvey(150, 1, rowByRow(150), sin12, 0.02)
	for i := 7; i < 150; i += 15 {
		s.y[i] = 9999
	}
	testenv.AtMost(t, "the error", inner(1, sin12).rms(s.fit(t)), 0.02)
}

// Four rounded values lie on a parabola by chance.
func TestFewPointsProveNoQuadratic(t *testing.T) {
	m := surveyOf(1, []float64{0, 1, 2, 3}, 0, 1, 1, 0).fit(t)
	testenv.AtMost(t, "the value far outside", math.Abs(m.Predict(30)), 3)
}

// A reading that alone decides a term of the trend proves nothing.
func TestOneReadingProvesNoTrend(t *testing.T) {
	var line, circle []float64
	for i := range 16 {
		sin, cos := math.Sincos(math.Pi * float64(i) / 8)
		line, circle = append(line, float64(i), 0), append(circle, cos, sin)
	}
	y := append(make([]float64, 16), 1)
	// Left out, one reading in 17 errs by 1.
	testenv.AtMost(t, "the least honest Error, over Error", 0.9/math.Sqrt(17)/surveyOf(2, append(line, 7, 5), y...).fit(t).Report().Error, 1)
	testenv.AtMost(t, "the value far outside", math.Abs(surveyOf(2, append(circle, 0, 0), y...).fit(t).Eval([]float64{10, 0})), 1)
}

// What a coarse patch takes for noise in a gap is detail that the fine ones follow.
func TestNoiseInAGapIsThatAroundIt(t *testing.T) {
	testenv.Heavy(t)
	wave := func(x []float64) float64 { return math.Sin(400 * x[0]) }
	m := newSurvey(700, 1, rowByRow(700), wave, 0.05).where(func(x []float64) bool { return math.Abs(x[0]-0.5) > 0.07 }).fit(t)
	testenv.AtMost(t, "Noise, over the truth", m.Noise([]float64{0.5})/0.05, 1.4)
}

func TestEvenNoiseGetsNoFactors(t *testing.T) {
	varying := 0.0
	for n := 60; n < 80; n++ {
		m := newSurvey(n, 1, testenv.Uniform, sin12, 0.2).fit(t)
		if math.Abs(m.Noise([]float64{0.2})/m.Noise([]float64{0.7})-1) > 0.01 {
			varying++
		}
	}
	testenv.AtMost(t, "the number of tables in 20 whose noise varies", varying, 1)
}
