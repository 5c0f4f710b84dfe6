package scatter_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

func reloaded(t testing.TB, m *rbf.Model) *rbf.Model {
	t.Helper()
	loaded := new(rbf.Model)
	if err := loaded.UnmarshalBinary(mustMarshal(t, m)); err != nil {
		t.Fatal(err)
	}
	return loaded
}

// covered counts the readings that lie within m's 95% intervals.
func (s survey) covered(m *rbf.Model) (count float64) {
	for i, y := range s.y {
		x := s.x.RawRowView(i)
		if math.Abs(m.Eval(x)-y) <= 1.96*math.Hypot(m.StdDev(x), m.Noise(x)) {
			count++
		}
	}
	return count
}

func TestIntervalsCoverNewReadings(t *testing.T) {
	testenv.Heavy(t)
	for name, c := range map[string]struct {
		n, dim int
		f      scalar
		noise  float64
	}{
		"few":      {100, 1, sin12, 0.2},
		"averaged": {5000, 2, testenv.Franke, 0.05},
		"rough":    {1200, 2, terrain, 0.001},
	} {
		if name == "rough" && !testenv.IsLarge() {
			continue
		}
		m := newSurvey(c.n, c.dim, testenv.Uniform, c.f, c.noise).fit(t)
		share := newSurvey(999, c.dim, testenv.Uniform, c.f, c.noise).covered(m) / 999
		testenv.AtMost(t, name+": the share's distance from 94%", math.Abs(share-0.94), 0.04)
	}
	share := 0.0
	for _, n := range []int{100, 200, 300} {
		m := newSurvey(n, 2, testenv.Uniform, terrain, 0).interpolate(t)
		share += newSurvey(999, 2, testenv.Uniform, terrain, 0).covered(m) / (3 * 999)
	}
	testenv.AtMost(t, "interpolated: the share's distance from 94%", math.Abs(share-0.94), 0.04)
}

// Between the lines the value is the finest patch's, so a calmer layer may not narrow its intervals.
func TestIntervalsHoldBetweenSurveyLines(t *testing.T) {
	testenv.Heavy(t)
	for _, c := range testenv.Cases([][2]int{{100, 6}}, [2]int{400, 8}) {
		m := newSurvey(c[0]*c[1], 2, rowByRow(c[0], c[1]), terrain, 0.002).fit(t)
		share := newSurvey(500, 2, testenv.Uniform, terrain, 0.002).covered(m) / 500
		testenv.AtMost(t, fmt.Sprint(c, ": the share's distance from 94%"), math.Abs(share-0.94), 0.04)
	}
}

// The limit is that of the other tests of gaps, whose errors are far from independent.
func TestIntervalsHoldBetweenExactLines(t *testing.T) {
	testenv.Heavy(t)
	lines := func(rng *rand.Rand, x []float64) { x[0], x[1] = rng.Float64(), math.Round(8*rng.Float64())/8 }
	m := newSurvey(1400, 2, lines, testenv.Franke, 0).fit(t)
	testenv.AtMost(t, "the share that is missed", 1-newSurvey(300, 2, testenv.Uniform, testenv.Franke, 0).covered(m)/300, 0.15)
}

// With this much noise, Report.Noise alone would cover new readings.
func TestStdDevIsTheSizeOfTheError(t *testing.T) {
	testenv.Heavy(t)
	truth := inner(2, testenv.Franke).every(8)
	for _, n := range testenv.Cases([]int{400}, 20_000) {
		m, variance := newSurvey(n, 2, testenv.Uniform, testenv.Franke, 0.05).fit(t), 0.0
		for i := range truth.y {
			variance += math.Pow(m.StdDev(truth.x.RawRowView(i)), 2) / float64(len(truth.y))
		}
		ratio := math.Sqrt(variance) / truth.rms(m)
		testenv.AtMost(t, fmt.Sprint(n, ": the factor between them"), max(ratio, 1/ratio), 1.5)
	}
}

func TestStdDevGrowsAwayFromReadings(t *testing.T) {
	testenv.Heavy(t)
	withHole := func(rng *rand.Rand, x []float64) {
		testenv.Uniform(rng, x)
		for math.Hypot(x[0]-0.5, x[1]-0.5) < 0.25 {
			testenv.Uniform(rng, x)
		}
	}
	rough, smooth := newSurvey(testenv.Count(200, 1100), 2, withHole, terrain, 1e-3), newSurvey(200, 2, withHole, testenv.Ripple, 0)
	for name, m := range map[string]*rbf.Model{"rough": rough.fit(t), "smooth": smooth.interpolate(t)} {
		at := func(x float64) float64 { return m.StdDev([]float64{x, 0.5}) }
		among, hole, beyond, far := at(0.85), at(0.5), at(1.5), at(1e300)
		if !(0 < among && 2*among < hole && hole < beyond && beyond < far && far < 100) {
			t.Errorf("%s: StdDev is %v among the readings, %v in a hole, then %v and %v", name, among, hole, beyond, far)
		}
		loaded := reloaded(t, m)
		var wg sync.WaitGroup
		for range 4 {
			wg.Add(1)
			go func() {
				defer wg.Done()
				for x := -0.5; x < 1.5; x += 0.05 {
					if loaded.StdDev([]float64{x, 0.5}) != at(x) {
						t.Errorf("%s: saving changes StdDev at %v", name, x)
					}
				}
			}()
		}
		wg.Wait()
	}
}

func TestOutliersAreListedByRow(t *testing.T) {
	testenv.Heavy(t)
	for _, n := range testenv.Cases([]int{300}, 3000, 210_000) {
		s := newSurvey(n, 2, testenv.Uniform, testenv.Franke, 0.02)
		if clean := s.fit(t).Outliers(); clean != nil {
			t.Errorf("%d: rows %v of clean readings are listed", n, clean)
		}
		s.w = slices.Repeat([]float64{1}, n)
		s.w[3], s.y[3] = 0, math.NaN()
		want := []int{7, 150, n - 1}
		for i, row := range want {
			s.y[row] += []float64{0.5, -0.4, 2}[i]
		}
		m := reloaded(t, s.fit(t))
		got := m.Outliers()
		if !slices.Equal(got, want) {
			t.Errorf("%d: the outliers are %v, want %v", n, got, want)
		}
		testenv.AtMost(t, "the error in Noise", math.Abs(m.Report().Noise/0.02-1), 0.2)
		kept := s.fitWith(t, rbf.Approximator{KeepOutliers: true})
		for _, row := range want {
			testenv.AtMost(t, "the misfit of one that is kept", math.Abs(kept.Eval(s.x.RawRowView(row))-s.y[row]), 0.1)
		}
	}
}
