package battery

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

type integrand = func(x, normal []float64, u, dudn float64) float64

func solved(t *testing.T, tol float64, p rbf.Problem) *rbf.Model {
	t.Helper()
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol}.Solve(context.Background(), p)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func fitted(t *testing.T, solver rbf.Solver, d rbf.Domain, f func([]float64) float64) *rbf.Model {
	t.Helper()
	m, err := rbf.Approximator{Solver: solver}.Fit(context.Background(), d, f)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// wantIntegral checks a boundary integral, and that its functions are called only in d.
func wantIntegral(
	t *testing.T, m *rbf.Model, d rbf.Domain, where func([]float64) bool, f integrand, want, tol float64,
) {
	t.Helper()
	calls := 0
	got, err := m.BoundaryIntegral(d, func(x []float64) bool {
		calls++
		if calls%16 == 0 && !d.Contains(x) {
			t.Fatalf("where is asked about %v", x)
		}
		return where == nil || where(x)
	}, f)
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("error %.1e in %d points", got-want, calls)
	testenv.AtMost(t, "the error of the integral", math.Abs(got-want), tol*max(math.Abs(want), 1))
}

func unitSource([]float64) float64 { return 1 }

func fluxOf(k func([]float64) float64) integrand {
	return func(x, _ []float64, _, dudn float64) float64 { return k(x) * dudn }
}

func TestFluxThroughAWall(t *testing.T) {
	testenv.Heavy(t)
	k := of1(func(x float64) float64 { return 1 + 9*math.Floor(math.Min(2*x, 1)) })
	ends := func(x []float64) bool { return x[0] == 0 || x[0] == 1 }
	for dim := 1; dim <= 3; dim++ {
		wall, right, left := cube(dim, 0, 1), cube(dim, 0, 1), cube(dim, 0, 1)
		right.Min[0], left.Max[0] = 0.5, 0.5
		p := rbf.Diffusion(wall, k, nil, nil, right)
		p.Conditions = []rbf.Condition{rbf.Dirichlet(func(x []float64) float64 { return x[0] }).On(ends), rbf.Neumann(nil)}
		u, tol := solved(t, 0, p), [...]float64{1: 1e-12, 2: 1e-11, 3: 1e-8}[dim]
		at := func(place float64) func([]float64) bool { return func(x []float64) bool { return x[0] == place } }
		wantIntegral(t, u, p.Domain, at(1), fluxOf(k), 20.0/11, tol)
		wantIntegral(t, u, wall, at(0), nil, -20.0/11, tol)
		wantIntegral(t, u, wall, nil, fluxOf(k), 0, tol)
		// Each side of the interface has its own slope and its own k.
		wantIntegral(t, u, left, at(0.5), fluxOf(k), 20.0/11, tol)
		wantIntegral(t, u, right, at(0.5), fluxOf(k), -20.0/11, tol)
		wantIntegral(t, u, right, at(0.5), nil, -2.0/11, tol)
	}
}

func TestFluxIntoAnInclusion(t *testing.T) {
	testenv.Heavy(t)
	const kappa = 1e3
	core := rbf.Ball{Center: []float64{0, 0}, Radius: 0.5}
	k := func(x []float64) float64 {
		if core.Contains(x) {
			return kappa
		}
		return 1
	}
	outside := func(x []float64) float64 { return x[0] * (1 + 0.25*(1-kappa)/(1+kappa)/testenv.SumSquares(x)) }
	u := solved(t, 0, rbf.Diffusion(unitBall(2), k, nil, outside, core))
	front := func(x []float64) bool { return x[0] > 0 && testenv.SumSquares(x) < 0.5 }
	wantIntegral(t, u, core, front, fluxOf(k), 2*kappa/(1+kappa), 1e-8)
	wantIntegral(t, u, rbf.Difference(unitBall(2), core), front, fluxOf(k), -2*kappa/(1+kappa), 1e-8)
}

func TestFluxThroughAnAnnulus(t *testing.T) {
	testenv.Heavy(t)
	inner := func(x []float64) bool { return floats.Norm(x, 2) < 1.5 }
	p := rbf.Poisson(ring(1, 2), nil, nil)
	p.Conditions = []rbf.Condition{rbf.Dirichlet(unitSource).On(inner), rbf.Dirichlet(nil)}
	u := solved(t, 0, p)
	wantIntegral(t, u, p.Domain, inner, nil, 2*math.Pi/math.Ln2, 1e-10)
	for _, angle := range []float64{0.02, 1, 3} {
		arc := func(x []float64) bool { return inner(x) && math.Abs(math.Atan2(x[1], x[0])-0.1) < angle/2 }
		wantIntegral(t, u, p.Domain, arc, nil, angle/math.Ln2, 1e-10)
	}
}

func TestFluxAtSingularCorners(t *testing.T) {
	testenv.Heavy(t)
	t.Run("L", func(t *testing.T) {
		testenv.Large(t)
		u := solved(t, 0, rbf.Poisson(ellShape, unitSource, nil))
		wantIntegral(t, u, ellShape, nil, nil, -3, 1e-9)
		wantIntegral(t, u, ellShape, func(x []float64) bool { return x[1] > x[0] }, nil, -1.5, 1e-9)
	})
	t.Run("L, roughly", func(t *testing.T) {
		for _, tol := range []float64{1e-3, 1e-6} {
			wantIntegral(t, solved(t, tol, rbf.Poisson(ellShape, unitSource, nil)), ellShape, nil, nil, -3, 10*tol)
		}
	})
	// Re √z is 0 on the negative axis, and has no flux through the positive one.
	t.Run("change of condition", func(t *testing.T) {
		d := rbf.Box{Min: []float64{-1.3, 0}, Max: []float64{1, 1}}
		p := rbf.Poisson(d, nil, of2(func(x, y float64) float64 { return math.Sqrt((math.Hypot(x, y) + x) / 2) }))
		insulated := func(x []float64) bool { return x[1] == 0 && x[0] > 0 }
		p.Conditions = append([]rbf.Condition{rbf.Neumann(nil).On(insulated)}, p.Conditions...)
		u := solved(t, 1e-7, p)
		wantIntegral(t, u, d, func(x []float64) bool { return x[1] == 0 }, nil, -math.Sqrt(1.3), 1e-6)
		wantIntegral(t, u, d, insulated, nil, 0, 1e-6)
		wantIntegral(t, u, d, func(x []float64) bool { return x[1] == 0 && x[0] > -1e-3 }, nil, -math.Sqrt(1e-3), 1e-6)
		wantIntegral(t, solved(t, 1e-3, p), d, insulated, nil, 0, 1e-2)
	})
	t.Run("jump", func(t *testing.T) {
		d := cube(2, 0, 1)
		lid := func(x []float64) bool { return x[1] == 1 }
		p := rbf.Poisson(d, nil, nil)
		p.Conditions = []rbf.Condition{rbf.Dirichlet(unitSource).On(lid), rbf.Dirichlet(nil)}
		var u *rbf.Model
		for _, tol := range []float64{1e-2, 1e-5} {
			u = solved(t, tol, p)
			for _, where := range []func([]float64) bool{lid, nil} {
				_, err := u.BoundaryIntegral(d, where, nil)
				testenv.WantError(t, err, rbf.ErrNotFinite, "diverges at (")
			}
		}
		wantIntegral(t, u, d, nil, func(_, _ []float64, u, _ float64) float64 { return u }, 1, 1e-4)
		// Σ 8/(nπ·sinh nπ) over odd n.
		wantIntegral(t, u, d, func(x []float64) bool { return x[1] == 0 }, nil, -math.Ln2/math.Pi, 1e-4)
	})
}

// The rings around each corner of the hole are cut short by the next.
func TestBoundaryOfATinyHole(t *testing.T) {
	testenv.Heavy(t)
	const side = 1.7e-4
	d := rbf.Difference(cube(2, 0, 1), cube(2, 0.5, 0.5+side))
	u := solved(t, 1e-4, rbf.Poisson(d, unitSource, nil))
	wantIntegral(t, u, d, nil, func(_, _ []float64, _, _ float64) float64 { return 1 }, 4+4*side, 1e-12)
	wantIntegral(t, u, d, nil, nil, side*side-1, 1e-3)
}

// In the cusps, rounding decides which material a point belongs to.
func TestFluxBesideAnInscribedDisk(t *testing.T) {
	testenv.Heavy(t)
	square, disk := cube(2, -1, 1), unitBall(2)
	k := func(x []float64) float64 {
		if disk.Contains(x) {
			return 2
		}
		return 1
	}
	u, calls := solved(t, 1e-6, rbf.Diffusion(square, k, unitSource, nil, disk)), 0
	counted := func([]float64) bool { calls++; return true }
	wantIntegral(t, u, square, counted, fluxOf(k), -4, 1e-5)
	wantIntegral(t, u, rbf.Difference(square, disk), counted, fluxOf(k), math.Pi-4, 1e-5)
	testenv.AtMost(t, "the points of two fluxes", float64(calls), 5e4)
}

// By the divergence theorem, the flux of |x|²/(2·dim) is the volume.
func TestBoundaryIntegralsOnEveryDomain(t *testing.T) {
	ellipse := func(x []float64) float64 { return x[0]*x[0] + 4*x[1]*x[1] - 1 }
	bore := rbf.Ball{Center: []float64{0.3, 0.2, 1}, Radius: 0.4}
	for _, c := range []struct {
		name        string
		d           rbf.Domain
		volume, tol float64
		large       bool
	}{
		{"intervals", rbf.Union(on(-1, -0.5), on(0, 0.75)), 1.25, 1e-10, false},
		{"triangle", rbf.Polygon{{-1, -1}, {1, -0.5}, {0, 1}}, 1.75, 1e-9, false},
		{"curve", rbf.Curve(func(t float64) (x, y float64) { return math.Cos(t), math.Sin(t) / 2 }),
			math.Pi / 2, 1e-9, false},
		{"level set", rbf.LevelSet(cube(2, -1, 1), ellipse), math.Pi / 2, 1e-9, false},
		{"ball", unitBall(3), 4 * math.Pi / 3, 1e-6, false},
		{"balls that touch", rbf.Union(rbf.Ball{Center: []float64{0.2, 0.2, 0.1}, Radius: 0.3},
			rbf.Ball{Center: []float64{-0.2, -0.2, -0.1}, Radius: 0.3}), 0.072 * math.Pi, 1e-6, false},
		{"dented cube", rbf.Difference(cube(3, -1, 1), bore), 8 - 2*math.Pi/3*0.064, 1e-6, true},
		{"ellipsoid", rbf.LevelSet(cube(3, -1, 1), func(x []float64) float64 { return ellipse(x) + 2*x[2]*x[2] }),
			2 * math.Pi / 3 / math.Sqrt2, 1e-5, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			testenv.Heavy(t)
			if c.large {
				testenv.Large(t)
			}
			dim := len(c.d.Bounds().Min)
			bowl := func(x []float64) float64 { return testenv.SumSquares(x) / float64(2*dim) }
			wantIntegral(t, fitted(t, rbf.Adaptive, cube(dim, -1, 1), bowl), c.d, nil, nil, c.volume, c.tol)
			if dim < 3 {
				wantIntegral(t, fitted(t, rbf.Auto, cube(dim, -1, 1), bowl), c.d, nil, nil, c.volume, 10*c.tol)
			}
		})
	}
}

