package pde

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
)

// rows holds the equation at points inside an element, and then the boundary
// conditions at points of its sides.
type rows struct {
	dim, inside int
	x           []float64
	op          []float64 // a jet of order 2 for each point
	weight      []float64 // turns a residual into an error in u
	value       []float64 // the right-hand side

	// misfit is, in divergence form, how far the fitted conductivity is from
	// the true one at each point inside, relative to it.
	misfit []float64

	// For the points on sides:
	normal    []float64
	condition []int32
}

func (r *rows) len() int           { return len(r.x) / r.dim }
func (r *rows) at(i int) []float64 { return r.x[i*r.dim:][:r.dim] }

func (r *rows) normalAt(i int) []float64 { return r.normal[(i-r.inside)*r.dim:][:r.dim] }

// operator returns the coefficients of row i. A condition has no Hessian.
func (r *rows) operator(i int) field.Jet {
	size := field.JetSize(r.dim, 2)
	if i >= r.inside {
		return r.op[i*size:][:1+r.dim]
	}
	return r.op[i*size:][:size]
}

// seesConstants reports whether any row has a term in u itself.
func (r *rows) seesConstants() bool {
	for i := range r.len() {
		if r.operator(i)[0] != 0 {
			return true
		}
	}
	return false
}

// pinsSides reports whether any condition is, on the element's scale, one on u itself.
func (r *rows) pinsSides() bool {
	for i := r.inside; i < r.len(); i++ {
		if math.Abs(r.operator(i)[0])*r.weight[i] > valueWeight/2 {
			return true
		}
	}
	return false
}

// The phases of Chebyshev points: samples are symmetric, and checks lie between them.
const (
	samplePhase = 0.5
	checkPhase  = 0.13
)

// sample gives an element its samples, and its checks if they are wanted.
func (s *solver) sample(ctx context.Context, e *element, checks bool) (err error) {
	if e.samples == nil {
		if e.samples, err = s.makeSamples(ctx, e); err != nil {
			return err
		}
	}
	if checks && e.checks == nil {
		e.checks, err = s.makeChecks(ctx, e)
	}
	return err
}

func (s *solver) makeSamples(ctx context.Context, e *element) (*rows, error) {
	// An even count keeps clear of the center, where a source may be 0/0.
	n := (e.order + 1) &^ 1
	if !e.piece.Whole() || s.dim == 1 {
		n = (e.order + 2) &^ 1
	}
	x := e.piece.Interior(slices.Repeat([]int{n}, s.dim), samplePhase)
	if len(x) == 0 {
		return nil, errs.Errorf(errs.Invalid, "the domain is thinner than rounding near %s", errs.Point(e.box.Center()))
	}
	r, err := s.makeRows(ctx, x, e.piece.Sides(), e.order+e.order/3, samplePhase)
	if err != nil {
		return nil, err
	}
	e.scales = s.scalesOf(e, r)
	if s.Divergence {
		if e.conductivity, err = fitConductivity(ctx, e, r, &s.spaces[0]); err != nil {
			return nil, err
		}
		r.addDivergence(func(int) *element { return e })
	}
	return r, r.weigh(func(i int) float64 { return s.sampleWeight(e, r, i) })
}

func (s *solver) makeChecks(ctx context.Context, e *element) (*rows, error) {
	// A line of guards is cheap, so that in the plane the sides get more of them.
	sideFactor := [...]int{2: 10, 3: 1}[s.dim]
	n, onSides, guarded := make([]int, s.dim), e.order+e.order/2, false
	for k := range n {
		guards := int(s.guardsAcross() * e.box.Span(k) / s.box.Span(k))
		n[k], onSides = e.order, max(onSides, sideFactor*guards)
		if s.verifying {
			n[k], onSides = e.order/2+1, e.order
		} else if s.wantsGuards(e) && guards > e.order {
			n[k], guarded = guards, true
		}
	}
	x := slices.Concat(e.suspect, e.piece.Interior(n, checkPhase))
	r, err := s.makeRows(ctx, x, e.piece.Sides(), onSides, checkPhase)
	if err != nil {
		return nil, err
	}
	if guarded && s.mayBeUniform(e) && r.isUniform() {
		s.uniform, s.guardsWait = true, false
		return s.makeChecks(ctx, e)
	}
	return r, s.finishChecks(r, func(int) *element { return e })
}

