package battery_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
	"github.com/rbf/rbf/internal/trials"
)

// evenPoints returns the fractional parts of i·(√2, √3, √5, …), from i = first on.
func evenPoints(dim, count, first int) *mat.Dense {
	x := mat.NewDense(count, dim, nil)
	x.Apply(func(i, k int, _ float64) float64 {
		return math.Mod(float64(first+i)*math.Sqrt([]float64{2, 3, 5, 7, 11}[k]), 1)
	}, x)
	return x
}

// columnsOf returns a column for each function, of its values at the rows of x.
func columnsOf(x *mat.Dense, f ...func([]float64) float64) *mat.Dense {
	y := mat.NewDense(x.RawMatrix().Rows, len(f), nil)
	y.Apply(func(i, j int, _ float64) float64 { return f[j](x.RawRowView(i)) }, y)
	return y
}

func waveAndCrease(x *mat.Dense) *mat.Dense {
	return columnsOf(x,
		func(x []float64) float64 { return math.Sin(3 * floats.Sum(x)) },
		func(x []float64) float64 { return math.Abs(x[0] - 0.4) })
}

func mustSpline(t testing.TB, a rbf.Approximator, x, y mat.Matrix, power int) *rbf.Map {
	t.Helper()
	m, err := a.Spline(t.Context(), x, y, power)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func largestGap(a, b mat.Matrix) (gap float64) {
	rows, columns := a.Dims()
	for i := range rows * columns {
		gap = max(gap, math.Abs(a.At(i/columns, i%columns)-b.At(i/columns, i%columns)))
	}
	return gap
}

func TestSplineAgreesWithSciPy(t *testing.T) {
	text, err := os.ReadFile("../../testdata/splines.csv")
	if err != nil {
		t.Fatal(err)
	}
	const tol = 1e-10
	var m *rbf.Map
	for line := range strings.Lines(string(text)) {
		var dim, count, power, query int
		want := make([]float64, 2)
		if _, err := fmt.Sscanf(line, "%d,%d,%d,%d,%g,%g", &dim, &count, &power, &query, &want[0], &want[1]); err != nil {
			t.Fatal(err)
		}
		if count > 1000 && !testenv.IsLarge() && (testing.Short() || power != 2 || dim > 2) {
			continue
		}
		if query == 0 {
			x := evenPoints(dim, count, 1)
			m = mustSpline(t, rbf.Approximator{Tol: tol}, x, waveAndCrease(x), power)
		}
		x := evenPoints(dim, 1, 100_000+query).RawRowView(0)
		for k := range x {
			x[k] = 2*x[k] - 0.5
		}
		// Half the extent away from the points, a misfit grows by the extent over their spacing, for each power above 1.
		growth := math.Pow(float64(count), float64(power-1)/float64(dim))
		testenv.AtMost(t, strings.TrimSpace(line), floats.Distance(m.Eval(nil, x), want, 2), 10*tol*growth)
	}
}

// The landmarks of a face, of which one moves by 15 pixels.
func TestSplineWarpsGently(t *testing.T) {
	from := mat.NewDense(5, 2, []float64{300, 380, 700, 380, 500, 560, 360, 740, 640, 740})
	to := mat.DenseCopyOf(from)
	to.Set(2, 0, 515)
	m, pixels := mustSpline(t, rbf.Approximator{}, from, to, 2), evenPoints(2, 500, 0)
	pixels.Scale(1000, pixels)
	testenv.AtMost(t, "the misfit", largestGap(m.EvalAll(nil, from), to), 1e-10)
	testenv.AtMost(t, "the largest move", largestGap(m.EvalAll(nil, pixels), pixels), 20)
}

func TestSplineOnFewAndFlatPoints(t *testing.T) {
	const east, north = 512_345.678, 5_412_345.678
	rounded := func(v float64) float64 { return float64(float32(v)) }
	for _, c := range []struct {
		name       string
		x, y, at   []float64
		want, slop float64
	}{
		{"one point", []float64{1, 2}, []float64{7}, []float64{5, -3}, 7, 0},
		{"one point, repeated", []float64{1, 2, 1, 2, 1, 2}, []float64{1, 2, 6}, []float64{5, -3}, 3, 1e-15},
		{"repeats to rounding", []float64{0.3, 0.30000000000000004, 1}, []float64{0, 2, 8}, []float64{0.65}, 4.5, 1e-14},
		{"two points", []float64{0, 0, 0, 1, 2, 2}, []float64{0, 9}, []float64{3, 1, 1}, 7, 1e-14},
		{"three points", []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}, []float64{1, 2, 3}, []float64{5, 5, 5}, 2, 1e-14},
		{"a line on a map", []float64{east, north, east + 0.3, north + 0.4, east + 0.9, north + 1.2, east + 3, north + 4},
			[]float64{0, 0.5, 1.5, 5}, []float64{east + 1.2 - 4, north + 1.6 + 3}, 2, 1e-7},
		{"a line in float32", []float64{0, 0, rounded(0.3), rounded(0.4), rounded(0.9), rounded(1.2), 3, 4},
			[]float64{0, 0.5, 1.5, 5}, []float64{1.2 - 4, 1.6 + 3}, 2, 1e-5},
		{"a plane with dust", []float64{0, 0, 0, 1, 0, math.Sin(math.Pi), 0, 1, 0, 1, 1, 0},
			[]float64{0, 1, 2, 3}, []float64{0.5, 0.5, 1}, 1.5, 1e-14},
		{"a thin table", []float64{0, 0, 1e9, 0, 0, 1, 1e9, 1}, []float64{0, 1, 2, 3}, []float64{5e8, 0.25}, 1, 1e-6},
		{"tiny", []float64{0, 0, 1e-300, 0, 0, 1e-300}, []float64{0, 1e-300, 2e-300}, []float64{1e-300, 1e-300}, 3e-300, 1e-314},
		{"huge", []float64{-1e308, 0, 1e308, 0, 0, 1e308}, []float64{-1e308, 1e308, 0}, []float64{5e307, 1e307}, 5e307, 1e294},
	} {
		for power := 1; power <= 3; power++ {
			n := len(c.y)
			m := mustSpline(t, rbf.Approximator{}, mat.NewDense(n, len(c.at), c.x), mat.NewVecDense(n, c.y), power)
			testenv.AtMost(t, fmt.Sprint(c.name, ", power ", power), math.Abs(m.Eval(nil, c.at)[0]-c.want), c.slop)
		}
	}
}

