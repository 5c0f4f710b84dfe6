package edge

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
)

// A Probe measures how rough a function is near a point. It takes high differences
// along short lines, which cost a few hundred calls and tell what lattices of
// every size would find there.
type Probe struct {
	Contains func(x []float64) bool
	// Values returns the values at points that come one after another.
	Values func(x []float64) ([]float64, error)
}

// Roughness describes a function at small scales near one point.
type Roughness struct {
	Coarsest float64   // the largest at any scale from half a spacing down
	Finest   float64   // at the finest scale that was looked at
	Size     float64   // the largest value seen
	At       []float64 // where it is roughest

	// Error is about what a fit would err by at the finest scale.
	Error float64
	// Noisy is set if the finest roughness is all along the lines and at
	// several scales, not at one place.
	Noisy bool
}

const (
	probeOrder = 16             // twice a zoom's, since a lattice resolves shorter waves than its window
	linePoints = 48             // on a line
	leastLine  = probeOrder + 8 // points that make a line worth looking at
	probeZoom  = 3.7            // uneven, to keep a wave from hiding between the points

	// A kink's fit errs by some 15 times its roughness at a quarter spacing.
	errorPerRoughness = 15
)

// Measure zooms in on the roughest place near x along each axis, from the
// given spacing down to the one that is refinement times finer. It stops
// sooner where a fit would err by less than tol.
func (f Probe) Measure(x, spacing []float64, refinement, tol float64) (Roughness, error) {
	out := Roughness{At: x}
	for k := range x {
		at := slices.Clone(x)
		var peaks, lows []float64
		last := spacing[k] / refinement / 4
		for step := spacing[k] / 2; ; step = max(last, step/probeZoom) {
			points := PointsAlong(f.Contains, at, k, step, linePoints)
			if len(points) >= leastLine*len(x) {
				y, err := f.Values(points)
				if err != nil {
					return out, err
				}
				_, size := num.Largest(y)
				out.Size = max(out.Size, size)
				place, peak, low := peakAndFloor(y)
				at[k] = points[place*len(x)+k]
				peaks, lows = append(peaks, peak), append(lows, low)
			}
			if step == last || len(peaks) >= 3 && errorPerRoughness*peaks[len(peaks)-1] < tol {
				break
			}
		}
		if len(peaks) == 0 {
			continue
		}
		out.Coarsest = max(out.Coarsest, slices.Max(peaks))
		finest := peaks[len(peaks)-1]
		if finest > out.Finest {
			out.Finest, out.At, out.Noisy = finest, at, noisy(peaks, lows)
		}
	}
	out.Error = errorPerRoughness * out.Finest
	return out, nil
}

// peakAndFloor returns the place and size of the largest difference of y, and the
// size of those that one feature there cannot explain. It overwrites y.
func peakAndFloor(y []float64) (place int, peak, low float64) {
	d := differences(y, probeOrder)
	for i, v := range d {
		d[i] = math.Abs(v)
	}
	i, peak := num.Largest(d)
	switch i { // the feature may lie anywhere under the first or last stencil
	case 0:
		place = 0
	case len(d) - 1:
		place = len(y) - 1
	default:
		place = i + probeOrder/2
	}
	if len(d) < probeOrder+4 { // one feature reaches all of a short line's differences
		return place, peak, 0
	}
	slices.Sort(d)
	return place, peak, d[max(0, len(d)-leastLine)]
}

// noisy reports whether the finest roughness is all along some line. Rounded
// values turn into steps under a fine enough zoom, so it takes every scale
// that is not much rougher.
func noisy(peaks, lows []float64) bool {
	const (
		rougher = 8  // the scatter of the largest of a line's random differences
		spread  = 50 // between the largest and the low ones
	)
	finest := peaks[len(peaks)-1]
	for i, peak := range peaks {
		if peak < rougher*finest && lows[i] > finest/spread {
			return true
		}
	}
	return false
}

// PointsAlong returns up to about n consecutive points of a domain through x,
// a step apart along axis k.
func PointsAlong(contains func([]float64) bool, x []float64, k int, step float64, n int) []float64 {
	p := slices.Clone(x)
	inside := func(i int) bool {
		p[k] = x[k] + float64(i)*step
		return contains(p)
	}
	lo, hi := 0, 0
	for grown := true; grown && hi-lo < n-1; {
		width := hi - lo
		if inside(lo - 1) {
			lo--
		}
		if inside(hi + 1) {
			hi++
		}
		grown = hi-lo > width
	}
	var points []float64
	for i := lo; i <= hi; i++ {
		p[k] = x[k] + float64(i)*step
		points = append(points, p...)
	}
	return points
}
