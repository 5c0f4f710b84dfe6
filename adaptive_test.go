package rbf_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

var adaptive = rbf.Approximator{Solver: rbf.Adaptive}

func cone(x []float64) float64 { return math.Sqrt(testenv.SumSquares(x)) }

func slantedKink(x []float64) float64 { return math.Abs(x[0] - 0.7*x[1] - 0.1) }

func TestAdaptiveRefusesLatticeSettings(t *testing.T) {
	for words, a := range map[string]rbf.Approximator{
		"take N":    {N: 5},
		"take T":    {T: 2},
		"Centers":   {Centers: mat.NewDense(1, 1, nil)},
		"Scaling":   {Scaling: rbf.Linear(0.3)},
		"Kernel":    {Kernel: rbf.Multiquadric{}},
		"PeakWidth": {PeakWidth: math.NaN()},
	} {
		a.Solver = rbf.Adaptive
		_, err := a.Fit(t.Context(), segment, unity)
		testenv.WantError(t, err, rbf.ErrInvalid, words)
	}
	m := mustFit(t, adaptive, boxOf(0, 0, 0, 0, 1, 1, 1, 1), testenv.Helix)
	_, lattice := m.Expansion()
	if !lattice || m.Cells() != nil || m.Singularities() != nil {
		t.Errorf("in 4-D: %+v", m.Report())
	}
}

func TestWhatIsNotFinite(t *testing.T) {
	for i, c := range []struct {
		d     rbf.Domain
		f     scalar
		words string
	}{
		{segment, ofX(math.Sqrt), "is NaN"},
		{rbf.Interval{Min: -1e-5, Max: 1}, ofX(math.Sqrt), "f(-1e-05) is NaN"},
		{rbf.Interval{Min: 0, Max: 1}, ofX(math.Log), "f(0) is -Inf"},
		{segment, ofX(func(x float64) float64 { return 1 / (x - 0.3) }), "f(0.3) is +Inf"},
		{rbf.Interval{Min: 0, Max: 2}, ofX(math.Tan), "without bound near (1.571)"},
		{rbf.Interval{Min: 0, Max: 2}, ofX(func(x float64) float64 { return math.Log(math.Abs(math.Cos(x))) }),
			"without bound"},
		{rbf.Interval{Min: 0, Max: 1}, ofX(func(x float64) float64 { return math.Sin(x) / (x * x) }), "without bound"},
		{rbf.Interval{Min: 0, Max: 3}, ofX(func(x float64) float64 { return 1 / (2 - x*x) }), "without bound"},
		{rbf.Interval{Min: 0, Max: 3}, ofX(func(x float64) float64 { return math.Log(math.Abs(2 - x*x)) }), "without bound"},
		{rbf.Interval{Min: 32767, Max: 32769}, ofX(func(x float64) float64 { return math.Tan(x - 32767) }), "(32768.571)"},
		{unitSquare, ofXY(func(x, y float64) float64 { return 1 / math.Hypot(x-0.3, y-math.Ln2) }), "(0.3, 0.6931"},
		{unitDisk, ofXY(func(x, y float64) float64 { return math.Log(math.Hypot(x-0.3, y-0.4)) }), "(0.3, 0.4)"},
		{unitDisk, ofXY(func(x, y float64) float64 { return math.Sqrt(0.9 - x) }), "is NaN"},
	} {
		m, err := rbf.Fit(t.Context(), c.d, c.f)
		testenv.WantError(t, err, rbf.ErrNotFinite, c.words)
		if m != nil {
			t.Errorf("case %d has a model", i)
		}
		if len(c.d.Bounds().Min) == 1 {
			_, err = rbf.Approximator{}.Fit(t.Context(), c.d, c.f)
			if !errors.Is(err, rbf.ErrNotFinite) && !errors.Is(err, rbf.ErrNotConverged) {
				t.Errorf("case %d by Auto: %v", i, err)
			}
		}
	}
	m, err := rbf.Approximate(func(x float64) float64 { return math.Sin(x) / x }, 0, 10)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error of sin(x)/x at 0", math.Abs(m.Predict(0)-1), 1e-12)
}