// Stations that are listed twice, a hair apart and with other values, are one station.
func TestSplineAveragesWhatItCannotResolve(t *testing.T) {
	const n = 40
	x := evenPoints(2, n, 1)
	y := waveAndCrease(x)
	var twice, values mat.Dense
	twice.Stack(x, x)
	values.Stack(y, y)
	for i := range n {
		twice.Set(i, 1, x.At(i, 1)+math.Pow(10, -8-float64(i)/8))
		values.Set(i, 0, y.At(i, 0)+0.1)
		values.Set(n+i, 0, y.At(i, 0)-0.1)
	}
	for power := 2; power <= 3; power++ {
		got, want := mustSpline(t, rbf.Approximator{}, &twice, &values, power), mustSpline(t, rbf.Approximator{}, x, y, power)
		between := evenPoints(2, 50, 1000)
		testenv.AtMost(t, "the difference", largestGap(got.EvalAll(nil, between), want.EvalAll(nil, between)), 1e-6)
	}
}

func TestSplineAdmitsWhatRoundingForbids(t *testing.T) {
	x := evenPoints(2, 30, 1)
	y := waveAndCrease(x)
	x.SetRow(7, []float64{x.At(3, 0) + 3e-7, x.At(3, 1)})
	m, err := rbf.Approximator{}.Spline(t.Context(), x, y, 3)
	testenv.WantError(t, err, rbf.ErrNotConverged, "nearly coincide")
	column := mat.Col(nil, 0, y)
	misfit := floats.Distance(m.Component(0).EvalAll(nil, x), column, math.Inf(1)) / (floats.Max(column) - floats.Min(column))
	testenv.AtMost(t, "the error in Report.Error", math.Abs(m.Component(0).Report().Error/misfit-1), 0.01)
}

