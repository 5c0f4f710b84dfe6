package quad

import (
	"math"

	"github.com/rbf/rbf/internal/space"
)

const (
	// NudgeUlps is how far points of curved and slanted boundaries are moved
	// inward, to be inside by the user's arithmetic as well as ours.
	NudgeUlps = 4

	// SnapUlps is the distance within which a vertex or a wall lies on a cut. It
	// absorbs the rounding of a rotation, and of the cut's own coordinate.
	SnapUlps = 4

	// MaxBoundary limits the coordinates that one boundary may hold.
	MaxBoundary = 1 << 24
)

// A Spacing tells where points lie in an interval: evenly, or else as by [ChebyshevNodes] with that phase.
type Spacing float64

// Even points leave the smallest gaps, where Chebyshev's determine polynomials best.
const Even Spacing = -1

// Nodes returns n ascending points of (0,1).
func (s Spacing) Nodes(n int) []float64 {
	if s != Even {
		return ChebyshevNodes(n, float64(s))
	}
	nodes := make([]float64, n)
	for i := range nodes {
		nodes[i] = (float64(i) + offCenter) / float64(n)
	}
	return nodes
}

// offCenter keeps even points clear of the round coordinates at which a function may be 0/0.
const offCenter = math.Sqrt2 / 3

// ChebyshevNodes returns n ascending points of (0,1), which are Chebyshev's of
// the first kind at phase ½.
func ChebyshevNodes(n int, phase float64) []float64 {
	nodes := make([]float64, n)
	for i := range nodes {
		sin := math.Sin(math.Pi / 2 * (float64(i) + phase) / float64(n))
		nodes[i] = sin * sin
	}
	return nodes
}

// ChebyshevExtrema returns n ≥ 2 ascending points of [lo, hi], which are
// Chebyshev's of the second kind and so include both ends.
func ChebyshevExtrema(lo, hi float64, n int) []float64 {
	x := append(ChebyshevNodes(n-1, 0), 1)
	for i, u := range x {
		x[i] = Between(lo, hi, u)
	}
	return x
}

// Between returns the point at u from a to b. It starts from the nearer end, so
// that an end at the origin keeps its relative accuracy.
func Between(a, b, u float64) float64 {
	if u <= 0.5 {
		return a + u*(b-a)
	}
	return b - (1-u)*(b-a)
}

// StrictlyBetween is between for a < b, and avoids both ends if a number lies between.
func StrictlyBetween(a, b, u float64) float64 {
	x := Between(a, b, u)
	switch {
	case x <= a:
		return math.Nextafter(a, b)
	case x >= b:
		return math.Nextafter(b, a)
	}
	return x
}

// tensorGrid returns all points of the box at the given fractions of its axes.
func tensorGrid(box space.Box, nodes [][]float64) []float64 {
	dim, total := len(nodes), 1
	for _, u := range nodes {
		total *= len(u)
	}
	x := make([]float64, total*dim)
	run := total // of points that share a node on axis k
	for k, axis := range nodes {
		period := run
		run /= max(len(axis), 1)
		for i, u := range axis {
			v := StrictlyBetween(box.Min[k], box.Max[k], u)
			for first := i * run; first < total; first += period {
				for j := first; j < first+run; j++ {
					x[j*dim+k] = v
				}
			}
		}
	}
	return x
}

// Grid returns the grid of n[k] points on each axis of the box, the last axis varying fastest.
func (s Spacing) Grid(box space.Box, n []int) []float64 {
	nodes := make([][]float64, len(box.Min))
	for k := range nodes {
		nodes[k] = s.Nodes(n[k])
	}
	return tensorGrid(box, nodes)
}

// Share returns how many points on a fraction of an axis serve as n do on the whole. Chebyshev's
// must tell as much about a polynomial. Its term of degree m shrinks like
// (fraction/4)^m, and is not needed once it is below the damping.
func (s Spacing) Share(n int, fraction float64) int {
	if s == Even {
		return min(n, int(float64(n)*fraction)+1)
	}
	const negligible = 1e-13 // the damping of a cell's fit, in order of magnitude
	terms := math.Log(negligible) / math.Log(min(fraction, 1)/4)
	if fraction > 0.5 || terms+2 >= float64(n) {
		return n
	}
	return int(terms) + 2
}

// Crowded returns positions in [0,1] along a side of the given length in
// steps, with three extra near the ends, where fits err most. Phase 0 includes
// both ends, and other phases neither.
func Crowded(length, phase float64) []float64 {
	n := max(math.Ceil(length), 1) + 3
	at := func(u float64) float64 {
		return u + 1.5*(math.Expm1(-u/2)-(math.Exp((u-n)/2)-math.Exp(-n/2)))
	}
	s := make([]float64, int(n), int(n)+1)
	for i := range s {
		s[i] = at(float64(i)+phase) / at(n)
	}
	if phase == 0 {
		s[0], s = 0, append(s, 1)
	}
	return s
}

// AxisNormals returns size coordinates of normals that all point along one axis.
func AxisNormals(size, dim, axis int, sign float64) []float64 {
	normals := make([]float64, size)
	for i := axis; i < size; i += dim {
		normals[i] = sign
	}
	return normals
}
