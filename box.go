package rbf

import (
	"math"
	"slices"
)

// What the package does with boxes, which bound domains, data and patches.

// check reports why b cannot be the bounds of a domain.
func (b Box) check(name string) error {
	if len(b.Min) != len(b.Max) || len(b.Min) == 0 {
		return errorf(ErrInvalid, "%s: Min has %d coordinates and Max has %d", name, len(b.Min), len(b.Max))
	}
	for k, lo := range b.Min {
		var why string
		switch hi := b.Max[k]; {
		case !finite(lo) || !finite(hi):
			why = "both must be finite"
		case lo >= hi:
			why = "Min must be less than Max"
		case b.reach(k) > 1e300:
			why = "arithmetic would overflow; rescale the coordinates"
		case hi-lo < max(1024*b.ulp(k), 1e-280):
			why = "the width is lost in rounding; shift or rescale the coordinates"
		default:
			continue
		}
		return errorf(ErrInvalid, "%s: Min = %v and Max = %v on axis %d: %s", name, lo, b.Max[k], k, why)
	}
	return nil
}

func (b Box) span(k int) float64  { return b.Max[k] - b.Min[k] }
func (b Box) reach(k int) float64 { return max(math.Abs(b.Min[k]), math.Abs(b.Max[k])) }
func (b Box) ulp(k int) float64   { return unitGap * b.reach(k) }

func emptyBox(dim int) Box {
	return Box{slices.Repeat([]float64{math.Inf(1)}, dim), slices.Repeat([]float64{math.Inf(-1)}, dim)}
}

// include enlarges b, in place, to hold x.
func (b Box) include(x []float64) {
	for k, v := range x {
		b.Min[k], b.Max[k] = min(b.Min[k], v), max(b.Max[k], v)
	}
}

// grown returns b with each side moved out by a fraction of the width and by
// some ulps.
func (b Box) grown(fraction, ulps float64) Box {
	g := b.Bounds()
	for k := range b.Min {
		pad := fraction*b.span(k) + ulps*b.ulp(k)
		g.Min[k] -= pad
		g.Max[k] += pad
	}
	return g
}

// hollow reports whether b has no interior.
func (b Box) hollow() bool {
	for k := range b.Min {
		if !(b.Min[k] < b.Max[k]) {
			return true
		}
	}
	return false
}

// nudge moves x by some ulps of b against the normal n.
func (b Box) nudge(x, n []float64, ulps float64) {
	var norm float64
	for k := range n {
		norm = math.Hypot(norm, n[k]*b.reach(k))
	}
	for k := range n {
		x[k] -= ulps * b.ulp(k) * (n[k] * b.reach(k) / norm)
	}
}

func (b Box) ulps2(n float64) vec2 { return vec2{n * b.ulp(0), n * b.ulp(1)} }

func boxWithin(a, b Box) bool { return b.Contains(a.Min) && b.Contains(a.Max) }

// cornerDistances returns how near to x the box comes, and how far it goes.
func (b Box) cornerDistances(x []float64) (near, far float64) {
	for k, v := range x {
		near = math.Hypot(near, max(b.Min[k]-v, v-b.Max[k], 0))
		far = math.Hypot(far, max(v-b.Min[k], b.Max[k]-v))
	}
	return near, far
}

// gap returns the squared distance between two boxes.
func (b Box) gap(c Box) (sum float64) {
	for j, lo := range b.Min {
		if d := lo - c.Max[j]; d > 0 {
			sum += d * d
		} else if d := c.Min[j] - b.Max[j]; d > 0 {
			sum += d * d
		}
	}
	return sum
}

// holds reports whether b contains the point that x starts with.
func (b Box) holds(x []float64) bool {
	for j, lo := range b.Min {
		if x[j] < lo || x[j] > b.Max[j] {
			return false
		}
	}
	return true
}

func (b Box) diagonal() float64 { return math.Sqrt(Box{b.Max, b.Max}.gap(Box{b.Min, b.Min})) }