func TestSplineInOneDimension(t *testing.T) {
	rng, n := rand.New(rand.NewPCG(1, 1)), 200
	x, y := make([]float64, n), make([]float64, n)
	for i := range x {
		x[i], y[i] = math.Pow(10, float64(i)/20-9), rng.Float64()
	}
	for power, peer := range map[int]interp.FittablePredictor{1: new(interp.PiecewiseLinear), 3: new(interp.NaturalCubic)} {
		m := mustSpline(t, rbf.Approximator{}, mat.NewVecDense(n, x), mat.NewVecDense(n, y), power).Component(0)
		if err := peer.Fit(x, y); err != nil {
			t.Fatal(err)
		}
		for _, at := range x[1:] {
			testenv.AtMost(t, "the difference", math.Abs(m.Predict(0.95*at)-peer.Predict(0.95*at)), 1e-10)
		}
		want := 0.0 // by Simpson's rule, which is exact for cubics
		for i := range n - 1 {
			want += (x[i+1] - x[i]) * (y[i] + 4*peer.Predict((x[i]+x[i+1])/2) + y[i+1]) / 6
		}
		got, err := m.Integral(m.Bounds())
		if err != nil || !(math.Abs(got-want) < 1e-12) {
			t.Errorf("the integral is %v, %v; want %v", got, err, want)
		}
	}
}

// splineSizes are a direct and, unless the tests are short, an iterated size in 2-D.
func splineSizes() []int {
	if testing.Short() {
		return []int{30}
	}
	return []int{30, 3000}
}

func TestMapAndItsComponentsAgree(t *testing.T) {
	for _, n := range splineSizes() {
		x, at := evenPoints(2, n, 1), evenPoints(2, 20, 50_000)
		x.Scale(40, x)
		at.Scale(50, at)
		m := mustSpline(t, rbf.Approximator{}, x, columnsOf(x, testenv.Runge, func(x []float64) float64 {
			return 300 + math.Sin(x[0]/9)*x[1]
		}), 2)
		all, inPlace := m.EvalAll(new(mat.Dense), at.T().T()), mat.DenseCopyOf(at)
		if !mat.Equal(m.EvalAll(inPlace, inPlace), all) {
			t.Error("EvalAll differs in place")
		}
		for i := range 20 {
			p := at.RawRowView(i)
			c, grad, jacobian := m.Component(1), make([]float64, 2), m.Jacobian(nil, p)
			c.Grad(grad, p)
			if !slices.Equal(m.Eval(nil, p), all.RawRowView(i)) || !slices.Equal(grad, jacobian.RawRowView(1)) {
				t.Fatalf("%d points: Eval, EvalAll, Grad and Jacobian differ at %v", n, p)
			}
			testenv.AtMost(t, "a component's difference", math.Abs(c.Eval(p)-all.At(i, 1)), 1e-13)

			var hess mat.SymDense
			c.Hess(&hess, p)
			slopes, curvatures := mat.NewDense(2, 2, nil), mat.NewDense(2, 2, nil)
			central := &fd.JacobianSettings{Formula: fd.Central, Step: 1e-3}
			fd.Jacobian(slopes, func(y, x []float64) { m.Eval(y, x) }, p, central)
			fd.Jacobian(curvatures, c.Grad, p, central)
			testenv.AtMost(t, "the Jacobian's error", largestGap(jacobian, slopes), 1e-5)
			testenv.AtMost(t, "the Hessian's error", largestGap(&hess, curvatures), 1e-5)
		}
		for _, bad := range []float64{math.NaN(), math.Inf(1)} {
			if p := []float64{1, bad}; !math.IsNaN(m.Eval(nil, p)[1]) || !math.IsNaN(m.Jacobian(nil, p).At(1, 0)) {
				t.Errorf("there is a number at %v", p)
			}
		}
		p, dst := []float64{3, 4}, make([]float64, 2)
		if !testenv.Race && testing.AllocsPerRun(10, func() { m.Eval(dst, p) }) > 0 {
			t.Error("Eval allocates")
		}
	}
}

