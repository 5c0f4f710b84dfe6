package scatter_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/testenv"
)

// Gaps, peaks, and noise that differs from place to place.

// where returns the readings of s at whose points keep is true.
func (s survey) where(keep func(x []float64) bool) survey {
	var x, y []float64
	for i, v := range s.y {
		if keep(s.x.RawRowView(i)) {
			x, y = append(x, s.x.RawRowView(i)...), append(y, v)
		}
	}
	return surveyOf(s.x.RawMatrix().Cols, x, y...)
}

// with returns s and further readings.
func (s survey) with(x []float64, y ...float64) survey {
	return surveyOf(s.x.RawMatrix().Cols, slices.Concat(s.x.RawMatrix().Data, x), slices.Concat(s.y, y)...)
}

// A fifth of an image is under a cloud, but for three cold pixels. Taken at face
// value they would pass all of their chill on to the point between them.
func TestIsolatedPixelsMatterOnlyNearThemselves(t *testing.T) {
	testenv.Heavy(t)
	side, chill := testenv.Count(70, 130), 2.0
	cloud := func(x []float64) bool { return math.Hypot(x[0]-0.5, x[1]-1) < 0.36+0.02*math.Sin(30*x[0]) }
	rough := func(x []float64) float64 { return terrain([]float64{4 * x[0], 4 * x[1]}) }
	image := newSurvey(side*side, 2, rowByRow(side, side), rough, 0.02)
	clear := image.where(func(x []float64) bool { return !cloud(x) })
	cold := []float64{0.35, 0.95, 0.5, 0.8, 0.65, 0.95}
	without := clear.fit(t)
	m := clear.with(cold, without.Eval(cold[:2])-chill, without.Eval(cold[2:4])-chill, without.Eval(cold[4:])-chill).fit(t)
	change := math.Abs(m.Eval([]float64{0.5, 0.95}) - without.Eval([]float64{0.5, 0.95}))
	testenv.AtMost(t, "the share of the chill between them", change/chill, 0.25)
	hidden := image.where(cloud).every(side / 20)
	testenv.AtMost(t, "the share that the intervals miss", 1-hidden.covered(without)/float64(len(hidden.y)), 0.15)
}

func TestIntervalsHoldTheSeasonsOfAGap(t *testing.T) {
	testenv.Heavy(t)
	for _, months := range testenv.Cases([]int{240, 700}, 500, 2000) {
		span := float64(months - 1)
		s := newSurvey(months, 1, rowByRow(months), func(x []float64) float64 {
			return 315 + 0.1*span*x[0] + 3*math.Sin(span*x[0]*math.Pi/6) + 0.7*math.Sin(span*x[0]*math.Pi/3) + terrain(x)
		}, 0.2)
		inGap := func(x []float64) bool { return math.Abs(x[0]-0.6)*span <= 18 }
		m, gap := s.where(func(x []float64) bool { return !inGap(x) }).fit(t), s.where(inGap)
		testenv.AtMost(t, fmt.Sprint(months, ": the share that is missed"), 1-gap.covered(m)/float64(len(gap.y)), 0.1)
		testenv.AtMost(t, fmt.Sprint(months, ": StdDev, over the season's amplitude"), m.StdDev([]float64{0.6})/3, 2)
	}
}

func TestNoiseFollowsThePlace(t *testing.T) {
	testenv.Heavy(t)
	level := func(x float64) float64 { return []float64{0.05, 0.5}[int(x/0.8)] }
	draw := func(n int) survey {
		rng := rand.New(rand.NewPCG(uint64(n), 1))
		return newSurvey(n, 1, testenv.Uniform, ofX(func(x float64) float64 { return math.Sin(6*x) + level(x)*rng.NormFloat64() }), 0)
	}
	fresh := draw(2001)
	for _, n := range testenv.Cases([]int{400, 5000}, 100_000) {
		m := reloaded(t, draw(n).fit(t))
		for _, at := range []float64{0.1, 0.5, 0.9} {
			part, mean := fresh.where(func(x []float64) bool { return math.Abs(x[0]-at) < 0.1 }), 0.0
			for i := range part.y {
				mean += m.Noise(part.x.RawRowView(i)) / float64(len(part.y))
			}
			what := fmt.Sprint(n, " readings, around ", at)
			testenv.AtMost(t, what+": the factor in Noise", max(mean/level(at), level(at)/mean), 1.4)
			testenv.AtMost(t, what+": the covered share's distance from 95%", math.Abs(part.covered(m)/float64(len(part.y))-0.95), 0.05)
		}
		testenv.AtMost(t, "the number of outliers", float64(len(m.Outliers())), float64(n)/100)
	}
}

