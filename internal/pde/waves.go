package pde

import (
	"context"
	"math"
	"slices"
)

// A coarse mesh can have a small residual and still lack the mode that
// dominates the solution. That happens with waves, which may resonate, and
// with a layer whose size only a Neumann condition far upstream fixes. So the
// first mesh resolves both, whatever the data.

// mostPhase is, for each dimension, the most that a wave may advance over half
// an element. The highest order then follows it to the default Tol.
var mostPhase = [...]float64{1: 12, 2: 5.5, 3: 3.5}

// leastWaveBytes is, for each dimension, under the memory of such an element.
// It stops the splitting early where the mesh could never be afforded.
var leastWaveBytes = [...]float64{1: 1e4, 2: 2e5, 3: 5e6}

// firstMesh has an element for each piece of the domain, or as many as its
// hidden modes need. If those are too many, it sets s.unresolved.
func (s *solver) firstMesh(ctx context.Context) (*mesh, error) {
	var coarse []*element
	for _, piece := range s.Pieces {
		e := &element{piece: piece, box: piece.Box(), order: s.firstOrder(), corners: s.corners.in(piece, nil)}
		if err := s.sample(ctx, e, false); err != nil {
			return nil, err
		}
		coarse = append(coarse, e)
	}
	inflow := slices.ContainsFunc(coarse, s.hasNeumannInflow)
	s.mayAmplify = s.mayAmplify || inflow
	var fine []*element
	for todo := slices.Clone(coarse); len(todo) > 0; {
		e := todo[0]
		if err := s.sample(ctx, e, false); err != nil {
			return nil, err
		}
		axis, phase, count := e.phase(inflow)
		if max(count, float64(len(fine)-len(coarse))) > max(1, s.MaxMemory/leastWaveBytes[s.dim]) {
			s.unresolved = true
			return newMesh(coarse), nil
		}
		todo = todo[1:]
		parts := math.Ceil(phase / mostPhase[s.dim])
		if parts > 1 && e.divisible(axis) {
			todo = append(todo, e.split(axis, e.box.Min[axis]+e.box.Span(axis)*math.Floor(parts/2)/parts, s.corners)...)
			continue
		}
		// The coefficients of a wave begin to fall at the order of its phase.
		order := min(int(1.3*phase+7), ordersIn[s.dim].most)
		if order > e.order {
			e = e.withOrder(order)
		}
		fine = append(fine, e)
	}
	m := newMesh(fine)
	if !slices.Equal(fine, coarse) && !s.affords(m) {
		s.unresolved = true
		return newMesh(coarse), nil
	}
	return m, nil
}

// firstOrder is the order of the first pass, and of elements that are split for
// roughness. A loose Tol is met at a lower one.
func (s *solver) firstOrder() int {
	limits := ordersIn[s.dim]
	return max(limits.least+2, min(int(6.5-math.Log10(s.Tol)), limits.first))
}

// phase returns the axis along which hidden modes vary most, by how much over
// half of e, and how many elements they would need in e's place.
func (e *element) phase(inflow bool) (axis int, phase, count float64) {
	count = 1
	for k := range e.dim() {
		rate := e.scales.waves[k]
		if inflow {
			rate = max(rate, math.Abs(e.scales.drift[k]))
		}
		count *= max(1, rate*e.radius(k)/mostPhase[e.dim()])
		if rate*e.radius(k) > phase {
			axis, phase = k, rate*e.radius(k)
		}
	}
	return axis, phase, count
}

// hasNeumannInflow reports whether the flow enters e through a side with a
// Neumann condition, fast enough to matter.
func (s *solver) hasNeumannInflow(e *element) bool {
	r := e.samples
	for i := r.inside; i < r.len(); i++ {
		if r.operator(i)[0] == 0 && e.peclet(r.normalAt(i)) < -1 {
			return true
		}
	}
	return false
}
