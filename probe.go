package rbf

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
)

// roughness describes a function at small scales near one point. It is
// measured by high differences along short lines, which cost a few hundred
// calls and tell what fits of every size would find there.
type roughness struct {
	coarsest float64 // the largest at any scale from half a spacing down
	finest   float64 // at the finest scale that was looked at
	size     float64 // the largest value seen
	at       []float64

	// unresolved is set if even the finest lattice would miss the tolerance.
	unresolved bool
	// noisy is set if the finest roughness is all along the lines and at
	// several scales, not at one place.
	noisy bool
}

const (
	probeOrder  = 16 // of the differences
	probePoints = 48 // on a line
)

// probe zooms in on the roughest place near x along each axis, from the
// current spacing down to the one that is headroom times finer.
func probe(ctx context.Context, r *geom.Region, name string, f func([]float64) float64, x, spacing []float64, headroom, tol float64) (roughness, error) {
	// A kink's fit errs by some 15 times its roughness at a quarter spacing.
	const errorPerRoughness = 15
	out := roughness{at: x}
	for k := range x {
		at := slices.Clone(x)
		var peaks, lows []float64
		// An uneven zoom keeps a wave from hiding between the points.
		for step, last := spacing[k]/2, spacing[k]/headroom/4; ; step = max(last, step/3.7) {
			points := line(r, at, k, step, probePoints)
			if len(points) >= (probeOrder+8)*len(x) {
				y, err := evaluate(ctx, name, f, &samples{dim: len(x), x: points})
				if err != nil {
					return out, err
				}
				_, size := num.Largest(y)
				out.size = max(out.size, size)
				d := differences(y)
				i, peak := num.Largest(d)
				// The feature may lie anywhere under the first or last stencil.
				at[k] = points[(i+probeOrder/2)*len(x)+k]
				if i == 0 || i == len(d)-1 {
					at[k] = points[(min(i, 1)*(len(y)-1))*len(x)+k]
				}
				slices.Sort(d)
				// One feature reaches all of a short line's differences.
				peaks, lows = append(peaks, peak), append(lows, d[max(0, len(d)-probeOrder-8)])
				if len(d) < probeOrder+4 {
					lows[len(lows)-1] = 0
				}
			}
			if n := len(peaks); step == last || n >= 3 && errorPerRoughness*peaks[n-1] < tol {
				break
			}
		}
		if len(peaks) == 0 {
			continue
		}
		out.coarsest = max(out.coarsest, slices.Max(peaks))
		if finest := peaks[len(peaks)-1]; finest > out.finest {
			out.finest, out.at, out.noisy = finest, at, false
			// Rounded values turn into steps under a fine enough zoom,
			// so noise is judged at every scale that is no rougher.
			for i, peak := range peaks {
				out.noisy = out.noisy || peak < 8*finest && lows[i] > finest/50
			}
		}
	}
	out.unresolved = errorPerRoughness*out.finest > tol
	return out, nil
}

// line returns up to about n consecutive points of r through x, a step apart along axis k.
func line(r *geom.Region, x []float64, k int, step float64, n int) []float64 {
	p := slices.Clone(x)
	inside := func(i int) bool {
		p[k] = x[k] + float64(i)*step
		return r.Contains(p)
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

// differences overwrites y with the sizes of its high differences, scaled so
// that the shortest wave passes unchanged.
func differences(y []float64) []float64 {
	for range probeOrder {
		for i := range len(y) - 1 {
			y[i] = y[i+1]/2 - y[i]/2
		}
		y = y[:len(y)-1]
	}
	for i, v := range y {
		y[i] = math.Abs(v)
	}
	return y
}
