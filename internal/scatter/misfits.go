package scatter

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
)

// No reading is dropped in silence. One that the patches miss by more than
// noise explains is listed as an outlier. If outliers are to be kept, it gets a
// bump instead, which ends at the nearest other reading and so needs no solving.
// So does each reading that an interpolant misses.

const (
	// clippings is how often the noise is estimated, each time without the
	// outliers of the last. TestOutliersAreListedByRow needs more than once.
	clippings = 4

	// leastOutlier is the smallest misfit worth listing, in values of order 1.
	// Exact fits err by less, with heavy tails, as in TestExactReadingsAreNoOutliers.
	leastOutlier = 1e-5

	// exactMisfit is a misfit that counts as none, in values of order 1:
	// a twentieth of the 1e-9 of their range that Interpolate promises.
	exactMisfit = 1e-10
)

// outlierLimit returns the number of standard deviations that Gaussian noise
// reaches in under one table of n readings in a hundred.
func outlierLimit(n int) float64 { return math.Sqrt(2*math.Log(float64(n))) + 1 }

// outliers returns those readings of a final cell that lost weight, or that
// its patch misses by more than the noise around them explains. It also
// returns Σ weight·misfit², in which none counts for more than noise could.
func (r *refiner) outliers(w *worker, c *cell) (found []int, squares float64) {
	t, node := &r.tree, r.tree.nodes[c.node]
	square := func(i int) float64 { return r.misfit[i] * r.misfit[i] * t.row(i)[t.dim+1] }
	// The noise is that of the readings that are no outliers.
	limit, variance := outlierLimit(t.nodes[0].count()), math.Inf(1)
	for range clippings {
		var sum, count, largest float64
		for i := node.from; i < node.to; i++ {
			if square(i) <= limit*limit*variance {
				sum, count, largest = sum+square(i), count+1, max(largest, square(i))
			}
		}
		variance = sum / count
		if largest <= limit*limit*variance {
			break
		}
	}
	for i := node.from; i < node.to; i++ {
		local := 0.0 // the variance where the readings are rougher than elsewhere
		if square(i) > 4*min(variance, c.Variance) && c.Patch.Spread.Factors != nil && !r.keepOutliers {
			local = c.Patch.Spread.Noise * c.Patch.VarianceFactor(t.row(i)[:t.dim], &w.scratch)
		}
		if square(i) <= limit*limit*local {
			squares += square(i)
		} else {
			squares += min(square(i), limit*limit*variance)
		}
		// Of repeats that lost weight together, this leaves out those that fit.
		if square(i) <= max(4*min(variance, c.Variance), 9*local) || math.Abs(r.misfit[i]) <= max(r.tol, leastOutlier) {
			continue
		}
		at := space.Point(t.row(i)[:t.dim])
		merged := func(row []float64) bool { return math.Sqrt(at.Gap(space.Point(row))) <= widestMerge }
		if square(i) > limit*limit*max(variance, local) || slices.ContainsFunc(c.Distrusted, merged) {
			found = append(found, i)
		}
	}
	return found, squares
}

// review gives q its outliers or its bumps, and corrects the sum for them.
func (r *refiner) review(ctx context.Context, q *patch.Patches, cells []*cell, sum *tally) error {
	var outliers []int
	for _, c := range cells {
		outliers = append(outliers, c.outliers...)
	}
	if !r.keepOutliers {
		for _, i := range r.drawPeaks(q, cells, outliers, sum) {
			q.Outliers = append(q.Outliers, r.rowNumber[r.tree.source[i]])
		}
		slices.Sort(q.Outliers)
		return nil
	}
	// A stated noise is a promise about every reading, which only the blend can keep.
	count, reading := len(r.misfit), func(i int) int { return i }
	if !r.noise.Stated {
		outliers = r.tree.places(outliers)
		count, reading = len(outliers), func(i int) int { return outliers[i] }
	}
	const chunk = 256
	bumps := make([][]float64, (count+chunk-1)/chunk)
	err := par.Do(ctx, len(r.workers), len(bumps), func(_ context.Context, worker, c int) error {
		for i := c * chunk; i < min((c+1)*chunk, count); i++ {
			bumps[c] = r.appendBump(bumps[c], q, reading(i), &r.workers[worker].scratch)
		}
		return nil
	})
	if err != nil {
		return err
	}
	q.Bumps = slices.Concat(bumps...)
	q.Index()
	sum.residual = 0
	for i, e := range r.misfit {
		sum.residual += e * e * r.tree.row(i)[r.tree.dim+1]
	}
	return nil
}

// appendBump appends the bump that takes q to the mean of reading i and its
// repeats, if that needs one and i is their first. It updates the reading's misfit.
func (r *refiner) appendBump(bumps []float64, q *patch.Patches, i int, w *field.Scratch) []float64 {
	t, d := &r.tree, r.tree.dim
	row := t.row(i)
	value := q.Blended(row[:d], w)
	p := t.placeAt(row[:d], 1)
	allowed := max(outlierLimit(len(r.misfit))*r.deviation/math.Sqrt(p.mean[d+1]), exactMisfit)
	if math.Abs(p.mean[d]-value) > allowed {
		if p.first == i {
			bumps = append(append(bumps, row[:d]...), math.Sqrt(p.gap), p.mean[d]-value)
		}
		value = p.mean[d]
	}
	r.misfit[i] = row[d] - value
	return bumps
}
