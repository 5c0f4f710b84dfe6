package rbf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
)

// fitAuto is FitData with N = 0.
func (s *settings) fitAuto(ctx context.Context, t *table) (*Model, error) {
	if err := s.checkAuto(); err != nil {
		return nil, err
	}
	n, d := t.len(), t.dim
	r := &refiner{sizes: sizesFor(n, d), tree: kdTree{dim: d}}
	workers := min(workerCount(s.Workers), (n+r.whole-1)/r.whole)
	what := fmt.Sprintf("a fit to %d points in %d-D", n, d)
	if err := s.afford(r.memory(n, d, workers, false), what); err != nil {
		return nil, err
	}
	r.workers = make([]process, workers)
	r.progress = func(done int) { s.progress("fitting", float64(done)/float64(n)) }

	s.progress("sorting", 0)
	q := new(quilt)
	u, err := r.normalize(ctx, t, q)
	if err != nil {
		return nil, err
	}
	r.tol = max(s.Tol*(u.top/u.scale), 0x1p-48)
	if s.Smoothing > 0 {
		r.known = math.Pow(min(max(s.Smoothing/u.scale/u.rootWeight, 1e-15), 1e15), 2)
	} else {
		r.known = pureError(r.tree.rows, d)
	}
	cells, err := r.cover(ctx, q, s.afford(r.memory(n, d, workers, true), what))
	if err != nil {
		return nil, err
	}
	if q.patches, err = r.surround(ctx, cells); err != nil {
		return nil, err
	}
	q.index()
	s.progress("fitting", 1)

	var sum tally
	for _, c := range cells {
		sum = tally{sum.residual + c.residual, sum.heldOut + c.heldOut, sum.noise + c.noise}
	}
	weight := r.tree.mean(0)[d+1]
	m := s.newModel(q, u.scale)
	m.offset = u.offset
	m.report = Report{
		Centers:  q.centers(),
		Samples:  n,
		Residual: u.scale * math.Sqrt(sum.residual/weight),
		Error:    relative(math.Sqrt(sum.heldOut/weight), u.top/u.scale),
		Noise:    u.scale * math.Sqrt(sum.noise/float64(n)) * u.rootWeight,
	}
	if s.Smoothing > 0 {
		m.report.Noise = s.Smoothing
	}
	return m, nil
}

// checkAuto refuses the settings that only a lattice has a use for.
func (s *settings) checkAuto() error {
	for _, c := range []struct {
		name string
		set  bool
	}{
		{"Kernel", !isGaussian(s.Kernel)},
		{"Scaling", s.Scaling != nil},
		{"T", s.T != 0},
		{"Tau", s.Tau != defaultTau},
		{"Oversampling", s.Oversampling != defaultOversampling},
		{"Solver", s.Solver != Auto},
	} {
		if c.set {
			return errs.Errorf(ErrInvalid, "%s is set, but FitData with N = 0 chooses its own Gaussians and damping: give N too, or leave %[1]s unset", c.name)
		}
	}
	return nil
}

// memory estimates the bytes that a fit needs, with one patch or with every
// patch split.
func (s sizes) memory(n, dim, workers int, split bool) float64 {
	count, d, rows := float64(n), float64(dim), float64(s.rows)
	patches := count * rows / float64(s.cell) * (d + 2)
	if n <= s.whole {
		rows, patches = count+8, 0
	}
	if !split {
		workers, patches = 1, 0
	}
	table, tree := count*(2*d+7), count*nodesPerReading*(3*d+6)
	worker := 2 * (3*rows*rows + 8*rows*d + 4*(d+8)*(d+8)) // half of it garbage
	return 8 * (table + tree + patches + float64(workers)*worker)
}

// units turn the tree's values and weights back into the user's.
type units struct {
	offset, scale float64 // a value is offset + scale·v, for v in [-1,1]
	top           float64 // the largest magnitude of a value
	rootWeight    float64 // the square root of what weights were divided by
}

