package pde

import (
	"context"
	"math"
	"slices"
)

// Guards are dense checks, which find peaks in the data that the samples of a
// large element miss. They would take most of the time of a small solve, so they
// wait for a solution that looks good enough, and end if the equation is uniform.

// guardsAcross returns the least number of checks across the domain. Chebyshev
// points lie π/2 further apart in the middle than even ones.
func (s *solver) guardsAcross() float64 {
	if s.dim == 1 { // they cost little, and enough of them see a pulse with sharp edges too
		return math.Pi / 2 * 4 * s.Guards
	}
	return math.Pi / 2 * math.Pow(s.Guards, 1/float64(s.dim))
}

// wantsGuards reports whether new checks of e should be dense.
func (s *solver) wantsGuards(e *element) bool {
	return !s.uniform && (!s.guardsWait || s.mayBeUniform(e))
}

// mayBeUniform reports whether the guards of e could show that none are needed.
func (s *solver) mayBeUniform(e *element) bool {
	return s.fixed && len(s.Pieces) == 1 && e.piece == s.Pieces[0] && e.samples.isUniform()
}

// isUniform reports whether all equations are the same.
func (r *rows) isUniform() bool {
	for i := range r.inside {
		if r.value[i] != r.value[0] || !slices.Equal(r.operator(i), r.operator(0)) {
			return false
		}
	}
	return true
}

// foundPeak reports whether the largest error of u is at a feature of the
// equation that its samples miss.
func (u *solution) foundPeak() bool {
	est := &u.local[u.worst]
	return est.missed() && est.equation.error == est.error && est.error > est.rounding
}

// guard measures u again with the guards, if they have been waiting.
func (s *solver) guard(ctx context.Context, u *solution) error {
	if !s.guardsWait {
		return nil
	}
	s.guardsWait = false
	for i, e := range u.elements {
		e.checks = nil
		u.local[i].peak = peak{}
	}
	return s.measure(ctx, u)
}
