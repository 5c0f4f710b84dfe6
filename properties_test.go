package rbf_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

// randomSetup returns a fit that is well resolved, and its domain moved and scaled.
func randomSetup(rng *rand.Rand) (a rbf.Approximator, domain func(shift, scale float64) rbf.Domain) {
	a.Kernel = builtins[rng.IntN(len(builtins))]
	kind := rng.IntN(4)
	a.N = 9 + rng.IntN(3)
	if kind == 0 {
		a.N += 20
	}
	return a, func(c, s float64) rbf.Domain {
		return []rbf.Domain{rbf.Interval{Min: c - s, Max: c + s}, ballOf(s, c, c), boxOf(c-s, c, c+s, c+s),
			rbf.Polygon{{c, c}, {c + s, c}, {c - s, c + s}}}[kind]
	}
}

func randomWave(rng *rand.Rand) scalar {
	k, l, phase := rng.Float64()+0.5, rng.Float64(), 6*rng.Float64()
	return func(x []float64) float64 { return 2 + math.Sin(k*x[0]+l*x[len(x)-1]+phase) }
}

// Two fits of one function differ by no more than their errors.
func TestInvariances(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for range testenv.Count(2, 12) {
		a, domain := randomSetup(rng)
		f, g, d := randomWave(rng), randomWave(rng), domain(0, 1)
		mf, mg := mustFit(t, a, d, f), mustFit(t, a, d, g)
		testenv.AtMost(t, "Report.Error", mf.Report().Error, 1e-7)
		tol := 10 * (mf.Report().Error + mg.Report().Error + 1e-13)
		name := fmt.Sprintf("with %T on %v, the difference after ", a.Kernel, d)

		scale := math.Pow(10, 20*rng.Float64()-10)
		shift := scale * 100 * rng.NormFloat64()
		back := func(f scalar) scalar {
			return func(x []float64) float64 {
				return f([]float64{(x[0] - shift) / scale, (x[len(x)-1] - shift) / scale}[:len(x)])
			}
		}
		moved := mustFit(t, a, domain(shift, scale), back(f))
		testenv.AtMost(t, name+"moving and scaling", trueError(t, moved, domain(shift, scale), back(mf.Eval)), tol)
		if got, want := moved.Report(), mf.Report(); got.Epsilon != want.Epsilon ||
			math.Abs(float64(got.Centers-want.Centers)) > 0.05*float64(want.Centers) {
			t.Errorf("%s moving and scaling: %+v, want %+v", name, got, want)
		}

		sum := mustFit(t, a, d, func(x []float64) float64 { return 3*f(x) + g(x) })
		testenv.AtMost(t, name+"adding", trueError(t, sum, d,
			func(x []float64) float64 { return 3*mf.Eval(x) + mg.Eval(x) }), tol)

		a.Solver = rbf.TSVD
		reference := mustFit(t, a, d, f)
		testenv.AtMost(t, name+"changing the solver", trueError(t, reference, d, mf.Eval), tol+10*reference.Report().Error)
	}
}

