package scatter

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/kriging"
)

// attempt gives c a patch and judges it. If ctx ends, both are meaningless. It
// starts from c's choice, which is its parent's or a neighbor's.
func (r *refiner) attempt(ctx context.Context, w *worker, c *cell, fromNeighbor bool) {
	t, n := &r.tree, r.count(c)
	c.support = t.support(c.core, float64(max(n, c.cell)), nearShare*float64(c.rows)/float64(c.cell))
	first, root, smallest := c.rows, c.node == 0, n <= c.cell
	if root {
		first = min(first, searchRows)
	}
	// Single readings come first, since only they show how much noise there
	// is. Then all of them if they fit, or else averages if those can help.
	around := 1.0 // in sizes of the support
	s := t.gather(c.support, first, around, t.central)
	if c.Exact && !root && !w.HasWideGap(ctx, r.task(c, s, kriging.Effort{})) {
		around = 0.2 // with no gap to bridge, a wider patch would cost digits
		s = t.gather(c.support, first, around, t.central)
	}
	r.fit(ctx, w, c, s, kriging.Effort{Afresh: root, FromNeighbor: fromNeighbor, Last: s.complete() || smallest})
	averaged := false
	switch {
	case s.complete() || smallest:
	case root && n <= r.whole:
		r.fit(ctx, w, c, t.gather(c.support, n+2*bucketSize, around, t.central), kriging.Effort{Last: true})
	case c.Tuned() && !c.Exact && !r.noise.Interpolates() && c.Spent < float64(c.Rows)/2:
		s = t.gather(c.support, c.rows, around, func(k int) []float64 { return r.average(ctx, w, k, c) })
		r.fit(ctx, w, c, s, kriging.Effort{Afresh: c.NoiseDominated})
		averaged = true
	case first < c.rows: // the search's sample is too sparse to settle the widths
		s = t.gather(c.support, c.rows, around, t.central)
		r.fit(ctx, w, c, s, kriging.Effort{Last: s.complete()})
	}
	r.judge(ctx, w, c, averaged)
}

func (r *refiner) task(c *cell, s sample, e kriging.Effort) kriging.Task {
	e.Quick, e.KeepOutliers = r.largeData, r.keepOutliers
	return kriging.Task{Rows: s.rows, Core: c.core, Noise: r.noise, Earlier: c.Choice, Effort: e}
}

// fit fits c's patch to a sample.
func (r *refiner) fit(ctx context.Context, w *worker, c *cell, s sample, e kriging.Effort) {
	c.adopt(w.Fit(ctx, r.task(c, s, e)), s)
}

func (c *cell) adopt(f kriging.Fit, s sample) {
	c.Fit, c.sample = f, s
	c.Patch.Core, c.Patch.Support = c.core.Clone(), c.support.Clone()
}

// average returns one row for node k. Curvature sets the mean of the values
// apart from the value at their centroid; where the noise would not hide that,
// the cell's first fit corrects it.
func (r *refiner) average(ctx context.Context, w *worker, k int, c *cell) []float64 {
	t, d := &r.tree, r.tree.dim
	row := slices.Clone(t.mean(k))
	if c.Blur(t.box(k)) <= c.Variance/row[d+1] {
		return row
	}
	if c.support.Gap(t.box(k)) > 0 {
		return t.central(k)
	}
	row[d] += c.Patch.Value(row[:d], &w.scratch)
	for i := t.nodes[k].from; i < t.nodes[k].to && (i%64 != 0 || ctx.Err() == nil); i++ {
		row[d] -= c.Patch.Value(t.row(i)[:d], &w.scratch) * t.row(i)[d+1] / row[d+1]
	}
	return row
}

// judge decides whether c is final, and if so fills in its tally and outliers.
// Its rows are single readings, unless they were averaged.
func (r *refiner) judge(ctx context.Context, w *worker, c *cell, averaged bool) {
	node, n := r.tree.nodes[c.node], float64(r.count(c))
	a := audit{ctx: ctx, tree: &r.tree, patch: &c.Patch, misfit: r.misfit, known: r.noise.Known, tol: r.tol}
	a.final = c.sample.complete() || node.right == 0 || node.count() <= c.cell
	// A white residual proves little unless the fit had rows to spare, and
	// more so in more dimensions, where neighbors are further apart.
	a.noisy = averaged && c.Spent < float64(c.Rows)/float64(2*max(r.tree.dim, 2))
	c.final = a.run(c.node)
	if !c.final {
		return
	}
	c.residual = a.squares
	c.heldOut = max(a.squares+c.Optimism, 0)
	if !r.noise.Interpolates() {
		r.spread(ctx, c)
	}
	outliers, squares := r.outliers(w, c)
	if !r.noise.Stated {
		c.outliers = outliers
	}
	// The likelihood's noise counts as one more reading, which matters only
	// when the fit has spent them all.
	c.noise = n * (squares + c.Variance) / (n - c.Spent + 1)
}

