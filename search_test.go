package rbf_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mathext"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// jitter is a repeatable noise in [-1,1].
func jitter(x []float64) float64 {
	return 2*rand.New(rand.NewPCG(math.Float64bits(x[0]), math.Float64bits(x[len(x)-1]))).Float64() - 1
}

type fitCase struct {
	name string
	d    rbf.Domain
	f    scalar
	tol  float64
	// hopeless holds words of the error expected; "" demands convergence.
	hopeless string
	hard     []float64 // a point that random ones would miss
}

func battery() []fitCase {
	wave := func(k float64) scalar { return ofX(func(x float64) float64 { return math.Sin(k * x) }) }
	peak := func(width float64, at ...float64) scalar {
		return func(x []float64) float64 {
			s := 0.0
			for k := range x {
				s += math.Pow((x[k]-at[k])/width, 2)
			}
			return x[0] + math.Exp(-s)
		}
	}
	power := func(p, at float64) scalar {
		return ofX(func(x float64) float64 { return math.Pow(math.Abs(x-at), p) })
	}
	noisy := func(size float64) scalar {
		return func(x []float64) float64 { return testenv.Ripple(x) + size*jitter(x) }
	}
	step := ofX(func(x float64) float64 { return math.Floor(x + 0.3) })
	moved := func(origin, scale float64) scalar {
		return func(x []float64) float64 {
			return testenv.Ripple([]float64{(x[0] - origin) / scale, (x[len(x)-1] - origin) / scale})
		}
	}
	blob := rbf.LevelSet(boxOf(-2, -2, 2, 2), ofXY(func(x, y float64) float64 { return x*x*x*x + y*y - 0.8 }))
	cases := []fitCase{
		{name: "runge", d: segment, f: testenv.Runge},
		{name: "pole", d: segment, f: ofX(func(x float64) float64 { return 1 / (x - 1.2) })},
		{name: "near pole", d: segment, f: ofX(func(x float64) float64 { return 1 / (x - 1.005) })},
		{name: "complex pole", d: segment, f: ofX(func(x float64) float64 { return 1 / (1e-4 + x*x) })},
		{name: "far", d: rbf.Interval{Min: 1000, Max: 1001}, f: ofX(func(x float64) float64 { return math.Exp(x - 1000) })},
		{name: "very far", d: rbf.Interval{Min: 1e9, Max: 1e9 + 1}, f: moved(1e9, 1)},
		{name: "tiny", d: rbf.Interval{Min: 0, Max: 1e-200}, f: moved(0, 1e-200)},
		{name: "huge", d: rbf.Interval{Min: -1e200, Max: 1e200}, f: moved(0, 1e200)},
		{name: "small values", d: segment, f: times(1e-300, testenv.Ripple)},
		{name: "large values", d: segment, f: times(1e300, testenv.Ripple)},
		{name: "zero", d: segment, f: times(0, unity)},
		{name: "constant", d: segment, f: unity},
		{name: "steep", d: segment, f: ofX(func(x float64) float64 { return math.Exp(100 * x) })},
		{name: "log", d: rbf.Interval{Min: 1e-3, Max: 1}, f: ofX(math.Log)},
		{name: "front", d: segment, f: ofX(func(x float64) float64 { return math.Tanh(300 * x) })},
		{name: "chirp", d: rbf.Interval{Min: 0, Max: 15}, f: ofX(func(x float64) float64 { return math.Sin(x * x) })},
		{name: "bessel", d: rbf.Interval{Min: 0, Max: 100}, f: ofX(math.J0)},
		{name: "sin 1000x", d: segment, f: wave(1000), tol: 1e-10},
		{name: "sin 64πx", d: segment, f: wave(64 * math.Pi)},
		{name: "sin 30000x", d: segment, f: wave(3e4), tol: 1e-9},
		{name: "peak", d: segment, f: peak(1e-2, 0.31), hard: []float64{0.31}},
		{name: "narrow peak", d: segment, f: peak(4e-4, -0.77), hard: []float64{-0.77}},
		{name: "two intervals", d: rbf.Union(rbf.Interval{Min: -1, Max: -0.5}, rbf.Interval{Min: 0, Max: 0.6}), f: step},
		{name: "|x|³", d: segment, f: power(3, 0.1), hard: []float64{0.1}},
		{name: "loose kink", d: segment, f: power(1, 0.1), tol: 1e-4, hard: []float64{0.1}},
		{name: "loose cusp", d: segment, f: power(0.5, 0.1), tol: 1e-2, hard: []float64{0.1}},
		{name: "sharp cusp", d: segment, f: power(0.25, 0.6), tol: 1e-2, hopeless: "near (0.6)", hard: []float64{0.6}},
		{name: "sharp root", d: rbf.Interval{Min: 0, Max: 1}, f: power(0.25, 0), tol: 1e-3, hopeless: "kink"},
		{name: "subnormal", d: segment, f: times(1e-320, testenv.Ripple), hopeless: "rounding"},
		{name: "loose root", d: rbf.Interval{Min: 0, Max: 1}, f: power(0.5, 0), tol: 1e-3, hard: []float64{1e-8}},
		{name: "kink", d: segment, f: power(1, 0.1), hopeless: "near (0.1)", hard: []float64{0.1}},
		{name: "root", d: rbf.Interval{Min: 0, Max: 1}, f: power(0.5, 0), hopeless: "kink"},
		{name: "jump", d: segment, f: step, hopeless: "jump"},
		{name: "loose jump", d: segment, f: step, tol: 1e-2, hopeless: "jump"},
		{name: "small jump", d: segment, f: func(x []float64) float64 { return x[0] + 1e-9*step(x) }, hopeless: "jump"},
		{name: "noise", d: segment, f: noisy(1e-3), hopeless: "noise"},
		{name: "faint noise", d: segment, f: noisy(1e-10), hopeless: "noise"},
		{name: "tolerated noise", d: segment, f: noisy(1e-10), tol: 1e-8},
		{name: "float32", d: segment, f: ofX(func(x float64) float64 { return float64(float32(math.Exp(x))) }),
			hopeless: "rounding"},
		{name: "under rounding", d: segment, f: testenv.Ripple, tol: 1e-18, hopeless: "rounding"},
		{name: "rounded phase", d: segment, f: wave(3e4), tol: 1e-13, hopeless: "rounding"},

		{name: "runge on disk", d: unitDisk, f: testenv.Runge},
		{name: "runge on π", d: piShape, f: testenv.Runge},
		{name: "franke", d: unitSquare, f: testenv.Franke},
		{name: "box waves", d: unitSquare, f: ofXY(func(x, y float64) float64 { return math.Sin(200*x) * math.Cos(90*y) })},
		{name: "box peak", d: unitSquare, f: peak(0.01, 0.3, 0.7), hard: []float64{0.3, 0.7}},
		{name: "long box", d: boxOf(0, 0, 20, 1e-4), f: testenv.Ripple},
		{name: "far disk", d: ballOf(1, 1e5, 1e5), f: moved(1e5, 1)},
		{name: "tiny disk", d: ballOf(1e-9, 0, 0), f: moved(0, 1e-9)},
		{name: "hemisphere's cap", d: ballOf(0.6, 0, 0),
			f: func(x []float64) float64 { return math.Sqrt(1 - testenv.SumSquares(x)) }},
		{name: "hemisphere", d: unitDisk, f: func(x []float64) float64 { return math.Sqrt(1 - testenv.SumSquares(x)) },
			hopeless: "kink"},
		{name: "disk kink", d: unitDisk, f: power(1, 0.1), hopeless: "kink", hard: []float64{0.1, 0}},
		{name: "box jump", d: unitSquare, f: step, hopeless: "jump"},
		{name: "disk noise", d: unitDisk, f: jitter, hopeless: "noise"},
		{name: "box noise", d: unitSquare, f: noisy(1e-7), hopeless: "noise"},
		{name: "disk rounding", d: unitDisk, f: testenv.Ripple, tol: 1e-17, hopeless: "rounding"},

		{name: "ball", d: unitBall, f: testenv.Helix, tol: 1e-8},
		{name: "shell", d: rbf.Difference(unitBall, ballOf(0.7, 0, 0, 0)), f: testenv.Helix},
		{name: "cube", d: boxOf(-1, -1, -1, 1, 1, 1), f: testenv.Runge},
		{name: "cube jump", d: boxOf(-1, -1, -1, 1, 1, 1), f: step, hopeless: "jump"},
		{name: "ball jump", d: unitBall, f: step, hopeless: "jump"},
		{name: "4-D box", d: boxOf(0, 0, 0, 0, 1, 1, 1, 1), f: testenv.Helix},
	}
	for name, d := range map[string]rbf.Domain{
		"L": lShape, "annulus": annulus, "star": fiveStar, "oval": oval, "level set": blob,
		"sliver":    rbf.Polygon{{0, 0}, {1, 1}, {1, 1.001}},
		"thin ring": rbf.Difference(unitDisk, ballOf(0.995, 0, 0)),
		"islands":   rbf.Union(ballOf(0.5, -1, 0), ballOf(0.05, 1, 1)),
		"lens":      rbf.Intersection(unitDisk, ballOf(1, 1, 0.3)),
	} {
		cases = append(cases, fitCase{name: name, d: d, f: testenv.Ripple})
	}
	return cases
}

