package boundary

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Close to a singular point the function is not accurate, but its integrand is
// a sum of powers of the distance. So the integrals over rings that halve in
// width are a sum of geometric series, and those further out tell the rest.

// ringCount is the number of rings. The outermost is at 1/400 of the domain.
const ringCount = 8

// A ring is a range of distances from a singular point. Number 1 is the disk
// in which the function is exempt, and the zero ring is near no such point.
type ring struct{ point, number int }

// ringAt returns the ring around the nearest singular point that x lies in.
func (g *integrator) ringAt(x []float64) (r ring) {
	nearest := math.Ldexp(g.radius, ringCount)
	for i, s := range g.Singular {
		if math.Abs(s[0]-x[0]) >= nearest {
			continue
		}
		distance := floats.Distance(s, x, 2)
		if distance < nearest {
			nearest, r = distance, ring{i, 2 + max(math.Ilogb(distance/g.radius), -1)}
		}
	}
	return r
}

// surroundings holds the integrals around a singular point, from its disk outward.
type surroundings struct {
	sums, sizes, noise [1 + ringCount]float64 // sizes does not let two sides cancel
	reached            bool                   // the chosen part enters the disk
}

func (s *surroundings) add(number int, r reading) {
	s.sums[number-1] += r.value
	s.sizes[number-1] += math.Abs(r.value)
	s.noise[number-1] += r.noise
	s.reached = s.reached || number == 1
}

// shrinks reports whether the rings get smaller toward the point.
func (s *surroundings) shrinks() bool {
	const apart, most = 3, 0.9 // as for an integrand like r^−0.95
	return s.sizes[1] <= most*s.sizes[1+apart]
}

// diverges reports whether they do not, and are more than the function's error.
func (s *surroundings) diverges() bool {
	return s.reached && !s.shrinks() && s.sizes[ringCount/2] > 0 && s.sizes[1] > s.noise[1]/errorShare
}

// disk returns the integral over the disk, by Wynn's ε algorithm on the rings
// if that is surer than the function itself.
func (s *surroundings) disk() float64 {
	direct := s.sums[0]
	if !s.reached || !s.shrinks() {
		return direct
	}
	// Entry k is the integral from the disk's edge out to ring k, negated. It
	// tends to the disk's integral as k goes on inward.
	column, before := make([]float64, ringCount+1), make([]float64, ringCount+2)
	for k := 1; k <= ringCount; k++ {
		column[k] = column[k-1] - s.sums[k]
	}
	best, doubt := direct, math.Inf(1)
	for order := 1; len(column) > 2; order++ {
		next := make([]float64, len(column)-1)
		for k := range next {
			next[k] = before[k+1] + 1/(column[k]-column[k+1])
		}
		before, column = column, next
		change := math.Abs(column[0] - column[1])
		if order%2 == 0 && change < doubt {
			best, doubt = column[0], change
		}
	}
	if math.Abs(best-direct) > doubt {
		return best
	}
	return direct
}