// A resonance falls off like a pole, but has a top. Rounding in 1 − x² may keep its error above Tol.
func TestResonanceIsNoPole(t *testing.T) {
	for _, q := range testenv.Cases([]float64{1e5, 3e7}, 1e3, 3e6, 1e8) {
		for _, hertz := range []float64{1, 32768} {
			gain := func(f float64) float64 { return 1 / math.Hypot(1-f/hertz*(f/hertz), f/hertz/q) }
			m, err := rbf.Fit(t.Context(), rbf.Interval{Min: 0, Max: 3 * hertz}, ofX(gain))
			if m == nil {
				t.Fatalf("Q = %g: %v", q, err)
			}
			limit := max(1e-11, 10*q*num.Epsilon)
			testenv.AtMost(t, "Report.Error", m.Report().Error, limit)
			for _, detuning := range []float64{0, -0.4, 1, 30} {
				f := hertz * (1 + detuning/q)
				testenv.AtMost(t, fmt.Sprintf("with Q = %g, the error at %v", q, f), math.Abs(m.Predict(f)-gain(f))/q, limit)
			}
		}
	}
}

func TestEdgesAreLocatedToRounding(t *testing.T) {
	step := func(x float64) float64 { return math.Floor(x*x) + math.Abs(x-0.3) }
	m := mustFit(t, adaptive, rbf.Interval{Min: 0, Max: 1.9}, ofX(step))
	got, want := slices.Concat(m.Singularities()...), []float64{0.3, 1, math.Sqrt2, math.Sqrt(3)}
	if !floats.EqualApprox(got, want, 1e-15) {
		t.Fatalf("the singular points are %v, want %v", got, want)
	}
	for _, x := range got {
		for _, x := range []float64{math.Nextafter(x, 0), x, math.Nextafter(x, 2)} {
			testenv.AtMost(t, fmt.Sprint("the error at ", x), math.Abs(m.Predict(x)-step(x)), 1e-13)
		}
	}
	tip := mustFit(t, adaptive, boxOf(-1, -1, 2, 3), cone).Singularities()
	if len(tip) != 1 || !(cone(tip[0]) < 1e-8) {
		t.Errorf("a cone is singular at %v", tip)
	}
	m.Singularities()[0][0], m.Cells()[0].Min[0] = 7, 7
	if m.Singularities()[0][0] != 0.3 || slices.ContainsFunc(m.Cells(), func(b rbf.Box) bool { return b.Min[0] == 7 }) {
		t.Error("a model shares its points or its boxes")
	}
}

func TestPeakWidthTradesCallsForSafety(t *testing.T) {
	spike := ofX(func(x float64) float64 { return x + math.Exp(-math.Pow((x-0.123456)/2e-6, 2)) })
	m := mustFit(t, rbf.Approximator{Solver: rbf.Adaptive, PeakWidth: 1e-6}, segment, spike)
	testenv.AtMost(t, "the error at a spike", math.Abs(m.Predict(0.123456)-1.123456), 1e-11)
	for solver, most := range map[rbf.Solver]float64{rbf.Adaptive: 30, rbf.Auto: 400} {
		calls := 0.0
		mustFit(t, rbf.Approximator{Solver: solver, PeakWidth: 1}, segment, func(x []float64) float64 {
			calls++
			return math.Exp(x[0])
		})
		testenv.AtMost(t, fmt.Sprint("the number of calls by ", solver), calls, most)
		_, err := rbf.Approximator{Solver: solver, PeakWidth: 1e-300}.Fit(t.Context(), segment, unity)
		testenv.WantError(t, err, rbf.ErrTooLarge, "PeakWidth")
	}
}

