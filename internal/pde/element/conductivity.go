package element

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/qr"
)

// In divergence form, Σ ∂ᵢ(aᵢⱼ∂ⱼu) = Σ aᵢⱼ∂ᵢ∂ⱼu + Σ (∂ᵢaᵢⱼ)∂ⱼu,
// and the flux n·a∇u is what faces match. The user gives only values of a, so
// each element fits them in its own basis. That yields the derivatives, and the
// limit of a on an interface from the element's side.

// A Conductivity is the matrix a in one element, row by row. It is nil in an equation of another form.
type Conductivity struct {
	base []float64         // at the first sample
	rest []*cell.Expansion // what is added to that; nil where an entry is constant
}

// FitConductivity fits the second-order coefficients of the samples.
func (e *Space) FitConductivity(ctx context.Context, r *bvp.Rows, ws *qr.Workspace) (*Conductivity, error) {
	const width = 8 // of the right-hand sides: the entries of a triangle of a, rounded up
	dim, modes := r.Dim, e.Basis().Modes
	c := &Conductivity{base: slices.Clone(r.Operator(0).Hess(dim)), rest: make([]*cell.Expansion, dim*dim)}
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
func (c *Conductivity) AddDivergence(op field.Jet, x []float64, eval *Evaluator) (misfit float64) {
	dim := len(x)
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

// Flux writes the coefficients of the derivative that faces match at x: those
// of ∂u/∂n, or in divergence form those of n·a∇u. It returns their ratio.
func (c *Conductivity) Flux(dst, x, normal []float64, eval *Evaluator) (ratio float64) {
	dim := len(x)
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
