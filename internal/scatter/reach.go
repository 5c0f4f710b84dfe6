package scatter

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/kriging"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
)

// A patch is tuned on the spacing of its own rows, and says little of distances
// much larger. So in gaps and outside the data it hands over to the next layer:
// its parent, which was tuned on a wider spacing, or the global spline. It holds
// as far from its rows as its standard deviation is small enough beside that layer's.

// The most that a patch's deviation may be, over the next layer's.
const (
	// nearRatio holds within its view. A patch has the more readings there, and so
	// is the better guess unless it is lost, as across a single line of them.
	nearRatio = 2

	// farRatio holds beyond. There neighboring patches disagree, and one whose
	// values are smooth, or happen to vary little, is too sure of itself.
	// TestIsolatedPixelsMatterOnlyNearThemselves and TestExactFitsStayTameOutside need it.
	farRatio = 0.125
)

// resolved is a standard deviation too near rounding to compare with another.
// The large cases of TestExactReadingsGiveManyDigits need it.
const resolved = 1e-6

// valueRange is that of the readings, which span [-1,1].
const valueRange = 2

// halfWeight is a patch's Reach, over the distance from an anchor at which it has about half its weight.
// The step in 1/r from Plateau is halfway at 2/(1 + 1/Plateau) = 1/3.5 of the Reach.
const halfWeight = 3

// A contest compares a patch with the next layer's.
type contest struct {
	ctx         context.Context
	w           *worker
	patch, next *patch.Patch
	posterior   *patch.Posterior

	least      float64 // the distance from the rows within which the patch holds anyway
	nearest    float64 // that of the nearest probes
	view       float64 // that up to which the ratio may be near
	near       float64
	smooth     bool
	surer      bool    // than the next layer, at the last probe where it held
	correction float64 // the factor by which the next layer was found to understate its deviation
}

// newContest sets the terms. Within a neighborhood of its rows, leaving them out has tested a patch.
func (r *refiner) newContest(ctx context.Context, w *worker, c *cell, next *patch.Patch) *contest {
	t := &contest{
		ctx: ctx, w: w, patch: &c.Patch, next: next,
		least: c.Neighborhood, nearest: c.Neighborhood, view: c.View, near: nearRatio, correction: 1,
		smooth: c.Smooth(), surer: true,
	}
	switch {
	case r.overrules(c) && c.Smooth():
		// It may be wild in any direction that the rows do not span, so it
		// must keep half of the digits by which it has beaten the spline.
		ratio := math.Sqrt(c.advantage)
		if r.tree.dim == 1 { // there is no such direction
			ratio = max(ratio, farRatio)
		}
		t.distrust(ratio)
	case r.overrules(c): // the terms below are for a patch over coarser ones
	case c.node == 0 && (c.final || r.tree.dim > 2) && !(c.Exact && c.Smooth()):
		// It has no neighbors to disagree with. Only on a map does the outer patch have rows enough to do better.
		t.view = math.Inf(1)
	case r.tree.dim > 2 && c.node != 0:
		// Rows along a few drill holes do not surround the space between, and a parent has more
		// holes. So a patch adds only what that cannot resolve. TestMoreReadingsAlongDrillHolesDoNoHarm set the factors.
		reach := 1.25 * c.parent.sample.resolution
		if c.final {
			reach = max(reach, 2*c.Neighborhood)
		}
		t.view, t.least = c.Neighborhood, reach/halfWeight
	}
	return t
}

// distrust makes the patch prove itself right up to its rows, by that ratio.
func (t *contest) distrust(ratio float64) {
	t.least, t.nearest, t.view, t.near = 0, t.nearest/8, t.nearest, ratio
}

// limitReach sets how far c's patch holds against the next, in gaps between the readings and outside their box.
func (r *refiner) limitReach(ctx context.Context, w *worker, c *cell, next *patch.Patch) {
	data, p, t := r.tree.box(0), &c.Patch, r.newContest(ctx, w, c, next)
	r.anchor(c, t)
	if c.Exact && c.Smooth() && !r.overrules(c) { // nothing damps it, and it may leave the last reading at any slope
		t.distrust(farRatio)
	}
	for k := range data.Min {
		if c.core.Min[k] == data.Min[k] {
			t.extend(c.core, k, -1, &p.Core.Min[k], &p.Support.Min[k])
		}
		if c.core.Max[k] == data.Max[k] {
			t.extend(c.core, k, 1, &p.Core.Max[k], &p.Support.Max[k])
		}
	}
}

