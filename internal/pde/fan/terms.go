package fan

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/space"
)

// A Series is the terms that a solution has at the corner of a fan. Beyond the
// leading order, each r^λ of the fan drives further terms of higher degree.
type Series struct {
	Fan
	Jump     bool // the Dirichlet data jump, which adds θ
	Reaction bool // the equation has a term in u, which adds factors r²
	Bent     bool // a side is curved, or a condition is Robin's, which adds factors w
	Varying  bool // the equation has drift, or a varies, which adds factors w and w̄

	exponents []float64 // up to cell.MaxDegree, once they are needed
}

// Least returns the least positive exponent. An error at the corner fades with that power of the distance.
func (s *Series) Least() float64 {
	if s.exponents == nil {
		s.exponents = s.Exponents(cell.MaxDegree)
	}
	return s.exponents[0]
}

// Functions returns the terms in one sector up to a degree, each with a Coef of
// size 1. They are for a cell in the box that lies around a direction from
// the corner x. The branch cut goes the opposite way. With the
// terms comes, for each, the least degree that has it.
func (s *Series) Functions(sector int, x [2]float64, direction float64, box space.Box, degree float64) (
	cell.Corner, []float64,
) {
	own := s.Sectors[sector]
	theta := own.theta(own.Angle/2 + math.Remainder(direction-own.Start-own.Angle/2, 2*math.Pi))
	frame, farthest := own.frame(), 0.0
	for _, dx := range [2]float64{box.Min[0] - x[0], box.Max[0] - x[0]} {
		for _, dy := range [2]float64{box.Min[1] - x[1], box.Max[1] - x[1]} {
			farthest = max(farthest, cmplx.Abs(frame[0]*complex(dx, 0)+frame[1]*complex(dy, 0)))
		}
	}
	turn := cmplx.Rect(1/farthest, -theta)
	c := cell.Corner{X: x, Frame: [2]complex128{frame[0] * turn, frame[1] * turn}}
	c.Banks = [2]float64{-theta, own.theta(own.Angle) - theta}
	var degrees []float64
	if s.Jump {
		c.Terms, degrees = append(c.Terms, cell.Term{Coef: -1i}), append(degrees, 0)
	}
	for _, t := range s.shapes(min(degree, cell.MaxDegree)) {
		degrees = append(degrees, t.degree)
		if t.free {
			degrees = append(degrees, t.degree)
			c.Terms = append(c.Terms, cell.Term{Exponent: t.exponent, Power: t.power, Coef: 1})
			c.Terms = append(c.Terms, cell.Term{Exponent: t.exponent, Power: t.power, Coef: -1i})
			continue
		}
		phase := own.phaseAt(s.First, 0) + t.exponent*theta
		c.Terms = append(c.Terms, cell.Term{Exponent: t.exponent, Power: t.power, Coef: -1i * cmplx.Rect(1, phase)})
	}
	return c, degrees
}

// A shape is the term r²ᵐ·w^λ. If its phase is free, it takes two functions.
type shape struct {
	exponent float64
	power    int
	free     bool
	degree   float64 // from which it is taken
}

// derivedDegree returns the degree from which a term with factors w or w̄ is taken, given its own.
// Those are many, and the higher ones are nearly in the span of the others.
func derivedDegree(own float64) float64 { return 2*own - 1 }

// shapes lists the terms up to a degree, those of one exponent together.
func (s *Series) shapes(degree float64) (shapes []shape) {
	add := func(next shape) {
		const same = 1e-9
		at := slices.IndexFunc(shapes, func(t shape) bool {
			return t.power == next.power && math.Abs(t.exponent-next.exponent) < same
		})
		if at < 0 {
			shapes = append(shapes, next)
		} else {
			shapes[at].free = shapes[at].free || next.free
		}
	}
	s.Least()
	exponents := s.exponents
	if s.Jump {
		exponents = append([]float64{0}, exponents...)
	}
	for _, lambda := range exponents {
		// At a high contrast the phases past an interface are too ill-conditioned to find.
		free := len(s.Sectors) > 1
		for m := 0; lambda+2*float64(m) <= degree && (m == 0 || s.Reaction); m++ {
			if lambda > 0 || m > 0 {
				add(shape{lambda, m, free, lambda + 2*float64(m)})
			}
		}
		for j := 1; derivedDegree(lambda+float64(j)) <= degree && (s.Bent || s.Varying); j++ {
			for m := 0; m <= j && (m == 0 || s.Varying); m++ {
				// w^λ·wʲ⁻ᵐ·w̄ᵐ is r²ᵐ·w^(λ+j−2m).
				add(shape{lambda + float64(j-2*m), m, true, derivedDegree(lambda + float64(j))})
			}
		}
	}
	return shapes
}
