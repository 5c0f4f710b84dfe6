package battery

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// inside returns k in the part, and 1 outside it.
func inside(part rbf.Domain, k float64) func([]float64) float64 {
	return func(x []float64) float64 {
		if part.Contains(x) {
			return k
		}
		return 1
	}
}

func TestMaterials(t *testing.T) {
	wall := of1(func(x float64) float64 { return min(20*x, 9+2*x) / 11 })
	ends := rbf.Dirichlet(wall).On(func(x []float64) bool { return x[0] == 0 || x[0] == 1 })
	var cases []problemCase
	for dim := 1; dim <= 3; dim++ {
		part := cube(dim, -1, 2) // it reaches beyond the domain
		part.Min[0] = 0.5
		p := with(rbf.Diffusion(cube(dim, 0, 1), inside(part, 10), nil, nil, part), ends, rbf.Neumann(nil))
		cases = append(cases, problemCase{name: fmt.Sprintf("wall in %d-D", dim), p: p, u: wall})
	}
	for _, kappa := range []float64{1e-3, 1e3} {
		const a = 0.4
		u := of2(func(x, y float64) float64 {
			return x * (1 + (1-kappa)/(1+kappa)*min(1, a*a/(x*x+y*y)))
		})
		disk := diskAt(0, 0, a)
		p := rbf.Diffusion(rectangle(-1, -0.8, 1.2, 1), inside(disk, kappa), nil, u, disk)
		cases = append(cases, problemCase{name: fmt.Sprint("inclusion of ", kappa), p: p, u: u, large: kappa > 1})
	}

	// A heated core in a sheath in a plate: the flux is the core's heat over 2πr.
	core, sheath := diskAt(0, 0, 0.2), diskAt(0, 0, 0.5)
	k := func(x []float64) float64 { return inside(core, 50)(x) * inside(sheath, 0.1)(x) }
	nested := func(x []float64) float64 {
		r := floats.Norm(x, 2)
		return -0.02*math.Log(max(r, 0.5)) - 0.2*math.Log(min(max(r, 0.2), 0.5)/0.5) + max(0, 0.04-r*r)/20
	}
	heat := func(x []float64) float64 { return inside(core, 2)(x) - 1 }
	cases = append(cases, problemCase{name: "nested parts",
		p: rbf.Diffusion(unitBall(2), k, heat, nil, sheath, core), u: nested, tol: 1e-8})

	// For k = 1/u the flux is constant.
	smooth := of2(func(x, y float64) float64 { return math.Exp(-3*x - y) })
	cases = append(cases, problemCase{name: "smooth k", u: smooth,
		p: rbf.Diffusion(unitBall(2), func(x []float64) float64 { return 1 / smooth(x) }, nil, smooth)})

	// Nothing but k tells of its dip: 1 + bump is the slope of u.
	bump := func(x float64) float64 { return 30 * math.Exp(-1e6*(x-0.3)*(x-0.3)) }
	steep := of1(func(x float64) float64 { return x + 0.015*math.SqrtPi*math.Erf(1e3*(x-0.3)) })
	cases = append(cases, problemCase{name: "narrow dip in k", u: steep, hard: []float64{0.3}, tol: 1e-9,
		p: rbf.Diffusion(on(0, 1), of1(func(x float64) float64 { return 1 / (1 + bump(x)) }), nil, steep)})

	kinked := of1(func(x float64) float64 { return math.Copysign(math.Log1p(math.Abs(x-0.3)), x-0.3) })
	cases = append(cases, problemCase{name: "kink in k", u: kinked,
		p: rbf.Diffusion(on(0, 1), of1(func(x float64) float64 { return 1 + math.Abs(x-0.3) }), nil, kinked)})

	// Four parts that touch at a point, where u grows as √r.
	cases = append(cases, kellogg(3+2*math.Sqrt2, 0, 1e-5))
	solveAll(t, cases)
}

