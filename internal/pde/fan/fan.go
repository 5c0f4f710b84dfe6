// Package fan finds the singular functions of a corner in the plane.
//
// Close to a corner only the terms of second order count, and their matrix a is
// constant in each material. In the coordinates w = r·exp(iθ) in which a is the
// identity, the solutions in a material are r^λ·sin(φ + λθ). The phase φ + λθ is
// Prüfer's angle: it grows with λ, so bisection finds every exponent λ at which
// it fits the conditions at both walls, or closes up around the corner.
package fan

import (
	"math"
	"math/cmplx"
	"slices"
)

// A Sector is the directions from Start to Start + Angle, filled with one material.
type Sector struct {
	Start, Angle float64
	A            [4]float64 // row by row, and definite
}

// A Wall is the kind of condition on a side. Robin's is Neumann's to leading order.
type Wall uint8

// The kinds of wall. A fan that goes all around its corner has None.
const (
	None      Wall = iota
	Dirichlet      // u is given
	Neumann        // ∂u/∂n is given
)

// A Fan is the sectors at a corner, counterclockwise from one wall to the other.
// Between them u and the flux n·a∇u are continuous.
type Fan struct {
	Sectors     []Sector
	First, Last Wall
}

// conductivity returns √det a.
func (s Sector) conductivity() float64 {
	scale := math.Abs(s.A[0])
	return scale * math.Sqrt(math.Abs(s.A[3])/scale-(s.A[1]/scale)*(s.A[2]/scale))
}

// frame returns the changes in w along both axes. It keeps areas, and Start is θ = 0.
func (s Sector) frame() [2]complex128 {
	k := math.Copysign(s.conductivity(), s.A[0])
	root := math.Sqrt(s.A[3] / k)
	frame := [2]complex128{complex(root, 0), complex(-s.A[1]/k/root, 1/root)}
	turn := cmplx.Rect(1, -cmplx.Phase(toward(frame, s.Start)))
	return [2]complex128{frame[0] * turn, frame[1] * turn}
}

// toward returns w at the distance 1 in a direction.
func toward(frame [2]complex128, direction float64) complex128 {
	sin, cos := math.Sincos(direction)
	return frame[0]*complex(cos, 0) + frame[1]*complex(sin, 0)
}

// theta returns θ in the direction that lies an angle beyond Start.
func (s Sector) theta(angle float64) float64 {
	if s.A[1] == 0 && s.A[0] == s.A[3] {
		return angle
	}
	// A linear map turns no direction by half a turn more than another.
	return angle + math.Remainder(cmplx.Phase(toward(s.frame(), s.Start+angle))-angle, 2*math.Pi)
}

// phaseAt returns the phase in [0, π) that a wall demands, at an angle beyond Start.
func (s Sector) phaseAt(wall Wall, angle float64) float64 {
	if wall == Dirichlet {
		return 0
	}
	// Unless a is a multiple of the identity, the normal is oblique in w.
	return math.Pi - (s.theta(angle+math.Pi/2) - s.theta(angle))
}

// A sweep is a fan in the coordinates w.
type sweep struct {
	angles, conductivities []float64
	stretch                float64 // the log of the factor by which |w| grows once around
}

func (f Fan) sweep() (s sweep) {
	for _, sector := range f.Sectors {
		s.angles = append(s.angles, sector.theta(sector.Angle))
		s.conductivities = append(s.conductivities, sector.conductivity())
		frame := sector.frame()
		s.stretch += math.Log(cmplx.Abs(toward(frame, sector.Start+sector.Angle) / toward(frame, sector.Start)))
	}
	return s
}

// phase returns Prüfer's angle at the end, given that at the start.
func (s sweep) phase(start, lambda float64) float64 {
	for i, angle := range s.angles {
		if i > 0 { // tan φ is the conductivity times u over the flux
			turns := math.Round(start / math.Pi)
			start = turns*math.Pi + math.Atan(s.conductivities[i]/s.conductivities[i-1]*math.Tan(start-turns*math.Pi))
		}
		start += lambda * angle
	}
	return start
}

// reaching returns the λ above least at which the phase ends on the target.
func (s sweep) reaching(start, target, least float64) float64 {
	if len(s.angles) == 1 {
		return (target - start) / s.angles[0]
	}
	// The widest sector alone advances the phase that far, and an interface takes back under π/2.
	most := (target + float64(len(s.angles))*math.Pi/2) / slices.Max(s.angles)
	return bisect(least, most, func(lambda float64) bool { return s.phase(start, lambda) < target })
}

// closes reports on which side of an exponent of a closed fan λ lies. The trace of
// the matrix that takes u and its flux once around is 2·cosh(λ·stretch) at one.
func (s sweep) closes(lambda float64) bool {
	m := [4]float64{1, 0, 0, 1}
	for i, angle := range s.angles {
		sin, cos := math.Sincos(lambda * angle)
		k := s.conductivities[i] / s.conductivities[0]
		m = [4]float64{cos*m[0] + sin/k*m[2], cos*m[1] + sin/k*m[3], cos*m[2] - sin*k*m[0], cos*m[3] - sin*k*m[1]}
	}
	return m[0]+m[3] >= 2*math.Cosh(lambda*s.stretch)
}

// bisect returns where holds stops being true, on the way from one number to another.
func bisect(from, to float64, holds func(float64) bool) float64 {
	for middle := (from + to) / 2; middle != from && middle != to; middle = (from + to) / 2 {
		if holds(middle) {
			from = middle
		} else {
			to = middle
		}
	}
	return to
}

// Exponents returns the positive exponents in ascending order, until one exceeds most.
func (f Fan) Exponents(most float64) (exponents []float64) {
	s := f.sweep()
	if f.First == None {
		return s.closedExponents(most)
	}
	first, last := f.Sectors[0], f.Sectors[len(f.Sectors)-1]
	start, target := first.phaseAt(f.First, 0), last.phaseAt(f.Last, last.Angle)
	// Only from a Dirichlet wall to a Neumann one is there an exponent in the first
	// half turn. Between Neumann walls that one is the constant's, or a point source's.
	if f.First == Neumann || f.Last == Dirichlet {
		target += math.Pi
	}
	for lambda := 0.0; lambda <= most; target += math.Pi {
		lambda = s.reaching(start, target, lambda)
		exponents = append(exponents, lambda)
	}
	return exponents
}

// closedExponents uses Floquet's theory: with a Dirichlet wall put in, every
// second exponent lies between a pair of those of the closed fan, and the others
// between the pairs. A pair that is complex, as anisotropy can make it, comes out as one.
func (s sweep) closedExponents(most float64) (exponents []float64) {
	// Rounding splits a double root by its square root.
	const double = 1e-7
	below := s.reaching(0, math.Pi, 0)
	for turns := 1.0; len(exponents) == 0 || exponents[len(exponents)-1] <= most; turns++ {
		within := s.reaching(0, 2*turns*math.Pi, below)
		above := s.reaching(0, (2*turns+1)*math.Pi, within)
		low, high := bisect(within, below, s.closes), bisect(within, above, s.closes)
		if high-low > double {
			exponents = append(exponents, low, high)
		} else {
			exponents = append(exponents, within)
		}
		below = above
	}
	return exponents
}
