package dissect

import (
	"context"

	"github.com/rbf/rbf/internal/par"
)

// Sides holds several right-hand sides, on their way to become solutions.
type Sides struct {
	width int
	c     [][]float64 // for each node, a row of width entries for each row of its R

	// overlaps holds each node's share of [Sides.Overlap].
	overlaps []Overlap
}

// An Overlap holds two inner products of the least squares residuals r₀ and
// r₁ of the first two right-hand sides.
type Overlap struct{ Mixed, Second float64 } // r₀·r₁ and r₁·r₁

// Add counts the rows of a residual.
func (o *Overlap) Add(residual []float64, width int) {
	for i := 0; i < len(residual); i += width {
		o.Mixed += residual[i] * residual[i+1]
		o.Second += residual[i+1] * residual[i+1]
	}
}

// NewSides returns room for width right-hand sides, a multiple of 8.
func (t *Tree) NewSides(width int) *Sides {
	return &Sides{width, make([][]float64, len(t.nodes)), make([]Overlap, len(t.nodes))}
}

// Set hands over a leaf's right-hand sides, as [qr.Stack.Reduce] left them,
// and the overlap of its residuals.
func (b *Sides) Set(leaf int, c []float64, o Overlap) { b.c[leaf], b.overlaps[leaf] = c, o }

// Leaf returns a leaf's unknowns, a row each, once b is solved.
func (b *Sides) Leaf(leaf int) []float64 { return b.c[leaf] }

// Overlap returns the products over all rows, once b is solved.
func (b *Sides) Overlap() (sum Overlap) {
	for _, o := range b.overlaps {
		sum.Mixed += o.Mixed
		sum.Second += o.Second
	}
	return sum
}

// Solve turns b into the solutions.
func (f *Factors) Solve(ctx context.Context, b *Sides, workers int) error {
	small, large := f.tree.bySize()
	err := f.tree.climb(ctx, append(small, large...), workers, func(_ context.Context, _, i int) error {
		f.reduce(i, b)
		return nil
	})
	if err != nil {
		return err
	}
	return f.substitute(ctx, b, workers)
}

// passed returns the entries of b for the index'th unknown that front i takes from a child.
func (f *Factors) passed(b *Sides, i, child, index int) []float64 {
	from := f.tree.nodes[i].children[child]
	return b.c[from][(f.fronts[from].lead+index)*b.width:][:b.width]
}

// reduce multiplies b by the Qᵀ of front i.
func (f *Factors) reduce(i int, b *Sides) {
	fr, width := &f.fronts[i], b.width
	c, rest := make([]float64, fr.r.Height()*width), make([]float64, len(fr.rows)*width)
	for index := 0; fr.seeded && index < len(fr.place[0]); index++ {
		copy(c[int(fr.place[0][index])*width:], f.passed(b, i, 0, index))
	}
	for k, r := range fr.rows {
		copy(rest[k*width:], f.passed(b, i, int(r.child), int(r.index)))
	}
	fr.r.Reduce(c, rest, width)
	b.c[i] = c
	b.overlaps[i].Add(rest, width)
}

// substitute turns a reduced b into the solutions.
func (f *Factors) substitute(ctx context.Context, b *Sides, workers int) error {
	if err := f.descend(ctx, b); err != nil {
		return err
	}
	return f.solveLeaves(ctx, b, workers)
}

// descend substitutes back through the fronts, which gives each leaf its shared unknowns.
func (f *Factors) descend(ctx context.Context, b *Sides) error {
	for i := len(f.fronts) - 1; i >= f.tree.leaves && ctx.Err() == nil; i-- {
		f.solveNode(i, b)
		for child, place := range f.fronts[i].place {
			for index, at := range place {
				copy(f.passed(b, i, child, index), b.c[i][int(at)*b.width:])
			}
		}
		b.c[i] = nil
	}
	return ctx.Err()
}

func (f *Factors) solveLeaves(ctx context.Context, b *Sides, workers int) error {
	return par.Do(ctx, workers, f.tree.leaves, func(_ context.Context, _, i int) error {
		f.solveNode(i, b)
		return nil
	})
}

// solveNode finds the unknowns that node i eliminates, from those that it passes up.
func (f *Factors) solveNode(i int, b *Sides) {
	fr := &f.fronts[i]
	clear(b.c[i][(fr.lead+f.tree.nodes[i].left)*b.width:])
	fr.r.Solve(b.c[i], fr.lead, b.width)
}
