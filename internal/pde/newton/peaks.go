package newton

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// A step in k(u) puts a peak k′(u)·|∇u|² into F. If the error is wider than that peak, u can jump
// over it between two elements, where no sample sees the flux that it stands for. So Tol is lowered
// to below its width. A mere step in F hides nothing, however sharp.

const (
	// F is scanned at so many values of u, at a few points.
	scanValues = 2000
	scanPoints = 4

	// peakMargin is by how much an error must be below a peak's width. TestFreezing fails with 20.
	peakMargin = 100
)

// narrowestPeak returns the least width of a peak that F has as a function of u, or infinity.
func (l *linearization) narrowestPeak(u *mesh.Solution) float64 {
	low, least := math.Inf(1), math.Inf(1)
	for i := range u.Local {
		low = min(low, u.Local[i].Low)
	}
	step := u.Range / scanValues
	for i := range scanPoints {
		r := u.Elements[i*len(u.Elements)/scanPoints].Samples
		x := r.At((2*i + 1) * r.Inside / (2 * scanPoints))
		if l.evaluate(x) != nil {
			continue
		}
		jet, values := slices.Clone(l.jet), make([]float64, 0, scanValues)
		for j := range scanValues {
			jet[0] = low + (float64(j)+0.5)*step
			if v := l.f(x, jet); num.Finite(v) {
				values = append(values, v)
			}
		}
		least = min(least, step*peakWidth(values))
	}
	return least
}

// peakWidth returns the steps in which the values would cross their range, at their steepest.
// It is infinite if they all but keep to one direction.
func peakWidth(values []float64) float64 {
	var up, down, steepest float64
	for j := 1; j < len(values); j++ {
		change := values[j] - values[j-1]
		up, down, steepest = up+max(change, 0), down+max(-change, 0), max(steepest, math.Abs(change))
	}
	if !(pde.Doubt*min(up, down) > max(up, down)) {
		return math.Inf(1)
	}
	return (slices.Max(values) - slices.Min(values)) / steepest
}
