package boundary

import (
	"cmp"
	"math"
	"slices"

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

// byPlace compares the first coordinate of singular point i with x.
func (g *integrator) byPlace(i int, x float64) int { return cmp.Compare(g.Singular[i][0], x) }

// ringAt returns the ring around the nearest singular point that x lies in.
func (g *integrator) ringAt(x []float64) (r ring) {
	nearest := math.Ldexp(g.radius, ringCount)
	first, _ := slices.BinarySearchFunc(g.ringed, x[0]-nearest, g.byPlace)
	for _, i := range g.ringed[first:] {
		s := g.Singular[i]
		if s[0]-x[0] >= nearest {
			break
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
	lengths            [1 + ringCount]float64
	reached            bool // the chosen part enters the disk
}

func (s *surroundings) add(number int, r reading) {
	s.sums[number-1] += r.value
	s.sizes[number-1] += math.Abs(r.value)
	s.noise[number-1] += r.noise
	s.lengths[number-1] += r.measure
	s.reached = s.reached || number == 1
}

// complete returns the number of rings that each hold twice as much of the boundary as the
// last. Beyond them lies another corner, or the end of what is chosen, and they tell nothing.
func (s *surroundings) complete() int {
	const slack = 0.01 // for the bend of a side
	n := 1
	for n < ringCount && math.Abs(s.lengths[n+1]/s.lengths[n]-2) <= slack {
		n++
	}
	return n
}

// addDisk adds the integral over the disk within the first n rings, unless that diverges at x.
func (g *integrator) addDisk(s *surroundings, n int, x []float64) {
	const apart, most = 3, 0.966 // a ring's share of the next, for an integrand like r^−0.95
	outer := min(n, 1+apart)
	switch {
	case !s.reached || n == 1:
	case s.sizes[1] <= math.Pow(most, float64(outer-1))*s.sizes[outer]:
		g.sum += s.extrapolated(n)
		return
	case s.sizes[outer] > 0 && s.sizes[1] > s.noise[1]/errorShare: // more than the function's error
		g.diverge(x)
	}
	g.sum += s.sums[0]
}

// extrapolated returns the integral over the disk, by Wynn's ε algorithm on n rings
// if that is surer than the function itself.
func (s *surroundings) extrapolated(n int) float64 {
	direct := s.sums[0]
	// Entry k is the integral from the disk's edge out to ring k, negated. It
	// tends to the disk's integral as k goes on inward.
	column, before := make([]float64, n+1), make([]float64, n+2)
	for k := 1; k <= n; k++ {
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