// FuzzSettings checks that any settings, scales and entry point give a known
// error or a finite model whose estimate is not far too low.
func FuzzSettings(f *testing.F) {
	rng := rand.New(rand.NewPCG(9, 9))
	pick := func(x ...float64) float64 { return x[rng.IntN(len(x))] }
	for range 150 {
		f.Add(uint16(rng.Uint32()), int(pick(0, 1, 2, 5, 12)), pick(0, 0, 0, 1, 1.5, 30, 1e300), pick(0, 0, 1e-30, 0.9),
			pick(0, 0, 1, 7),
			pick(0, 0, 0, 1e-40, 3, 1e40), pick(0, 1e-3, 1e-300), pick(0, 0, 1, -1e10),
			pick(1, 1, 1, 1e-3, 1e-160, 1e160, 1e-310), pick(1, 1, 0, 1e-320, 1e305))
	}
	f.Fuzz(func(t *testing.T, kind uint16, n int, T, tau, oversampling, c, tol, shift, scale, height float64) {
		choose := func(n int) (i int) { i, kind = int(kind)%n, kind/uint16(n); return i }
		a := rbf.Approximator{
			Kernel: append(builtins[:], cauchy{1})[choose(5)], Solver: rbf.Solver(choose(4)),
			N: n, T: T, Tau: tau, Oversampling: oversampling, Tol: tol, MaxMemory: 1 << 20,
		}
		if c != 0 {
			a.Scaling = rbf.Linear(c)
		}
		d := []rbf.Domain{
			rbf.Interval{Min: shift, Max: shift + scale}, ballOf(scale, shift, 0), boxOf(shift, 0, shift+scale, 1),
			rbf.Polygon{{shift, 0}, {shift + scale, 0}, {shift, scale}}, boxOf(shift, 0, 0, shift+scale, 1, scale),
		}[choose(5)]
		shape := []scalar{ofX(math.Exp), ofX(math.Abs), jitter, unity}[choose(4)]
		u := func(x []float64) float64 { return height * shape([]float64{(x[0]-shift)/scale - 0.3}) }

		var m *rbf.Model
		var err error
		ctx, entry := context.Background(), choose(4)
		switch entry {
		case 0, 1:
			m, err = a.Fit(ctx, d, u)
		case 2:
			m, err = a.Solve(ctx, under(rbf.Helmholtz(d, c/scale, u, u),
				rbf.Neumann(nil).On(func(x []float64) bool { return x[0] > shift+tol*scale }), rbf.Dirichlet(u)))
		case 3:
			x := mat.NewDense(5, 1, []float64{shift, shift + scale, shift + scale/2, shift, shift + scale/5})
			a.N = max(n, 1)
			m, err = a.FitData(ctx, x, valuesAt(x, u), []float64{1, math.Abs(height), math.Abs(c), 1, 1})
		}
		if m == nil {
			if !errors.Is(err, rbf.ErrInvalid) && !errors.Is(err, rbf.ErrNotFinite) && !errors.Is(err, rbf.ErrTooLarge) {
				t.Fatalf("no model, and error %v", err)
			}
			return
		}
		r := m.Report()
		if err != nil && !errors.Is(err, rbf.ErrNotConverged) ||
			math.IsNaN(r.Error+r.Residual+r.CoefNorm+r.Ratio+r.Epsilon+r.T) {
			t.Fatalf("report %+v, error %v", r, err)
		}
		x := []float64{shift + 0.25*scale, 0.25 * min(1, scale), 0.25 * scale}[:m.Dim()]
		// Subnormal values have few digits; exp(1) bounds the shapes.
		if v := m.Eval(x); !num.Finite(v) || entry < 2 && r.Error < 0.01 &&
			math.Abs(v-u(x)) > 30*(r.Error+1e-15)*math.Abs(height)+1e-321 {
			t.Fatalf("the value at %v is %v, want %v; report %+v", x, v, u(x), r)
		}
	})
}

// leftHalf embeds one of our domains, and overrides its Contains.
type leftHalf struct{ rbf.Box }

func (h leftHalf) Contains(x []float64) bool { return h.Box.Contains(x) && x[0] <= 0.5 }

func TestKindsOfDomain(t *testing.T) {
	level := rbf.LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 { return testenv.SumSquares(x) - 1 })
	for _, c := range []struct {
		d    rbf.Domain
		area float64
	}{
		{&unitSquare, 1}, {&unitDisk, math.Pi}, {&lShape, 3}, {&oval, 0.9 * math.Pi}, {level, math.Pi},
		{leftHalf{unitSquare}, 0.5}, {rbf.Intersection(&unitDisk, unitSquare), math.Pi / 4},
		{rbf.Union(lShape, &unitSquare), 3}, {rbf.Difference(lShape, leftHalf{unitSquare}), 2.5},
	} {
		r := mustRegion(t, c.d)
		area, err := r.Integrate(t.Context(), stepsAcross(r, 3), 0, unity)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, fmt.Sprintf("the error in the area of a %T", c.d), math.Abs(area/c.area-1), 1e-10)
		for _, x := range [][]float64{{0.2, 0.3}, {0.7, 0.3}, {1.2, 0.1}, {-3, 0}} {
			if c.d.Contains(x) != r.Contains(x) || c.d.Contains(x) && !c.d.Bounds().Contains(x) {
				t.Errorf("a %T disagrees with its region or its bounds at %v", c.d, x)
			}
		}
	}
	for _, d := range []rbf.Domain{nil, (*rbf.Box)(nil), rbf.Curve(nil), rbf.Union(unitDisk, (*rbf.Ball)(nil))} {
		_, err := rbf.Approximator{}.Fit(t.Context(), d, unity)
		testenv.WantError(t, err, rbf.ErrInvalid, "nil")
	}
	_, err := rbf.Approximator{}.Fit(t.Context(), leftHalf{}, unity)
	testenv.WantError(t, err, rbf.ErrInvalid, "leftHalf bounds")
}
