package mesh

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/qr"
)

// In divergence form, Σ ∂ᵢ(aᵢⱼ∂ⱼu) = Σ aᵢⱼ∂ᵢ∂ⱼu + Σ (∂ᵢaᵢⱼ)∂ⱼu,
// and the flux n·a∇u is what faces match. The user gives only values of a, so
// each element fits them in its own basis. That yields the derivatives, and the
// limit of a on an interface from the element's side.

// A conductivity is the matrix a in one element, row by row.
type conductivity struct {
	base []float64         // at the first sample
	rest []*cell.Expansion // what is added to that; nil where an entry is constant
}

// fitConductivity fits the second-order coefficients of the samples.
func fitConductivity(ctx context.Context, e *Element, r *bvp.Rows, ws *qr.Workspace) (*conductivity, error) {
	dim, modes := r.Dim, e.Basis().Modes
	c := &conductivity{base: slices.Clone(r.Operator(0).Hess(dim)), rest: make([]*cell.Expansion, dim*dim)}
	var varying []int // entries of the upper triangle
	b := make([]float64, r.Inside*width)
	for j, base := range c.base {
		varies := false
		for i := 0; i < r.Inside && j/dim <= j%dim; i++ {
			b[i*width+len(varying)] = r.Operator(i).Hess(dim)[j] - base
			varies = varies || b[i*width+len(varying)] != 0
		}
		if varies {
			varying = append(varying, j)
		}
	}
	if len(varying) == 0 {
		return c, nil
	}
	stack := qr.NewDampedStack(modes.Len(), modes.Len(), r.Inside)
	values := qr.Rows{
		First: make([]int32, r.Inside),
		End:   slices.Repeat([]int32{int32(modes.Len())}, r.Inside),
		Fill:  func(i int, dst []float64) { modes.Row(dst, e.Box, r.At(i), []float64{1}) },
	}
	if err := stack.Absorb(ctx, values, ws, false, 1); err != nil {
		return nil, err
	}
	coef := make([]float64, stack.Height()*width)
	stack.Reduce(coef, b, width)
	stack.Solve(coef, modes.Len(), width)
	for column, j := range varying {
		fit := modes.Expansion(e.Box, coef[column:], width)
		c.rest[j], c.rest[j%dim*dim+j/dim] = &fit, &fit
	}
	return c, nil
}

// AddDivergence adds ∂ᵢaᵢⱼ to the first-order coefficients at x of an equation in divergence form.
// It returns how far the fit is from a there, relative to a.
func (e *Element) AddDivergence(op field.Jet, x []float64, eval *element.Evaluator) (misfit float64) {
	c, dim := e.conductivity, len(x)
	if c == nil {
		return 0
	}
	for j, fitted := range c.base {
		if c.rest[j] != nil {
			jet := eval.At(c.rest[j], x, 1)
			fitted += jet[0]
			op.Grad(dim)[j%dim] += jet.Grad(dim)[j/dim]
		}
		scale := math.Sqrt(bvp.Diffusivity(op, dim, j/dim)) * math.Sqrt(bvp.Diffusivity(op, dim, j%dim))
		misfit = max(misfit, math.Abs(fitted-op.Hess(dim)[j])/scale)
	}
	return misfit
}

// flux writes the coefficients of the derivative that faces match at x: those
// of ∂u/∂n, or in divergence form those of n·a∇u. It returns their ratio.
func (e *Element) flux(dst, x, normal []float64, eval *element.Evaluator) (ratio float64) {
	c, dim := e.conductivity, len(x)
	if c == nil {
		copy(dst, normal)
		return 1
	}
	clear(dst)
	for j, a := range c.base {
		if c.rest[j] != nil {
			a += eval.At(c.rest[j], x, 0)[0]
		}
		dst[j%dim] += normal[j/dim] * a
	}
	// The samples are free of the wiggles that a poor fit has.
	for j, a := range c.base {
		ratio += normal[j/dim] * a * normal[j%dim]
	}
	return math.Abs(ratio)
}

// CheckContinuity refuses a conductivity that jumps at x, along axis k.
func (a *Assembler) CheckContinuity(e *Element, x []float64, k int) error {
	var sides [2]field.Jet
	for j := range sides {
		beside := slices.Clone(x)
		beside[k] += float64(2*j-1) * a.offInterface(e, k)
		if !e.Piece.Contains(beside) {
			return nil
		}
		beside[k] = x[k] + float64(2*j-1)*e.Inset(k)
		sides[j] = make(field.Jet, field.JetSize(a.Dim, 2))
		if err := a.Operator(sides[j], beside); err != nil {
			return err
		}
	}
	// No continuous function of use changes by this share over an inset.
	const jump = 1e-6
	for j := range a.Dim {
		before, after := bvp.Diffusivity(sides[0], a.Dim, j), bvp.Diffusivity(sides[1], a.Dim, j)
		if math.Abs(after-before) > jump*min(before, after) {
			return errs.Errorf(errs.Invalid, "k jumps from %.7g to %.7g at %s, which is on the boundary of no part: "+
				"give Diffusion a part for each material", before, after, errs.Near(x))
		}
	}
	return nil
}
