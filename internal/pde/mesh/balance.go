package mesh

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/vec"
)

// Flux that an element loses changes u all the way to where it could have left
// the domain. Least squares would still drop it, if that were cheaper than to
// follow it. So each element has a row for the integral of its equation:
//
//	∮ n·a∇u + ∫ (b·∇u + c·u) = ∫ f.
//
// The flux through a face is an unknown that both its elements share, and that
// through a Neumann side is given. Whatever residuals remain then add up to 0 in
// each element, and act like dipoles: only nearby.
//
// An equation that is not in divergence form is divided by its mean diffusivity.
// A constant matrix stands for a in the flux, and the rest of a joins b and c.

// A balance is the integrals of an element's equation and conditions.
type balance struct {
	// rule has the nodes. Its weights are those of the residuals, and 0 where a
	// condition fixes u, so that any flux may pass. It is nil if there is no rule.
	rule  *bvp.Rows
	sides []cell.Path // the nodes on each side, in the same order
	a     []float64   // the constant matrix, unless the equation is in divergence form
	// lower is set if there are terms besides the flux.
	lower bool

	volume     float64
	resistance float64 // from the element to where flux can leave; see resistance.go
}

// nodesFor returns the Gauss points along each axis of the rule for an order. In
// the plane they square the error with which the samples follow the source. In
// 3-D so many would cost more than the element's factors.
func nodesFor(dim, order int) int {
	if dim == 3 {
		return 2*order/3 + 1
	}
	return order
}

// makeBalance integrates over a sampled element.
func (a *Assembler) makeBalance(ctx context.Context, e *Element) (*balance, error) {
	b, first := new(balance), e.Samples.Operator(e.Samples.Inside/2)
	if !a.Divergence {
		b.a = floats.ScaleTo(make([]float64, a.Dim*a.Dim), 1/bvp.MeanDiffusivity(first, a.Dim), first.Hess(a.Dim))
	}
	var err error
	b.rule, b.sides, b.volume, err = a.makeRule(ctx, e, b, nodesFor(a.Dim, e.Order))
	if b.rule == nil {
		b.volume = math.Pow(e.Width(), float64(a.Dim))
	}
	op := make(field.Jet, len(first))
	for j := 0; b.rule != nil && j < b.rule.Inside && !b.lower; j++ {
		b.lower = b.lowerTerms(op, j)
	}
	return b, err
}

// isConstant reports whether the samples show nothing to integrate but a constant source.
func (a *Assembler) isConstant(e *Element) bool {
	return !a.Reused && e.Samples.IsUniform() && floats.Norm(e.Samples.Operator(0)[:1+a.Dim], 1) == 0
}

// makeRule returns rows at the nodes of a Gauss rule on e and its sides. They are
// nil if the boundary is too rough for one.
func (a *Assembler) makeRule(ctx context.Context, e *Element, b *balance, n int) (
	r *bvp.Rows, sides []cell.Path, volume float64, err error,
) {
	var x, weights []float64
	if a.isConstant(e) {
		x, weights = e.Samples.At(0), []float64{e.Piece.Volume()}
	} else {
		x, weights = e.Piece.Quadrature(n + n%2) // an even count keeps clear of the center
	}
	volume = floats.Sum(weights)
	r = bvp.NewRows(a.Dim, slices.Clip(x))
	for _, side := range e.OuterSides() {
		var p cell.Path
		if p.X, p.Normals, p.Weights = side.Quadrature(n); a.Dim == 2 {
			p.A, p.B = side.Ends()
		}
		r.AddSide(p.X, p.Normals)
		sides, weights = append(sides, p), append(slices.Clip(weights), p.Weights...)
	}
	if !(floats.Sum(weights) > 0) {
		return nil, nil, 0, ctx.Err()
	}
	if err := a.Evaluate(ctx, r); err != nil {
		return nil, nil, 0, err
	}
	var eval element.Evaluator
	conormal := make([]float64, a.Dim)
	for j := range weights {
		op := r.Operator(j)
		switch {
		case j < r.Inside && a.Divergence:
		case j < r.Inside:
			weights[j] /= bvp.MeanDiffusivity(op, a.Dim)
		case e.isPinned(r, j):
			weights[j] = 0
		default:
			normal := r.NormalAt(j)
			b.conormal(conormal, e, r.At(j), normal, &eval)
			weights[j] *= -vec.Dot(conormal, normal) / vec.Dot(op.Grad(a.Dim), normal)
		}
	}
	r.Weight = weights
	return r, sides, volume, nil
}

