package scatter

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/kriging"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/spline"
)

// An interpolant is the global thin-plate spline, which has nothing to choose
// and so cannot be absurd between the readings. A patch overrules it only where
// it predicts left-out readings clearly better. Every other patch defers to it,
// and gives only error bars.

// overruleMargin is the factor by which a patch must predict better than the spline: one
// standard error, 1/√(2n), of the norm of n = 200 errors.
const overruleMargin = 1.05

// splineRows is the most readings of a spline above 3-D, where it is dense: about a second's work.
const splineRows = 4000

// clearlyLess reports whether leave-one-out errors of norm e, from so many rows, beat
// those of a spline by the margin. The fewer the rows, the more chance and tuning explain.
func (r *refiner) clearlyLess(e, margin float64, spline kriging.Fit) bool {
	spare := max(spline.Rows-r.tree.dim-1, 1)
	return e*margin*math.Exp(float64(r.tree.dim+1)/float64(spare)) <= spline.HeldOut
}

// overrules reports whether c's patch takes the place of a spline.
func (r *refiner) overrules(c *cell) bool { return r.noise.Interpolates() && !c.Patch.Defers }

// compareWithSpline makes c's patch defer to the spline, unless it is final and
// clearly better. It returns the patch against which to set its reach.
func (r *refiner) compareWithSpline(ctx context.Context, w *worker, c *cell) *patch.Patch {
	rival := w.Spline(ctx, c.sample.rows, c.core, r.spline)
	// A spline through only some of the readings cannot be deferred to.
	forced := r.tree.dim > 3 && r.tree.nodes[0].count() > splineRows
	if !c.final || !forced && !r.clearlyLess(c.HeldOut, overruleMargin, rival) {
		rival.Choice = c.Choice
		c.heldOut = rival.HeldOut * rival.HeldOut
		c.adopt(rival, c.sample)
		c.thinning = leastDistance * r.tree.box(c.node).Diagonal()
		return &c.parent.Patch
	}
	if !c.Smooth() && r.clearlyLess(c.HeldOut, kriging.ClearMargin, rival) {
		c.thinning = c.Neighborhood / 2 // close readings disagree, and would tear the spline
	}
	c.advantage = min(num.Relative(c.HeldOut, rival.HeldOut), 1)
	return &rival.Patch
}

// spillsIntoGaps reports whether a root that met all the readings from a sample would
// overrule the spline far off a surface in 3-D. To cover the readings between its
// rows it must reach six times their spacing, however wild it is there.
func (r *refiner) spillsIntoGaps(ctx context.Context, root *cell) bool {
	if !r.noise.Interpolates() || r.tree.dim != 3 || root.sample.complete() || len(root.Patch.Coef) == 0 {
		return false
	}
	return r.workers[0].HasWideGap(ctx, r.task(root, root.sample, kriging.Effort{}))
}

// acrossGaps returns the root again, now overruling the spline, if all the final cells do that
// with smooth patches and it does so too. It then gives digits in gaps too wide for them.
func (r *refiner) acrossGaps(ctx context.Context, root *cell, final []*cell) *cell {
	if root.final || slices.ContainsFunc(final, func(c *cell) bool { return c.Patch.Defers || !c.Smooth() }) {
		return nil
	}
	w := &r.workers[0]
	c := &cell{core: root.core, support: root.support, Fit: kriging.Fit{Choice: root.Choice}}
	r.fit(ctx, w, c, r.tree.gather(c.support, r.rootRows(r.count(c)), 1, r.tree.central), kriging.Effort{Untuned: true})
	rival := w.Spline(ctx, c.sample.rows, c.core, r.spline)
	if ctx.Err() != nil || !c.Smooth() || !r.clearlyLess(c.HeldOut, kriging.ClearMargin, rival) {
		return nil
	}
	c.advantage = num.Relative(c.HeldOut, rival.HeldOut)
	r.limitReach(ctx, w, c, &rival.Patch)
	return c
}

// leastDistance is the closest that two readings of a spline may be, relative to
// their cell. Its stand-in takes a difference over less for noise, and so cannot vouch for it.
// TestCloseReadingsDoNotTearAnInterpolant needs it.
const leastDistance = 1e-5

// unitsMargin is the factor by which a spline must predict better in other coordinates than the user's.
// TestSplineKeepsTheUsersProportions and TestAxesMayHoldDifferentThings hold it on either side.
const unitsMargin = 1.25

