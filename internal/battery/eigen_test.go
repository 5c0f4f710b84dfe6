package battery

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

const piSquared = math.Pi * math.Pi

// An eigenCase is a problem whose eigenvalues nearest 0 are known.
type eigenCase struct {
	name  string
	p     rbf.Problem
	tol   float64
	want  []float64
	large bool
}

// nearestZero returns the n values of least magnitude, ascending.
func nearestZero(n int, values []float64) []float64 {
	slices.SortFunc(values, func(a, b float64) int { return int(math.Copysign(1, math.Abs(a)-math.Abs(b))) })
	return slices.Sorted(slices.Values(values[:n]))
}

// overIndices returns f(i, j, k) for all indices from the first to 110, in so many dimensions.
func overIndices(dim, first int, f func(i, j, k float64) float64) (values []float64) {
	last := [3]int{first, first, first}
	for k := range dim {
		last[k] = [...]int{1: 300, 2: 110, 3: 10}[dim]
	}
	for i := first; i <= last[0]; i++ {
		for j := first; j <= last[1]; j++ {
			for k := first; k <= last[2]; k++ {
				values = append(values, f(float64(i), float64(j), float64(k)))
			}
		}
	}
	return values
}

// squaredZeros returns the squares of the zeros of f in (0.01, 40).
func squaredZeros(f func(k float64) float64) (squares []float64) {
	const step = 0.01
	for k := step; k < 40; k += step {
		low, high := k, k+step
		if f(low)*f(high) >= 0 {
			continue
		}
		for range 50 {
			middle := (low + high) / 2
			if f(low)*f(middle) <= 0 {
				high = middle
			} else {
				low = middle
			}
		}
		squares = append(squares, low*low)
	}
	return squares
}

func diskSpectrum(radius float64) (values []float64) {
	for order := range 20 {
		squares := squaredZeros(func(k float64) float64 { return math.Jn(order, k*radius) })
		values = append(values, slices.Repeat(squares, min(order+1, 2))...)
	}
	return values
}

func membrane(d rbf.Domain, conditions ...rbf.Condition) rbf.Problem {
	p := rbf.Poisson(d, nil, nil)
	if conditions != nil {
		p.Conditions = conditions
	}
	return p
}

// withPotential returns the problem of −a(x)·Δu + c(x)·u.
func withPotential(d rbf.Domain, f func(x []float64) (a, c float64)) rbf.Problem {
	p := membrane(d)
	p.Operator = func(a *mat.SymDense, _, x []float64) float64 {
		diffusivity, c := f(x)
		for k := range x {
			a.SetSym(k, k, -diffusivity)
		}
		return c
	}
	return p
}

var ellShape = rbf.Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}

func eigenCasesOnALine() []eigenCase {
	line := func(n, first int, f func(i float64) float64) []float64 {
		return nearestZero(n, overIndices(1, first, func(i, _, _ float64) float64 { return f(i) }))
	}
	square := func(i float64) float64 { return piSquared * i * i }
	layers := func(x []float64) float64 { return 1 + 3*math.Floor(math.Min(2*x[0], 1)) }
	fed := withPotential(on(0, 20), func([]float64) (a, c float64) { return 1, 100 })
	fed.Conditions = []rbf.Condition{rbf.Robin(-9, 1, nil)}
	return []eigenCase{
		{name: "string", p: membrane(on(0, 1)), want: line(5, 1, square)},
		{name: "100 of a string", p: membrane(on(0, 1)), want: line(100, 1, square), large: true},
		{name: "40 of a free string", large: true, p: membrane(on(0, 1), rbf.Neumann(nil)), want: line(40, 0, square)},
		{name: "tiny string", p: membrane(on(0, 1e-9)),
			want: line(3, 1, func(i float64) float64 { return 1e18 * square(i) })},
		{name: "other sign", p: withPotential(on(0, 1), func([]float64) (a, c float64) { return -1, 0 }),
			want: line(3, 1, func(i float64) float64 { return -square(i) })},
		{name: "indefinite", p: rbf.Helmholtz(on(0, 1), 100, nil, nil),
			want: line(5, 1, func(i float64) float64 { return square(i) - 1e4 })},
		{name: "large c", p: withPotential(on(0, 1), func([]float64) (a, c float64) { return 1, 1e7 }),
			want: line(4, 1, func(i float64) float64 { return square(i) + 1e7 })},
		{name: "oscillator", p: withPotential(on(-30, 30), func(x []float64) (a, c float64) { return 1, x[0] * x[0] }),
			want: line(12, 0, func(i float64) float64 { return 2*i + 1 })},
		{name: "convection", p: rbf.ConvectionDiffusion(on(0, 1), 1, []float64{6}, nil, nil),
			want: line(6, 1, func(i float64) float64 { return square(i) + 9 })},
		{name: "Euler's string", p: withPotential(on(1, math.E), func(x []float64) (a, c float64) { return x[0] * x[0], 0 }),
			want: line(6, 1, func(i float64) float64 { return square(i) + 0.25 })},
		{name: "Robin",
			p:    membrane(on(0, 1), rbf.Dirichlet(nil).On(func(x []float64) bool { return x[0] == 0 }), rbf.Robin(2, 1, nil)),
			want: squaredZeros(func(k float64) float64 { return 2*math.Sin(k) + k*math.Cos(k) })[:6]},
		{name: "Robin that feeds", p: membrane(on(0, 20), rbf.Robin(-2, 1, nil)),
			want: nearestZero(16, append(squaredZeros(func(k float64) float64 {
				return (4-k*k)*math.Sin(20*k) - 4*k*math.Cos(20*k)
			}), -4, -4))},
		{name: "Robin that feeds against c", p: fed, want: []float64{100 - 9*9}},
		{name: "two materials", p: rbf.Diffusion(on(0, 1), layers, nil, nil, on(0.5, 1)),
			want: squaredZeros(func(k float64) float64 {
				return math.Cos(k/2)*math.Sin(k/4) + 2*math.Sin(k/2)*math.Cos(k/4)
			})[:7]},
	}
}

