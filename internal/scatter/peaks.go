package scatter

import (
	"math"

	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
)

// One outlier may be a fault. But outliers side by side, on the same side of the
// fit, confirm each other: they are a peak with too few readings to show its
// shape. Each gets a round bump, which ends at the nearest trusted reading, and
// in a gap no further away than it would among the readings.

// peakWindow is how many outliers before and after one, in the tree's order, are searched for
// its peak. That is more than a peak may have in a patch, and keeps the work linear.
const peakWindow = 64

// drawPeaks gives q the bumps of the peaks among the cells' outliers, which are
// given in order, and returns the others. It corrects the sum's residual.
func (r *refiner) drawPeaks(q *patch.Patches, cells []*cell, outliers []int, sum *tally) (lone []int) {
	t, d := &r.tree, r.tree.dim
	var radii []float64
	for _, c := range cells {
		for _, i := range c.outliers {
			p := newPlace(t.row(i)[:d], c.Neighborhood*c.Neighborhood)
			p.ignored = outliers
			t.visitPlace(0, &p)
			if p.count > 0 { // a trusted repeat refutes it
				p.gap = 0
			}
			radii = append(radii, math.Sqrt(p.gap))
		}
	}
	var drawn []int
	for j, i := range outliers {
		x, confirmed, overlap := t.row(i)[:d], false, 0.0
		for k := max(j-peakWindow, 0); k < min(j+peakWindow, len(outliers)); k++ {
			other := t.row(outliers[k])[:d]
			if r.misfit[i]*r.misfit[outliers[k]] > 0 && radii[k] > 0 {
				confirmed = confirmed || k != j && math.Sqrt(space.Point(x).Gap(space.Point(other))) < radii[j]+radii[k]
				overlap += patch.BumpShape(x, other, radii[k])
			}
		}
		if !confirmed || radii[j] == 0 {
			lone = append(lone, i)
			continue
		}
		// Sharing the misfit out meets the readings only roughly, but digs no trough between close ones.
		q.Bumps = append(append(q.Bumps, x...), radii[j], r.misfit[i]/overlap)
		drawn = append(drawn, i)
	}
	q.Index()
	for _, i := range drawn {
		row := t.row(i)
		left := r.misfit[i] - q.BumpsAt(row[:d], &r.workers[0].scratch)
		sum.residual = max(sum.residual+row[d+1]*(left*left-r.misfit[i]*r.misfit[i]), 0)
	}
	return lone
}