func TestCellsGiveTheSameBitsForAnyWorkers(t *testing.T) {
	helped := testenv.SeveralWorkers(t)
	defer func() { testenv.AtMost(t, "1/the tasks of further workers", 1/float64(helped()), 1) }()
	for _, memory := range []int64{0, 7 << 20} {
		var first []byte
		for _, workers := range testenv.Cases([]int{1, 4}, 2) {
			a := rbf.Approximator{Solver: rbf.Adaptive, Workers: workers, MaxMemory: memory}
			m, err := a.Fit(t.Context(), annulus, func(x []float64) float64 {
				v := testenv.Runge(x)
				clear(x) // which must do no harm
				return v
			})
			if m == nil || memory == 0 && err != nil {
				t.Fatal(err)
			}
			if first == nil {
				first = mustMarshal(t, m)
			} else if !bytes.Equal(first, mustMarshal(t, m)) {
				t.Errorf("%d workers change the model", workers)
			}
		}
	}
}

func TestCellsKeepToMaxMemory(t *testing.T) {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	waves := func(x []float64) float64 { return math.Sin(1e4 * floats.Sum(x)) }
	for _, c := range []struct {
		d      rbf.Domain
		memory int64
	}{{segment, 1 << 19}, {unitSquare, 8 << 20}, {unitDisk, 6 << 20}, {boxOf(0, 0, 0, 1, 1, 1), 32 << 20},
		{unitBall, 32 << 20}} {
		if len(c.d.Bounds().Min) == 3 && !testenv.IsLarge() {
			continue
		}
		before, peak := live(), 0.0
		a := rbf.Approximator{Solver: rbf.Adaptive, MaxMemory: c.memory}
		a.Progress = func(rbf.Progress) { peak = max(peak, live()-before) }
		m, err := a.Fit(t.Context(), c.d, waves)
		testenv.WantError(t, err, rbf.ErrNotConverged, "MaxMemory")
		testenv.AtMost(t, fmt.Sprint("the memory on ", c.d), peak, float64(c.memory))
		testenv.AtMost(t, "the error", trueError(t, m, c.d, waves), 10*m.Report().Error)
		a.MaxMemory = 1000
		_, err = a.Fit(t.Context(), c.d, waves)
		testenv.WantError(t, err, rbf.ErrTooLarge, "MaxMemory")
	}
}

func TestCancellingCellsKeepsTheBestSoFar(t *testing.T) {
	for _, d := range []rbf.Domain{unitSquare, unitDisk, unitBall} {
		ctx, cancel := context.WithCancel(t.Context())
		var best *rbf.Model
		a := rbf.Approximator{Solver: rbf.Adaptive, Progress: func(p rbf.Progress) { best = p.Best }}
		const last = 40_000
		calls := 0
		m, err := a.Fit(ctx, d, func(x []float64) float64 {
			calls++
			if calls == last {
				cancel()
			}
			return slantedKink(x)
		})
		cancel()
		if m != nil || err != context.Canceled || calls != last || best == nil {
			t.Fatalf("after %d calls: model %v, error %v, best %v", calls, m, err, best)
		}
		testenv.AtMost(t, "the error of the best", trueError(t, best, d, slantedKink), 10*best.Report().Error)
	}
}

// At Unix times the phase of a tide is rounded, and the message must blame that.
func TestAutoNamesRoundingInF(t *testing.T) {
	tide := func(s float64) float64 { return 1.2*math.Cos(2*math.Pi*s/44714.16) + 0.4*math.Cos(2*math.Pi*s/43200+1) }
	_, err := rbf.Approximate(tide, 1.7e9, 1.7e9+30*86400)
	testenv.WantError(t, err, rbf.ErrNotConverged, "rounding or noise in f")
}

// When neither converges, Auto returns the better of its lattice and its cells.
func TestAutoIsHonestWhenBothFail(t *testing.T) {
	for _, memory := range []int64{1 << 20, 8 << 20} {
		var best *rbf.Model
		a := rbf.Approximator{MaxMemory: memory, Progress: func(p rbf.Progress) { best = p.Best }}
		m, err := a.Fit(t.Context(), unitSquare, slantedKink)
		testenv.WantError(t, err, rbf.ErrNotConverged, "Tol")
		testenv.AtMost(t, "the error", trueError(t, m, unitSquare, slantedKink), 10*m.Report().Error)
		testenv.AtMost(t, "the estimate, against the best offered,", m.Report().Error, 2*best.Report().Error)
	}
}