// finishChecks completes rows that check the elements that owner gives.
func (s *solver) finishChecks(r *rows, owner func(i int) *element) error {
	if s.Divergence {
		r.addDivergence(owner)
	}
	return r.weigh(func(i int) float64 { return checkWeight(owner(i), r.operator(i)) })
}

// addDivergence turns equations in divergence form into ordinary ones.
func (r *rows) addDivergence(owner func(i int) *element) {
	var eval evaluator
	r.misfit = make([]float64, r.inside)
	for i := range r.misfit {
		r.misfit[i] = owner(i).conductivity.addDivergence(r.operator(i), r.at(i), &eval)
	}
}

// sampleFaces gives a mesh the checks on its faces and beside them.
func (s *solver) sampleFaces(ctx context.Context, m *mesh) (err error) {
	if m.margins != nil {
		return nil
	}
	var x []float64
	for i := range m.faces {
		f := &m.faces[i]
		f.checks, f.checkNormals = f.Points(f.order+1, checkPhase), f.Normals(f.order+1, checkPhase)
		for side, owner := range [2]int{f.Low, f.High} {
			beside := f.beside(m.elements[owner], float64(2*side-1))
			if beside != nil {
				x, m.marginOwners = append(x, beside...), append(m.marginOwners, owner)
			}
		}
	}
	if m.margins, err = s.makeRows(ctx, x, nil, 0, 0); err != nil {
		return err
	}
	return s.finishChecks(m.margins, func(i int) *element { return m.elements[m.marginOwners[i]] })
}

// makeRows evaluates the problem at the interior points x, and at about n points on each side.
func (s *solver) makeRows(ctx context.Context, x []float64, sides []geom.Side, n int, phase float64) (*rows, error) {
	r := &rows{dim: s.dim, inside: len(x) / s.dim, x: x}
	for _, side := range sides {
		if side.Interface() {
			continue
		}
		x, normals := side.Points(n, phase)
		r.x = append(r.x, x...)
		r.normal = append(r.normal, normals...)
	}
	r.op = make([]float64, r.len()*field.JetSize(s.dim, 2))
	for i := range r.len() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		op := r.operator(i)
		if i < r.inside {
			if err := s.Operator(op, r.at(i)); err != nil {
				return nil, err
			}
			continue
		}
		c, err := s.Condition(r.at(i))
		if err != nil {
			return nil, err
		}
		op[0] = c.Alpha
		for k, n := range r.normalAt(i) {
			op[1+k] = c.Beta * n
		}
		r.condition = append(r.condition, int32(c.Index))
	}
	return r, r.evaluate(ctx, s.Data)
}

// evaluate sets the right-hand side, in a new slice.
func (r *rows) evaluate(ctx context.Context, data Data) (err error) {
	r.value = make([]float64, r.len())
	for i := range r.value {
		if err := ctx.Err(); err != nil {
			return err
		}
		if i < r.inside {
			r.value[i], err = data.Source(r.at(i))
		} else {
			r.value[i], err = data.Value(int(r.condition[i-r.inside]), r.at(i), r.normalAt(i))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// weigh sets the weights.
func (r *rows) weigh(weight func(i int) float64) error {
	r.weight = make([]float64, r.len())
	for i := range r.weight {
		w := weight(i)
		if !num.Finite(w) || !num.Finite(1/w) || !num.Finite(math.Abs(w*r.value[i])) {
			return errs.Errorf(errs.NotFinite,
				"the equation at %s overflows or underflows: rescale the problem", errs.Point(r.at(i)))
		}
		r.weight[i] = w
	}
	return nil
}
