package dissect

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/qr"
)

// What is ill-conditioned in a problem usually lies within its leaves. The fronts
// can then be eliminated from the normal equations of the leaves' triangles, in a
// quarter of the work. Those err by ρ = ε·κ², and after one step of refinement by
// ρ². The step itself shows ρ, and so whether QR is needed after all.

// mostCorrection is the ρ at which ρ² is as small as QR's own error, ε·κ = √(ε·ρ).
const mostCorrection = 5e-6

// leastFlops is the work of QR for each shared unknown from which the normal equations repay
// their further substitutions. In the benchmark's plane problems the two are level around it.
const leastFlops = 1e5

// prefersNormal reports whether the normal equations are worth a try.
func (t *Tree) prefersNormal() bool {
	spare := 0.0
	for _, n := range t.nodes[t.leaves:] {
		spare += n.qrFlops - leastFlops*float64(n.eliminated)
	}
	return spare > 0
}

// normal holds the Cholesky factors of the fronts.
type normal struct {
	*Factors
	workers int
	// weights are the squared norms of each leaf's shared columns. Cholesky's errors are small in that scale.
	weights [][]float64
}

// solveNormal finds the shared unknowns of b. If it reports false, b is as it was.
func (t *Tree) solveNormal(ctx context.Context, leaves []Leaf, b *Sides, mem Memory) (solved bool, err error) {
	f := normal{t.newFactors(leaves, mem), len(mem.Spaces), make([][]float64, t.leaves)}
	defer f.Release()
	err = t.eachFront(ctx, f.workers, func(ctx context.Context, _, i, workers int) error {
		return f.merge(ctx, i, leaves, workers)
	})
	if errors.Is(err, qr.ErrIndefinite) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	// The unknowns are kept negated, so that residuals are sums.
	first, _, err := f.step(ctx, b, t.NewSides(b.width))
	if err != nil {
		return false, err
	}
	second, residuals, err := f.step(ctx, b, first)
	if err != nil || !f.isSmall(second, first) {
		return false, err
	}
	for i := range t.leaves {
		shared := f.fronts[i].lead * b.width
		floats.Add(first.c[i], second.c[i])
		floats.ScaleTo(b.c[i][shared:], -1, first.c[i][shared:])
		// A residual is orthogonal to what the last step changes, which so counts only by its square.
		b.overlaps[i].Add(residuals[i][shared:], b.width)
	}
	return true, nil
}

// merge sums up front i, and eliminates.
func (f normal) merge(ctx context.Context, i int, leaves []Leaf, workers int) error {
	fr := f.newFront(i, leaves)
	for k, child := range f.tree.nodes[i].children {
		if from := &f.fronts[child]; child < f.tree.leaves {
			f.weights[child] = fr.r.AddGram(from.r, from.lead, fr.place[k])
		} else {
			fr.r.AddRest(from.r, from.lead, fr.place[k])
			from.r.Trim()
		}
	}
	return fr.r.Eliminate(ctx, fr.lead, workers)
}

// step returns the change in x that minimizes the residuals b + A·x, and those before it.
func (f normal) step(ctx context.Context, b, x *Sides) (change *Sides, residuals [][]float64, err error) {
	change, residuals = f.tree.NewSides(b.width), make([][]float64, f.tree.leaves)
	err = par.Do(ctx, f.workers, f.tree.leaves, func(_ context.Context, _, i int) error {
		residuals[i] = slices.Clone(b.c[i])
		change.c[i] = f.fronts[i].r.Gradient(residuals[i], x.c[i], f.fronts[i].lead, b.width)
		floats.Scale(-1, change.c[i])
		return nil
	})
	for i := f.tree.leaves; i < len(f.fronts) && ctx.Err() == nil && err == nil; i++ {
		fr := &f.fronts[i]
		change.c[i] = make([]float64, fr.r.Height()*b.width)
		for child, place := range fr.place {
			for index, at := range place {
				floats.Add(change.c[i][int(at)*b.width:][:b.width], f.passed(change, i, child, index))
			}
		}
		fr.r.Forward(change.c[i], fr.lead, b.width)
	}
	if err == nil {
		err = f.descend(ctx, change)
	}
	return change, residuals, err
}

// isSmall reports whether a correction is small beside the solution, in each column.
func (f normal) isSmall(correction, solution *Sides) bool {
	squares := func(b *Sides) []float64 {
		sums := make([]float64, b.width)
		for i, weights := range f.weights {
			for j, v := range b.c[i][f.fronts[i].lead*b.width:][:len(weights)*b.width] {
				sums[j%b.width] += weights[j/b.width] * v * v
			}
		}
		return sums
	}
	limits := squares(solution)
	for j, sum := range squares(correction) {
		if !(sum <= mostCorrection*mostCorrection*limits[j]) {
			return false
		}
	}
	return true
}
