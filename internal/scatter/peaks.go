package scatter

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/space"
)

// One outlier may be a fault. But outliers side by side, on the same side of the
// fit, confirm each other: they are a peak with too few readings to show its
// shape. Each gets a round bump, which ends at the nearest trusted reading.

// peakWindow is how many outliers before and after one, in the tree's order, may share its peak.
const peakWindow = 32

// drawPeaks gives q the bumps of the peaks among the outliers, which are in
// order, and returns the others. It corrects the sum's residual.
func (r *refiner) drawPeaks(q *field.Patches, outliers []int, sum *tally) (lone []int) {
	t, d := &r.tree, r.tree.dim
	radii := make([]float64, len(outliers))
	for j, i := range outliers {
		p := place{at: space.Point(t.row(i)[:d]), mean: make([]float64, d+2), gap: 1, ignored: outliers}
		t.visitPlace(0, &p)
		if p.count == 0 { // a trusted repeat would refute it
			radii[j] = math.Sqrt(p.gap)
		}
	}
	for j, i := range outliers {
		x, confirmed, cover := t.row(i)[:d], false, 0.0
		for k := max(j-peakWindow, 0); k < min(j+peakWindow, len(outliers)); k++ {
			other := t.row(outliers[k])[:d]
			if r.misfit[i]*r.misfit[outliers[k]] <= 0 || radii[k] == 0 {
				continue
			}
			distance := math.Sqrt(space.Point(x).Gap(space.Point(other)))
			confirmed = confirmed || k != j && distance < (radii[j]+radii[k])
			cover += field.BumpShape(x, other, radii[k])
		}
		if !confirmed || radii[j] == 0 {
			lone = append(lone, i)
			continue
		}
		q.Bumps = append(append(q.Bumps, x...), radii[j], r.misfit[i]/cover)
	}
	q.Index()
	var w field.Scratch
	for _, i := range outliers {
		if _, isLone := slices.BinarySearch(lone, i); !isLone {
			row := t.row(i)
			left := r.misfit[i] - q.BumpsAt(row[:d], &w)
			sum.residual = max(sum.residual+row[d+1]*(left*left-r.misfit[i]*r.misfit[i]), 0)
		}
	}
	return lone
}