func TestPatchesOfSurfaces(t *testing.T) {
	testenv.Heavy(t)
	u := fitted(t, rbf.Adaptive, cube(3, -1, 1), func(x []float64) float64 { return x[2] })
	spot := func(x []float64) bool { return x[2] == 1 && math.Hypot(x[0]-0.1, x[1]-0.2) < 0.3 }
	wantIntegral(t, u, cube(3, -1, 1), spot, nil, math.Pi*0.09, 1e-6)
	if testenv.IsLarge() {
		area := func(_, _ []float64, _, _ float64) float64 { return 1 }
		tilted := func(x []float64) bool { return x[0]+2*x[1]+2*x[2] > 1.5 }
		wantIntegral(t, u, unitBall(3), tilted, area, math.Pi, 1e-6)
	}
}

func TestRoughIntegrands(t *testing.T) {
	d := cube(2, 0, 1)
	u := fitted(t, rbf.Adaptive, d, func(x []float64) float64 { return x[0] })
	bottom := func(x []float64) bool { return x[1] == 0 }
	ofU := func(f func(u float64) float64) integrand {
		return func(x, _ []float64, _, _ float64) float64 { return f(x[0]) }
	}
	wantIntegral(t, u, d, bottom, ofU(func(x float64) float64 { return math.Floor(x + 0.50001) }), 0.50001, 1e-13)
	wantIntegral(t, u, d, bottom, ofU(func(x float64) float64 { return 1 / math.Sqrt(x) }), 2, 1e-6)
	wantIntegral(t, u, d, func([]float64) bool { return false }, nil, 0, 0)

	_, err := u.BoundaryIntegral(d, bottom, ofU(func(x float64) float64 { return 1 / x }))
	testenv.WantError(t, err, rbf.ErrNotFinite, "diverges")
	_, err = u.BoundaryIntegral(d, nil, ofU(func(x float64) float64 { return math.Sqrt(x - 0.5) }))
	testenv.WantError(t, err, rbf.ErrNotFinite, "NaN")
	_, err = u.BoundaryIntegral(cube(2, 0, 2), nil, nil)
	testenv.WantError(t, err, rbf.ErrInvalid, "beyond")
	_, err = u.BoundaryIntegral(on(0, 1), nil, nil)
	testenv.WantError(t, err, rbf.ErrInvalid, "dimension")
	_, err = new(rbf.Model).BoundaryIntegral(d, nil, nil)
	testenv.WantError(t, err, rbf.ErrInvalid, "zero Model")
	if testenv.IsLarge() {
		_, err = u.BoundaryIntegral(d, func(x []float64) bool { return whiteNoise(x) > 0 }, nil)
		testenv.WantError(t, err, rbf.ErrTooLarge, "too rough")
	}

	root := fitted(t, rbf.Adaptive, on(0, 1), of1(math.Sqrt))
	_, err = root.BoundaryIntegral(on(0, 1), nil, nil)
	testenv.WantError(t, err, rbf.ErrNotFinite, "diverges at (0)")
	wantIntegral(t, root, on(0, 1), nil, func(_, _ []float64, u, _ float64) float64 { return u }, 1, 1e-9)
}