// finerRule returns a rule against which to check the balance of e.
func (a *Assembler) finerRule(ctx context.Context, e *Element) (*bvp.Rows, error) {
	if e.balance == nil || e.balance.rule == nil || !a.Reused && e.Samples.IsUniform() && e.balance.hasConstantData() {
		return nil, nil
	}
	n := nodesFor(a.Dim, e.Order)
	r, _, _, err := a.makeRule(ctx, e, e.balance, n+max(2, n/3))
	return r, err
}

// hasConstantData reports whether each side has one condition, and one value unless that fixes u.
func (b *balance) hasConstantData() bool {
	r, first := b.rule, b.rule.Inside
	for _, side := range b.sides {
		for j := first; j < first+len(side.Weights); j++ {
			if r.Operator(j)[0] != r.Operator(first)[0] || r.Weight[j] != 0 && r.Value[j] != r.Value[first] {
				return false
			}
		}
		first += len(side.Weights)
	}
	return true
}

// conormal writes a·n, whose product with ∇u is the flux.
func (b *balance) conormal(dst []float64, e *Element, x, normal []float64, eval *element.Evaluator) {
	if b.a == nil {
		e.Flux(dst, x, normal, eval)
		return
	}
	for k := range dst {
		dst[k] = vec.Dot(normal, b.a[k*len(x):])
	}
}

// lowerTerms writes what node j adds to the integral over the element, and reports whether that is anything.
func (b *balance) lowerTerms(dst field.Jet, j int) bool {
	op, weight, dim := b.rule.Operator(j), b.rule.Weight[j], b.rule.Dim
	floats.ScaleTo(dst, weight, op)
	if b.a == nil {
		clear(dst.Hess(dim))
	} else {
		size := weight * bvp.MeanDiffusivity(op, dim)
		addUnlessRounding(dst.Hess(dim), -size, b.a)
	}
	return floats.Norm(dst, 1) > 0
}

// addUnlessRounding adds a multiple of x to y. A sum that is only rounding becomes 0.
func addUnlessRounding(y []float64, factor float64, x []float64) {
	floats.AddScaled(y, factor, x)
	if floats.Norm(y, 1) <= 8*num.Epsilon*math.Abs(factor)*floats.Norm(x, 1) {
		clear(y)
	}
}

// total returns the right-hand side, and what a source of 1 would add to it.
func (b *balance) total() (data, unit float64) {
	return vec.Dot(b.rule.Weight, b.rule.Value), floats.Sum(b.rule.Weight[:b.rule.Inside])
}

// residual returns the sum of the residuals of element i in a rule, but for
// terms that every rule integrates exactly.
func (u *Solution) residual(i int, r *bvp.Rows, eval *element.Evaluator) (sum, size float64) {
	e, op := u.Elements[i], make(field.Jet, field.JetSize(r.Dim, 2))
	// With only Neumann conditions, the data alone are summed. Those of part of a side would have an edge.
	mixed, contrast := r.SeesConstants() || e.Samples.SeesConstants(), e.contrast()
	for j, weight := range r.Weight {
		term := -u.rightSide(i, r, j, eval)
		size += math.Abs(weight * term)
		if weight != 0 && (e.balance.lower || j >= r.Inside && mixed) {
			op := append(op[:0], r.Operator(j)...)
			if j < r.Inside {
				e.AddDivergence(op, r.At(j), eval)
			}
			c := u.Cells[i]
			if contrast >= mostInteriorContrast || contrast >= mostSideContrast && j >= r.Inside {
				c.Corners = nil // their fluxes were exact
			}
			term += vec.Dot(op, eval.At(&c, r.At(j), op.Order(r.Dim)))
		}
		sum += weight * term
	}
	return sum, size
}

// imbalance returns the error that the rule of element i causes in u.
func (u *Solution) imbalance(i int, eval *element.Evaluator) float64 {
	e := u.Elements[i]
	used, size := u.residual(i, e.balance.rule, eval)
	better, _ := u.residual(i, e.guards.finer, eval)
	return e.balance.resistance * max(0, math.Abs(better-used)-ulpsOfU*num.Epsilon*size)
}
