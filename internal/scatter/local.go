package scatter

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/field"
)

// A draft describes the fit behind a cell's patch, over the rows in its core.
type draft struct {
	noise    float64 // the variance of the noise, by the likelihood
	rows     int
	averaged bool    // rows are means, rather than a sample
	spent    float64 // the degrees of freedom that the fit took from them
	optimism float64 // what leaving each out adds to their squared errors
}

// attempt gives c a patch and judges it. If ctx ends, both are meaningless.
func (r *refiner) attempt(ctx context.Context, p *process, c *cell) {
	t, n := &r.tree, r.count(c)
	p.ctx, p.known = ctx, r.known
	support := t.support(c.core, float64(max(n, r.cell)), nearShare*float64(r.rows)/float64(r.cell))
	c.patch = field.Patch{Support: support}
	first, root := r.rows, n == t.nodes[0].count()
	if root {
		first = min(first, searchRows)
	}
	// Single readings come first, since only they show how much noise there
	// is. Then all of them if they fit, or else averages if those can help.
	reach := 1.0
	rows, complete := t.gather(support, first, reach, t.central)
	if c.exact && !c.empty && !root {
		if p.load(rows, t.dim); p.gaps(c.core, 1.25) == nil {
			reach = 0.2 // with no gap to bridge, a wider patch would cost digits
			rows, complete = t.gather(support, first, reach, t.central)
		}
	}
	d := r.fit(p, c, rows, root, complete || n <= r.cell)
	switch {
	case complete || n <= r.cell:
	case root && n <= r.whole:
		rows, complete = t.gather(support, n+2*bucketSize, reach, t.central)
		d = r.fit(p, c, rows, false, true)
	case c.hyper != nil && !c.exact && (c.blind || d.spent < float64(d.rows)/2):
		var w field.Scratch
		rows, complete = t.gather(support, r.rows, reach, func(k int) []float64 { return r.average(ctx, k, c, &w) })
		d = r.fit(p, c, rows, c.blind, false)
		d.averaged = true
	case first < r.rows:
		rows, complete = t.gather(support, r.rows, reach, t.central)
		d = r.fit(p, c, rows, false, complete)
	}
	if r.judge(ctx, c, d, complete); c.final && (len(c.patch.Coef) > 0 || !root) {
		c.rein(p, t.box(0))
	}
}

// average returns one row for node k. Curvature sets the mean of the values
// apart from the value at their centroid; where the noise would not hide that,
// the cell's first fit corrects it.
func (r *refiner) average(ctx context.Context, k int, c *cell, w *field.Scratch) []float64 {
	t, d := &r.tree, r.tree.dim
	row := slices.Clone(t.mean(k))
	if c.hyper.blur(t.box(k)) <= c.hyper.noise()/row[d+1] {
		return row
	}
	if c.patch.Support.Gap(t.box(k)) > 0 {
		return t.central(k)
	}
	row[d] += c.patch.Value(row[:d], w)
	for i := t.nodes[k].from; i < t.nodes[k].to && (i%64 != 0 || ctx.Err() == nil); i++ {
		row[d] -= c.patch.Value(t.row(i)[:d], w) * t.row(i)[d+1] / row[d+1]
	}
	return row
}

// fit fits c's patch to the rows.
func (r *refiner) fit(p *process, c *cell, rows []float64, afresh, last bool) (out draft) {
	t, d := &r.tree, r.tree.dim
	p.load(rows, d)
	p.core = c.core
	c.patch = field.Patch{
		Core: c.core, Support: c.patch.Support, Trend: p.detrend(),
		Mixture: field.Mixture{Terms: 1}, Metric: field.Metric{Eps: make([]float64, d), Shear: make([]float64, field.Shears(d))},
	}

	heldOut, misfit := make([]float64, p.n), make([]float64, p.n)
	if p.negligible(p.y) {
		if p.n > 1 && p.n <= len(c.patch.Trend.Coef) {
			// The trend had no row to spare, so only the mean can be tested.
			for i := range heldOut {
				heldOut[i] = (rows[i*(d+2)+d] - t.mean(0)[d]) * float64(p.n) / float64(p.n-1)
			}
		}
	} else if best := newTuner(p).choose(c.choice, afresh, last, r.hurry); best.hyper != nil {
		c.choice, heldOut = best, p.heldOut()
		misfit, out.noise = p.adopt(best, &c.patch)
		if last && (!p.tame || p.wide) && c.swings(p) {
			p.tame, p.wide = true, false
			defer func() { p.tame = false }()
			return r.fit(p, c, rows, true, last)
		}
	}
	for i, e := range heldOut {
		if row := rows[i*(d+2):]; c.core.Holds(row) {
			out.rows++
			out.optimism += row[d+1] * (e*e - misfit[i]*misfit[i])
			if e != 0 {
				out.spent += min(max(1-misfit[i]/e, 0), 1)
			}
		}
	}
	return out
}

// judge decides whether c is final, and if so fills in its tally.
func (r *refiner) judge(ctx context.Context, c *cell, d draft, complete bool) {
	node, n := r.tree.nodes[c.node], r.count(c)
	if c.final = c.empty; c.empty {
		return
	}
	a := audit{ctx: ctx, tree: &r.tree, patch: &c.patch, known: r.known, tol: r.tol}
	a.final = complete || node.right == 0 || n <= r.cell
	// A white residual proves little unless the fit had rows to spare, and
	// more so in more dimensions, where neighbors are further apart.
	a.noisy = d.averaged && d.spent < float64(d.rows)/float64(2*max(r.tree.dim, 2))
	c.final = a.run(c.node)
	// The likelihood's noise counts as one more reading, which matters only
	// when the fit has spent them all.
	c.tally = tally{a.squares, max(a.squares+d.optimism, 0), float64(n) * (a.squares + d.noise) / (float64(n) - d.spent + 1)}
}
