package scatter

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/space"
)

// A patch is tuned on the spacing of its own rows, and says little of distances
// much larger: the smoother it is, the more wildly it may leave them, and
// neighboring patches disagree there. Its parent was tuned on a wider spacing,
// and far from the readings has about as much to go on. So in gaps and outside
// the data, each patch hands over to its parent.

// A patch's reach by default. It has half its weight at about a third of that.
// Exact drill holes do better with less and noisy ones with more, but errors
// change by at most 5% from two thirds of these to twice.
const (
	parentSpacings = 1.25 // in its parent's resolution
	ownSpacings    = 2    // in its own resolution or neighborhood, if it is final
)

// To reach further, a patch's standard deviation and its distance from its parent
// must be within these multiples of the parent's deviation. Smooth patches are
// too sure of themselves, and so are those where the values happen to vary little.
var (
	patchLimit = struct{ deviation, distance float64 }{0.125, 4}
	rootLimit  = struct{ deviation, distance float64 }{3, 8}
)

// lostDeviation is the multiple at which a patch does not even get its default
// reach. Its widths then suit the line of its rows, and no other direction.
const lostDeviation = 4

// resolved is a standard deviation too near rounding to compare with another.
const resolved = 1e-6

// A probe is a point, and its distance from the data.
type probe struct {
	x        []float64
	distance float64
}

// limitReach sets how far c's patch, which w has just fitted, holds in gaps
// between the readings, and outside their box.
func (r *refiner) limitReach(ctx context.Context, w *worker, c *cell) {
	if ctx.Err() != nil {
		return
	}
	data, p := r.tree.box(0), &c.patch
	least := parentSpacings * c.parent.sample.resolution
	if c.final {
		least = max(least, ownSpacings*max(c.sample.resolution, c.sample.neighborhood))
	}
	trust := trust{ctx: ctx, w: w, c: c, least: least}

	within := p.Support.Clone()
	for k := range within.Min {
		within.Min[k], within.Max[k] = max(within.Min[k], data.Min[k]), min(within.Max[k], data.Max[k])
	}
	reach, limited := trust.reach(probes(within, gapProbes, least, c.sample.nearest))
	if limited {
		// A final patch was audited at each reading, and must have its full weight
		// there. One may lie as far from its row as the resolution.
		slack := 0.0
		if c.final {
			slack = c.sample.resolution
		}
		p.Reach = max(reach, slack/field.Plateau)
		p.Anchors = c.sample.thinned(within, p.Reach*field.Plateau-slack, p.Reach)
	}
	c.sample.rows = nil

	p.Core, trust.outside = p.Core.Clone(), true
	for k := range data.Min {
		if c.core.Min[k] == data.Min[k] {
			trust.extend(k, -1, &p.Core.Min[k], &p.Support.Min[k])
		}
		if c.core.Max[k] == data.Max[k] {
			trust.extend(k, 1, &p.Core.Max[k], &p.Support.Max[k])
		}
	}
}

// extend moves a face of the core, which lies on the data's box, and that of
// the support to where the patch holds along axis k. It keeps its full weight,
// and so its digits, for a quarter of the way.
func (t *trust) extend(k int, outward float64, core, support *float64) {
	edge, outside := *core, t.c.core.Clone()
	outside.Min[k], outside.Max[k] = (edge+*support)/2, *support
	margin, _ := t.reach(probes(outside, faceProbes, t.least, func(x []float64) []float64 {
		x = slices.Clone(x)
		x[k] = edge
		return x
	}))
	*core, *support = edge+outward*margin/4, edge+outward*margin
}

// The numbers of ways along which to probe gaps, and each outer face.
const gapProbes, faceProbes = 32, 4

// probes returns points on the ways from the data to even points of a box,
// nearest first. They halve each way until it is well within the least reach.
func probes(box space.Box, ways int, least float64, nearest func(x []float64) []float64) (all []probe) {
	const mostHalvings = 12
	ends := space.NewSequence(box, 0.5)
	for range ways {
		end := ends.Next()
		start := nearest(end)
		length := math.Sqrt(space.Point(end).Gap(space.Point(start)))
		for i := 0; i < mostHalvings && (i == 0 || length > math.Ldexp(least/8, i)); i++ {
			x := make([]float64, len(end))
			for k := range x {
				x[k] = start[k] + math.Ldexp(end[k]-start[k], -i)
			}
			all = append(all, probe{x, math.Ldexp(length, -i)})
		}
	}
	slices.SortStableFunc(all, func(a, b probe) int { return cmp.Compare(a.distance, b.distance) })
	return all
}

