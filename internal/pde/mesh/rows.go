package mesh

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
)

// Rows holds the equation at points inside an element, and then the boundary
// conditions at points of its sides.
type Rows struct {
	dim    int
	Inside int // the number of equations
	X      []float64
	op     []float64 // a jet of order 2 for each point
	weight []float64 // turns a residual into an error in u
	Value  []float64 // the right-hand side

	// misfit is, in divergence form, how far the fitted conductivity is from
	// the true one at each point inside, relative to it.
	misfit []float64

	// For the points on sides:
	normal    []float64
	condition []int32
}

// Len returns the number of rows.
func (r *Rows) Len() int { return len(r.X) / r.dim }

// At returns the point of row i.
func (r *Rows) At(i int) []float64 { return r.X[i*r.dim:][:r.dim] }

// Interior returns the points of the equation's rows.
func (r *Rows) Interior() []float64 { return r.X[:r.Inside*r.dim] }

// NormalAt returns the normal of row i, which is a condition.
func (r *Rows) NormalAt(i int) []float64 { return r.normal[(i-r.Inside)*r.dim:][:r.dim] }

// Operator returns the coefficients of row i. A condition has no Hessian.
func (r *Rows) Operator(i int) field.Jet {
	size := field.JetSize(r.dim, 2)
	if i >= r.Inside {
		return r.op[i*size:][:1+r.dim]
	}
	return r.op[i*size:][:size]
}

// seesConstants reports whether any row has a term in u itself.
func (r *Rows) seesConstants() bool {
	for i := range r.Len() {
		if r.Operator(i)[0] != 0 {
			return true
		}
	}
	return false
}

// IsUniform reports whether all equations are the same.
func (r *Rows) IsUniform() bool {
	for i := range r.Inside {
		if !r.sameEquation(0, r, i) {
			return false
		}
	}
	return true
}

// sameEquation reports whether row i of r is row j of the other.
func (r *Rows) sameEquation(i int, other *Rows, j int) bool {
	return r.Value[i] == other.Value[j] && slices.Equal(r.Operator(i), other.Operator(j))
}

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
	r := a.newRows(append(e.Piece.Interior(slices.Repeat([]int{n}, a.Dim), samplePhase), e.aroundCorners()...))
	if r.Inside == 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		return errs.Errorf(errs.Invalid, "the domain is thinner than rounding near %s", errs.Point(e.Box.Center()))
	}
	var ends []int
	for _, side := range e.OuterSides() {
		r.addSide(e.pointsOn(side, e.Order+e.Order/3, samplePhase))
		ends = append(ends, r.Len())
	}
	err := a.evaluate(ctx, r)
	if err != nil {
		return err
	}
	e.Scales = a.scalesOf(e, r)
	e.Scales.slenderness = e.slenderness(r, ends)
	if a.Divergence {
		if e.conductivity, err = fitConductivity(ctx, e, r, &a.memory.Spaces[0]); err != nil {
			return err
		}
		r.addDivergence(func(int) *Element { return e })
	}
	if err := r.weigh(func(i int) float64 {
		return max(a.sampleWeight(e, r, i), e.wallWeight(r.At(i), r.Operator(i)))
	}); err != nil {
		return err
	}
	e.Samples = r
	return nil
}

// pointsOn returns about n points on a side that is as long as e is wide, and their normals.
func (e *Element) pointsOn(side geom.Side, n int, phase float64) (x, normals []float64) {
	x, normals = side.Points(int(float64(n)*e.traceOrder()/float64(e.Order)), phase)
	if e.basis.singular == 0 {
		return x, normals
	}
	return crowd(side, x, normals, phase, e.basis)
}

// makeChecks returns rows that lie between the samples of e.
func (a *Assembler) makeChecks(ctx context.Context, e *Element, sparse bool) (*Rows, error) {
	n, onSides := e.Order, e.Order+e.Order/2
	if sparse {
		n, onSides = e.Order/2+1, e.Order
	}
	r := a.newRows(slices.Concat(e.Suspect, e.Piece.Interior(slices.Repeat([]int{n}, a.Dim), checkPhase)))
	for _, side := range e.OuterSides() {
		r.addSide(e.pointsOn(side, onSides, checkPhase))
	}
	return r, a.finishChecks(ctx, r, func(int) *Element { return e })
}

