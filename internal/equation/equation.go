// Package equation calls the functions that a user has given for a PDE, on copies
// of their arguments, and checks what they return. One lattice and cells both read through it.
package equation

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/bvp"
)

// A Condition is rbf.Condition.
type Condition struct {
	Where func(x []float64) bool
	Coef  func(x []float64) (alpha, beta float64)
	Value func(x, normal []float64) float64
}

// A Reader asks a problem for its coefficients. It serves one goroutine.
type Reader struct {
	Sign float64 // of the matrix a; 0 until it has been read

	operator   func(a *mat.SymDense, b, x []float64) (c float64)
	conditions []Condition
	divergence bool // the equation is in divergence form

	a          *mat.SymDense
	b, x, work []float64
}

// NewReader returns the reader of a problem in dim dimensions.
func NewReader(dim int, operator func(a *mat.SymDense, b, x []float64) float64, conditions []Condition,
	divergence bool,
) *Reader {
	return &Reader{
		operator: operator, conditions: conditions, divergence: divergence,
		a: mat.NewSymDense(dim, nil), b: askDivergence(dim), x: make([]float64, dim), work: make([]float64, dim*dim),
	}
}

// Equation writes the operator at x to op, a jet of order 2. It returns the
// least pivot of ±a, which is the weakest diffusion there.
func (r *Reader) Equation(op field.Jet, x []float64) (diffusion float64, err error) {
	d := len(x)
	r.a.Zero()
	clear(r.b)
	op[0] = r.operator(r.a, r.b, append(r.x[:0], x...))
	copy(op.Grad(d), r.b)
	if slices.ContainsFunc(op[:1+d], isWrongVelocity) {
		return 0, errs.Errorf(errs.Invalid, "the velocity must have one entry for each of the domain's %d dimensions", d)
	}
	if !r.divergence && pastEnd(r.b) == divergenceAnswer {
		return 0, errs.Errorf(errs.Invalid,
			"the Operator of Diffusion needs the Domain that came with it: call Diffusion with the new domain")
	}
	if r.a.SymmetricDim() != d {
		return 0, errs.Errorf(errs.Invalid, "the Operator changed the size of a")
	}
	a := op.Hess(d)
	for j := range a {
		a[j] = r.a.At(j/d, j%d)
	}
	if num.IndexNotFinite(op) >= 0 {
		return 0, errs.Errorf(errs.NotFinite, "the Operator at %s has a = %v, b = %v and c = %v", errs.Point(x), a, r.b, op[0])
	}
	r.Sign = cmp.Or(r.Sign, math.Copysign(1, a[0]))
	diffusion = num.LeastPivot(append(r.work[:0], a...), d, r.Sign)
	if !(diffusion > 0) {
		return 0, errs.Errorf(errs.Invalid,
			"the Operator is not elliptic at %s, where a = %v: a must be definite, with one sign throughout", errs.Point(x), a)
	}
	return diffusion, nil
}

// Inflow returns the Péclet number of a unit length at the boundary point x:
// positive where convection enters, and 0 if the Operator has no answer there.
func (r *Reader) Inflow(x, normal []float64) float64 {
	d := len(x)
	a, b, n := mat.NewSymDense(d, nil), make([]float64, d), mat.NewVecDense(d, normal)
	r.operator(a, b, slices.Clone(x))
	if a.SymmetricDim() != d {
		return 0
	}
	peclet := floats.Dot(b, normal) / mat.Inner(n, a, n)
	if !num.Finite(peclet) {
		return 0
	}
	return peclet
}

// Condition returns the condition that holds at the boundary point x.
func (r *Reader) Condition(x []float64) (c bvp.Condition, err error) {
	j := slices.IndexFunc(r.conditions, func(c Condition) bool { return c.Where == nil || c.Where(append(r.x[:0], x...)) })
	if j < 0 {
		return c, errs.Errorf(errs.Invalid, "no boundary condition holds at %s", errs.Point(x))
	}
	alpha, beta := r.conditions[j].Coef(append(r.x[:0], x...))
	switch {
	case !num.Finite(alpha) || !num.Finite(beta):
		err = errs.Errorf(errs.NotFinite, "Conditions[%d].Coef%s is %v, %v", j, errs.Point(x), alpha, beta)
	case alpha == 0 && beta == 0:
		err = errs.Errorf(errs.Invalid, "Conditions[%d].Coef%s is 0, 0, which is no boundary condition", j, errs.Point(x))
	}
	return bvp.Condition{Index: j, Alpha: alpha, Beta: beta}, err
}

// InCells returns the problem with the given data, as package pde takes it.
func (r *Reader) InCells(pieces []*geom.Piece, data Data) bvp.Problem {
	operator := func(op field.Jet, x []float64) error {
		_, err := r.Equation(op, x)
		return err
	}
	return bvp.Problem{
		Pieces: pieces, Operator: operator, Divergence: r.divergence, Condition: r.Condition, Data: data.Checked(len(r.x)),
	}
}

// Data is a problem's right-hand side. A nil function is 0, and so are all if Values is nil.
type Data struct {
	Source func(x []float64) float64
	Values []func(x, normal []float64) float64 // by condition
}

// Checked returns d's functions for one goroutine, with an error for what is not finite.
func (d Data) Checked(dim int) bvp.Data {
	point, normal := make([]float64, dim), make([]float64, dim)
	checked := func(name string, x []float64, v float64) (float64, error) {
		if !num.Finite(v) {
			return 0, errs.Errorf(errs.NotFinite, "%s%s is %v", name, errs.Point(x), v)
		}
		return v, nil
	}
	return bvp.Data{
		Source: func(x []float64) (float64, error) {
			if d.Source == nil {
				return 0, nil
			}
			return checked("Source", x, d.Source(append(point[:0], x...)))
		},
		Value: func(j int, x, n []float64) (float64, error) {
			if d.Values == nil || d.Values[j] == nil {
				return 0, nil
			}
			return checked("the boundary Value", x, d.Values[j](append(point[:0], x...), append(normal[:0], n...)))
		},
	}
}
