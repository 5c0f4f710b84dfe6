package mesh

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/vec"
)

// guards are the checks that look for what the samples of an element cannot
// see. They would take most of the time of a small solve, so they wait for a
// solution that looks good enough.
type guards struct {
	// dense finds narrow peaks in the problem's functions. It is empty where those are constant.
	dense *bvp.Rows
	// finer is a better rule than the balance's, or nil if that is exact.
	finer *bvp.Rows
}

// guardsAcross returns the number of guards across the domain, given that in all of it.
func (d *Domain) guardsAcross(count float64) float64 {
	if d.Dim == 1 { // they cost little, and enough of them see a pulse with sharp edges too
		return 4 * count
	}
	return math.Pow(count, 1/float64(d.Dim))
}

// GuardBytes returns the memory of so many guards, which every mesh shares out among its elements.
func (d *Domain) GuardBytes(count float64) float64 {
	return 8 * math.Pow(d.guardsAcross(count), float64(d.Dim)) * float64(field.JetSize(d.Dim, 2)+d.Dim+3)
}

// guardsOn returns the even guards along each axis of a piece, and at least so many.
func (d *Domain) guardsOn(piece *geom.Piece, count float64, least int) []int {
	n := make([]int, d.Dim)
	for k := range n {
		n[k] = max(least, int(math.Ceil(d.guardsAcross(count)*piece.Box().Span(k)/d.Box.Span(k))))
	}
	return n
}

// chebyshevGap is how much further apart Chebyshev points lie in the middle than even ones.
const chebyshevGap = math.Pi / 2

// Guard gives a sampled element its share of so many guards.
func (a *Assembler) Guard(ctx context.Context, e *Element, count float64) (err error) {
	if e.guards != nil {
		return nil
	}
	g := &guards{dense: bvp.NewRows(a.Dim, nil)}
	checked := int(float64(e.Order) / chebyshevGap) // the even points that the checks stand for
	if n := a.guardsOn(e.Piece, count, checked); slices.Max(n) > checked {
		uniform, err := a.isUniform(ctx, e, count)
		if err != nil {
			return err
		}
		if !uniform {
			g.dense = bvp.NewRows(a.Dim, e.Piece.Interior(n, quad.Even))
		}
	}
	// A line of guards is cheap, so that in the plane the sides get more of them.
	onSides := int([...]float64{2: 10, 3: 1}[a.Dim] * chebyshevGap * float64(slices.Max(a.guardsOn(e.Piece, count, 0))))
	for _, side := range e.OuterSides() {
		if onSides > e.Order+e.Order/2 {
			if err := a.guardSide(ctx, g.dense, side, onSides); err != nil {
				return err
			}
		}
	}
	if err := a.finishChecks(ctx, g.dense, func(int) *Element { return e }); err != nil {
		return err
	}
	for i := 0; e.balance == nil && i < g.dense.Inside; i++ { // before any solve
		e.Scales.noteWaves(g.dense.Operator(i), a.Dim)
	}
	g.finer, err = a.finerRule(ctx, e)
	e.guards = g
	return err
}

// guardSide adds n points on a side to r, unless its condition and data are constant.
func (a *Assembler) guardSide(ctx context.Context, r *bvp.Rows, side geom.Side, n int) error {
	x, normals := side.Points(n, element.CheckPhase)
	var first bvp.Condition
	var firstValue float64
	for j := 0; j < len(x); j += a.Dim {
		c, err := a.Condition(x[j:][:a.Dim])
		if err != nil {
			return err
		}
		value, err := a.Value(c.Index, x[j:][:a.Dim], normals[j:][:a.Dim])
		if err != nil || ctx.Err() != nil {
			return err
		}
		if j == 0 {
			first, firstValue = c, value
		}
		if a.Reused || c != first || value != firstValue {
			r.AddSide(x, normals)
			break
		}
	}
	return nil
}

// isUniform reports whether the equation is the same at all guards of the piece that e is part of.
func (a *Assembler) isUniform(ctx context.Context, e *Element, count float64) (bool, error) {
	if uniform, known := a.uniform[e.Root]; known || a.Reused || !e.Samples.IsUniform() {
		return uniform, nil
	}
	piece, op, uniform := a.Pieces[e.Root], make(field.Jet, field.JetSize(a.Dim, 2)), true
	for x := range slices.Chunk(piece.Interior(a.guardsOn(piece, count, 2), quad.Even), a.Dim) {
		if err := a.Operator(op, x); err != nil {
			return false, err
		}
		source, err := a.Source(x)
		if err != nil || ctx.Err() != nil {
			return false, err
		}
		if uniform = source == e.Samples.Value[0] && slices.Equal(op, e.Samples.Operator(0)); !uniform {
			break
		}
	}
	a.uniform[e.Root] = uniform
	return uniform, nil
}

// dipole returns the error that the first moments of the residual cause in element i. The checks take a residual
// to oscillate, but one that ignores a narrow barrier has a sign on each side, and is a voltage across the element.
func (u *Solution) dipole(i int, eval *element.Evaluator) float64 {
	// On a line the voltage is ∫r·x/k, which is 2·radius² times the mean of r·ξ/k.
	const frequency = 1 / math.Sqrt2
	e, r := u.Elements[i], u.Elements[i].guards.finer
	op := make(field.Jet, field.JetSize(r.Dim, 2))
	var volume, conductivity, resistivity float64
	var moments [cell.MaxDim]float64
	for j := range r.Inside {
		x, weight := r.At(j), math.Abs(r.Weight[j])
		copy(op, r.Operator(j))
		a := math.Abs(bvp.MeanDiffusivity(op, r.Dim))
		if !u.Divergence { // the rule's weights were divided by it
			weight *= a
		}
		e.AddDivergence(op, x, eval)
		residual := vec.Dot(op, eval.At(&u.Cells[i], x, 2))
		residual -= u.rightSide(i, r, j, eval)
		for k := range x {
			moments[k] += weight * residual * e.weightAt(x, op, frequency) * cell.Local(e.Box, k, x[k])
		}
		volume, conductivity, resistivity = volume+weight, conductivity+weight*a, resistivity+weight/a
	}
	// The barrier raises the element's resistance by the mean of k over its harmonic mean.
	return num.Norm2(moments[:]) / volume * (conductivity / volume) * (resistivity / volume)
}