// A trust compares a cell's patch with its parent's.
type trust struct {
	ctx       context.Context
	w         *worker
	c         *cell
	least     float64 // the reach that needs no proof
	beyond    bool    // some value within the data's box has been sure
	outside   bool    // the probes lie outside that box
	posterior *field.Posterior
}

// reach returns how far the patch holds, and whether that falls short of any
// probe. It holds where it is sure, and otherwise not where it is wild, and
// beyond the least reach only while it does better than its parent.
func (t *trust) reach(probes []probe) (reach float64, limited bool) {
	const halfWeight = 3 // the reach, over the distance at which the weight is 1/2
	reach = t.least
	for _, p := range probes {
		value := t.c.patch.Value(p.x, &t.w.scratch)
		switch {
		case limited && p.distance > reach:
			return reach, true
		case !limited && t.sure(p.x, value):
			reach, t.beyond = max(reach, 2*p.distance), true
		case t.wild(p.x, value):
			return p.distance, true
		case limited || p.distance <= max(t.least/halfWeight, t.c.sample.neighborhood):
		case t.better(p.x, value):
			reach = max(reach, 2*p.distance)
		case t.deviation(p.x) > lostDeviation*t.parentDeviation(p.x):
			return min(reach, p.distance), true
		default:
			limited = true
		}
	}
	return reach, limited
}

// sure reports whether a value at x that is beyond all the readings is no
// accident: the patch knows it to a tenth. Points just off a surface pin a
// slope in that way, which coarser samples lose. Outside the data's box this
// takes a precedent within it, or any steep edge would run away. A patch that
// was fitted again is less sure than its process.
func (t *trust) sure(x []float64, value float64) bool {
	size := math.Abs(value)
	return size > 1 && t.c.refit == nil && (t.beyond || !t.outside) && t.deviation(x) < size/10
}

// deviation returns the patch's standard deviation at x.
func (t *trust) deviation(x []float64) float64 {
	if t.posterior == nil {
		t.posterior = t.c.patch.Process.Posterior(t.ctx, t.w.r)
	}
	return t.posterior.StdDev(x, &t.w.scratch)
}

// parentDeviation is the same for its parent, which siblings factor only once.
func (t *trust) parentDeviation(x []float64) float64 {
	w, parent := t.w, t.c.parent
	if w.parent != parent {
		w.parent, w.posterior = parent, parent.patch.Process.Posterior(t.ctx, w.r)
	}
	return w.posterior.StdDev(x, &w.scratch) + resolved
}

// wild reports whether a value at x is far larger than any that is known.
func (t *trust) wild(x []float64, value float64) bool {
	// For the readings' range, [-1,1], the first limit is its length away.
	size := math.Abs(value)
	return !(size <= 3 || size <= 2*math.Abs(t.c.parent.patch.Value(x, &t.w.scratch)))
}

// better reports whether the patch, which has that value at x, is certain enough
// there beside its parent, and within the parent's error bars.
func (t *trust) better(x []float64, value float64) bool {
	w, parent := t.w, t.c.parent
	ours, theirs := t.deviation(x), t.parentDeviation(x)
	limit := patchLimit
	// An outer patch that is damped, or no rougher, is only for where the root is lost.
	if t.c.node == 0 && t.c.refit == nil && (!w.interpolates() || t.c.patch.Mixture.Decay > oneWidthDecay) {
		limit = rootLimit
	}
	distance := math.Abs(value - parent.patch.Value(x, &w.scratch))
	return ours <= resolved || ours <= limit.deviation*theirs && distance <= limit.distance*theirs
}

// nearest returns the row nearest to x.
func (s sample) nearest(x []float64) (best []float64) {
	least := math.Inf(1)
	for row := range slices.Chunk(s.rows, len(x)+2) {
		gap := space.Point(x).Gap(space.Point(row))
		if gap < least {
			best, least = row, gap
		}
	}
	return best
}

// thinned returns points of the rows that are no closer to each other than the
// spacing, and no further from the box than reach.
func (s sample) thinned(box space.Box, spacing, reach float64) (points []float64) {
	d := len(box.Min)
next:
	for row := range slices.Chunk(s.rows, d+2) {
		at := space.Point(row[:d])
		if len(points) > 0 && at.Gap(box) > reach*reach {
			continue
		}
		for other := range slices.Chunk(points, d) {
			if at.Gap(space.Point(other)) < spacing*spacing {
				continue next
			}
		}
		points = append(points, row[:d]...)
	}
	return slices.Clone(points)
}