func TestCellsAreSafeForConcurrentUse(t *testing.T) {
	shared := mustFit(t, rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-4}, unitDisk, cone)
	var wg sync.WaitGroup
	results := make([][]float64, testenv.Count(2, 4))
	for i := range results {
		wg.Add(1)
		go func() {
			defer wg.Done()
			own, err := rbf.Fit(t.Context(), segment, cone)
			sum, err2 := shared.Integral(annulus)
			_, top, err3 := shared.Maximum(unitDisk)
			if err := errors.Join(err, err2, err3); err != nil {
				t.Error(err)
				return
			}
			results[i] = append(fingerprint(shared), own.Predict(0.5), sum, top)
		}()
	}
	wg.Wait()
	if len(slices.CompactFunc(results, slices.Equal)) != 1 {
		t.Errorf("the results differ: %v", results)
	}
}

func TestDerivativesOfCells(t *testing.T) {
	m := mustFit(t, adaptive, unitDisk, testenv.Runge)
	grad, hess := make([]float64, 2), mat.NewSymDense(2, nil)
	for _, x := range append(judges(t, unitDisk), []float64{1 + 1e-6, 0}) {
		u := testenv.Runge(x)
		m.Grad(grad, x)
		m.Hess(hess, x)
		// Each derivative costs up to p² over the width of a cell.
		testenv.AtMost(t, "the error of a slope", math.Abs(grad[1]+20*x[1]*u*u), 1e-7)
		testenv.AtMost(t, "the error of the Laplacian", math.Abs(mat.Trace(hess)+testenv.RungeSource(x)), 1e-4)
	}
	testenv.AtMost(t, "a value far outside", math.Abs(m.Eval([]float64{1e300, 0})), 1)
}

// A fit finds kinks, jumps and singular ends by itself, and lists them.
func ExampleModel_Singularities() {
	f := func(x []float64) float64 { return math.Sqrt(x[0]) + math.Abs(x[0]-0.3) + math.Floor(x[0]) }
	m, err := rbf.Fit(context.Background(), rbf.Interval{Min: 0, Max: 1.5}, f)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("f(0.25) = %.12f\n", m.Predict(0.25))
	fmt.Println("singular at", m.Singularities())
	// Output:
	// f(0.25) = 0.550000000000
	// singular at [[0] [0.3] [1]]
}

// An expensive function that is known to have no narrow peak needs few calls.
func ExampleFit_expensive() {
	calls := 0
	simulate := func(x []float64) float64 {
		calls++
		return math.Exp(-x[0]) * math.Cos(2*x[0])
	}
	a := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-6, PeakWidth: 1}
	m, err := a.Fit(context.Background(), rbf.Interval{Min: 0, Max: 3}, simulate)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f from %d calls\n", m.Predict(1), calls)
	// Output: -0.153092 from 22 calls
}

func ExampleModel_Roots() {
	m, err := rbf.Approximate(math.J0, 0, 10)
	if err != nil {
		log.Fatal(err)
	}
	roots, err := m.Roots()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.10f\n", roots)
	// Output: [2.4048255577 5.5200781103 8.6537279129]
}

// The six-hump camel function has six local minima, and a slope of 0.1 picks one.
func ExampleModel_Minimum() {
	camel := func(p []float64) float64 {
		x, y := p[0], p[1]
		return (4-2.1*x*x+x*x*x*x/3)*x*x + x*y + (4*y*y-4)*y*y + 0.1*y
	}
	disk := rbf.Ball{Center: []float64{0, 0}, Radius: 2}
	m, err := rbf.Fit(context.Background(), disk, camel)
	if err != nil {
		log.Fatal(err)
	}
	x, value, err := m.Minimum(disk)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f at %.4f\n", value, x)
	// Output: -1.103199 at [0.0906 -0.7187]
}
