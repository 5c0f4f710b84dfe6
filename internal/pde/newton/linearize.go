package newton

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/piecewise"
)

// An iterate is a function on its way to a solution. It is a sum, since a
// damped step keeps a share of what came from the meshes before.
type iterate struct {
	terms        []term
	size, spread float64 // max|u|, and the width of its range; both rough
}

// A term is a multiple of a function.
type term struct {
	*piecewise.Function
	weight float64
	on     *mesh.Mesh // nil for a guess
}

// at writes the derivatives at x to jet.
func (w *iterate) at(jet field.Jet, x []float64, eval *element.Evaluator) {
	clear(jet)
	for _, t := range w.terms {
		floats.AddScaled(jet, t.weight, eval.Of(t.Function, x, jet.Order(len(x))))
	}
}

// toward returns w moved a share of the way to a step's target.
func (w *iterate) toward(to *step, share float64) *iterate {
	next := &iterate{size: (1-share)*w.size + share*to.size, spread: (1-share)*w.spread + share*to.spread}
	cells := make([]cell.Expansion, len(to.Cells))
	for i, c := range to.Cells {
		cells[i] = c.Scaled(share)
	}
	for _, t := range w.terms {
		t.weight *= 1 - share
		switch {
		case t.weight == 0:
		case to.SameCells(t.on):
			for i := range cells {
				cells[i].AddScaled(t.weight, &t.Cells[i].Expansion)
			}
		default:
			next.terms = append(next.terms, t)
		}
	}
	next.terms = append(next.terms, term{pde.FunctionOn(to.Mesh, cells), 1, to.Mesh})
	return next
}

// A linearization is J·u = J·w − F(w), where J is the derivative of F at the
// iterate w. An error in J slows Newton's method, but does not move its fixed point.
type linearization struct {
	*newton
	w *iterate

	x       []float64 // the last point
	jet, op field.Jet // w and J there
	value   float64   // F there
	eval    element.Evaluator

	// defect is a point at which J was not elliptic, and has been replaced.
	defect []float64
}

func (n *newton) linearizeAt(w *iterate) *linearization {
	size := field.JetSize(n.Dim, 2)
	return &linearization{newton: n, w: w, jet: make(field.Jet, size), op: make(field.Jet, size)}
}

// assembler poses the linear problem.
func (l *linearization) assembler() *mesh.Assembler {
	p := l.conditions
	p.Operator = func(op field.Jet, x []float64) error {
		err := l.moveTo(x)
		copy(op, l.op)
		return err
	}
	p.Source = func(x []float64) (_ float64, err error) {
		if !slices.Equal(x, l.x) { // else Operator has just been asked
			err = l.moveTo(x)
		}
		return floats.Dot(l.op, l.jet) - l.value, err
	}
	return l.Pose(p)
}

// evaluate sets the jet and the value at x.
func (l *linearization) evaluate(x []float64) error {
	if err := l.cancelled(); err != nil {
		return err
	}
	l.x = append(l.x[:0], x...)
	l.w.at(l.jet, x, &l.eval)
	l.value = l.f(x, l.jet)
	if !num.Finite(l.value) {
		return errs.Errorf(errs.NotFinite, "F is %v at %s, for u = %.4g and ∇u = %s",
			l.value, errs.Near(x), l.jet[0], errs.Near(l.jet.Grad(l.Dim)))
	}
	return nil
}

// moveTo linearizes at x. Where J is not elliptic, diffusion of the usual strength stands in.
func (l *linearization) moveTo(x []float64) error {
	if err := l.differentiate(x); err != nil {
		return err
	}
	a := l.op.Hess(l.Dim)
	if !definite(a, l.Dim, l.diffusion) {
		l.defect = slices.Clone(x)
		clear(a)
		for k := range l.Dim {
			a[k*l.Dim+k] = l.diffusion
		}
	}
	l.op[0] -= l.inertia * a[0]
	return nil
}

// definite reports whether a is definite, with the sign of like.
func definite(a []float64, dim int, like float64) bool {
	var work [cell.MaxDim * cell.MaxDim]float64
	copy(work[:], a)
	return num.LeastPivot(work[:], dim, math.Copysign(1, like)) > 0
}

// differenceStep is the step of central differences, relative to the size of an
// argument. It errs by 1e-8 in a smooth way, and by 1e-12 in noise, which would
// look like breaks in the equation.
const differenceStep = 1e-4

// differentiate sets op to the derivatives of F at x.
func (l *linearization) differentiate(x []float64) error {
	if err := l.evaluate(x); err != nil {
		return err
	}
	return l.differentiateJet()
}

// keepsItsShape reports whether the terms of second order stay the same at x, but for a factor,
// when u bends and steepens as it does at a corner. Only then do they tell its exponents.
func (l *linearization) keepsItsShape(x []float64) bool {
	shape := func() []float64 {
		a := l.op.Hess(l.Dim)
		return floats.ScaleTo(make([]float64, len(a)), 1/a[0], a)
	}
	if l.differentiate(x) != nil {
		return false
	}
	const steeper, noise = 100, 1e-6 // the noise is that of differenceStep
	before, slope := shape(), steeper*max(l.w.spread, 1e-3*l.w.size, l.Width())/l.Width()
	l.jet[1] += slope
	l.jet.Hess(l.Dim)[0] += slope / l.Width()
	l.value = l.f(l.x, l.jet)
	return l.differentiateJet() == nil && floats.Distance(before, shape(), 1) < noise
}

// differentiateJet sets op to the derivatives of F at the last point.
func (l *linearization) differentiateJet() error {
	// A level far above the range, as of a temperature, says little of how fast F varies.
	const levelShare = 1e-3
	scale := l.w.spread + levelShare*l.w.size
	if scale == 0 {
		scale = levelShare
	}
	dim, length := l.Dim, l.Width()
	l.op[0] = l.slope(0, 0, differenceStep*scale)
	h := differenceStep * math.Hypot(num.Norm2(l.jet.Grad(dim)), scale/length)
	for k := range dim {
		l.op[1+k] = l.slope(1+k, 1+k, h)
	}
	h = differenceStep * math.Hypot(num.Norm2(l.jet.Hess(dim)), scale/length/length)
	for k := range dim {
		for j := range k + 1 {
			lower, upper := 1+dim+k*dim+j, 1+dim+j*dim+k
			slope := l.slope(lower, upper, h)
			// A first iterate may be far too small to count beside the source.
			const lost, larger, tries = 1e-8, 1e4, 8
			for try := 0; j == k && try < tries && math.Abs(slope*h) < lost*math.Abs(l.value); try++ {
				h *= larger
				slope = l.slope(lower, upper, h)
			}
			if j != k {
				slope /= 2
			}
			l.op[lower], l.op[upper] = slope, slope
		}
	}
	if num.IndexNotFinite(l.op) >= 0 {
		return errs.Errorf(errs.NotFinite, "F has no finite derivative at %s, for u = %.4g", errs.Near(l.x), l.jet[0])
	}
	return nil
}

// slope returns the derivative of F as entries i and j of the jet, which are equal, move together.
func (l *linearization) slope(i, j int, h float64) float64 {
	middle := l.jet[i]
	var at, value [2]float64
	for side := range at {
		at[side] = middle + float64(2*side-1)*h
		l.jet[i], l.jet[j] = at[side], at[side]
		value[side] = l.f(l.x, l.jet)
		if !num.Finite(value[side]) { // F ends here, as √u does at 0
			at[side], value[side] = middle, l.value
		}
	}
	l.jet[i], l.jet[j] = middle, middle
	return (value[1] - value[0]) / (at[1] - at[0])
}
