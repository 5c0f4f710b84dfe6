package pde

import (
	"math"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/testenv"
)

// Package battery tests whole problems through the public API. These tests are
// of what that cannot see, and are small enough to run under emulation.

// laplace returns Δu = 0 on the shape, with u = g on its boundary.
func laplace(t *testing.T, shape geom.Shape, g func(x []float64) float64) Problem {
	region, err := geom.New(t.Context(), shape)
	if err != nil {
		t.Fatal(err)
	}
	pieces, err := region.Pieces(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return Problem{
		Pieces: pieces,
		Operator: func(op field.Jet, x []float64) error {
			copy(op, []float64{0, 0, 0, 1, 0, 0, 1})
			return nil
		},
		Condition: func([]float64) (Condition, error) { return Condition{Alpha: 1}, nil },
		Data: Data{
			Source: func([]float64) (float64, error) { return 0, nil },
			Value:  func(_ int, x, _ []float64) (float64, error) { return g(x), nil },
		},
	}
}

var testOptions = Options{Tol: 1e-3, Guards: 100, MaxMemory: 1 << 30, Workers: 2}

// strips returns a solver for exp(x)·sin(y) on a triangle, and three elements side by side.
func strips(t *testing.T, order int) (*solver, []*element) {
	harmonic := func(x []float64) float64 { return math.Exp(x[0]) * math.Sin(x[1]) }
	s := newSolver(laplace(t, geom.Polygon{{0, 0}, {1, 0.1}, {0.1, 1}}, harmonic), testOptions)
	whole := &element{piece: s.Pieces[0], box: s.Pieces[0].Box(), order: order}
	halves := whole.split(0, 0.3, s.corners)
	return s, append(halves[:1:1], halves[1].split(0, 0.6, s.corners)...)
}

func TestIndicatorFollowsTheError(t *testing.T) {
	last := math.Inf(1)
	for _, order := range []int{5, 7, 9} {
		s, elements := strips(t, order)
		u, err := s.solveLinear(t.Context(), newMesh(elements), nil)
		if err != nil {
			t.Fatal(err)
		}
		var eval evaluator
		worst := 0.0
		for i, e := range elements {
			for x := range slices.Chunk(e.checks.x, 2) {
				worst = max(worst, math.Abs(eval.at(&u.cells[i], x, 0)[0]-math.Exp(x[0])*math.Sin(x[1])))
			}
		}
		testenv.AtMost(t, "|log10(error/indicator)|", math.Abs(math.Log10(worst/u.size/u.indicator)), 0.7)
		// Two orders gain (2p/r)² on an entire function, with a half-width r under 1/2.
		testenv.AtMost(t, "the error", worst, last/100)
		last = worst
	}
}

func TestUnchangedElementsKeepTheirFactors(t *testing.T) {
	s, elements := strips(t, 6)
	if _, err := s.solveLinear(t.Context(), newMesh(elements), nil); err != nil {
		t.Fatal(err)
	}
	far, beside := elements[0].leaf, elements[1].leaf
	elements = []*element{elements[0], elements[1], elements[2].withOrder(9)}
	u, err := s.solveLinear(t.Context(), newMesh(elements), nil)
	if err != nil {
		t.Fatal(err)
	}
	if elements[0].leaf != far || elements[1].leaf == beside {
		t.Error("only the element whose face has changed should be factored again")
	}
	fresh, err := s.solveLinear(t.Context(), u.withOrdersChanged(0), nil)
	if err != nil {
		t.Fatal(err)
	}
	var eval evaluator
	x := []float64{0.2, 0.3}
	got := eval.at(&u.cells[0], x, 0)[0]
	testenv.AtMost(t, "the change", math.Abs(got-eval.at(&fresh.cells[0], x, 0)[0]), 1e-13)
}

// One level a pass would take ten passes.
func TestCornerIsGradedInFewPasses(t *testing.T) {
	corner := func(x []float64) float64 {
		return math.Pow(math.Hypot(x[0], x[1]), 2.0/3) * math.Sin(2.0/3*(math.Atan2(x[0]-x[1], -x[0]-x[1])+0.75*math.Pi))
	}
	o, passes := testOptions, 0
	o.Progress = func(*Result) { passes++ }
	r, err := Solve(t.Context(), laplace(t, geom.Polygon{{0, 0}, {0, 1}, {-1, 1}, {-1, -1}, {1, -1}, {1, 0}}, corner), o)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the estimate", r.Error, o.Tol)
	testenv.AtMost(t, "the passes", float64(passes), 4)
}