func eigenCasesOnAPlane() []eigenCase {
	box := func(n, first int, width, shift float64) []float64 {
		return nearestZero(n, overIndices(2, first, func(i, j, _ float64) float64 {
			return piSquared*(i*i/width/width+j*j) - shift
		}))
	}
	diskAt := func(x, radius float64) rbf.Ball { return rbf.Ball{Center: []float64{x, 0}, Radius: radius} }
	var disks rbf.Domain = diskAt(0, 1)
	for i := 1.0; i < 12; i++ {
		disks = rbf.Union(disks, diskAt(3*i, 1))
	}
	ell := []float64{9.6397238440219, 15.197251926454, 2 * piSquared}
	// Trefethen and Betcke's value for the L is just under the disk's.
	radius := math.Sqrt(diskSpectrum(1)[0] / 9.65)
	// The first drum of Gordon, Webb and Wolpert, with Driscoll's values.
	drum := rbf.Polygon{{-1, -1}, {1, -1}, {1, -3}, {3, -1}, {3, 1}, {-1, 1}, {-1, 3}, {-3, 1}}
	left := func(x []float64) bool { return x[0] == 0 }
	return []eigenCase{
		{name: "disk", p: membrane(unitBall(2)), want: nearestZero(10, diskSpectrum(1))},
		{name: "half a pair", p: membrane(unitBall(2)), want: nearestZero(2, diskSpectrum(1))},
		{name: "50 of the disk", p: membrane(unitBall(2)), want: nearestZero(50, diskSpectrum(1)), large: true},
		{name: "100 of the square", p: membrane(cube(2, 0, 1)), want: box(100, 1, 1, 0), large: true},
		{name: "L, first", p: membrane(ellShape), tol: 1e-6, want: ell[:1], large: true},
		{name: "L, to 1e-4", p: membrane(ellShape), tol: 1e-4, want: ell[:1]},
		{name: "L, roughly", large: true, p: membrane(ellShape), tol: 1e-2, want: ell},
		{name: "L", p: membrane(ellShape), want: ell, large: true},
		{name: "drum", p: membrane(drum), tol: 1e-8, want: []float64{2.53794399980, 3.65550971352, 5.17555935622},
			large: true},
		{name: "insulated square", p: membrane(cube(2, 0, 1), rbf.Neumann(nil)), want: box(4, 0, 1, 0)},
		{name: "mixed square", large: true, p: membrane(cube(2, 0, 1), rbf.Dirichlet(nil).On(left), rbf.Neumann(nil)),
			want: nearestZero(5, overIndices(2, 0, func(i, j, _ float64) float64 {
				return piSquared * ((i+0.5)*(i+0.5) + j*j)
			}))},
		{name: "indefinite square", p: rbf.Helmholtz(cube(2, 0, 1), 30, nil, nil), tol: 1e-8, want: box(6, 1, 1, 900),
			large: true},
		{name: "at a resonance", large: true, p: rbf.Helmholtz(cube(2, 0, 1), math.Pi*math.Sqrt(5), nil, nil),
			want: box(4, 1, 1, 5*piSquared)},
		{name: "strip", p: membrane(rbf.Box{Min: []float64{0, 0}, Max: []float64{100, 1}}), tol: 1e-8,
			want: box(3, 1, 100, 0), large: true},
		{name: "triangle", large: true, p: membrane(rbf.Polygon{{0, 0}, {1, 0}, {0.5, math.Sqrt(0.75)}}), tol: 1e-8,
			want: nearestZero(6, overIndices(2, 1, func(i, j, _ float64) float64 {
				return 16 * piSquared / 9 * (i*i + i*j + j*j)
			}))},
		{name: "twelve disks", p: membrane(disks), tol: 1e-6, want: slices.Repeat(diskSpectrum(1)[:1], 3), large: true},
		{name: "L beside a disk", large: true, p: membrane(rbf.Union(ellShape, diskAt(4, radius))), tol: 1e-4,
			want: ell[:1]},
		{name: "two insulated disks", large: true, tol: 1e-8,
			p:    membrane(rbf.Union(diskAt(0, 1), diskAt(3, 0.5)), rbf.Neumann(nil)),
			want: []float64{0, 0, squaredZeros(func(k float64) float64 { return math.J0(k) - math.Jn(2, k) })[0]}},
		{name: "convection in a square", large: true,
			p: rbf.ConvectionDiffusion(cube(2, 0, 1), 1, []float64{2, 4}, nil, nil), want: box(4, 1, 1, -5)},
		{name: "core of another material", large: true, tol: 1e-8, p: rbf.Diffusion(unitBall(2), func(x []float64) float64 {
			return 100 - 99*math.Floor(math.Min(2*math.Hypot(x[0], x[1]), 1))
		}, nil, nil, diskAt(0, 0.5)), want: squaredZeros(func(k float64) float64 {
			value := math.J0(k/2)*math.Y0(k) - math.Y0(k/2)*math.J0(k)
			slope := math.J1(k/2)*math.Y0(k) - math.Y1(k/2)*math.J0(k)
			return 10*math.J1(k/20)*value - math.J0(k/20)*slope
		})[:1]},
	}
}

