package mesh

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
)

// Sample gives an element its samples, and the scales that they show.
func (a *Assembler) Sample(ctx context.Context, e *Element) error {
	if e.Samples != nil {
		return nil
	}
	// An even count keeps clear of the center, where a source may be 0/0.
	n := (e.Order + 1) &^ 1
	if !e.Piece.Whole() || a.Dim == 1 {
		n = (e.Order + 2) &^ 1
	}
	e.Basis()
	grid := e.Piece.Interior(slices.Repeat([]int{n}, a.Dim), element.SamplePhase)
	r := bvp.NewRows(a.Dim, append(grid, e.AroundCorners()...))
	if r.Inside == 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		return errs.Errorf(errs.Invalid, "the domain is thinner than rounding near %s", errs.Point(e.Box.Center()))
	}
	var ends []int
	for _, side := range e.OuterSides() {
		r.AddSide(e.PointsOn(side, e.Order+e.Order/3, element.SamplePhase))
		ends = append(ends, r.Len())
	}
	err := a.Evaluate(ctx, r)
	if err != nil {
		return err
	}
	e.Scales = a.scalesOf(e, r)
	e.measureWall(r, ends, a.Pieces[e.Root])
	if a.Divergence {
		if e.Conductivity, err = e.FitConductivity(ctx, r, &a.memory.Spaces[0]); err != nil {
			return err
		}
		addDivergence(r, func(int) *Element { return e })
	}
	e.Scales.noteLowerTerms(r)
	if err := r.Weigh(func(i int) float64 {
		return max(a.sampleWeight(e, r, i), e.wallWeight(r.At(i), r.Operator(i)))
	}); err != nil {
		return err
	}
	e.Samples = r
	return nil
}

// makeChecks returns rows that lie between the samples of e.
func (a *Assembler) makeChecks(ctx context.Context, e *Element, sparse bool) (*bvp.Rows, error) {
	n, onSides := e.Order, e.Order+e.Order/2
	if sparse {
		n, onSides = e.Order/2+1, e.Order
	}
	r := bvp.NewRows(a.Dim, slices.Concat(e.Suspect, e.Piece.Interior(slices.Repeat([]int{n}, a.Dim), element.CheckPhase)))
	for _, side := range e.OuterSides() {
		r.AddSide(e.PointsOn(side, onSides, element.CheckPhase))
	}
	return r, a.finishChecks(ctx, r, func(int) *Element { return e })
}

// finishChecks completes rows that check the elements that owner gives.
func (a *Assembler) finishChecks(ctx context.Context, r *bvp.Rows, owner func(i int) *Element) error {
	if err := a.Evaluate(ctx, r); err != nil {
		return err
	}
	if a.Divergence {
		addDivergence(r, owner)
	}
	return r.Weigh(func(i int) float64 {
		e, x, op := owner(i), r.At(i), r.Operator(i)
		wall := wallMargin * e.wallWeight(x, op)
		if i < r.Inside { // only its mean across the wall travels
			wall /= checkFrequency * checkFrequency
		}
		return max(e.CheckWeight(x, op), wall)
	})
}

// addDivergence turns equations in divergence form into ordinary ones.
func addDivergence(r *bvp.Rows, owner func(i int) *Element) {
	var eval element.Evaluator
	r.Misfit = make([]float64, r.Inside)
	for i := range r.Misfit {
		r.Misfit[i] = owner(i).AddDivergence(r.Operator(i), r.At(i), &eval)
	}
}

// checkFaces gives a mesh the checks on its faces and beside them.
func (a *Assembler) checkFaces(ctx context.Context, m *Mesh) error {
	if m.margins != nil {
		return nil
	}
	var x []float64
	var owners []int
	for i := range m.Faces {
		f := &m.Faces[i]
		if f.checks == nil {
			f.checks, f.checkNormals = m.pointsOn(f, f.order+1, element.CheckPhase)
		}
		for side, owner := range [2]int{f.Low, f.High} {
			if beside := a.beside(f, m.Elements[owner], float64(2*side-1)); beside != nil {
				x, owners = append(x, beside...), append(owners, owner)
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	m.margins, m.marginOwners = bvp.NewRows(a.Dim, x), owners
	return a.finishChecks(ctx, m.margins, func(i int) *Element { return m.Elements[owners[i]] })
}