// Only the scatter among the repeats shows the noise, since each place has its own mean.
func TestRepeatsShowWhereTheNoiseIs(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	level := func(x float64) float64 { return 0.01 + 0.2*x*x }
	s := newSurvey(600, 1, rowByRow(12), ofX(func(x float64) float64 { return math.Sin(90*x) + level(x)*rng.NormFloat64() }), 0)
	m := s.fit(t)
	for _, x := range []float64{2.0 / 11, 6.0 / 11, 10.0 / 11} {
		testenv.AtMost(t, "the logarithm of Noise over the truth", math.Abs(math.Log(m.Noise([]float64{x})/level(x))), math.Log(2))
	}
}

func TestEvenNoiseIsEven(t *testing.T) {
	s := newSurvey(200, 2, testenv.Uniform, testenv.Franke, 0.05)
	m, through := s.fit(t), s.interpolate(t)
	for _, x := range [][]float64{{0.1, 0.1}, {0.5, 0.8}, {3, -2}} {
		testenv.AtMost(t, "the change from Report.Noise", math.Abs(m.Noise(x)/m.Report().Noise-1), 0.1)
		testenv.AtMost(t, "the noise of an interpolant", through.Noise(x), 0)
	}
}

func TestTwoPeaksAreRoundAndLocal(t *testing.T) {
	testenv.Heavy(t)
	for seed := range uint64(testenv.Count(2, 20)) {
		s := newSurvey(200+int(seed), 2, testenv.Uniform, func([]float64) float64 { return 100 }, 10)
		s = s.where(func(x []float64) bool { return math.Hypot(x[0]-0.4, x[1]-0.5) > 0.05 })
		sin, cos := math.Sincos(float64(seed))
		m := s.with([]float64{0.4 + 0.02*cos, 0.5 + 0.02*sin, 0.4 - 0.02*cos, 0.5 - 0.02*sin}, 1070, 1499).fit(t)
		all := inner(2, func([]float64) float64 { return 100 })
		far := all.where(func(x []float64) bool { return math.Hypot(x[0]-0.4, x[1]-0.5) > 0.15 })
		testenv.AtMost(t, "the error far away", far.worst(m), 20)
		testenv.AtMost(t, "the depth of a trough", 100-slices.Min(m.EvalAll(nil, all.x)), 20)
		x := []float64{0.8, 0.2}
		testenv.AtMost(t, "the spread far away", math.Hypot(m.StdDev(x), m.Noise(x)), 15)
		testenv.AtMost(t, "the error on a peak", math.Abs(m.Eval([]float64{0.4 - 0.02*cos, 0.5 - 0.02*sin})-1499), 300)
		testenv.AtMost(t, "the certainty between the peaks", 100/m.StdDev([]float64{0.4, 0.5}), 1)
	}
}

// Along rays out of the data, StdDev may waver, but not fall by a tenth.
func TestStdDevDoesNotFallBeyondTheData(t *testing.T) {
	testenv.Heavy(t)
	uneven := func(x []float64) float64 { return x[0] * x[0] * x[0] * terrain([]float64{5 * x[0], 5 * x[1]}) }
	for name, s := range map[string]survey{
		"noisy":  newSurvey(150, 2, testenv.Uniform, testenv.Franke, 0.05),
		"exact":  newSurvey(150, 2, testenv.Uniform, testenv.Franke, 0),
		"uneven": newSurvey(300, 2, testenv.Uniform, uneven, 1e-3),
		"layers": newSurvey(1000, 2, testenv.Uniform, uneven, 1e-3),
	} {
		for _, m := range []interface{ StdDev([]float64) float64 }{s.fit(t), s.interpolate(t)} {
			for ray := 0; ray < 12; ray += testenv.Count(4, 1) {
				sin, cos := math.Sincos(0.1 + float64(ray)*math.Pi/6)
				edge, top := 0.5/max(math.Abs(sin), math.Abs(cos)), 0.0
				for beyond := 0.02; beyond < 10; beyond *= 1.2 {
					deviation := m.StdDev([]float64{0.5 + (edge+beyond)*cos, 0.5 + (edge+beyond)*sin})
					if top = max(top, deviation); !(deviation > 0.9*top) {
						t.Errorf("%s, ray %d: StdDev falls from %.3g to %.3g at %.2g outside", name, ray, top, deviation, beyond)
						break
					}
				}
			}
		}
	}
}

// One reading that was entered twice, a few millimetres apart, is no proof that there is no noise.
func TestCopiesOfReadingsHideNoNoise(t *testing.T) {
	s := newSurvey(80, 1, testenv.Uniform, sin12, 0.2)
	copies := s.mapped(func(_ int, x float64) float64 { return x + 1e-5 })
	m := s.with(copies.x.RawMatrix().Data, copies.y...).fit(t)
	testenv.AtMost(t, "the error in Noise", math.Abs(m.Report().Noise/0.2-1), 0.3)
}