func eigenCasesInSpace() []eigenCase {
	dipole := squaredZeros(func(k float64) float64 { return math.Sin(k) - k*math.Cos(k) })[0]
	return []eigenCase{
		{name: "cube", p: membrane(cube(3, 0, 1)), large: true,
			want: nearestZero(5, overIndices(3, 1, func(i, j, k float64) float64 { return piSquared * (i*i + j*j + k*k) }))},
		{name: "ball", p: membrane(unitBall(3)), want: []float64{piSquared, dipole, dipole, dipole}, large: true},
		{name: "ball, roughly", p: membrane(unitBall(3)), tol: 1e-3, want: []float64{piSquared}, large: true},
	}
}

func TestEigenvalues(t *testing.T) {
	for _, c := range slices.Concat(eigenCasesOnALine(), eigenCasesOnAPlane(), eigenCasesInSpace()) {
		t.Run(c.name, func(t *testing.T) {
			testenv.Heavy(t)
			if c.large {
				testenv.Large(t)
			}
			values, modes, err := rbf.Approximator{Tol: c.tol}.Eigen(context.Background(), c.p, len(c.want))
			if err != nil {
				t.Fatal(err)
			}
			if len(values) != len(c.want) || len(modes) != len(c.want) || !slices.IsSorted(values) {
				t.Fatalf("got %d modes and the values %v, want %v", len(modes), values, c.want)
			}
			tol, worst := c.tol, 0.0
			if tol == 0 {
				tol = [...]float64{1: 1e-10, 2: 1e-10, 3: 1e-6}[modes[0].Dim()]
			}
			for j, want := range c.want {
				scale := max(math.Abs(want), 1)
				if c.want[0] < 0 { // λ − c sets the scale
					scale = max(scale, c.want[len(c.want)-1]-c.want[0])
				}
				worst = max(worst, math.Abs(values[j]-want)/scale)
			}
			t.Logf("error %.1e, estimate %.1e, %d cells", worst, modes[0].Report().Error, len(modes[0].Cells()))
			testenv.AtMost(t, "the error", worst, 10*tol)
		})
	}
}

func TestModesOfAString(t *testing.T) {
	const length = 3
	n := testenv.Count(20, 100)
	_, modes, err := rbf.Approximator{Tol: 1e-11}.Eigen(context.Background(), membrane(on(0, length)), n)
	if err != nil {
		t.Fatal(err)
	}
	for j, m := range modes {
		worst := 0.0
		for i := range 1000 {
			x := float64(i) / 999
			worst = max(worst, math.Abs(m.Predict(length*x)*math.Sqrt(length/2.0)-math.Sin(float64(j+1)*math.Pi*x)))
		}
		testenv.AtMost(t, "the error of a mode", worst, 1e-10)
	}
}

