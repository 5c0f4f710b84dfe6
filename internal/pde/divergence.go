package pde

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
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
func fitConductivity(ctx context.Context, e *element, r *rows, ws *qr.Workspace) (*conductivity, error) {
	dim, modes := r.dim, e.modes()
	c := &conductivity{base: slices.Clone(r.operator(0).Hess(dim)), rest: make([]*cell.Expansion, dim*dim)}
	var varying []int // entries of the upper triangle
	b := make([]float64, r.inside*width)
	for j, base := range c.base {
		varies := false
		for i := 0; i < r.inside && j/dim <= j%dim; i++ {
			b[i*width+len(varying)] = r.operator(i).Hess(dim)[j] - base
			varies = varies || b[i*width+len(varying)] != 0
		}
		if varies {
			varying = append(varying, j)
		}
	}
	if len(varying) == 0 {
		return c, nil
	}
	stack := qr.NewDampedStack(modes.Len(), modes.Len(), r.inside)
	values := qr.Rows{
		First: make([]int32, r.inside),
		End:   slices.Repeat([]int32{int32(modes.Len())}, r.inside),
		Fill:  func(i int, dst []float64) { modes.Row(dst, e.box, r.at(i), []float64{1}) },
	}
	if err := stack.Absorb(ctx, values, ws, false, 1); err != nil {
		return nil, err
	}
	coef := make([]float64, stack.Height()*width)
	stack.Reduce(coef, b, width)
	stack.Solve(coef, modes.Len(), width)
	for column, j := range varying {
		fit := modes.Expansion(e.box, coef[column:], width)
		c.rest[j], c.rest[j%dim*dim+j/dim] = &fit, &fit
	}
	return c, nil
}

// addDivergence adds ∂ᵢaᵢⱼ to the first-order coefficients of the equation at x.
// It returns how far the fit is from a there, relative to a.
func (c *conductivity) addDivergence(op field.Jet, x []float64, eval *evaluator) (misfit float64) {
	dim := len(x)
	for j, fitted := range c.base {
		if c.rest[j] != nil {
			jet := eval.at(c.rest[j], x, 1)
			fitted += jet[0]
			op.Grad(dim)[j%dim] += jet.Grad(dim)[j/dim]
		}
		scale := math.Sqrt(diffusivity(op, dim, j/dim)) * math.Sqrt(diffusivity(op, dim, j%dim))
		misfit = max(misfit, math.Abs(fitted-op.Hess(dim)[j])/scale)
	}
	return misfit
}

// flux writes the coefficients of the derivative that faces match at x: those
// of ∂u/∂n, or in divergence form those of n·a∇u. It returns their ratio.
func (e *element) flux(dst, x, normal []float64, eval *evaluator) (ratio float64) {
	c, dim := e.conductivity, len(x)
	if c == nil {
		copy(dst, normal)
		return 1
	}
	clear(dst)
	for j, a := range c.base {
		if c.rest[j] != nil {
			a += eval.at(c.rest[j], x, 0)[0]
		}
		dst[j%dim] += normal[j/dim] * a
	}
	// The samples are free of the wiggles that a poor fit has.
	for j, a := range c.base {
		ratio += normal[j/dim] * a * normal[j%dim]
	}
	return math.Abs(ratio)
}

// checkContinuity refuses a conductivity that jumps at x, along axis k.
func (s *solver) checkContinuity(e *element, x []float64, k int) error {
	var sides [2]field.Jet
	for j := range sides {
		beside := slices.Clone(x)
		beside[k] += float64(2*j-1) * e.inset(k)
		if !e.piece.Contains(beside) {
			return nil
		}
		sides[j] = make(field.Jet, field.JetSize(s.dim, 2))
		if err := s.Operator(sides[j], beside); err != nil {
			return err
		}
	}
	// No continuous function of use changes by this share over an inset.
	const jump = 1e-6
	for j := range s.dim {
		before, after := diffusivity(sides[0], s.dim, j), diffusivity(sides[1], s.dim, j)
		if math.Abs(after-before) > jump*min(before, after) {
			return errs.Errorf(errs.Invalid, "k jumps from %.7g to %.7g at %s, which is on the boundary of no part: "+
				"give Diffusion a part for each material", before, after, errs.Near(x))
		}
	}
	return nil
}
