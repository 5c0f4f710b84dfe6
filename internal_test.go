package rbf

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/testenv"
)

// What the tests of the API need to see.
var (
	NewRegion    = newRegion
	DefaultTol   = defaultTol
	CellsMayHelp = cellsMayHelp
)

func FieldOf(m *Model) field.Field { return m.f }

// JetAt returns the derivatives of m up to the order.
func JetAt(m *Model, x []float64, order int) field.Jet { return m.at(x, order, new(field.Scratch)) }

// WithField returns m with another field.
func WithField(m *Model, f field.Field) *Model { return newModel(m.box, f, m.scale, 0) }

func TestCanReach(t *testing.T) {
	after := func(errorAt func(n float64) float64) (h history) {
		for _, n := range []float64{5, 10, 20} {
			h = append(h, &trial{model: &Model{report: Report{Error: errorAt(n)}}, lattice: &lattice{spacing: []float64{1 / n}}})
		}
		return h
	}
	geometric, algebraic := after(func(n float64) float64 { return math.Exp(-n / 4) }),
		after(func(n float64) float64 { return 1 / (n * n) })
	if !geometric.canReach(1e-10, 5) || geometric.canReach(1e-10, 4) || algebraic.canReach(1e-10, 10) ||
		!algebraic.canReach(1e-4, 10) {
		t.Error("a rate of convergence is misjudged")
	}
}

// disguised hides a built-in kernel's type.
type disguised struct{ Kernel }

func TestMeasuredCutoffMatchesTheory(t *testing.T) {
	for _, k := range builtins {
		// Theory leaves out powers of ω, which are worth up to a fifth.
		ratio := fieldKernel(disguised{k}).Cutoff(1e-12) / fieldKernel(k).Cutoff(1e-12)
		testenv.AtMost(t, fmt.Sprintf("the misjudgement of %T", k), math.Abs(ratio-1), 0.25)
	}
}

// These would fit in 4 GiB, but keep a search for many minutes.
func TestSearchBoundsItsWork(t *testing.T) {
	for _, c := range []struct {
		a Approximator
		d Domain
		n int
	}{
		{Approximator{}, Ball{Center: make([]float64, 3), Radius: 1}, 18}, // 25,000 dense centers
		{Approximator{Solver: TSVD}, Interval{Min: 0, Max: 1}, 3000},      // an SVD of order 6,000
	} {
		config, r, err := c.a.forDomain(t.Context(), c.d)
		if err != nil {
			t.Fatal(err)
		}
		_, err = config.newLattice(t.Context(), config.newBudget(), config.targetOn(r), c.n)
		testenv.WantError(t, err, ErrTooLarge, "too many for a search")
	}
}

// FitLattice is Fit, but never turns to cells.
func FitLattice(ctx context.Context, a Approximator, d Domain, f func([]float64) float64) (*Model, error) {
	c, r, err := a.forDomain(ctx, d)
	if err != nil {
		return nil, err
	}
	return c.fitLattice(ctx, c.newBudget(), r, f)
}

// FitWithFallback is the lattice search that cells would follow.
func FitWithFallback(ctx context.Context, a Approximator, d Domain, f func([]float64) float64) (*Model, error) {
	c, r, err := a.forDomain(ctx, d)
	if err != nil {
		return nil, err
	}
	b := c.newBudget()
	b.hasFallback = true
	return c.fitLattice(ctx, b, r, f)
}

// SolveLattice is Solve, but never turns to cells.
func SolveLattice(ctx context.Context, a Approximator, p Problem) (*Model, error) {
	c, problem, err := a.forProblem(ctx, p)
	if err != nil {
		return nil, err
	}
	return c.solveLattice(ctx, c.newBudget(), problem)
}

// Programs may write these without keys. So a new field would break them,
// though apidiff allows it.
var (
	_ = Interval{0, 1}
	_ = Box{nil, nil}
	_ = Ball{nil, 1}
	_ = Problem{nil, nil, nil, nil}
	_ = Condition{nil, nil, nil}
)
