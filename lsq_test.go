package rbf_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/sample"
	"github.com/rbf/rbf/internal/testenv"
)

func TestTiles(t *testing.T) {
	testenv.Large(t)
	testenv.Heavy(t)
	m := mustFit(t, rbf.Approximator{N: 48}, annulus, slant)
	if _, ok := rbf.FieldOf(m).(*field.Tiles); !ok {
		t.Fatalf("%d centers gave a %T", m.Report().Centers, rbf.FieldOf(m))
	}
	got := trueError(t, m, annulus, slant)
	testenv.AtMost(t, "the error", got, 1e-11)
	testenv.AtMost(t, "the error, against Report.Error,", got, 10*m.Report().Error)
	for _, x := range judges(t, annulus)[:300] {
		checkSlant(t, m, x, 1e-11*10) // the details are ten times finer than checkSlant allows for
	}
	// ∫sin(k·x + 1) over a disk of radius r is 2πr·J₁(|k|r)·sin(1)/|k|.
	k := math.Hypot(slantK[0], slantK[1])
	sum, err := m.Integral(annulus)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the integral's error", math.Abs(sum-math.Pi*(2*math.J1(k)-math.J1(k/2))*math.Sin(1)/k), 1e-11)
}

func TestTooLarge(t *testing.T) {
	ctx, zeros := t.Context(), make([]float64, 30)
	cube30 := rbf.Box{Min: zeros, Max: slices.Repeat([]float64{1}, 30)}
	try := func(a rbf.Approximator, d rbf.Domain, data bool) {
		t.Helper()
		box := d.Bounds()
		x := mat.NewDense(2, len(box.Min), slices.Concat(box.Min, box.Max))
		var errs [6]error
		bytes := testenv.Allocated(func() {
			_, errs[0] = a.Fit(ctx, d, unity)
			_, errs[1] = a.Solve(ctx, rbf.Poisson(d, unity, unity))
			if a.N > 0 {
				_, errs[2] = a.Plan(ctx, d)
				_, errs[3] = a.PlanProblem(ctx, rbf.Poisson(d, unity, unity))
			}
			if data {
				_, errs[4] = a.FitData(ctx, x, zeros[:2], nil)
				_, errs[5] = a.PlanData(ctx, x, nil)
			}
		})
		for i, err := range errs {
			if i < 2 || i < 4 && a.N > 0 || data {
				testenv.WantError(t, err, rbf.ErrTooLarge, "needs")
			}
		}
		testenv.AtMost(t, "the memory taken to refuse", bytes, 1e6)
	}
	for _, d := range []rbf.Domain{segment, unitSquare, unitDisk, unitBall} {
		try(rbf.Approximator{N: 1 << (10 + 20 + 10*(math.MaxInt>>62))}, d, true)
		try(rbf.Approximator{N: math.MaxInt, MaxMemory: math.MaxInt64}, d, true)
		try(rbf.Approximator{Oversampling: 1e12}, d, false)
		try(rbf.Approximator{Oversampling: 1e12, N: 5}, d, false)
		try(rbf.Approximator{T: 1e9}, d, false)
	}
	try(rbf.Approximator{N: 5000}, unitDisk, false)
	try(rbf.Approximator{}, cube30, false)
	try(rbf.Approximator{N: 1}, rbf.Ball{Center: zeros, Radius: 1}, true)
}

