package battery

import (
	"errors"
	"math"
	"math/cmplx"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
	"gonum.org/v1/gonum/mat"
)

// By Keller's duality a checkerboard conducts like the geometric mean of its squares. Nearly all
// of the flux passes through the center, where u is like r^0.127 for κ = 100 and r^0.0127 for 1e4.
func TestFluxThroughACheckerboard(t *testing.T) {
	testenv.Heavy(t)
	board, first, third := cube(2, -1, 1), cube(2, 0, 1), cube(2, -1, 0)
	for _, kappa := range []float64{100, 1e4} {
		k := func(x []float64) float64 {
			if x[0]*x[1] > 0 {
				return kappa
			}
			return 1
		}
		p := rbf.Diffusion(board, k, nil, nil, first, third)
		ends := func(x []float64) bool { return math.Abs(x[0]) == 1 }
		p.Conditions = []rbf.Condition{rbf.Dirichlet(of1(func(x float64) float64 { return max(x, 0) })).On(ends),
			rbf.Neumann(nil)}
		u, want := solved(t, 0, p), math.Sqrt(kappa)
		wantIntegral(t, u, board, func(x []float64) bool { return x[0] == 1 }, fluxOf(k), want, 1e-8)
		wantIntegral(t, u, rbf.Box{Min: []float64{0, -1}, Max: []float64{1, 1}}, func(x []float64) bool { return x[0] == 0 },
			fluxOf(k), -want, 1e-8)
		// Turning the board about its center turns u into 1 − u.
		sum, err := u.Integral(board)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error of the integral of u", math.Abs(sum-2), 1e-9)
		wantIntegral(t, u, first, nil, fluxOf(k), 0, 1e-8*want)
	}
}

// The corner's functions are exact here, so nothing around it is exempt.
func TestAccuracyHoldsUpToACorner(t *testing.T) {
	c := kellogg(161.45, 0, 1e-8)
	m := mustSolve(t, c.tol, c.p)
	for _, r := range []float64{1e-6, 1e-12, 1e-50, 0} {
		for _, x := range [][]float64{{r, r / 2}, {-r, r / 3}} {
			testenv.AtMost(t, "the error", math.Abs(m.Eval(x)-c.u(x)), c.tol)
		}
	}
}

// A cut that touches a hole at a corner leaves a cusp, which still needs the corner's functions.
func TestCornerAtACusp(t *testing.T) {
	plate := rbf.Difference(cube(2, 0, 1), diskAt(0.4, 0.6, 0.1))
	held := rbf.Dirichlet(nil).On(func(x []float64) bool { return x[0] > 0.4 && math.Hypot(x[0]-0.4, x[1]-0.6) < 0.2 })
	m := mustSolve(t, 1e-3, with(rbf.Poisson(plate, always(1), nil), held, rbf.Neumann(nil)))
	// Grading toward both corners takes 200.
	testenv.AtMost(t, "the cells", float64(len(m.Cells())), 80)
}

// Drift adds functions that do not solve the equation, and samples must crowd to tell them apart.
func TestCornerInAFlow(t *testing.T) {
	m := mustSolve(t, 1e-6, rbf.ConvectionDiffusion(lDomain, 0.1, []float64{1, 0.5}, always(1), nil))
	// The value is that of cells graded toward the corner, without its functions.
	testenv.AtMost(t, "the error", math.Abs(m.Eval([]float64{0.9, 0.9})-0.7074816), 1e-6)
	testenv.AtMost(t, "the cells", float64(len(m.Cells())), 30)
}

// Data with a power of their own leave the corner to grading. One level a pass would take fifteen passes.
func TestCornerIsGradedInFewPasses(t *testing.T) {
	u, passes := ofZ(func(z complex128) float64 { return real(cmplx.Pow(z, 0.3)) }), 0
	p := rbf.Poisson(cube(2, 0, 1), nil, u)
	a := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-3, Progress: func(rbf.Progress) { passes++ }}
	m, err := a.Solve(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", solutionError(m, p.Domain, u, []float64{0, 0}), 10*a.Tol)
	testenv.AtMost(t, "the passes", float64(passes), 10)
}

// At these coordinates an ulp is 1e-10, and u has the slope 150 at the rim of what is exempt.
func TestChangeOfConditionFarFromTheOrigin(t *testing.T) {
	testenv.Heavy(t)
	const far, at = 1e6, 0.37
	u := of2(func(x, y float64) float64 { return real(cmplx.Sqrt(complex(x-far-at, math.Abs(y-far)))) })
	insulated := rbf.Neumann(nil).On(func(x []float64) bool { return x[1] == far && x[0]-far > at })
	p := with(rbf.Poisson(cube(2, far, far+1), nil, nil), insulated, rbf.Dirichlet(u))
	m, err := rbf.Approximator{Solver: rbf.Adaptive, MaxMemory: 1 << 26}.Solve(t.Context(), p)
	testenv.WantError(t, err, rbf.ErrNotConverged, "origin")
	testenv.AtMost(t, "the error", solutionError(m, p.Domain, u, []float64{far + at, far}), 10*m.Report().Error)
}