// The spline through a level square and a spike at its center is known in closed form.
func TestComponentsAreModels(t *testing.T) {
	testenv.Heavy(t)
	x := mat.NewDense(5, 2, []float64{-1, -1, 1, -1, -1, 1, 1, 1, 0, 0})
	m := mustSpline(t, rbf.Approximator{}, x, mat.NewVecDense(5, []float64{10, 10, 10, 10, 11}), 2).Component(0)
	// The corners have −¼ of the center's coefficient λ, and m(0) − m(1,1) = 1 gives λ = 1/(3·log 2).
	lambda := 1 / (3 * math.Ln2)
	offset := 11 + lambda*math.Ln2
	disk := rbf.Ball{Center: []float64{0, 0}, Radius: 2}
	// Over a disk of radius R, r²·log r about a point at a from its center integrates to this.
	over := func(a float64) float64 {
		const radius = 2
		log := math.Log(radius)
		return math.Pi * (math.Pow(radius, 4)*(log/2-0.125) + a*a*radius*radius*(log+0.5) + math.Pow(a, 4)/8)
	}
	want := 4*math.Pi*offset + lambda*(over(0)-over(math.Sqrt2))
	overlap := rbf.Ball{Center: []float64{0, 0}, Radius: 1}
	for name, d := range map[string]rbf.Domain{"a disk": disk, "a union": rbf.Union(disk, overlap)} {
		got, err := m.Integral(d)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error of the integral over "+name, math.Abs(got/want-1), 1e-9)
	}
	flux, err1 := m.BoundaryIntegral(disk, nil, nil)
	top, value, err2 := m.Maximum(m.Bounds())
	_, err3 := rbf.NewGrid(m.Bounds(), 20, m.Eval)
	if err := errors.Join(err1, err2, err3); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the flux's error", math.Abs(flux+4*math.Pi*lambda), 1e-9)
	testenv.AtMost(t, "the maximum's error", math.Abs(value-11)+floats.Norm(top, 2), 1e-6)

	zigzag := mat.NewVecDense(4, []float64{0, 1e-6, 2e-6, 1})
	roots, err := mustSpline(t, rbf.Approximator{}, zigzag, mat.NewVecDense(4, []float64{1, -1, 1, 1}), 1).Component(0).Roots()
	if err != nil || !floats.EqualApprox(roots, []float64{0.5e-6, 1.5e-6}, 1e-14) {
		t.Errorf("the roots are %v, %v", roots, err)
	}
}

func TestSplineRefusesBadInput(t *testing.T) {
	x := evenPoints(2, 6, 1)
	y, spoiled := waveAndCrease(x), mat.DenseCopyOf(x)
	spoiled.Set(4, 1, math.NaN())
	for _, c := range []struct {
		a     rbf.Approximator
		x, y  mat.Matrix
		power int
		kind  error
		words string
	}{
		{x: spoiled, y: y, power: 2, kind: rbf.ErrNotFinite, words: "row 4 of x"},
		{x: x, y: spoiled, power: 2, kind: rbf.ErrNotFinite, words: "row 4 of y"},
		{x: x, y: y.Slice(0, 5, 0, 2), power: 2, kind: rbf.ErrInvalid, words: "row 5"},
		{x: x, y: (*mat.Dense)(nil), power: 2, kind: rbf.ErrInvalid, words: "y is nil"},
		{y: y, power: 2, kind: rbf.ErrInvalid, words: "x is nil"},
		{x: x, y: new(mat.Dense), power: 2, kind: rbf.ErrInvalid, words: "y is empty"},
		{x: x, y: y, kind: rbf.ErrInvalid, words: "power is 0"},
		{x: x, y: y, power: 4, kind: rbf.ErrInvalid, words: "power is 4"},
		{rbf.Approximator{Tol: -1}, x, y, 2, rbf.ErrInvalid, "Tol"},
		{rbf.Approximator{Smoothing: 1}, x, y, 2, rbf.ErrInvalid, "Smoothing"},
		{rbf.Approximator{Periods: []float64{1, 0}}, x, y, 2, rbf.ErrInvalid, "Periods"},
		{rbf.Approximator{MaxMemory: 1 << 20}, evenPoints(4, 400, 1), evenPoints(1, 400, 1), 2,
			rbf.ErrTooLarge, "400 points in 4-D"},
	} {
		m, err := c.a.Spline(t.Context(), c.x, c.y, c.power)
		testenv.WantError(t, err, c.kind, c.words)
		if m != nil {
			t.Errorf("%v came with a map", err)
		}
	}
	m := mustSpline(t, rbf.Approximator{}, x, y, 2)
	for name, call := range map[string]func(){
		"a short x":      func() { m.Eval(nil, []float64{1}) },
		"a long dst":     func() { m.Eval(make([]float64, 3), []float64{1, 2}) },
		"a short matrix": func() { m.EvalAll(mat.NewDense(5, 2, nil), x) },
		"a wide matrix":  func() { m.Jacobian(mat.NewDense(2, 3, nil), []float64{1, 2}) },
		"no component":   func() { m.Component(2) },
		"a zero Map":     func() { new(rbf.Map).Eval(nil, nil) },
	} {
		func() {
			defer func() {
				if text, _ := recover().(string); !strings.HasPrefix(text, "rbf: ") {
					t.Errorf("%s: the panic is %q", name, text)
				}
			}()
			call()
		}()
	}
}