// TestMemoryEstimate brackets the estimate by the limits at which a fit is
// refused. These fits make little garbage, so their peak is what they allocate.
func TestMemoryEstimate(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	fit := func(d rbf.Domain) func(rbf.Approximator) error {
		return func(a rbf.Approximator) (err error) { _, err = a.Fit(t.Context(), d, testenv.Ripple); return err }
	}
	plan := func(d rbf.Domain) func(rbf.Approximator) error {
		return func(a rbf.Approximator) error {
			p, err := a.Plan(t.Context(), d)
			if err == nil {
				p.Points()
			}
			return err
		}
	}
	data := func(planned bool, counts ...int) func(rbf.Approximator) error {
		var axes [][]float64
		for _, n := range counts {
			axes = append(axes, sample.Spaced(nil, 0, 1, n, 0))
		}
		x := gridPoints(axes...)
		y := valuesAt(x, slant)
		return func(a rbf.Approximator) (err error) {
			if planned {
				_, err = a.PlanData(t.Context(), x, nil)
			} else {
				_, err = a.FitData(t.Context(), x, y, nil)
			}
			return err
		}
	}
	for name, c := range map[string]struct {
		a    rbf.Approximator
		call func(rbf.Approximator) error
	}{
		"1-D":  {rbf.Approximator{N: 20000}, fit(segment)},
		"disk": {rbf.Approximator{N: 20}, fit(unitDisk)},
		"MQ":   {rbf.Approximator{N: 600, Kernel: rbf.Multiquadric{}}, fit(segment)},
		"TSVD": {rbf.Approximator{N: 150, Solver: rbf.TSVD}, fit(segment)},
		"box":  {rbf.Approximator{N: 150}, fit(unitSquare)},
		"cube": {rbf.Approximator{N: 25}, fit(boxOf(0, 0, 0, 1, 1, 1))},
		"ODE": {rbf.Approximator{N: 20000}, func(a rbf.Approximator) (err error) {
			_, err = a.Solve(t.Context(), rbf.Poisson(segment, unity, nil))
			return err
		}},
		"plan on a cube":   {rbf.Approximator{N: 30}, plan(boxOf(0, 0, 0, 1, 1, 1))},
		"plan in 4-D":      {rbf.Approximator{N: 9}, plan(boxOf(0, 0, 0, 0, 1, 1, 1, 1))},
		"grid":             {rbf.Approximator{N: 50}, data(false, 400, 400)},
		"plan on a grid":   {rbf.Approximator{N: 50}, data(true, 400, 400)},
		"strip":            {rbf.Approximator{N: 30}, data(false, 5000, 4)},
		"slab":             {rbf.Approximator{N: 20}, data(false, 150, 150, 3)},
		"series":           {rbf.Approximator{N: 100}, data(false, 50_000)},
		"plan on a series": {rbf.Approximator{N: 100}, data(true, 20_000)},
		"plan":             {rbf.Approximator{N: 16}, plan(unitDisk)},
	} {
		if !slices.Contains([]string{"1-D", "box", "cube", "grid", "series", "plan"}, name) && !testenv.IsLarge() {
			continue
		}
		bytes := testenv.Allocated(func() { _ = c.call(c.a) })
		c.a.MaxMemory = int64(2 * bytes)
		enough := c.call(c.a)
		c.a.MaxMemory = int64(bytes / 2)
		if short := c.call(c.a); enough != nil || !errors.Is(short, rbf.ErrTooLarge) {
			t.Errorf("%s takes %s: with twice that the error is %v, and with half %v", name, errs.Bytes(bytes), enough, short)
		}
	}
}

// The comparisons with SciPy are in internal/tools/bench.

// BenchmarkSolvers shows the crossovers behind smallSystem and tiledCenters.
func BenchmarkSolvers(b *testing.B) {
	run := func(name string, d rbf.Domain, a rbf.Approximator) {
		b.Run(fmt.Sprintf("%s/N=%d/%v", name, a.N, a.Solver), func(b *testing.B) {
			var r rbf.Report
			for b.Loop() {
				r = mustFit(b, a, d, testenv.Runge).Report()
			}
			b.ReportMetric(float64(r.Centers), "centers")
		})
	}
	for _, n := range []int{15, 31, 63, 400} {
		run("interval", segment, rbf.Approximator{N: n, Solver: rbf.TSVD})
		run("interval", segment, rbf.Approximator{N: n, Solver: rbf.DampedQR})
	}
	for _, n := range []int{28, 41, 56} {
		run("disk", unitDisk, rbf.Approximator{N: n, Solver: rbf.DampedQR})
		run("disk", unitDisk, rbf.Approximator{N: n})
	}
	for _, n := range []int{3, 10} {
		run("square", unitSquare, rbf.Approximator{N: n, Solver: rbf.DampedQR})
		run("square", unitSquare, rbf.Approximator{N: n})
	}
}