// TestBattery checks that a nil error means an error under 10·Tol, and that
// Report.Error is right either way.
func TestBattery(t *testing.T) {
	for _, c := range battery() {
		t.Run(c.name, func(t *testing.T) {
			dim := len(c.d.Bounds().Min)
			testenv.LargeIfIn(t, c.name, "sin 30000x", "sharp root", "root", "loose jump", "small jump", "rounded phase",
				"runge on disk", "runge on π", "hemisphere", "hemisphere's cap", "disk kink", "disk noise", "disk rounding",
				"sliver", "thin ring", "annulus", "level set", "ball", "shell", "cube", "cube jump", "ball jump")
			if dim > 1 {
				testenv.Heavy(t)
			}
			m, err := rbf.FitLattice(t.Context(), rbf.Approximator{Tol: c.tol}, c.d, c.f)
			if m == nil {
				t.Fatal(err)
			}
			var extra [][]float64
			if c.hard != nil {
				extra = append(extra, c.hard)
			}
			got := trueError(t, m, c.d, c.f, extra...)
			testenv.AtMost(t, "the error, against Report.Error,", got, 10*m.Report().Error)
			c.tol = cmp.Or(c.tol, rbf.DefaultTol(dim))
			if c.hopeless != "" {
				testenv.WantError(t, err, rbf.ErrNotConverged, c.hopeless)
			} else if testenv.AtMost(t, "the error", got, 10*c.tol); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestSearchIsFrugal(t *testing.T) {
	testenv.Heavy(t)
	for _, c := range testenv.Cases([]fitCase{
		{d: segment, f: testenv.Runge}, {d: segment, f: ofX(math.Exp)},
		{d: rbf.Interval{Min: 0, Max: 3000}, f: ofX(math.Sin), tol: 1e-10},
		{d: unitSquare, f: testenv.Franke}, {d: unitDisk, f: testenv.Ripple},
	}, fitCase{d: piShape, f: testenv.Runge}, fitCase{d: unitBall, f: testenv.Helix, tol: 1e-8}) {
		calls := 0.0
		counted := func(x []float64) float64 { calls++; return c.f(x) }
		found := mustFit(t, rbf.Approximator{Tol: c.tol}, c.d, counted).Report()
		searching := calls
		if again := mustFit(t, rbf.Approximator{Tol: c.tol, N: found.N}, c.d,
			counted).Report(); again.Centers != found.Centers {
			t.Errorf("the search found %+v, but its N gives %+v", found, again)
		}
		testenv.AtMost(t, fmt.Sprint("the search's share of calls on ", c.d.Bounds()), searching/(calls-searching), 4)
	}
	m, err := rbf.Approximate(func(x float64) float64 { return 1 / (1 + 10*x*x) }, -1, 1)
	if err != nil || m.Report().Centers > 250 {
		t.Errorf("Runge's function: %+v, %v", m.Report(), err)
	}
}

func TestSearchBlamesSettings(t *testing.T) {
	for _, c := range []struct {
		a     rbf.Approximator
		words string
	}{
		{rbf.Approximator{T: 1}, "defaults"},
		{rbf.Approximator{Scaling: rbf.Linear(0.8)}, "defaults"},
		{rbf.Approximator{Tau: 1e-6}, "Tau"},
	} {
		m, err := c.a.Fit(t.Context(), segment, testenv.Ripple)
		testenv.WantError(t, err, rbf.ErrNotConverged, c.words)
		testenv.AtMost(t, "the error", trueError(t, m, segment, testenv.Ripple), 10*m.Report().Error)
	}
	m, err := rbf.FitLattice(t.Context(), rbf.Approximator{MaxMemory: 1 << 18}, rbf.Interval{Min: 0, Max: 5000},
		ofX(math.Sin))
	if testenv.WantError(t, err, rbf.ErrNotConverged, "MaxMemory"); m == nil || errors.Is(err, rbf.ErrTooLarge) {
		t.Errorf("at the memory limit: model %v, error %v", m, err)
	}
}

// A search that gives up early must do so only where it would have later. Tol
// is near the best that a lattice can do, where a verdict is hardest.
func TestEarlyVerdictsAreRight(t *testing.T) {
	rng, hopeless, sooner := rand.New(rand.NewPCG(3, 3)), 0.0, 0.0
	for i := range testenv.Count(7, 350) {
		at, power, width := 2*rng.Float64()-1, 3*rng.Float64(), math.Pow(10, -4*rng.Float64())
		g := []func(x, y float64) float64{
			func(x, y float64) float64 { return math.Pow(math.Abs(x-at), power) * math.Cos(y) },
			func(x, y float64) float64 { return math.Pow(x+1, power) * math.Exp(y) },
			func(x, y float64) float64 { return math.Hypot(x-at+y/3, width) },
			func(x, _ float64) float64 { return math.Tanh((x - at) / width) },
			func(x, _ float64) float64 { return math.Sin(5*x) + width*math.Floor(x/2-at) },
			func(x, y float64) float64 { return math.Pow(math.Hypot(x-at, y), power) },
			func(x, _ float64) float64 { return math.Pow(1+width*width-x, power-1) },
		}[i%7]
		a := rbf.Approximator{Tol: 1e-15, MaxMemory: 1 << 20}
		d, f := rbf.Domain(segment), ofX(func(x float64) float64 { return g(x, 0) })
		if i%5 == 4 {
			a.MaxMemory, d, f = 4<<20, boxOf(-1, -1, 1, 1), ofXY(g)
		}
		best, _ := rbf.FitLattice(t.Context(), a, d, f)
		a.Tol = min(0.1, max(1e-13, best.Report().Error*math.Pow(10, 2*rng.Float64()-1.5)))
		patient, wantErr := rbf.FitLattice(t.Context(), a, d, f)
		early, err := rbf.FitWithFallback(t.Context(), a, d, f)
		switch {
		case patient == nil || early == nil:
			t.Fatal(i, wantErr, err)
		case wantErr == nil && (err != nil || early.Report() != patient.Report()):
			t.Errorf("case %d converges at N = %d, but with a fallback gives %v", i, patient.Report().N, err)
		case patient.Report().Error > 5*a.Tol:
			hopeless++
			if rbf.CellsMayHelp(err) && 2*early.Report().N < patient.Report().N {
				sooner++
			}
		}
	}
	testenv.AtMost(t, "the hopeless cases for each that ended much sooner", hopeless/sooner, 2)
}

// The lattices of these gain a digit for every few doublings, and would fill
// MaxMemory before they missed Tol. One that does get there is kept.
func TestAutoHandsOverEarly(t *testing.T) {
	unit := rbf.Interval{Min: 0, Max: 1}
	for name, c := range map[string]fitCase{
		"E":           {d: unit, f: ofX(mathext.CompleteE)},
		"x^1.25":      {d: unit, f: ofX(func(x float64) float64 { return math.Pow(x, 1.25) })},
		"a gamma CDF": {d: unit, f: ofX(func(x float64) float64 { return mathext.GammaIncReg(1.2, 20*x) })},
		"|x|^1.5":     {d: unit, f: ofX(func(x float64) float64 { return math.Pow(math.Abs(x-0.4), 1.5) })},
		"x^1.5·cos y": {d: unitSquare, f: ofXY(func(x, y float64) float64 { return math.Pow(x, 1.5) * math.Cos(y) })},
		"a Unix time": {d: rbf.Interval{Min: 1.7e9, Max: 1.7e9 + 60},
			f: ofX(func(x float64) float64 { return math.Abs(x-1.7e9-18) * math.Exp((x-1.7e9)/60) })},
		"x^1.9 passes": {d: unit, f: ofX(func(x float64) float64 { return math.Pow(x, 1.9) })},
	} {
		most := 0
		m := mustFit(t, rbf.Approximator{Progress: func(p rbf.Progress) { most = max(most, p.Centers*min(p.N, 1)) }}, c.d, c.f)
		testenv.AtMost(t, name+": the centers of the largest lattice", float64(most), 20_000)
		testenv.AtMost(t, name+": the error", trueError(t, m, c.d, c.f), 10*rbf.DefaultTol(m.Dim()))
		if _, lattice := m.Expansion(); lattice != (name == "x^1.9 passes") {
			t.Errorf("%s gives %+v", name, m.Report())
		}
	}
}

func TestGivingUpTellsWhetherCellsMayHelp(t *testing.T) {
	for name, c := range map[string]struct {
		a    rbf.Approximator
		f    scalar
		want bool
	}{
		"a kink":    {rbf.Approximator{}, ofX(math.Abs), true},
		"memory":    {rbf.Approximator{MaxMemory: 1 << 16}, ofX(func(x float64) float64 { return math.Tanh(50 * x) }), true},
		"rounding":  {rbf.Approximator{Tol: 1e-18}, testenv.Ripple, false},
		"bad input": {rbf.Approximator{}, ofX(math.Log), false},
	} {
		_, err := rbf.FitLattice(t.Context(), c.a, segment, c.f)
		if err == nil || rbf.CellsMayHelp(err) != c.want {
			t.Errorf("%s: error %v", name, err)
		}
	}
}

// The first fits step over the spike, and look far better than the later ones.
func TestBestModelIsJudgedByAllThatWasSeen(t *testing.T) {
	for at := -0.9; at < 0.9; at += 1.8 / float64(testenv.Count(4, 14)) {
		f := ofX(func(x float64) float64 {
			return 1e-6*math.Abs(x) + math.Sin(x) + max(0, 1-math.Abs(x-at)/1e-3)
		})
		var offered *rbf.Model
		a := rbf.Approximator{MaxMemory: 1 << 20}
		m, err := rbf.FitLattice(t.Context(), a, segment, f)
		testenv.WantError(t, err, rbf.ErrNotConverged, "MaxMemory")
		testenv.AtMost(t, "the error", trueError(t, m, segment, f, []float64{at}), 3*m.Report().Error)

		a.Progress = func(p rbf.Progress) { offered = p.Best }
		watched, _ := rbf.FitLattice(t.Context(), a, segment, f)
		if offered == nil || watched.Report() != m.Report() {
			t.Fatalf("Progress offers %v, and changes the result from %+v to %+v", offered, m.Report(), watched.Report())
		}
	}
}
