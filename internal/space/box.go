// Package space has axis-aligned boxes, and a sequence of points that fills one.
package space

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
)

// A Box is the points x with Min[k] ≤ x[k] ≤ Max[k].
type Box struct{ Min, Max []float64 }

// Point returns the box that holds x alone. It shares x.
func Point(x []float64) Box { return Box{x, x} }

// Clone returns a copy of b.
func (b Box) Clone() Box { return Box{slices.Clone(b.Min), slices.Clone(b.Max)} }

// Center returns the middle of b.
func (b Box) Center() []float64 {
	x := make([]float64, len(b.Min))
	for k := range x {
		x[k] = b.Min[k]/2 + b.Max[k]/2
	}
	return x
}

// Contains reports whether x has the box's dimension and lies in it.
func (b Box) Contains(x []float64) bool {
	if len(x) != len(b.Min) || len(x) != len(b.Max) {
		return false
	}
	for k, v := range x {
		if !(b.Min[k] <= v && v <= b.Max[k]) {
			return false
		}
	}
	return len(x) > 0
}

// Check reports why b cannot be the bounds of a domain.
func (b Box) Check(name string) error {
	if len(b.Min) != len(b.Max) || len(b.Min) == 0 {
		return errs.Errorf(errs.Invalid, "%s: Min has %d coordinates and Max has %d", name, len(b.Min), len(b.Max))
	}
	for k, lo := range b.Min {
		var why string
		hi := b.Max[k]
		switch {
		case !num.Finite(lo) || !num.Finite(hi):
			why = "both must be finite"
		case lo >= hi:
			why = "Min must be less than Max"
		case b.reach(k) > 1e300:
			why = "arithmetic would overflow; rescale the coordinates"
		case hi-lo < max(1024*b.Ulp(k), 1e-280):
			why = "the width is lost in rounding; shift or rescale the coordinates"
		default:
			continue
		}
		return errs.Errorf(errs.Invalid, "%s: Min = %v and Max = %v on axis %d: %s", name, lo, b.Max[k], k, why)
	}
	return nil
}

// Span returns the width along axis k.
func (b Box) Span(k int) float64 { return b.Max[k] - b.Min[k] }

// LongestSide returns the largest span.
func (b Box) LongestSide() float64 { return b.Span(b.LongestAxis()) }

// LongestAxis returns the first axis along which b is widest.
func (b Box) LongestAxis() (axis int) {
	for k := range b.Min {
		if b.Span(k) > b.Span(axis) {
			axis = k
		}
	}
	return axis
}

// reach returns the largest magnitude of coordinate k.
func (b Box) reach(k int) float64 { return max(math.Abs(b.Min[k]), math.Abs(b.Max[k])) }

// Ulp returns the rounding error of coordinate k. Lengths "in ulps" are
// multiples of it, so each axis has its own scale.
func (b Box) Ulp(k int) float64 { return num.Epsilon * b.reach(k) }

// Empty returns a box that holds nothing, for Include to enlarge.
func Empty(dim int) Box {
	return Box{slices.Repeat([]float64{math.Inf(1)}, dim), slices.Repeat([]float64{math.Inf(-1)}, dim)}
}

// Everywhere returns the box that holds every point.
func Everywhere(dim int) Box {
	empty := Empty(dim)
	return Box{Min: empty.Max, Max: empty.Min}
}

// Include enlarges b, in place, to hold x.
func (b Box) Include(x []float64) {
	for k, v := range x {
		b.Min[k], b.Max[k] = min(b.Min[k], v), max(b.Max[k], v)
	}
}

// Grown returns b with each side moved out by a fraction of the width and by
// some ulps.
func (b Box) Grown(fraction, ulps float64) Box {
	g := b.Clone()
	for k := range b.Min {
		pad := fraction*b.Span(k) + ulps*b.Ulp(k)
		g.Min[k] -= pad
		g.Max[k] += pad
	}
	return g
}

// Cut returns the parts of b on both sides of a place on axis k.
func (b Box) Cut(k int, at float64) (low, high Box) {
	low, high = b.Clone(), b.Clone()
	low.Max[k], high.Min[k] = at, at
	return low, high
}

// Sides returns the width along each axis.
func (b Box) Sides() []float64 { return floats.SubTo(make([]float64, len(b.Min)), b.Max, b.Min) }

// Hollow reports whether b has no interior.
func (b Box) Hollow() bool {
	for k := range b.Min {
		if !(b.Min[k] < b.Max[k]) {
			return true
		}
	}
	return false
}

// Nudge moves x by some ulps of b against the normal n.
func (b Box) Nudge(x, n []float64, ulps float64) {
	var norm float64
	for k := range n {
		norm = math.Hypot(norm, n[k]*b.reach(k))
	}
	for k := range n {
		x[k] -= ulps * b.Ulp(k) * (n[k] * b.reach(k) / norm)
	}
}

// Within reports whether a lies in b.
func Within(a, b Box) bool { return b.Contains(a.Min) && b.Contains(a.Max) }

// Distances returns how near to x the box comes, and how far it goes.
func (b Box) Distances(x []float64) (near, far float64) {
	for k, v := range x {
		near = math.Hypot(near, max(b.Min[k]-v, v-b.Max[k], 0))
		far = math.Hypot(far, max(v-b.Min[k], b.Max[k]-v))
	}
	return near, far
}

// Gap returns the squared distance between two boxes.
func (b Box) Gap(c Box) (sum float64) {
	for j, lo := range b.Min {
		above, below := lo-c.Max[j], c.Min[j]-b.Max[j]
		if above > 0 {
			sum += above * above
		} else if below > 0 {
			sum += below * below
		}
	}
	return sum
}

// Holds reports whether b contains the point that x starts with.
func (b Box) Holds(x []float64) bool {
	for j, lo := range b.Min {
		if x[j] < lo || x[j] > b.Max[j] {
			return false
		}
	}
	return true
}

// Diagonal returns the length of b's diagonal.
func (b Box) Diagonal() float64 { return math.Sqrt(Box{b.Max, b.Max}.Gap(Box{b.Min, b.Min})) }
