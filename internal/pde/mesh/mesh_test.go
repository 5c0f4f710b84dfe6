package mesh

import (
	"math"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/testenv"
)

// Package battery tests whole problems through the public API. These tests are
// of what that cannot see, and are small enough to run under emulation.

// poisson returns −Δu = f on the shape, with u = g on its boundary.
func poisson(t *testing.T, shape geom.Shape, f, g func(x []float64) float64) *Assembler {
	region, err := geom.New(t.Context(), shape)
	if err != nil {
		t.Fatal(err)
	}
	pieces, err := region.Pieces(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return NewAssembler(bvp.Problem{
		Pieces: pieces,
		Operator: func(op field.Jet, x []float64) error {
			copy(op, []float64{0, 0, 0, -1, 0, 0, -1})
			return nil
		},
		Condition: func([]float64) (bvp.Condition, error) { return bvp.Condition{Alpha: 1}, nil },
		Data: bvp.Data{
			Source: func(x []float64) (float64, error) { return f(x), nil },
			Value:  func(_ int, x, _ []float64) (float64, error) { return g(x), nil },
		},
	}, 2)
}

func zero([]float64) float64 { return 0 }

func harmonic(x []float64) float64 { return math.Exp(x[0]) * math.Sin(x[1]) }

var triangle = geom.Polygon{{0, 0}, {1, 0.1}, {0.1, 1}}

// strips returns three elements side by side.
func strips(a *Assembler, order int) []*Element {
	halves := a.Split(a.Roots(order)[0], 0, 0.3)
	return append(halves[:1:1], a.Split(halves[1], 0, 0.6)...)
}

func solve(t *testing.T, a *Assembler, m *Mesh) *Solution {
	u, err := a.Solve(t.Context(), m)
	if err == nil {
		err = u.Measure(t.Context(), Check{})
	}
	if err != nil {
		t.Fatal(err)
	}
	return u
}

// errorOf returns the largest error at the checks.
func errorOf(u *Solution, exact func([]float64) float64) (worst float64) {
	var eval element.Evaluator
	for i, e := range u.Elements {
		for x := range slices.Chunk(e.Checks.X, 2) {
			worst = max(worst, math.Abs(eval.At(&u.Cells[i], x, 0)[0]-exact(x)))
		}
	}
	return worst
}

func TestIndicatorFollowsTheError(t *testing.T) {
	last := math.Inf(1)
	for _, order := range []int{5, 7, 9} {
		a := poisson(t, triangle, zero, harmonic)
		u := solve(t, a, New(strips(a, order)))
		worst := errorOf(u, harmonic)
		testenv.AtMost(t, "|log10(error/indicator)|", math.Abs(math.Log10(worst/u.Size/u.Indicator)), 0.7)
		// Two orders gain (2p/r)² on an entire function, with a half-width r under 1/2.
		testenv.AtMost(t, "the error", worst, last/100)
		last = worst
	}
}

func TestUnchangedElementsKeepTheirFactors(t *testing.T) {
	a := poisson(t, triangle, zero, harmonic)
	elements := strips(a, 6)
	solve(t, a, New(elements))
	far, beside := elements[0].leaf, elements[1].leaf
	elements = []*Element{elements[0], elements[1], elements[2].WithOrder(9)}
	u := solve(t, a, New(elements))
	if elements[0].leaf != far || elements[1].leaf == beside {
		t.Error("only the element whose face has changed should be factored again")
	}
	fresh := solve(t, a, u.WithOrdersChanged(0))
	var eval element.Evaluator
	x := []float64{0.2, 0.3}
	got := eval.At(&u.Cells[0], x, 0)[0]
	testenv.AtMost(t, "the change", math.Abs(got-eval.At(&fresh.Cells[0], x, 0)[0]), 1e-13)
}

// However poor the solution, all of the source leaves through the boundary.
func TestFluxIsConserved(t *testing.T) {
	a := poisson(t, triangle, func(x []float64) float64 { return 1 + 3*x[0] }, zero)
	u := solve(t, a, New(strips(a, 5)))
	var eval element.Evaluator
	outflow := 0.0
	for i, e := range u.Elements {
		for _, side := range e.OuterSides() {
			x, normals, weights := side.Quadrature(8)
			for j, w := range weights {
				jet := eval.At(&u.Cells[i], x[2*j:][:2], 1)
				outflow -= w * (jet[1]*normals[2*j] + jet[2]*normals[2*j+1])
			}
		}
	}
	const area, centroid = 0.495, 1.1 / 3
	testenv.AtMost(t, "1/indicator", 1/u.Indicator, 1e3)
	testenv.AtMost(t, "the loss", math.Abs(outflow/area/(1+3*centroid)-1), u.Indicator/emphasis)
}

// Without its function, this corner limits an element of order 8 to 8^(−4/3).
func TestOneElementFollowsACorner(t *testing.T) {
	corner := func(x []float64) float64 {
		return math.Pow(math.Hypot(x[0], x[1]), 2.0/3) * math.Sin(2.0/3*(math.Atan2(x[0]-x[1], -x[0]-x[1])+0.75*math.Pi))
	}
	a := poisson(t, geom.Polygon{{0, 0}, {0, 1}, {-1, 1}, {-1, -1}, {1, -1}, {1, 0}}, zero, corner)
	if err := a.Survey(t.Context()); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", errorOf(solve(t, a, New(a.Roots(8))), corner), 1e-10)
}
