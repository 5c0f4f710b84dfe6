package refine

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// A coarse mesh can have a small residual and still lack the mode that
// dominates the solution. That happens with waves, which may resonate, and
// with a layer whose size only a spring or a Neumann condition far upstream fixes.
// So the first mesh resolves both, whatever the data.

// mostPhase is, for each dimension, the most that a wave may advance over half
// an element. The highest order then follows it to the default Tol.
var mostPhase = [...]float64{1: 12, 2: 5.5, 3: 3.5}

// leastWaveBytes is, for each dimension, under the memory of such an element.
// It stops the splitting early where the mesh could never be afforded.
var leastWaveBytes = [...]float64{1: 1e4, 2: 2e5, 3: 5e6}

// First returns an element for each piece of the domain, and the elements that
// its hidden modes need. Those are nil if they could never fit in the memory.
// Guards, if the check has any, find the waves in narrow wells.
func (f *Refiner) First(ctx context.Context, a *mesh.Assembler, check mesh.Check, memory float64) (
	coarse, fine []*mesh.Element, err error,
) {
	r := &refinement{Refiner: f, Assembler: a}
	for _, e := range a.Roots(f.FirstOrder(a.Dim)) {
		coarse = r.appendOpened(ctx, coarse, e)
	}
	for _, e := range coarse {
		if err := a.Sample(ctx, e); err != nil {
			return nil, nil, err
		}
		if !f.sprung {
			if f.sprung, err = hasSpring(a, e); err != nil {
				return nil, nil, err
			}
		}
	}
	inflow := f.sprung || slices.ContainsFunc(coarse, hasNeumannInflow)
	for todo := slices.Clone(coarse); len(todo) > 0; {
		e := todo[0]
		if err := a.Sample(ctx, e); err != nil {
			return nil, nil, err
		}
		if check.Guards > 0 {
			if err := a.Guard(ctx, e, check.Guards); err != nil {
				return nil, nil, err
			}
		}
		axis, phase, count := phaseOf(e, inflow)
		if max(count, float64(len(fine)-len(coarse))) > max(1, memory/leastWaveBytes[a.Dim]) {
			return coarse, nil, nil
		}
		todo = todo[1:]
		parts := math.Ceil(phase / mostPhase[a.Dim])
		if parts > 1 && e.Divisible(axis) {
			todo = append(todo, a.Split(e, axis, e.Box.Min[axis]+e.Box.Span(axis)*math.Floor(parts/2)/parts)...)
			continue
		}
		// The coefficients of a wave begin to fall at the order of its phase.
		if order := min(int(1.3*phase+7), ordersIn[a.Dim].most); order > e.Order {
			e = e.WithOrder(order)
		}
		fine = append(fine, e)
	}
	return coarse, fine, nil
}

// mostInterfaces is the most that an element of the first mesh has. Its work grows as their cube.
const mostInterfaces = 2 * element.MostCorners

// appendOpened appends parts of e that each meet few other materials, and share few unknowns.
func (r *refinement) appendOpened(ctx context.Context, elements []*mesh.Element, e *mesh.Element) []*mesh.Element {
	k, _ := e.Metric.Longest(e.Box)
	if len(e.Piece.Sides())-len(e.OuterSides()) <= mostInterfaces || !e.Divisible(k) || ctx.Err() != nil {
		return append(elements, e)
	}
	parts := r.halve(e, k, false)
	if len(parts) < 2 {
		return append(elements, e)
	}
	for _, part := range parts {
		elements = r.appendOpened(ctx, elements, part)
	}
	return elements
}

// FirstOrder is the order of the first pass, and of elements that are split for
// roughness. A loose Tol is met at a lower one.
func (f *Refiner) FirstOrder(dim int) int {
	limits := ordersIn[dim]
	return max(limits.least+2, min(int(6.5-math.Log10(f.tol)), limits.first))
}

// HidesModes reports whether the problem on m allows modes that a mesh may lack unseen.
func (f *Refiner) HidesModes(m *mesh.Mesh) bool {
	return f.sprung || slices.ContainsFunc(m.Elements, func(e *mesh.Element) bool {
		return slices.Max(e.Scales.Waves[:]) > 0 || hasNeumannInflow(e)
	})
}

// phaseOf returns the axis along which hidden modes vary most, by how much over
// half of e, and how many elements they would need in e's place.
func phaseOf(e *mesh.Element, inflow bool) (axis int, phase, count float64) {
	count = 1
	for k := range e.Dim() {
		rate := e.Scales.Waves[k]
		if inflow {
			rate = max(rate, e.Scales.Speed[k])
		}
		count *= max(1, rate*e.Radius(k)/mostPhase[e.Dim()])
		if rate*e.Radius(k) > phase {
			axis, phase = k, rate*e.Radius(k)
		}
	}
	return axis, phase, count
}

// hasNeumannInflow reports whether the flow enters e through a side with a Neumann condition.
func hasNeumannInflow(e *mesh.Element) bool {
	r := e.Samples
	for i := r.Inside; i < r.Len(); i++ {
		if r.Operator(i)[0] == 0 && e.Peclet(r.NormalAt(i)) < -1 {
			return true
		}
	}
	return false
}