// chooseSpline sets the kind of base, by a few readings. It measures distance as the
// user does, and then makes the axes linear again, unless it does clearly better
// with the readings' box as a cube: if the axes hold different things, or a logarithm suits them.
func (r *refiner) chooseSpline(ctx context.Context, data Data, u units, linear, axes []patch.AxisMap) {
	few := r.tree.sampled(data, logRows)
	try := func(axes []patch.AxisMap, s kriging.Spline) kriging.Fit {
		return r.workers[0].Spline(ctx, u.rowsOf(few, axes), space.Everywhere(len(axes)), s)
	}
	r.spline = kriging.Spline{Power: 2, Stretch: slices.Repeat([]float64{1}, len(axes))}
	for k, a := range axes {
		if span := a.To(data.Box.Max) - a.To(data.Box.Min); a.Kind <= patch.Logarithmic && span > 0 {
			r.spline.Stretch[k] = 1 / span
		} else if a.Kind > patch.Logarithmic && a.Half > 0 { // the circle's diameter is 1/Half
			r.spline.Stretch[k] = a.Half
		}
	}
	chosen := try(axes, r.spline)
	if len(axes) == len(few.Box.Min) { // no period has become a circle
		users := kriging.Spline{Power: 2, Stretch: userStretch(linear)}
		if f := try(linear, users); f.HeldOut == 0 || !r.clearlyLess(chosen.HeldOut, unitsMargin, f) {
			r.spline = users
			copy(axes, linear)
		}
	}
	if len(axes) > 1 {
		return
	}
	cubic := kriging.Spline{Power: 3, Stretch: r.spline.Stretch}
	if try(axes, cubic).HeldOut <= try(axes, r.spline).HeldOut {
		r.spline = cubic
	}
}

// userStretch returns the factors that give linear axes the user's proportions, within rounding.
func userStretch(axes []patch.AxisMap) []float64 {
	stretch := make([]float64, len(axes))
	for k, a := range axes {
		stretch[k] = max(a.Half, math.SmallestNonzeroFloat64)
	}
	longest := floats.Max(stretch)
	for k := range stretch {
		stretch[k] = max(stretch[k]/longest, 0x1p-52)
	}
	return stretch
}

// sampleMisfit is how near a spline through a sample must come to the other
// readings, in values of order 1, where patches overrule it anyway.
const sampleMisfit = 1e-3

// base fits the spline. It passes through the readings of the cells that defer
// to it, and through as many of the others as it needs.
func (r *refiner) base(ctx context.Context, cells []*cell, o spline.Options) (*patch.Base, error) {
	var needed, optional []int
	taken := make([]bool, len(r.misfit))
	for _, c := range cells {
		if c.Patch.Defers {
			needed = r.tree.appendSpaced(needed, taken, c.node, c.thinning)
		} else {
			optional = r.tree.appendSpaced(optional, taken, c.node, c.thinning)
		}
	}
	const firstSample, growth = 1024, 8
	for count := max(firstSample, len(needed)); ; count *= growth {
		if r.tree.dim > 3 {
			count = splineRows
		}
		s, _, err := spline.Fit(ctx, r.splineData(slices.Concat(needed, evenly(optional, count))), o)
		if err != nil {
			return nil, err
		}
		b := &patch.Base{Spline: field.Spline{Spline: s}, Stretch: r.spline.Stretch}
		if count >= len(optional) || r.tree.dim > 3 || r.meets(b, evenly(optional[1:], growth*firstSample)) {
			return b, nil
		}
	}
}

// evenly returns at most count readings, from even places in the list.
func evenly(readings []int, count int) []int {
	picks := make([]int, min(len(readings), count))
	for i := range picks {
		picks[i] = readings[int64(i)*int64(len(readings))/int64(len(picks))]
	}
	return picks
}

func (r *refiner) splineData(readings []int) spline.Data {
	d := r.tree.dim
	data := spline.Data{Dim: d, X: make([]float64, d*len(readings)), Y: [][]float64{make([]float64, len(readings))}}
	for j, i := range readings {
		x := r.tree.row(i)[:d]
		floats.MulTo(data.X[j*d:][:d], x, r.spline.Stretch)
		data.Y[0][j] = r.tree.placeAt(x, 0).mean[d]
	}
	return data
}

// meets reports whether b is within sampleMisfit of the readings.
func (r *refiner) meets(b *patch.Base, readings []int) bool {
	return !slices.ContainsFunc(readings, func(i int) bool {
		row, value := r.tree.row(i), field.Jet{0}
		b.Set(value, row[:r.tree.dim], &r.workers[0].scratch)
		return math.Abs(value[0]-row[r.tree.dim]) > sampleMisfit
	})
}