// anchor ties c's patch to its rows, if they leave gaps or its support leaves the data.
func (r *refiner) anchor(c *cell, t *contest) {
	data, p := r.tree.box(0), &c.Patch
	within := p.Support.Clone()
	for k := range within.Min {
		within.Min[k], within.Max[k] = max(within.Min[k], data.Min[k]), min(within.Max[k], data.Max[k])
	}
	gaps := t.probes(within, gapProbes, c.sample.nearest)
	if gaps == nil && space.Within(p.Support, data) {
		return
	}
	limit, limited := t.limit(gaps, true)
	if !limited {
		limit = within.Diagonal() / patch.Plateau
	}
	slack := 0.0
	if c.final {
		// It was audited at each reading, and must have its full weight
		// there. One may lie as far from its row as the resolution.
		slack = c.sample.resolution
	}
	p.Reach = max(halfWeight*limit, slack/patch.Plateau)
	p.Spread.Reach = p.Reach
	if !r.overrules(c) {
		p.Spread.Reach = max(min(r.barsReach(c, t), p.Reach), slack/patch.Plateau)
	}
	p.Anchors = c.sample.thinned(within, p.Spread.Reach*patch.Plateau-slack, p.Reach)
}

// barsReach returns the Reach of c's error bars. A deviation is right only at the
// distances that it was tuned on, so they hand over sooner than the value.
func (r *refiner) barsReach(c *cell, t *contest) float64 {
	reach := c.Neighborhood
	switch {
	case c.Exact && t.smooth && r.tree.dim == 2 && t.w.HasWideGap(t.ctx, r.task(c, c.sample, kriging.Effort{})):
		// It is far too sure of its slope across a line of rows. TestIntervalsHoldBetweenExactLines needs the factor.
		reach /= 2
	case c.final: // they must cover the space between its rows
		reach *= 2
	}
	// Handing over would narrow the error bars of its own value. But the reach also
	// spaces the anchors, and along drill holes sparser ones cost accuracy.
	if !t.smooth && !t.surer && r.tree.dim <= 2 {
		reach = max(reach, c.View)
	}
	return reach
}

// extend moves a face of the core, which lies on the data's box, and that of the
// support, so that along axis k the patch has about half its weight where it ceases to hold.
func (t *contest) extend(box space.Box, k int, outward float64, core, support *float64) {
	edge, outside := *core, box.Clone()
	outside.Min[k], outside.Max[k] = (edge+*support)/2, *support
	limit, _ := t.limit(t.probes(outside, faceProbes, func(x []float64) []float64 {
		x = slices.Clone(x)
		x[k] = edge
		return x
	}), false)
	limit = max(limit, t.nearest)
	*core, *support = edge+outward*limit/2, edge+outward*limit*2
}

// A probe is a point, and its distance from the data.
type probe struct {
	x        []float64
	distance float64
}

// The numbers of ways along which to probe gaps, and each outer face.
const gapProbes, faceProbes = 32, 4

// probes returns points at halving distances on the ways from the data to even points of a box, nearest first.
func (t *contest) probes(box space.Box, ways int, nearest func(x []float64) []float64) (all []probe) {
	const mostHalvings = 12
	ends := space.NewSequence(box, 0.5)
	for range ways {
		end := ends.Next()
		start := nearest(end)
		length := math.Sqrt(space.Point(end).Gap(space.Point(start)))
		for i := 0; i < mostHalvings && length > math.Ldexp(t.nearest, i); i++ {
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

// limit returns the distance up to which the patch holds, and whether it fails at a
// probe beyond. The probes lie within the data's box, or outside it.
func (t *contest) limit(probes []probe, within bool) (distance float64, limited bool) {
	distance = t.nearest
	for _, p := range probes {
		ours, theirs := t.deviations(p.x)
		if t.smooth && within && !t.next.Defers {
			t.correct(math.Abs(t.patch.Value(p.x, &t.w.scratch)-t.next.Value(p.x, &t.w.scratch)), ours, theirs)
		}
		ratio := t.near
		if p.distance > t.view {
			ratio = min(ratio, farRatio)
		}
		allowed := ratio * t.correction * theirs
		switch {
		case ours < allowed, ours > 0 && ours <= resolved:
			distance, t.surer = p.distance, ours < theirs
		case p.distance <= 2*t.nearest && ours > 0:
			// No probe on this way has held. A deviation grows at least like the distance.
			return max(t.least, p.distance*max(allowed/ours, resolved)), true
		default:
			return distance, true
		}
	}
	return distance, false
}

// deviations returns the standard deviations of both patches at x.
// The next one's includes the detail that it takes for noise.
func (t *contest) deviations(x []float64) (ours, theirs float64) {
	w := t.w
	if t.posterior == nil {
		t.posterior = w.Posterior(t.ctx, &t.patch.Process)
	}
	if w.next != t.next { // siblings factor their parent only once
		w.next, w.posterior = t.next, w.Posterior(t.ctx, &t.next.Process)
	}
	detail := math.Sqrt(max(t.next.Spread.Noise-t.patch.Spread.Noise, 0))
	return t.posterior.StdDev(x, &w.scratch), math.Hypot(w.posterior.StdDev(x, &w.scratch), detail)
}

// correct notes whether the patch is sure that the next one, so far apart from it, is off by
// more than the values' whole range. Points just off a surface pin a slope in that
// way, which coarser samples lose. Outside the data's box any steep edge would do so too.
func (t *contest) correct(apart, ours, theirs float64) {
	if apart > valueRange && ours < farRatio*apart {
		t.correction = max(t.correction, apart/theirs)
	}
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