// The cuts through these changes of condition pass within rounding of each other's corners.
func TestConditionsThatChangeAlongALine(t *testing.T) {
	testenv.Heavy(t)
	before := func(level float64) func([]float64) bool {
		return func(x []float64) bool { return x[0]+0.3*x[1] < level }
	}
	outflow := func(name string, p rbf.Problem, flux func(x, normal []float64, u, dudn float64) float64, want float64) {
		const tol = 1e-4
		got, err := mustSolve(t, tol, p).BoundaryIntegral(p.Domain, nil, flux)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, name, math.Abs(got/want-1), 10*tol)
	}
	const radius = 0.027834464225715005
	plate := rbf.Difference(cube(2, 0, 1), diskAt(0.3583969308527384, 0.8446017298180126, radius))
	held := rbf.Dirichlet(nil).On(before(0.6382013782978466))
	outflow("a plate", with(rbf.Poisson(plate, always(1), nil), held, rbf.Neumann(nil)), nil, math.Pi*radius*radius-1)

	// This section is a thousand times its own resistance from ground.
	const inner, film = 0.997616, 0.0123
	channel := polygonOf(-1-1i, 1-1i, 1-inner*1i, -inner*(1+1i), inner*(-1+1i), 1+inner*1i, 1+1i, -1+1i)
	cooled, k := before(-0.06), of1(math.Exp)
	p := with(rbf.Diffusion(channel, k, always(1), nil), rbf.Robin(film, 1, nil).On(cooled), rbf.Neumann(nil))
	outflow("a channel", p, func(x, _ []float64, u, _ float64) float64 {
		if cooled(x) {
			return k(x) * film * u
		}
		return 0
	}, 4-2*inner*(1+inner))
}

// agm returns the arithmetic-geometric mean.
func agm(a, b float64) float64 {
	for range 20 {
		a, b = (a+b)/2, math.Sqrt(a*b)
	}
	return a
}

// A flat dam stands on a layer that conducts better along itself. Stretching x makes that
// isotropic, and a conformal map then gives the seepage by complete elliptic integrals.
func TestSeepageUnderADamOnAnAnisotropicLayer(t *testing.T) {
	testenv.Heavy(t)
	const tol, depth, halfWidth, head = 1e-8, 10, 20, 10
	for _, ratio := range []float64{25, 100} {
		stretch := math.Sqrt(ratio)
		end := halfWidth + 10*depth*stretch
		p := rbf.Poisson(rectangle(-end, -depth, end, 0), nil, nil)
		p.Operator = func(a *mat.SymDense, _, _ []float64) float64 {
			a.SetSym(0, 0, -ratio)
			a.SetSym(1, 1, -1)
			return 0
		}
		upstream := func(x []float64) bool { return x[1] == 0 && x[0] < -halfWidth }
		downstream := func(x []float64) bool { return x[1] == 0 && x[0] > halfWidth }
		m := mustSolve(t, tol, with(p, rbf.Dirichlet(always(head)).On(upstream), rbf.Dirichlet(nil).On(downstream),
			rbf.Neumann(nil)))
		k := math.Tanh(math.Pi * halfWidth / stretch / (2 * depth))
		want := head / 2 * stretch * agm(1, math.Sqrt(1-k*k)) / agm(1, k)
		wantIntegral(t, m, p.Domain, upstream, nil, want, 10*tol*want)
		// Square cells would be some hundreds.
		testenv.AtMost(t, "the cells", float64(len(m.Cells())), 20)
	}
}

// By the maximum principle the extremes are the two values on the rim.
func TestNoOvershootAtAJumpOnACurve(t *testing.T) {
	const tol, cold, hot = 1e-6, 273.15, 373.15
	disk := unitBall(2)
	m := mustSolve(t, tol, rbf.Poisson(disk, nil, of2(func(_, y float64) float64 {
		return (hot+cold)/2 + math.Copysign((hot-cold)/2, y)
	})))
	_, most, errMost := m.Maximum(disk)
	_, least, errLeast := m.Minimum(disk)
	if err := errors.Join(errMost, errLeast); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error of the extremes", max(math.Abs(most-hot), math.Abs(least-cold)), 10*tol*hot)
}

// The corners on both banks of a sheet pile's head are nearly one point, and u is smooth at each.
// The exit gradient is π·H/(4·T·K(k)·k), with k = sin(π·s/2T), for a pile of length s in a layer of depth T.
func TestExitGradientBesideASheetPile(t *testing.T) {
	testenv.Heavy(t)
	const gap, depth, length, head = 1.2e-10, 12, 5, 5
	soil := rbf.Polygon{{-120, -depth}, {120, -depth}, {120, 0}, {gap, 0}, {0, -length}, {-gap, 0}, {-120, 0}}
	m := mustSolve(t, 1e-6, with(rbf.Poisson(soil, nil, nil),
		rbf.Dirichlet(of1(func(x float64) float64 { return 211 - math.Copysign(head/2., x) })).
			On(func(x []float64) bool { return x[1] == 0 }),
		rbf.Neumann(nil)))
	k := math.Sin(math.Pi * length / (2 * depth))
	want, grad := head*agm(1, math.Sqrt(1-k*k))/(2*depth*k), make([]float64, 2)
	m.Grad(grad, []float64{gap, 0})
	testenv.AtMost(t, "the error of the gradient", math.Abs(-grad[1]/want-1), 0.01)
}

// The corners at each end of a thin strip are too close for cells of the domain's size, and need no grading.
func TestThinStripTakesFewCells(t *testing.T) {
	testenv.Heavy(t)
	strip := rectangle(-0.35, 0.7825, 0.35, 0.8175)
	charged := plus(inside(rectangle(-1, 0.4, 1, 1.2), 2), -1)
	m := mustSolve(t, 1e-6, rbf.Poisson(rbf.Difference(rectangle(-8, 0, 8, 1.6), strip), nil, charged))
	// Grading toward its four corners takes 185.
	testenv.AtMost(t, "the cells", float64(len(m.Cells())), 60)
}
