package newton

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// An estimate rests on the linearization, which holds only while the error is small beside the
// scale on which F varies with u. With a larger one, u can jump over a change of phase
// between two elements, where no sample sees it. So Tol is lowered to that scale.

const (
	// F is scanned at so many values of u, at a few points.
	scanValues = 2000
	scanPoints = 4

	// featureMargin is by how much an error must be below a feature's width. TestFreezing fails with 20.
	featureMargin = 100
)

// narrowestFeature returns the least change in u over which F makes all of the change that it makes over u's range.
func (l *linearization) narrowestFeature(u *mesh.Solution) float64 {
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
		steepest := 0.0
		for j := 1; j < len(values); j++ {
			steepest = max(steepest, math.Abs(values[j]-values[j-1]))
		}
		if steepest > 0 {
			least = min(least, step*(slices.Max(values)-slices.Min(values))/steepest)
		}
	}
	return least
}
