// Package scatter fits scattered readings that may be noisy.
//
// It sorts them into a k-d tree, and has package kriging fit patches from the root
// down until each leaves nothing to explain (refine.go, local.go, audit.go). Coarser
// patches are kept, and fill the gaps that finer ones cannot see across (reach.go).
// Under an interpolant a global spline does that (base.go). Last, the readings that
// the fit misses are listed, drawn as peaks, or met by small bumps (misfits.go, peaks.go).
package scatter

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/kriging"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/spline"
)

// Data is a table of readings. All its numbers are finite.
type Data struct {
	X    []float64 // the points, one after another
	Y, W []float64 // their values and positive weights
	Row  []int32   // the numbers by which outliers are listed
	Box  space.Box // around the points; it may have no width
}

// Options are the settings of a fit.
type Options struct {
	Tol          float64   // a misfit that needs no explaining, relative to the largest value
	Noise        float64   // the standard deviation of a value of weight 1; 0 means estimated
	KeepOutliers bool      // follow every reading
	Periods      []float64 // nil, or for each axis its period or 0
	Min, Max     float64   // limit the fit's values; they may be infinite
	Workers      int       // at least 1

	// Afford returns an error if the work described may not take that much memory.
	Afford func(bytes float64, what string) error
	// Progress is called on the calling goroutine.
	Progress func(stage string, fraction float64)
}

// A Result is the fit Scale·Field + Offset, and its figures as in rbf.Report.
type Result struct {
	Field         *patch.Patches
	Scale, Offset float64

	Residual, Error, Noise float64
}

// Fit fits the data, which it neither changes nor keeps.
func Fit(ctx context.Context, data Data, o Options) (Result, error) {
	n, dim := len(data.Y), len(data.Box.Min)
	axes := axesFor(dim, o.Periods)
	r := &refiner{sizes: sizesFor(n, dim), tree: kdTree{dim: len(axes)}}
	afford := func(workers int, split bool) error {
		bytes := r.memory(n, len(axes), workers, split, o.Noise > 0)
		return o.Afford(bytes, fmt.Sprintf("a fit to %d points in %d-D", n, dim))
	}
	if err := afford(1, false); err != nil {
		return Result{}, err
	}
	// Short of memory, fewer workers make the same fit.
	workers := min(o.Workers, (n+r.whole-1)/r.whole)
	for workers > 1 && afford(workers, true) != nil {
		workers--
	}
	r.workers = make([]worker, workers)
	r.progress = func(done int) { o.Progress("fitting", float64(done)/float64(n)) }

	o.Progress("sorting", 0)
	r.tree.rows, r.tree.source = make([]float64, n*(len(axes)+2)), make([]int32, n)
	r.misfit, r.rowNumber = make([]float64, n), data.Row
	u, q := unitsFor(data, r.misfit), &patch.Patches{Axes: axes}
	q.Min, q.Max = u.limit(o.Min, 1), u.limit(o.Max, -1)
	if !(q.Min <= q.Max && q.Min < math.MaxFloat64 && q.Max > -math.MaxFloat64) {
		return Result{}, errs.Errorf(errs.Invalid,
			"Range is {%v %v}, which is lost in the rounding of values of size %.3g", o.Min, o.Max, u.top)
	}
	if err := r.sort(ctx, data, u, axes); err != nil {
		return Result{}, err
	}
	r.configure(o, u)
	if err := r.chooseAxes(ctx, data, u, axes); err != nil {
		return Result{}, err
	}
	cells, err := r.cover(ctx, q, afford(workers, true))
	if err != nil {
		return Result{}, err
	}
	if q.Outer.Defers {
		q.Base, err = r.base(ctx, cells, spline.Options{
			Power: r.spline.Power, Tol: exactMisfit / 2, Workers: workers, Progress: func(string, float64) {},
			Afford: func(bytes float64, what string) error {
				return o.Afford(bytes+r.memory(n, len(axes), 1, len(cells) > 1, true), what)
			},
		})
		if err != nil {
			return Result{}, err
		}
	}
	if o.Noise == 0 {
		q.NoiseUnit = u.scale * u.rootWeight
	}
	var sum tally
	for _, c := range cells {
		sum = tally{sum.residual + c.residual, sum.heldOut + c.heldOut, sum.noise + c.noise}
	}
	if err := r.review(ctx, q, cells, &sum); err != nil {
		return Result{}, err
	}
	o.Progress("fitting", 1)

	weight := r.tree.mean(0)[len(axes)+1]
	return Result{
		Field: q, Scale: u.scale, Offset: u.offset,
		Residual: u.scale * math.Sqrt(sum.residual/weight),
		Error:    num.Relative(math.Sqrt(sum.heldOut/weight), u.top/u.scale),
		Noise:    cmp.Or(o.Noise, u.scale*math.Sqrt(sum.noise/float64(n))*u.rootWeight),
	}, nil
}

const (
	// leastTol is a few roundings of a value of order 1.
	leastTol = 0x1p-48

	// leastNoise is about the smallest standard deviation that a likelihood
	// resolves, in values of order 1. A smaller one asks for interpolation.
	leastNoise = 1e-7
)

// configure turns the options into the units of the sorted tree.
func (r *refiner) configure(o Options, u units) {
	r.keepOutliers = o.KeepOutliers || o.Noise > 0
	if o.Noise == 0 {
		r.tol = max(o.Tol*(u.top/u.scale), leastTol)
		r.noise = kriging.NoiseModel{Known: pureError(r.tree.rows, r.tree.dim)}
		return
	}
	// A large offset excuses no misfit from a stated noise, but its rounding does.
	r.tol = max(o.Tol, leastTol*(u.top/u.scale))
	r.deviation = min(o.Noise/u.scale/u.rootWeight, 1e15)
	r.noise.Stated = true
	if r.deviation > leastNoise {
		r.noise.Known = r.deviation * r.deviation
	}
}

// Memory estimates the bytes that a fit with estimated noise needs, with one
// patch or with every patch split.
func Memory(n, dim, workers int, split bool) float64 {
	return sizesFor(n, dim).memory(n, dim, workers, split, false)
}

func (s sizes) memory(n, dim, workers int, split, bumps bool) float64 {
	count, d, rows := float64(n), float64(dim), float64(s.rows)
	// A row has a center, a coefficient and a nugget, or if exact a second point.
	// Coarser layers add up to a sixth.
	patches := count * rows / float64(s.cell) * (2*d + 2) * 7 / 6
	if n <= s.whole {
		rows, patches = count+2*bucketSize, 0
	}
	if !split {
		workers, patches = 1, 0
	}
	table, tree := count*(2*d+8), count*nodesPerReading*(3*d+6)
	if bumps { // they are gathered, and then joined
		table += count * 2 * (d + 2)
	}
	worker := 2 * (4*rows*rows + 8*rows*d + 4*(d+8)*(d+8)) // half of it garbage
	root := 0.0
	if split && n > s.whole { // its two matrices, and each worker's posterior of it
		root = (2 + 1.5*float64(workers)) * math.Pow(float64(s.rootRows(n)), 2)
	}
	return 8 * (table + tree + patches + root + float64(workers)*worker)
}
