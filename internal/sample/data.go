package sample

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
)

// Sorted returns the points x with the weights w, and the index of each. Sorting makes
// the fit independent of the order of the rows, and puts the points of a grid
// in the order of its product.
func Sorted(ctx context.Context, dim int, x, w []float64) (*Set, []int32, error) {
	p, order := &Set{Dim: dim, X: x}, num.Indices(len(w))
	err := num.SortFunc(ctx, order, func(i, j int32) int {
		for k := dim - 1; k >= 0; k-- {
			u, v := x[int(i)*dim+k], x[int(j)*dim+k]
			if u != v {
				return cmp.Compare(u, v)
			}
		}
		return cmp.Compare(i, j)
	})
	if err != nil {
		return nil, nil, err
	}
	heaviest := slices.Max(w)
	if slices.Min(w) < heaviest {
		p.Weight = make([]float64, len(w))
		for i := range w {
			p.Weight[i] = math.Sqrt(w[i]) / math.Sqrt(heaviest)
		}
	}
	return p.Subset(order), order, nil
}

// LeaveTenthOut returns the sorted samples that stay when every tenth place is
// left out, or on a grid every tenth line.
func LeaveTenthOut(p *Set) []int32 {
	// The ends stay in, or the second fit would have to extrapolate.
	stays := func(i, n int) bool { return i == 0 || i == n-1 || i%10 != min(5, n/2) }
	// Repeats of a point go out together.
	newPlace := func(i int) bool { return i == 0 || !slices.Equal(p.At(i), p.At(i-1)) }
	places := 0
	for i := range p.Len() {
		if newPlace(i) {
			places++
		}
	}
	kept, place := make([]int32, 0, p.Len()), -1
	for i := range p.Len() {
		if newPlace(i) {
			place++
		}
		in, rest := p.Axes != nil || stays(place, places), i
		for _, axis := range p.Axes {
			in, rest = in && stays(rest%len(axis), len(axis)), rest/len(axis)
		}
		if in {
			kept = append(kept, int32(i))
		}
	}
	return kept
}

// GridAxes returns the axes whose product the sorted points are, or nil.
func GridAxes(p *Set) [][]float64 {
	axes, run := make([][]float64, p.Dim), 1
	for k := range axes {
		for i := 0; i < p.Len() && (i == 0 || p.At(i)[k] > p.At(i - run)[k]); i += run {
			axes[k] = append(axes[k], p.At(i)[k])
		}
		if len(axes[k]) > p.Len()/run {
			return nil
		}
		run *= len(axes[k])
	}
	if run != p.Len() {
		return nil
	}
	for i := range run {
		rest := i
		for k, axis := range axes {
			if p.At(i)[k] != axis[rest%len(axis)] {
				return nil
			}
			rest /= len(axis)
		}
	}
	return axes
}
