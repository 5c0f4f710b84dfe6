package scatter

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/vec"
)

// A draft describes the fit behind a cell's patch, over the rows in its core.
type draft struct {
	noise      float64 // the variance of the noise, by the likelihood
	rows       int
	complete   bool        // the rows include each reading of the support
	averaged   bool        // they are means, rather than a sample
	spent      float64     // the degrees of freedom that the fit took from them
	optimism   float64     // what leaving each out adds to their squared errors
	distrusted [][]float64 // those that lost weight
}

// attempt gives c a patch and judges it. If ctx ends, both are meaningless. It
// starts from c's choice, which is its parent's or a neighbor's.
func (r *refiner) attempt(ctx context.Context, w *worker, c *cell, fromNeighbor bool) {
	t, n := &r.tree, r.count(c)
	w.ctx, w.noiseModel = ctx, r.noise
	support := t.support(c.core, float64(max(n, r.cell)), nearShare*float64(r.rows)/float64(r.cell))
	c.patch = field.Patch{Support: support}
	first, root, smallest := r.rows, c.node == 0, n <= r.cell
	if root {
		first = min(first, searchRows)
	}
	// Single readings come first, since only they show how much noise there
	// is. Then all of them if they fit, or else averages if those can help.
	around := 1.0
	s := t.gather(support, first, around, t.central)
	if c.exact && !root {
		w.load(s.rows, t.dim)
		if w.gaps(c.core, wideGap) == nil {
			around = 0.2 // with no gap to bridge, a wider patch would cost digits
			s = t.gather(support, first, around, t.central)
		}
	}
	care := effort{afresh: root, fromNeighbor: fromNeighbor, last: s.complete() || smallest}
	d, summary := r.fit(w, c, s, care), t.central
	switch {
	case s.complete() || smallest:
	case root && n <= r.whole:
		d = r.fit(w, c, t.gather(support, n+2*bucketSize, around, t.central), effort{last: true})
	case c.hyper != nil && !c.exact && !w.interpolates() && (c.noiseDominated || d.spent < float64(d.rows)/2):
		summary = func(k int) []float64 { return r.average(w, k, c) }
		d = r.fit(w, c, t.gather(support, r.rows, around, summary), effort{afresh: c.noiseDominated})
		d.averaged = true
	case first < r.rows:
		s = t.gather(support, r.rows, around, t.central)
		d = r.fit(w, c, s, effort{last: s.complete()})
	}
	r.judge(ctx, c, d)
	// The root fills the widest gaps, which is worth one larger factorization.
	if root && !c.final && c.hyper != nil && c.refit == nil {
		r.fit(w, c, t.gather(support, r.rootRows(n), around, summary), effort{untuned: true})
	}
}

// average returns one row for node k. Curvature sets the mean of the values
// apart from the value at their centroid; where the noise would not hide that,
// the cell's first fit corrects it.
func (r *refiner) average(w *worker, k int, c *cell) []float64 {
	t, d := &r.tree, r.tree.dim
	row := slices.Clone(t.mean(k))
	if c.hyper.blur(t.box(k)) <= c.hyper.noise()/row[d+1] {
		return row
	}
	if c.patch.Support.Gap(t.box(k)) > 0 {
		return t.central(k)
	}
	row[d] += c.patch.Value(row[:d], &w.scratch)
	for i := t.nodes[k].from; i < t.nodes[k].to && (i%64 != 0 || w.ctx.Err() == nil); i++ {
		row[d] -= c.patch.Value(t.row(i)[:d], &w.scratch) * t.row(i)[d+1] / row[d+1]
	}
	return row
}

// fit fits c's patch to a sample.
func (r *refiner) fit(w *worker, c *cell, s sample, care effort) draft {
	p, d := &w.gp, r.tree.dim
	p.load(s.rows, d)
	p.core = c.core
	c.sample = s
	c.sample.neighborhood = p.neighborhood
	trend, heldOut := p.detrend()
	c.patch = field.Patch{
		Core: c.core, Support: c.patch.Support, Trend: trend,
		Mixture: field.Mixture{Terms: 1},
		Metric:  field.Metric{Eps: make([]float64, d), Shear: make([]float64, field.Shears(d))},
	}
	c.patch.Process = p.untested(c.patch.Metric, heldOut)

	out, misfit := draft{complete: s.complete()}, make([]float64, p.n)
	if !p.negligible(p.y) {
		care.quick, care.keepOutliers = r.largeData, r.keepOutliers
		best := newTuner(p).choose(c.choice, care)
		if best.hyper != nil {
			c.choice = best
			e := p.heldOut()
			vec.Axpy(heldOut, 1, e)
			misfit, out.noise = p.adopt(best, &c.patch)
			if best.refit == nil {
				c.patch.Process.Amplitude = max(best.amp, p.validatedAmp(e))
			}
		}
	}
	for i, e := range heldOut {
		row := s.rows[i*(d+2):][:d+2]
		if !c.core.Holds(row) {
			continue
		}
		out.rows++
		out.optimism += row[d+1] * (e*e - misfit[i]*misfit[i])
		if e != 0 {
			out.spent += min(max(1-misfit[i]/e, 0), 1)
		}
		if p.extraVariance[i] > 0 {
			out.distrusted = append(out.distrusted, row)
		}
	}
	return out
}

// judge decides whether c is final, and if so fills in its tally and outliers.
func (r *refiner) judge(ctx context.Context, c *cell, d draft) {
	node, n := r.tree.nodes[c.node], float64(r.count(c))
	a := audit{ctx: ctx, tree: &r.tree, patch: &c.patch, misfit: r.misfit, known: r.noise.known, tol: r.tol}
	a.final = d.complete || node.right == 0 || node.count() <= r.cell
	// A white residual proves little unless the fit had rows to spare, and
	// more so in more dimensions, where neighbors are further apart.
	a.noisy = d.averaged && d.spent < float64(d.rows)/float64(2*max(r.tree.dim, 2))
	c.final = a.run(c.node)
	if !c.final {
		return
	}
	c.residual = a.squares
	c.heldOut = max(a.squares+d.optimism, 0)
	outliers, squares := r.outliers(node, d)
	if !r.noise.stated {
		c.outliers = outliers
	}
	// The likelihood's noise counts as one more reading, which matters only
	// when the fit has spent them all.
	c.noise = n * (squares + d.noise) / (n - d.spent + 1)
}
