package battery

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

func outlineOf(n int, radius func(theta float64) float64) (p rbf.Polygon) {
	for k := range n {
		theta := 2 * math.Pi * float64(k) / float64(n)
		p = append(p, polygonOf(cmplx.Rect(radius(theta), theta))...)
	}
	return p
}

// An effortCase has a budget of rows, which calls of its Operator count.
type effortCase struct {
	name string
	rows float64
	tol  float64
	p    rbf.Problem
}

func effortCases() []effortCase {
	torsion := func(d rbf.Domain) rbf.Problem { return rbf.Poisson(d, always(1), nil) }
	draw := func(family func(*rand.Rand) drawn, stream, seed uint64) rbf.Problem {
		return family(rand.New(rand.NewPCG(seed, stream))).pose(0)
	}
	rng, unit, square := rand.New(rand.NewPCG(1, 2)), on(0, 1), cube(2, -1, 1)
	flower := func(theta float64) float64 { return 1 + 0.3*math.Cos(5*theta) }
	floor := func(x []float64) bool { return x[1] == -1 }
	contact := func(x []float64) bool { return floor(x) && math.Abs(x[0]-0.37) < 0.08 }
	chip := cube(2, -0.01, 0.01)
	pile := rbf.Polygon{{-10, -1}, {10, -1}, {10, 0}, {1e-11, 0}, {0, -0.4}, {-1e-11, 0}, {-10, 0}}
	sign := of1(func(x float64) float64 { return math.Copysign(1, x) })
	return []effortCase{
		{"layer", 730, 1e-11, rbf.ConvectionDiffusion(unit, 1e-4, []float64{1}, always(1), nil)},
		{"wider layer", 830, 0, rbf.ConvectionDiffusion(unit, 1e-3, []float64{1}, always(1), nil)},
		{"singular source", 14000, 0, rbf.Poisson(unit, of1(func(x float64) float64 { return 1 / math.Sqrt(x) }), nil)},
		{"jump in the source", 5600, 0, rbf.Poisson(unit, of1(func(x float64) float64 {
			return math.Copysign(1, x-0.5001) + 2500*math.Sin(50*x)
		}), nil)},
		{"waves on a line", 17000, 1e-10, rbf.Helmholtz(unit, 300, nil, always(1))},
		{"waves at a corner", 12000, 1e-7, draw(waves, 25, 1)},
		{"layers", 65000, 1e-6, layerCase("", 1e-3).p},
		{"peak", 45000, 1e-4, peakCase("", 1e3, 0.5+0.5i).p},
		{"oblique source", 150000, 1e-2, rbf.Poisson(square, func(x []float64) float64 {
			return math.Copysign(1, x[0]+0.3*x[1])
		}, nil)},
		{"fine outline", 76000, 3e-3, torsion(outlineOf(120, flower))},
		{"L", 1500, 1e-6, torsion(lDomain)},
		{"rough outline", 8000, 1e-5, torsion(outlineOf(30, func(float64) float64 { return 1 + 0.2*rng.Float64() }))},
		{"hole", 25000, 1e-4, torsion(rbf.Difference(square, diskAt(0, 0, 0.05)))},
		{"lens", 11000, 1e-7, torsion(rbf.Difference(unitBall(2), diskAt(1, 0, 0.7)))},
		{"slit", 31000, 1e-3, torsion(rbf.Difference(square, rectangle(0, 0, 2, 1e-12)))},
		{"sheet pile", 14000, 1e-6, with(rbf.Poisson(pile, nil, nil),
			rbf.Dirichlet(sign).On(func(x []float64) bool { return x[1] == 0 }), rbf.Neumann(nil))},
		{"cooled plate", 8800, 1e-9, with(torsion(square), rbf.Dirichlet(always(1)).On(floor), rbf.Robin(7, 1, nil))},
		{"contact", 1400, 1e-3, with(torsion(square), rbf.Dirichlet(nil).On(contact), rbf.Neumann(nil))},
		{"kink", 3200, 1e-8, rbf.Poisson(square, nil, of1(func(x float64) float64 { return math.Abs(math.Sin(x - 0.3)) }))},
		{"jumps on a cut", 2200, 1e-5, rbf.Poisson(unitBall(2), nil, sign)},
		{"power", 45000, 1e-6, rbf.Poisson(cube(2, 0, 1), nil, ofZ(func(z complex128) float64 {
			return real(cmplx.Pow(z, 0.3))
		}))},
		{"pole", 33000, 1e-6, rbf.Poisson(lDomain, nil, ofZ(func(z complex128) float64 {
			return real(1 / (z - 2.02 - 0.4i))
		}))},
		{"chip", 7600, 1e-5, rbf.Diffusion(unitBall(2), inside(chip, 400), plus(inside(chip, 1e5), -1), nil, chip)},
		{"coating", 23000, 3e-3, draw(coating, 26, 0)},
		{"foil", 15000, 2e-3, draw(foil, 29, 41)},
		{"foil, closely", 48000, 1e-6, draw(foil, 29, 47)},
		{"uneven foil", 45000, 1e-4, draw(foil, 29, 14)},
		{"wall", 5000, 1e-6, draw(thinWalls, 23, 104)},
		{"cube", 54000, 3e-3, torsion(cube(3, 0, 1))},
	}
}

// Most rules of refinement only save work, so no test of accuracy would miss them. Each budget
// is a quarter above what its case needs, and a rule that keeps no case within its budget should go.
func TestEffort(t *testing.T) {
	for _, c := range effortCases() {
		t.Run(c.name, func(t *testing.T) {
			testenv.Heavy(t)
			rows, operator := 0.0, c.p.Operator
			c.p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
				rows++
				return operator(a, b, x)
			}
			// The usual guards would outnumber the rows.
			_, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: c.tol, PeakWidth: 0.02}.Solve(t.Context(), c.p)
			if err != nil {
				t.Fatal(err)
			}
			t.Log(rows, "rows")
			testenv.AtMost(t, "the rows", rows, c.rows)
		})
	}
}

// No finer mesh would change these verdicts.
func TestRefusalsComeEarly(t *testing.T) {
	calls := 0
	counted := func(p rbf.Problem, flow func(b, x []float64)) rbf.Problem {
		operator := p.Operator
		p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
			calls++
			flow(b, x)
			return operator(a, b, x)
		}
		return p
	}
	refused := func(name string, err error, most float64) {
		if err == nil {
			t.Error(name, "is not refused")
		}
		t.Log(name, calls)
		testenv.AtMost(t, "the calls for "+name, float64(calls), most)
		calls = 0
	}
	a := rbf.Approximator{Solver: rbf.Adaptive}
	_, err := a.Solve(t.Context(),
		counted(with(rbf.Poisson(lDomain, of1(math.Exp), nil), rbf.Neumann(nil)), func(_, _ []float64) {}))
	refused("an unbalanced source", err, 2e4)
	_, _, err = a.Eigen(t.Context(), counted(membrane(unitBall(2)), func(b, x []float64) { b[0], b[1] = -x[1], x[0] }), 2)
	refused("complex eigenvalues", err, 7e4)
	_, err = a.SolveNonlinear(t.Context(), rbf.NonlinearProblem{
		Domain: on(0, 1),
		F: func(x []float64, u float64, grad []float64, hess *mat.SymDense) float64 {
			calls++
			return bratu(1)(x, u, grad, hess)
		},
		Conditions: []rbf.Condition{rbf.Neumann(nil)},
	})
	refused("a runaway", err, 3e4)
}