func TestSquareInclusionAgreesWithItself(t *testing.T) {
	testenv.Large(t)
	solve := func(turn complex128, tol float64) *rbf.Model {
		square := func(r complex128) rbf.Polygon { return polygonOf(r*(1+1i), r*(-1+1i), r*(-1-1i), r*(1-1i)) }
		part := square(0.4 * turn)
		g := ofZ(func(z complex128) float64 { return real(z / turn) })
		return mustSolve(t, tol, rbf.Diffusion(square(turn), inside(part, 10), nil, g, part))
	}
	turn := cmplx.Rect(1, 0.4)
	straight, turned := solve(1, 1e-7), solve(turn, 1e-8)
	u := ofZ(func(z complex128) float64 { return turned.Eval([]float64{real(z * turn), imag(z * turn)}) })
	testenv.AtMost(t, "the difference", solutionError(straight, cube(2, -1, 1), u, nil), 1e-7)
}

func TestWrappedDiffusionIsAnisotropic(t *testing.T) {
	// With a = −k·[2 1; 1 3] and k = 1 + x, u = x·y gives this source.
	u := of2(func(x, y float64) float64 { return x * y })
	source := of2(func(x, y float64) float64 { return -(2*(1+x) + 2*y + x) + 5*x*y })
	p := rbf.Diffusion(cube(2, 0, 1), of1(func(x float64) float64 { return 1 + x }), source, u)
	isotropic := p.Operator
	p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
		isotropic(a, b, x)
		k := a.At(0, 0)
		a.CopySym(mat.NewSymDense(2, []float64{2 * k, k, k, 3 * k}))
		return 5
	}
	problemCase{p: p, u: u}.check(t)
}

func TestDiffusionRefuses(t *testing.T) {
	square, disk, slope := cube(2, -1, 1), diskAt(0, 0, 0.4), of1(func(x float64) float64 { return x })
	moved := rbf.Diffusion(square, of1(math.Exp), nil, slope)
	moved.Domain = unitBall(2)
	for name, c := range map[string]struct {
		a     rbf.Approximator
		p     rbf.Problem
		words string
	}{
		"jump": {p: rbf.Diffusion(on(0, 1), inside(on(0.5, 1), 10), nil, slope),
			words: "k jumps from 1 to 10 at (0.5)"},
		"slight jump":   {p: rbf.Diffusion(on(0, 1), inside(on(0.3, 1), 1.001), nil, slope), words: "at (0.3)"},
		"curved jump":   {p: rbf.Diffusion(square, inside(disk, 2), nil, slope), words: "k jumps"},
		"wrong part":    {p: rbf.Diffusion(square, inside(disk, 2), nil, slope, diskAt(0, 0, 0.41)), words: "k jumps"},
		"nearly a part": {p: rbf.Diffusion(on(0, 1), inside(on(0.5, 1), 10), nil, slope, on(0.5+1e-7, 1)), words: "k jumps"},
		"negative k":    {p: rbf.Diffusion(square, slope, nil, nil), words: "not elliptic"},
		"nil k":         {p: rbf.Diffusion(square, nil, nil, nil), words: "k of Diffusion is nil"},
		"nil domain":    {p: rbf.Diffusion(nil, always(1), nil, nil), words: "domain is nil"},
		"nil part":      {p: rbf.Diffusion(square, always(1), nil, nil, nil), words: "is nil"},
		"flat part":     {p: rbf.Diffusion(square, always(1), nil, nil, on(0, 1)), words: "dimensions"},
		"4-D":           {p: rbf.Diffusion(cube(4, 0, 1), always(1), nil, nil), words: "at most 3"},
		"N":             {a: rbf.Approximator{N: 9}, p: rbf.Diffusion(square, always(1), nil, nil), words: "cannot take N"},
		"TSVD": {a: rbf.Approximator{Solver: rbf.TSVD}, p: rbf.Diffusion(square, always(1), nil, nil),
			words: "TSVD"},
		"another domain": {p: moved, words: "needs the Domain that came with it"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := c.a.Solve(t.Context(), c.p)
			testenv.WantError(t, err, rbf.ErrInvalid, c.words)
		})
	}
}