// ratio alternates two calls, and reports the time of the first over the second's.
func ratio(b *testing.B, unit string, first, second func()) {
	var total [2]time.Duration
	for b.Loop() {
		for i, call := range [2]func(){first, second} {
			start := time.Now()
			call()
			total[i] += time.Since(start)
		}
	}
	b.ReportMetric(float64(total[0])/float64(total[1]), unit)
}

func BenchmarkSearch(b *testing.B) {
	for _, c := range battery() {
		if c.hopeless == "" {
			b.Run(c.name, func(b *testing.B) {
				n := mustFit(b, rbf.Approximator{Tol: c.tol}, c.d, c.f).Report().N
				if n == 0 {
					b.Skip("fitted in cells")
				}
				ratio(b, "search/final",
					func() { mustFit(b, rbf.Approximator{Tol: c.tol}, c.d, c.f) },
					func() { mustFit(b, rbf.Approximator{Tol: c.tol, N: n}, c.d, c.f) })
			})
		}
	}
}

func BenchmarkPlan(b *testing.B) {
	a := rbf.Approximator{N: 23} // about 2,000 centers
	p, err := a.Plan(b.Context(), unitDisk)
	if err != nil {
		b.Fatal(err)
	}
	y := valuesAt(p.Points(), testenv.Runge)
	ratio(b, "fit/refit", func() { mustFit(b, a, unitDisk, testenv.Runge) }, func() {
		if _, err := p.Fit(b.Context(), y); err != nil {
			b.Fatal(err)
		}
	})
}

func BenchmarkEval(b *testing.B) {
	for _, c := range []struct {
		name string
		d    rbf.Domain
		n    []int
	}{{"interval", segment, []int{100, 100000}}, {"square", unitSquare, []int{30, 300}},
		{"disk", unitDisk, []int{20, 40, 60}}} {
		for _, n := range c.n {
			m, points := mustFit(b, rbf.Approximator{N: n}, c.d, testenv.Runge), judges(b, c.d)
			grad := make([]float64, m.Dim())
			for _, call := range []struct {
				name string
				at   func(x []float64)
			}{{"Eval", func(x []float64) { m.Eval(x) }}, {"Grad", func(x []float64) { m.Grad(grad, x) }}} {
				b.Run(fmt.Sprintf("%s/N=%d/%s", c.name, n, call.name), func(b *testing.B) {
					b.ReportAllocs()
					for i := 0; b.Loop(); i++ {
						call.at(points[len(points)-1-i%1024])
					}
				})
			}
		}
	}
}

// With little memory to spare, the workers' own must not decide what is refused.
func TestShortMemoryTakesFewerWorkers(t *testing.T) {
	helped := testenv.SeveralWorkers(t)
	runtime.GOMAXPROCS(64) // until the test ends
	wave := func(k float64) scalar { return ofX(func(x float64) float64 { return math.Sin(k * x) }) }
	for _, c := range []struct {
		a     rbf.Approximator
		d     rbf.Domain
		f     scalar
		large bool
	}{
		{rbf.Approximator{MaxMemory: 10 << 20, Tol: 1e-6}, unitDisk, wave(8), false},
		{rbf.Approximator{MaxMemory: 10 << 20, N: 25}, boxOf(0, 0, 0, 1, 1, 1), wave(8), false},
		{rbf.Approximator{MaxMemory: 200 << 20}, unitDisk, wave(70), true},
	} {
		if c.large && !testenv.IsLarge() {
			continue
		}
		var saved [2][]byte
		for i, workers := range []int{1, 64} {
			c.a.Workers = workers
			m, err := rbf.FitLattice(t.Context(), c.a, c.d, c.f)
			if err != nil {
				t.Fatalf("%d workers: %v", workers, err)
			}
			saved[i] = mustMarshal(t, m)
		}
		if !bytes.Equal(saved[0], saved[1]) {
			t.Errorf("with %d bytes the result depends on the workers", c.a.MaxMemory)
		}
		if helped() == 0 {
			t.Errorf("with %d bytes one worker did everything", c.a.MaxMemory)
		}
	}
}