// finish readies the patch of a cell that has been judged for its place in a layer.
func (r *refiner) finish(ctx context.Context, w *worker, c *cell) {
	if ctx.Err() != nil {
		return
	}
	next := &c.parent.Patch
	switch {
	case r.noise.Interpolates():
		next = r.compareWithSpline(ctx, w, c)
	case !c.final:
		rows := c.rows
		if c.node == 0 { // the root fills the widest gaps, which is worth one larger factorization
			rows = r.rootRows(r.count(c))
		}
		r.coarsen(ctx, w, c, rows)
	}
	r.spread(ctx, c)
	r.limitReach(ctx, w, c, next)
	c.sample.rows, c.Distrusted = nil, nil
}

// coarsen fits the patch of a cell that is not final again, to the means of its
// readings. It is seen only in gaps, where a single reading says less than they do.
func (r *refiner) coarsen(ctx context.Context, w *worker, c *cell, rows int) {
	t, d := &r.tree, r.tree.dim
	// Means would cost smooth values their digits. Above 2-D a group is a piece of a drill hole
	// or a sweep rather than an area, and its mean stands for no more than one of its readings.
	if !c.Tuned() || c.Exact && c.Smooth() || d > 2 {
		if c.node == 0 && c.parent != nil && c.Tuned() && rows > c.rows {
			r.fit(ctx, w, c, t.gather(c.support, rows, 1, t.central), kriging.Effort{Untuned: true})
		}
		return
	}
	detail := c.HeldOut * c.HeldOut / float64(max(c.Rows, 1))
	s := t.gather(c.support, rows, 1, func(k int) []float64 {
		if c.Blur(t.box(k)) <= detail {
			return t.mean(k)
		}
		// Curvature would set the mean further from the value at the centroid than a reading is.
		return append(slices.Clone(t.central(k)[:d+1]), t.mean(k)[d+1])
	})
	single := c.Fit
	c.adopt(w.Coarse(ctx, r.task(c, s, kriging.Effort{LevelsOff: c.parent == nil}), detail), s)
	// The cell's children start from the fit to single readings, and a new reading is one too.
	c.Choice, c.Patch.Spread.Noise = single.Choice, single.Patch.Spread.Noise
	c.Patch.Process.Amplitude = max(single.Patch.Process.Amplitude, c.Patch.Process.Amplitude)
}

// spread turns the scores of c's fit, if it still has them, into factors.
// The scatter among the repeats behind a row adds to its score.
func (r *refiner) spread(ctx context.Context, c *cell) {
	if c.Scores == nil {
		return
	}
	t, n := &r.tree, len(c.Scores)
	scores, freedom, within := c.Scores, slices.Repeat([]float64{1}, n), make([]float64, n)
	for i := 0; i < n && c.final && !r.noise.Stated; i++ {
		if p := t.placeAt(c.sample.rows[i*(t.dim+2):][:t.dim], 0); p.squares > 0 {
			freedom[i], within[i] = float64(p.count), p.squares
		}
	}
	if pooled := floats.Sum(within); pooled > 0 {
		floats.AddScaled(scores, (floats.Sum(freedom)-float64(n))/pooled, within)
		floats.Div(scores, freedom)
	}
	c.Patch.Spread.Factors, c.Scores = kriging.Factors(ctx, &c.Patch.Process, scores, freedom), nil
}

// shareNoise divides the noise of each patch that is not final into that which
// the final ones under it found, and detail that was too fine for it.
func (r *refiner) shareNoise(final []*cell) {
	found := map[*cell]float64{}
	for _, c := range final {
		for above := c.parent; above != nil; above = above.parent {
			found[above] += c.noise / float64(r.count(above))
		}
	}
	for c, noise := range found {
		s := &c.Patch.Spread
		s.Noise, s.Detail = noise, max(s.Noise-noise, 0)
	}
}
