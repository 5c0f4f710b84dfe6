package csg

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A Solid is what each kind of domain must provide.
type Solid interface {
	Bounds() space.Box // enclosing, and tight or nearly; not to be modified
	Contains(x []float64) bool
	Walk(w Walk) error
}

// A Walk asks a solid for its boundary points.
type Walk struct {
	*quad.WorkLimit
	Step   []float64
	Phase  float64
	Window space.Box            // points outside it may be skipped
	Emit   func(x, n []float64) // may overwrite both, and keeps neither
}

// AlongAxis reports whether a unit normal belongs to a side that must stay
// exact, and so is not to be nudged.
func AlongAxis(n []float64) bool {
	return len(slices.DeleteFunc(slices.Clone(n), func(v float64) bool { return v == 0 })) == 1
}

// MakeUnit scales v to unit length.
func MakeUnit(v []float64) {
	var norm float64
	for _, c := range v {
		norm = math.Hypot(norm, c)
	}
	for k := range v {
		v[k] /= norm
	}
}

// eachIndex calls visit for every i with 0 ≤ i[k] < n[k], until it returns
// false. The last index varies fastest.
func eachIndex(n []int, visit func(i []int) bool) {
	i := make([]int, len(n))
	for visit(i) {
		k := len(n) - 1
		for ; k >= 0 && i[k] == n[k]-1; k-- {
			i[k] = 0
		}
		if k < 0 {
			return
		}
		i[k]++
	}
}