// The kept factors would take 21 GiB, which overflows a 32-bit int.
func TestPlanDataTooLarge(t *testing.T) {
	x := gridPoints(sample.Spaced(nil, 0, 1, 1_000_000, 0))
	a := rbf.Approximator{N: 1250, Kernel: rbf.Multiquadric{},
		Progress: func(rbf.Progress) { t.Fatal("the work has begun") }}
	_, err := a.PlanData(t.Context(), x, nil)
	testenv.WantError(t, err, rbf.ErrTooLarge, "GiB")
}

func TestOptimalC(t *testing.T) {
	// ε at N = 160 in testdata/paper-1d.csv.
	testenv.AtMost(t, "the difference from NumPy", math.Abs(160*rbf.OptimalC(1.5, 1e-10)-34.9173082020628), 1e-12)
	// At c* the saturation term is τ exactly.
	for _, tau := range []float64{0.1, 1e-10, 1e-100} {
		c := rbf.OptimalC(2, tau)
		want := tau * (1 + math.Sqrt(2*c)) * math.Exp(math.Pi*math.Pi/16)
		testenv.AtMost(t, "the error in LimitingAccuracy", math.Abs(rbf.LimitingAccuracy(c, 2, tau)/want-1), 1e-12)
	}
}

func TestSaturationIsPredicted(t *testing.T) {
	for _, c := range []float64{0.5, 0.8} {
		m := mustFit(t, rbf.Approximator{N: 160, T: 1.5, Tau: 1e-10, Scaling: rbf.Linear(c)}, segment, testenv.Runge)
		// The bound takes the worst frequency, and Runge's function is mostly at the best.
		testenv.AtMost(t, fmt.Sprint("the error at c = ", c), m.Report().Error, rbf.LimitingAccuracy(c, 1.5, 1e-10))
		testenv.AtMost(t, "the lowest frequency's aliasing", math.Exp(-math.Pow(math.Pi/(1.5*c), 2)), m.Report().Error)
	}
}

func TestMinN(t *testing.T) {
	// The bound is where the outermost Gaussian has fallen, at x = 1, to about τ:
	// by √N less, since N of them add up. These are from a search over N in Python.
	for _, c := range []struct {
		T, tau float64
		want   int
	}{{1.01, 1e-10, 1609}, {1.5, 1e-10, 47}, {1.5, 1e-5, 24}, {4, 1e-14, 28}} {
		n := rbf.MinN(rbf.OptimalC(c.T, c.tau), c.T, c.tau)
		if n != c.want {
			t.Errorf("MinN at T = %v and τ = %v is %d, want %d", c.T, c.tau, n, c.want)
		}
		a := rbf.Approximator{N: n, T: c.T, Tau: c.tau, Solver: rbf.DampedQR}
		e, _ := mustFit(t, a, segment, unity).Expansion()
		tail, _, _ := e.Kernel.Radial(e.Shape[0] * (mat.Max(e.Centers) - 1))
		testenv.AtMost(t, "|log10(tail·√N/τ)|", math.Abs(math.Log10(tail*math.Sqrt(float64(n))/c.tau)), 1)
	}
	for _, T := range []float64{1, 1 + 1e-12, math.NaN()} {
		if n := rbf.MinN(0.2, T, 1e-10); n != 0 {
			t.Errorf("MinN at T = %v is %d", T, n)
		}
	}
}

func TestKernelsAndTheirDerivatives(t *testing.T) {
	formulas := []func(r float64) float64{
		func(r float64) float64 { return math.Exp(-r * r) },
		func(r float64) float64 { return math.Hypot(1, r) },
		func(r float64) float64 { return 1 / (1 + r*r) },
		func(r float64) float64 { return 1 / math.Hypot(1, r) },
	}
	const h = 1e-4 // central differences err by h² and by ulp/h²
	for i, f := range formulas {
		for _, r := range []float64{0, 0.3, 1, 2.5} {
			phi, d1, d2 := builtins[i].Radial(r)
			name := fmt.Sprintf("the error of %T at %v", builtins[i], r)
			testenv.AtMost(t, name, math.Abs(phi-f(r)), 1e-15)
			testenv.AtMost(t, name, math.Abs(d1-(f(r+h)-f(r-h))/(2*h)), 1e-7)
			testenv.AtMost(t, name, math.Abs(d2-(f(r+h)-2*f(r)+f(r-h))/(h*h)), 1e-6)
		}
	}
}
