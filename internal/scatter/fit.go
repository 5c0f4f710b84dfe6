// Package scatter fits scattered readings that may be noisy. It covers them
// with overlapping patches, and chooses each patch's widths and smoothing by
// the likelihood of a Gaussian process.
package scatter

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// Data is a table of readings. All its numbers are finite.
type Data struct {
	X    []float64 // the points, one after another
	Y, W []float64 // their values and positive weights
	Box  space.Box // around the points; it may have no width
}

// Options are the settings of a fit.
type Options struct {
	Tol     float64 // a misfit that needs no explaining, relative to the largest value
	Noise   float64 // the standard deviation of a value of weight 1; 0 means estimated
	Workers int     // at least 1

	// Afford returns an error if the work described may not take that much memory.
	Afford func(bytes float64, what string) error
	// Progress is called on the calling goroutine.
	Progress func(stage string, fraction float64)
}

// A Result is the fit Scale·Field + Offset, and its figures as in rbf.Report.
type Result struct {
	Field         *field.Patches
	Scale, Offset float64

	Residual, Error, Noise float64
}

// Fit fits the data, which it neither changes nor keeps.
func Fit(ctx context.Context, data Data, o Options) (Result, error) {
	n, d := len(data.Y), len(data.Box.Min)
	r := &refiner{sizes: sizesFor(n, d), tree: kdTree{dim: d}}
	what := fmt.Sprintf("a fit to %d points in %d-D", n, d)
	if err := o.Afford(Memory(n, d, 1, false), what); err != nil {
		return Result{}, err
	}
	// Short of memory, fewer workers make the same fit.
	workers := min(o.Workers, (n+r.whole-1)/r.whole)
	for workers > 1 && o.Afford(Memory(n, d, workers, true), what) != nil {
		workers--
	}
	r.workers = make([]process, workers)
	r.progress = func(done int) { o.Progress("fitting", float64(done)/float64(n)) }

	o.Progress("sorting", 0)
	q := new(field.Patches)
	u, err := r.normalize(ctx, data, q)
	if err != nil {
		return Result{}, err
	}
	r.tol = max(o.Tol*(u.top/u.scale), 0x1p-48)
	if o.Noise > 0 {
		r.known = math.Pow(min(max(o.Noise/u.scale/u.rootWeight, 1e-15), 1e15), 2)
	} else {
		r.known = pureError(r.tree.rows, d)
	}
	cells, err := r.cover(ctx, q, o.Afford(Memory(n, d, workers, true), what))
	if err != nil {
		return Result{}, err
	}
	if q.List, err = r.surround(ctx, cells); err != nil {
		return Result{}, err
	}
	q.Index()
	o.Progress("fitting", 1)

	var sum tally
	for _, c := range cells {
		sum = tally{sum.residual + c.residual, sum.heldOut + c.heldOut, sum.noise + c.noise}
	}
	weight := r.tree.mean(0)[d+1]
	return Result{
		Field: q, Scale: u.scale, Offset: u.offset,
		Residual: u.scale * math.Sqrt(sum.residual/weight),
		Error:    num.Relative(math.Sqrt(sum.heldOut/weight), u.top/u.scale),
		Noise:    cmp.Or(o.Noise, u.scale*math.Sqrt(sum.noise/float64(n))*u.rootWeight),
	}, nil
}

// Memory estimates the bytes that a fit needs, with one patch or with every
// patch split.
func Memory(n, dim, workers int, split bool) float64 {
	s := sizesFor(n, dim)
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
func (r *refiner) normalize(ctx context.Context, t Data, q *field.Patches) (units, error) {
	n, d := len(t.Y), len(t.Box.Min)
	column := make([]float64, n)
	for k := range d {
		if err := ctx.Err(); err != nil {
			return units{}, err
		}
		for i := range column {
			column[i] = t.X[i*d+k]
		}
		q.Axes = append(q.Axes, axisFor(column, t.Box.Min[k], t.Box.Max[k]))
	}
	lo, hi := slices.Min(t.Y), slices.Max(t.Y)
	u := units{offset: lo/2 + hi/2, scale: hi/2 - lo/2, top: max(-lo, hi)}
	if u.scale == 0 {
		u.offset, u.scale = lo, max(u.top, math.SmallestNonzeroFloat64)
	}
	copy(column, t.W)
	median := num.Nth(column, n/2)
	u.rootWeight = math.Sqrt(median)

	r.tree.rows = make([]float64, n*(d+2))
	for i := range n {
		if i%4096 == 0 && ctx.Err() != nil {
			return u, ctx.Err()
		}
		row := r.tree.row(i)
		for k, axis := range q.Axes {
			row[k] = axis.To(t.X[i*d+k])
		}
		// Beyond these limits a reading is as good as exact, or as absent.
		row[d], row[d+1] = (t.Y[i]-u.offset)/u.scale, min(max(t.W[i]/median, 1e-30), 1e30)
	}
	return u, nil
}

// axisFor returns a map that centers x, which spans [lo, hi], and gives most of
// it a range of 1, so that a few far points do not flatten the rest. It
// reorders x.
func axisFor(x []float64, lo, hi float64) field.AxisMap {
	half, tail := hi/2-lo/2, len(x)/20
	a := field.AxisMap{Shift: num.Nth(x, len(x)/2), Half: num.Nth(x, len(x)-1-tail)/2 - num.Nth(x, tail)/2}
	switch {
	case half <= 0x1p-51*max(-lo, hi): // constant, but for rounding
		a.Half = 0
	case a.Half <= 1e-12*half:
		a.Half = half
	}
	return a
}

// cover returns the final cells, whose cores tile the box around the data.
// If one cell does not do and noRoom is not nil, it returns that error.
func (r *refiner) cover(ctx context.Context, q *field.Patches, noRoom error) ([]*cell, error) {
	if err := r.tree.build(ctx, r.cell); err != nil {
		return nil, err
	}
	r.progress(0)
	root := r.root(ctx)
	// Means of cells that are long in the wrong direction would hide a pattern
	// from the audit, so even a final root is repeated.
	if r.count(root) > r.whole && root.hyper != nil && !(root.final && root.exact) {
		if stretched, err := r.stretch(ctx, root, q.Axes); err != nil {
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