func TestModesThatAreNotOrthogonal(t *testing.T) {
	p := rbf.ConvectionDiffusion(on(0, 1), 1, []float64{6}, nil, nil)
	_, modes, err := rbf.Approximator{}.Eigen(context.Background(), p, 5)
	if err != nil {
		t.Fatal(err)
	}
	for j, m := range modes {
		exact := func(x float64) float64 { return math.Exp(3*x) * math.Sin(float64(j+1)*math.Pi*x) }
		norm := math.Sqrt(quad.Fixed(func(x float64) float64 { return exact(x) * exact(x) }, 0, 1, 60, nil, 1))
		norm = math.Copysign(norm, m.Predict(0.01))
		for _, x := range []float64{0.13, 0.5, 0.71, 0.97} {
			testenv.AtMost(t, "the error of a mode", math.Abs(m.Predict(x)-exact(x)/norm), 1e-9)
		}
	}
}

// Neither problem is self-adjoint, so Schur's vectors, which are orthogonal, would be no modes.
func TestModesSolveTheirEquation(t *testing.T) {
	euler := withPotential(on(1, 3), func(x []float64) (a, c float64) { return x[0] * x[0], 0 })
	oblique := membrane(unitBall(2), rbf.Neumann(nil))
	oblique.Operator = func(a *mat.SymDense, _, _ []float64) float64 {
		a.SetSym(0, 0, -1)
		a.SetSym(1, 1, -2)
		return 1
	}
	for name, c := range map[string]struct {
		p rbf.Problem
		x []float64
	}{
		"a varies":              {euler, []float64{1.7}},
		"∂u/∂n is not the flux": {oblique, []float64{0.3, 0.2}},
	} {
		values, modes, err := rbf.Approximator{Tol: 1e-5}.Eigen(t.Context(), c.p, 4)
		if err != nil {
			t.Fatal(err)
		}
		a, hess := mat.NewSymDense(len(c.x), nil), mat.NewSymDense(len(c.x), nil)
		potential := c.p.Operator(a, nil, c.x)
		for j, u := range modes {
			u.Hess(hess, c.x)
			residual := (potential - values[j]) * u.Eval(c.x)
			for k := range c.x {
				residual += a.At(k, k) * hess.At(k, k)
			}
			testenv.AtMost(t, name, math.Abs(residual/values[j]), 1e-3)
		}
	}
}

// The disk's modes come in pairs, of which any rotation would do.
func TestModesAreOrthonormal(t *testing.T) {
	testenv.Heavy(t)
	const radius, rings, spokes = 2, 30, 32
	disk := rbf.Ball{Center: []float64{0, 0}, Radius: radius}
	values, modes, err := rbf.Approximator{Tol: 1e-9}.Eigen(context.Background(), membrane(disk), testenv.Count(3, 6))
	if err != nil {
		t.Fatal(err)
	}
	for i, u := range modes {
		x := []float64{0.3, -1.1}
		testenv.AtMost(t, "the residual", math.Abs(u.Laplacian(x)/values[i]+u.Eval(x)), 1e-7)
		for j, v := range modes[:i+1] {
			product := quad.Fixed(func(r float64) (sum float64) {
				for k := range spokes {
					sin, cos := math.Sincos(2 * math.Pi * float64(k) / spokes)
					x := []float64{r * cos, r * sin}
					sum += u.Eval(x) * v.Eval(x) * r * 2 * math.Pi / spokes
				}
				return sum
			}, 0, radius, rings, nil, 1)
			if i == j {
				product--
			}
			testenv.AtMost(t, "the departure from orthonormality", math.Abs(product), 1e-12)
		}
	}
	if center := modes[0].Eval([]float64{0, 0}); !(center > 0) {
		t.Errorf("the first mode is %v at the center", center)
	}
}

func TestComplexEigenvaluesAreRefused(t *testing.T) {
	for _, spin := range testenv.Cases([]float64{3}, 1e-4) {
		p := membrane(unitBall(2))
		p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
			a.SetSym(0, 0, -1)
			a.SetSym(1, 1, -1)
			b[0], b[1] = -spin*x[1], spin*x[0]
			return 0
		}
		_, modes, err := rbf.Approximator{Tol: 1e-8}.Eigen(context.Background(), p, 2)
		testenv.WantError(t, err, rbf.ErrInvalid, "complex eigenvalues 14.68")
		if modes != nil {
			t.Error("there are modes")
		}
	}
}