// skipIfShort is for the heavy tests that must run alone, as they change or measure the whole process.
func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds without vector instructions")
	}
}

func TestSplineWorkersGiveEqualBits(t *testing.T) {
	skipIfShort(t)
	helped := testenv.SeveralWorkers(t)
	for _, size := range testenv.Cases([][2]int{{2, 3000}, {4, 1100}}, [2]int{1, 20_000}, [2]int{3, 7000}) {
		x := evenPoints(size[0], size[1], 1)
		var saved [2][]byte
		for i, workers := range []int{1, 4} {
			m := mustSpline(t, rbf.Approximator{Workers: workers}, x, waveAndCrease(x), 2)
			saved[i], _ = m.MarshalBinary()
			if tasks := helped(); (tasks > 0) != (workers > 1) {
				t.Errorf("%v: with Workers = %d, further workers took %d tasks", size, workers, tasks)
			}
		}
		if !bytes.Equal(saved[0], saved[1]) {
			t.Errorf("%v: the bits differ", size)
		}
	}
}

// A countedContext ends after so many calls of Err, and counts those that follow.
type countedContext struct {
	context.Context
	mu   sync.Mutex
	left int
}

func (c *countedContext) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestSplineCancelsAnywhere(t *testing.T) {
	for _, n := range splineSizes() {
		x := evenPoints(2, n, 1)
		y := columnsOf(x, testenv.Franke)
		for checks := 0; ; checks += 1 + checks/2 {
			ctx, late := &countedContext{Context: context.Background(), left: checks}, 0
			a := rbf.Approximator{Workers: 1, Tol: 1e-3, Progress: func(p rbf.Progress) {
				if ctx.left < 0 {
					late++
				}
				if !(p.Fraction >= 0 && p.Fraction <= 1) || p.Stage == "" {
					t.Errorf("the progress is %+v", p)
				}
			}}
			m, err := a.Spline(ctx, x, y, 2)
			if ctx.left >= 0 && err == nil {
				break
			}
			if m != nil || err != context.Canceled || late > 1 {
				t.Fatalf("%d points, cancelled after %d checks: %v, with %d more reports", n, checks, err, late)
			}
		}
	}
}

func TestSplineKeepsToMaxMemory(t *testing.T) {
	skipIfShort(t)
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for _, size := range testenv.Cases([][2]int{{2, 2600}, {4, 500}}, [2]int{1, 50_000}, [2]int{2, 30_000}, [2]int{3, 10_000}) {
		x := evenPoints(size[0], size[1], 1)
		y := waveAndCrease(x)
		// The least limit that is accepted, within a tenth.
		for limit, before := 1e5, live(); ; limit *= 1.1 {
			peak, last := 0.0, rbf.Progress{}
			a := rbf.Approximator{MaxMemory: int64(limit), Progress: func(p rbf.Progress) {
				if p.Stage != last.Stage || p.Fraction > last.Fraction+0.3 {
					peak, last = max(peak, live()-before), p
				}
			}}
			m, err := a.Spline(t.Context(), x, y, 2)
			if errors.Is(err, rbf.ErrTooLarge) {
				continue
			} else if err != nil {
				t.Fatal(err)
			}
			testenv.AtMost(t, fmt.Sprint("the bytes in use for ", size), max(peak, live()-before), limit)
			runtime.KeepAlive(m)
			break
		}
	}
}