// normalize fills the tree with the table's rows, in units of order 1.
func (r *refiner) normalize(ctx context.Context, t *table, q *quilt) (units, error) {
	n, d := t.len(), t.dim
	column := make([]float64, n)
	for k := range d {
		if err := ctx.Err(); err != nil {
			return units{}, err
		}
		for i := range column {
			column[i] = t.x[i*d+k]
		}
		q.axes = append(q.axes, axisFor(column, t.box.Min[k], t.box.Max[k]))
	}
	lo, hi := slices.Min(t.y), slices.Max(t.y)
	u := units{offset: lo/2 + hi/2, scale: hi/2 - lo/2, top: max(-lo, hi)}
	if u.scale == 0 {
		u.offset, u.scale = lo, max(u.top, math.SmallestNonzeroFloat64)
	}
	copy(column, t.w)
	median := num.Nth(column, n/2)
	u.rootWeight = math.Sqrt(median)

	r.tree.rows = make([]float64, n*(d+2))
	for i := range n {
		if i%4096 == 0 && ctx.Err() != nil {
			return u, ctx.Err()
		}
		row := r.tree.row(i)
		for k, axis := range q.axes {
			row[k] = axis.to(t.x[i*d+k])
		}
		// Beyond these limits a reading is as good as exact, or as absent.
		row[d], row[d+1] = (t.y[i]-u.offset)/u.scale, min(max(t.w[i]/median, 1e-30), 1e30)
	}
	return u, nil
}

// axisFor returns a map that centers x, which spans [lo, hi], and gives most of
// it a range of 1, so that a few far points do not flatten the rest. It
// reorders x.
func axisFor(x []float64, lo, hi float64) axisMap {
	half, tail := hi/2-lo/2, len(x)/20
	a := axisMap{num.Nth(x, len(x)/2), num.Nth(x, len(x)-1-tail)/2 - num.Nth(x, tail)/2}
	switch {
	case half <= 0x1p-51*max(-lo, hi): // constant, but for rounding
		a.half = 0
	case a.half <= 1e-12*half:
		a.half = half
	}
	return a
}

// cover returns the final cells, whose cores tile the box around the data.
// If one cell does not do and noRoom is not nil, it returns that error.
func (r *refiner) cover(ctx context.Context, q *quilt, noRoom error) ([]*cell, error) {
	if err := r.tree.build(ctx, r.cell); err != nil {
		return nil, err
	}
	r.progress(0)
	root := r.root(ctx)
	// Means of cells that are long in the wrong direction would hide a pattern
	// from the audit, so even a final root is repeated.
	if r.count(root) > r.whole && root.hyper != nil && !(root.final && root.exact) {
		if stretched, err := r.stretch(ctx, root, q.axes); err != nil {
			return nil, err
		} else if stretched {
			root = r.root(ctx)
		}
	}
	if root.final || ctx.Err() != nil {
		return []*cell{root}, ctx.Err()
	}
	if noRoom != nil {
		return nil, noRoom
	}
	return r.refine(ctx, root)
}

// pureError returns the variance within repeats, or 0. It serves where the
// places are too few for their means alone to tell noise from signal.
func pureError(rows []float64, d int) float64 {
	const mostPlaces, leastFreedom = 32, 4
	var places [][]float64
	squares := 0.0
	for row := range slices.Chunk(rows, d+2) {
		i := slices.IndexFunc(places, func(p []float64) bool { return slices.Equal(p[:d], row[:d]) })
		if i < 0 {
			if places = append(places, slices.Clone(row)); len(places) > mostPlaces {
				return 0
			}
			continue
		}
		p := places[i]
		e, w := row[d]-p[d], p[d+1]+row[d+1]
		squares += e * e * p[d+1] * row[d+1] / w
		p[d], p[d+1] = p[d]+e*row[d+1]/w, w
	}
	if free := len(rows)/(d+2) - len(places); free >= leastFreedom {
		return squares / float64(free)
	}
	return 0
}