// finishChecks completes rows that check the elements that owner gives.
func (a *Assembler) finishChecks(ctx context.Context, r *Rows, owner func(i int) *Element) error {
	if err := a.evaluate(ctx, r); err != nil {
		return err
	}
	if a.Divergence {
		r.addDivergence(owner)
	}
	return r.weigh(func(i int) float64 {
		e, x, op := owner(i), r.At(i), r.Operator(i)
		wall := e.wallWeight(x, op)
		if i < r.Inside { // only its mean across the wall travels
			wall /= checkFrequency * checkFrequency
		}
		return max(e.CheckWeight(x, op), wall)
	})
}

// addDivergence turns equations in divergence form into ordinary ones.
func (r *Rows) addDivergence(owner func(i int) *Element) {
	var eval Evaluator
	r.misfit = make([]float64, r.Inside)
	for i := range r.misfit {
		r.misfit[i] = owner(i).AddDivergence(r.Operator(i), r.At(i), &eval)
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
			f.checks, f.checkNormals = m.pointsOn(f, f.order+1, checkPhase)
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
	m.margins, m.marginOwners = a.newRows(x), owners
	return a.finishChecks(ctx, m.margins, func(i int) *Element { return m.Elements[owners[i]] })
}

// newRows returns rows at the interior points x, which are still to be evaluated.
func (a *Assembler) newRows(x []float64) *Rows {
	return &Rows{dim: a.Dim, Inside: len(x) / a.Dim, X: x}
}

func (r *Rows) addSide(x, normals []float64) {
	r.X, r.normal = append(r.X, x...), append(r.normal, normals...)
}

// evaluate asks the problem about each point of r.
func (a *Assembler) evaluate(ctx context.Context, r *Rows) error {
	r.op, r.Value = make([]float64, r.Len()*field.JetSize(a.Dim, 2)), make([]float64, r.Len())
	r.condition = make([]int32, r.Len()-r.Inside)
	for i := range r.Len() {
		if err := a.evaluateOperator(r, i); err != nil {
			return err
		}
		if err := r.evaluateData(ctx, a.Data, i); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (a *Assembler) evaluateOperator(r *Rows, i int) error {
	op := r.Operator(i)
	if i < r.Inside {
		return a.Operator(op, r.At(i))
	}
	c, err := a.Condition(r.At(i))
	op[0], r.condition[i-r.Inside] = c.Alpha, int32(c.Index)
	for k, n := range r.NormalAt(i) {
		op[1+k] = c.Beta * n
	}
	return err
}

func (r *Rows) evaluateData(ctx context.Context, data Data, i int) (err error) {
	switch err = ctx.Err(); {
	case err != nil:
	case i < r.Inside:
		r.Value[i], err = data.Source(r.At(i))
	default:
		r.Value[i], err = data.Value(int(r.condition[i-r.Inside]), r.At(i), r.NormalAt(i))
	}
	return err
}

// withData returns a copy of r that shares all but its right-hand side.
func (r *Rows) withData(ctx context.Context, data Data) (*Rows, error) {
	if r == nil {
		return nil, nil
	}
	other := *r
	other.Value = make([]float64, r.Len())
	for i := range other.Value {
		if err := other.evaluateData(ctx, data, i); err != nil {
			return nil, err
		}
	}
	return &other, nil
}

// weigh sets the weights.
func (r *Rows) weigh(weight func(i int) float64) error {
	r.weight = make([]float64, r.Len())
	for i := range r.weight {
		w := weight(i)
		if !num.Finite(w) || !num.Finite(1/w) || !num.Finite(math.Abs(w*r.Value[i])) {
			return errs.Errorf(errs.NotFinite,
				"the equation at %s overflows or underflows: rescale the problem", errs.Point(r.At(i)))
		}
		r.weight[i] = w
	}
	return nil
}