// A ring from 300 points, or in the large run 3,000, with values at ±0.01 along the normals.
func TestSplineHasNoWrongSheet(t *testing.T) {
	testenv.Heavy(t)
	x, distance := trials.OffSurface(trials.Torus(testenv.Count(300, 3000)), 0.01)
	m := mustSpline(t, rbf.Approximator{}, x, mat.NewVecDense(len(distance), distance), 2).Component(0)
	around := evenPoints(3, 3000, 0)
	around.Apply(func(_, _ int, u float64) float64 { return 4*u - 2 }, around)
	for i, v := range m.EvalAll(nil, around) {
		p := around.RawRowView(i)
		if want := math.Hypot(math.Hypot(p[0], p[1])-0.7, p[2]) - 0.25; math.Abs(want) > 0.03 && !(v*want > 0) {
			t.Fatalf("the value at %v is %v, at a signed distance of %v", p, v, want)
		}
	}
}

// A thin ellipsoid bends by 0.5, in a box whose walls are fixed at a 6×6 grid of nodes.
func TestSplineKeepsWallsStill(t *testing.T) {
	testenv.Heavy(t)
	var nodes, lift []float64
	for i := range 6 * 6 * 6 {
		p := []float64{float64(i % 6), float64(i / 6 % 6), float64(i / 36)}
		if floats.Min(p) == 0 || floats.Max(p) == 5 {
			nodes, lift = append(nodes, 1.2*p[0]-3, 1.2*p[1]-3, 1.2*p[2]-3), append(lift, 0)
		}
	}
	for p := range slices.Chunk(evenPoints(2, 200, 1).RawMatrix().Data, 2) {
		x := 2*p[0] - 1
		sin, cos := math.Sincos(2 * math.Pi * p[1])
		nodes, lift = append(nodes, x, 0.3*math.Sqrt(1-x*x)*cos, 0.05*math.Sqrt(1-x*x)*sin), append(lift, 0.5*x*x)
	}
	m := mustSpline(t, rbf.Approximator{}, mat.NewDense(len(lift), 3, nodes), mat.NewVecDense(len(lift), lift), 2)
	for i, p := range slices.Collect(slices.Chunk(evenPoints(3, 600, 1).RawMatrix().Data, 3)) {
		p[i%3] = float64(i % 2)
		moved := m.Eval(nil, []float64{6*p[0] - 3, 6*p[1] - 3, 6*p[2] - 3})[0]
		testenv.AtMost(t, "a wall's movement, as a share of the body's", math.Abs(moved)/0.5, 0.05)
	}
}

// Points of a straight road, rounded to 10 cm, on both sides of the size from which splines iterate.
func TestSplineAlongARoad(t *testing.T) {
	testenv.Heavy(t)
	for _, n := range testenv.Cases([]int{1900, 2100}, 9000, 100_000) {
		rng, x, y := rand.New(rand.NewPCG(1, 1)), mat.NewDense(n, 2, nil), mat.NewDense(n, 1, nil)
		for i := range n {
			along := rng.Float64()
			east, north := math.Round(30000*along)/10, math.Round(17000*along)/10
			x.SetRow(i, []float64{5e5 + east, 4.2e6 + north})
			y.Set(i, 0, 280+math.Sin(east/750+north/1000))
		}
		m, err := rbf.Spline(t.Context(), x, y)
		if err != nil {
			t.Fatal(n, err)
		}
		for i := range n {
			testenv.AtMost(t, "the misfit", math.Abs(m.Eval(nil, x.RawRowView(i))[0]-y.At(i, 0)), 1e-8)
		}
	}
}
