package battery

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// betweenPlates is a square with parts of conductivity k, held at −1 on the left and at 1 on the right.
func betweenPlates(k float64, parts ...rbf.Domain) rbf.Problem {
	conductivity := func(x []float64) float64 {
		if slices.ContainsFunc(parts, func(part rbf.Domain) bool { return part.Contains(x) }) {
			return k
		}
		return 1
	}
	plates := rbf.Dirichlet(func(x []float64) float64 { return x[0] }).
		On(func(x []float64) bool { return math.Abs(x[0]) == 1 })
	return with(rbf.Diffusion(cube(2, -1, 1), conductivity, nil, nil, parts...), plates, rbf.Neumann(nil))
}

// A thin conductor draws its current from around its tips, where a wide element cannot follow u.
// The values are FreeFEM's, with P2 elements that shrink to 1e-5 at every corner.
func TestThinPartsDrawTheirCurrent(t *testing.T) {
	const rounded = 1e-6
	for _, c := range []struct {
		name   string
		part   rbf.Polygon
		k, tol float64
		tip    []float64
		want   float64
	}{
		{"trace", rbf.Polygon{{0.626382, -0.328479}, {0.328796, 0.626216}, {0.328312, 0.626065}, {0.625899, -0.328629}},
			1070, 2e-2, []float64{0.328796, 0.626216}, 0.396946},
		{"fins", rbf.Polygon{{-0.5, -0.4}, {0.5, -0.4}, {0.5, 0.5}, {0.4985, 0.5}, {0.4985, -0.3}, {0.00075, -0.3},
			{0.00075, 0.5}, {-0.00075, 0.5}, {-0.00075, -0.3}, {-0.4985, -0.3}, {-0.4985, 0.5}, {-0.5, 0.5}},
			3e4, 1e-3, []float64{0.5, 0.49}, 0.020778},
	} {
		t.Run(c.name, func(t *testing.T) {
			testenv.Heavy(t)
			m := mustSolve(t, c.tol, betweenPlates(c.k, c.part))
			testenv.AtMost(t, "the error", math.Abs(m.Eval(c.tip)-c.want), 3*m.Report().Error+rounded)
		})
	}
}

// One element around all the fibers would have the unknowns of all their faces, in one dense matrix.
func TestManyFibersStartInLittleMemory(t *testing.T) {
	testenv.Heavy(t)
	const across = 8
	var fibers []rbf.Domain
	for i := range across * across {
		fibers = append(fibers, diskAt(float64(2*(i%across)+1)/across-1, float64(2*(i/across)+1)/across-1, 0.04))
	}
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-2, MaxMemory: 50 << 20}.
		Solve(t.Context(), betweenPlates(3, fibers...))
	if m == nil {
		t.Fatal(err)
	}
	// By symmetry u = x half way between two columns of fibers.
	testenv.AtMost(t, "the error", math.Abs(m.Eval([]float64{0.5, 0.1})-0.5), m.Report().Error)
}

// In the lengths of its diffusivity the hole is long, and cells need not shrink toward its center.
func TestHoleInAnAnisotropicBody(t *testing.T) {
	p := rbf.Poisson(rbf.Difference(cube(2, -1, 1), diskAt(0.1, 0.2, 0.3)), always(1), nil)
	p.Operator = func(a *mat.SymDense, _, _ []float64) float64 {
		a.CopySym(mat.NewSymDense(2, []float64{-100, 0, 0, -1}))
		return 0
	}
	// Along a line that passes the hole, u is that of a rod.
	testenv.AtMost(t, "the error", math.Abs(200*mustSolve(t, 1e-2, p).Eval([]float64{0, -0.55})-1), 0.1)
}

// Every bend errs a little and alike, and no order that a loose Tol asks for mends that.
func TestErrorsAddUpAlongATrack(t *testing.T) {
	testenv.Heavy(t)
	for _, legs := range []int{8, 12} {
		line := []complex128{0}
		for i := range legs {
			line = append(line, complex(float64(1-i%2), 0.1*float64(i)), complex(float64(1-i%2), 0.1*float64(i+1)))
		}
		d := track(frame{unit: 1}, line, 0.01)
		m := mustSolve(t, 1e-2, d.pose(0))
		testenv.AtMost(t, fmt.Sprint("the error of ", legs, " legs"), d.errorOf(m, nil, d.u), 3*m.Report().Error)
	}
}
