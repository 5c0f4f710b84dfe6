package bvp

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
)

// Rows holds the equation at points inside an element, and then the boundary
// conditions at points of its sides.
type Rows struct {
	Dim    int
	Inside int // the number of equations
	X      []float64
	op     []float64 // a jet of order 2 for each point
	Weight []float64 // turns a residual into an error in u
	Value  []float64 // the right-hand side

	// Misfit is, in divergence form, how far the fitted conductivity is from
	// the true one at each point inside, relative to it.
	Misfit []float64

	// For the points on sides:
	normal    []float64
	condition []int32
}

// Len returns the number of rows.
func (r *Rows) Len() int { return len(r.X) / r.Dim }

// At returns the point of row i.
func (r *Rows) At(i int) []float64 { return r.X[i*r.Dim:][:r.Dim] }

// Interior returns the points of the equation's rows.
func (r *Rows) Interior() []float64 { return r.X[:r.Inside*r.Dim] }

// NormalAt returns the normal of row i, which is a condition.
func (r *Rows) NormalAt(i int) []float64 { return r.normal[(i-r.Inside)*r.Dim:][:r.Dim] }

// Operator returns the coefficients of row i. A condition has no Hessian.
func (r *Rows) Operator(i int) field.Jet {
	size := field.JetSize(r.Dim, 2)
	if i >= r.Inside {
		return r.op[i*size:][:1+r.Dim]
	}
	return r.op[i*size:][:size]
}

// SeesConstants reports whether any row has a term in u itself.
func (r *Rows) SeesConstants() bool {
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
		if !r.SameEquation(0, r, i) {
			return false
		}
	}
	return true
}

// SameEquation reports whether row i of r is row j of the other.
func (r *Rows) SameEquation(i int, other *Rows, j int) bool {
	return r.Value[i] == other.Value[j] && slices.Equal(r.Operator(i), other.Operator(j))
}

// SameCondition reports whether row i of r is row j of the other, but for their normals.
func (r *Rows) SameCondition(i int, other *Rows, j int) bool {
	return r.condition[i-r.Inside] == other.condition[j-other.Inside] && r.Value[i] == other.Value[j] &&
		r.Operator(i)[0] == other.Operator(j)[0]
}

// NewRows returns rows at the interior points x, which are still to be evaluated.
func NewRows(dim int, x []float64) *Rows { return &Rows{Dim: dim, Inside: len(x) / dim, X: x} }

// AddSide adds points of the boundary.
func (r *Rows) AddSide(x, normals []float64) {
	r.X, r.normal = append(r.X, x...), append(r.normal, normals...)
}

// Evaluate asks the problem about each point of r.
func (p *Problem) Evaluate(ctx context.Context, r *Rows) error {
	r.op, r.Value = make([]float64, r.Len()*field.JetSize(r.Dim, 2)), make([]float64, r.Len())
	r.condition = make([]int32, r.Len()-r.Inside)
	for i := range r.Len() {
		if err := p.evaluateOperator(r, i); err != nil {
			return err
		}
		if err := r.evaluateData(ctx, p.Data, i); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (p *Problem) evaluateOperator(r *Rows, i int) error {
	op := r.Operator(i)
	if i < r.Inside {
		return p.Operator(op, r.At(i))
	}
	c, err := p.Condition(r.At(i))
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

// WithData returns a copy of r that shares all but its right-hand side.
func (r *Rows) WithData(ctx context.Context, data Data) (*Rows, error) {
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

// Weigh sets the weights.
func (r *Rows) Weigh(weight func(i int) float64) error {
	r.Weight = make([]float64, r.Len())
	for i := range r.Weight {
		w := weight(i)
		if !num.Finite(w) || !num.Finite(1/w) || !num.Finite(math.Abs(w*r.Value[i])) {
			return errs.Errorf(errs.NotFinite,
				"the equation at %s overflows or underflows: rescale the problem", errs.Point(r.At(i)))
		}
		r.Weight[i] = w
	}
	return nil
}
