package pde

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/num"
)

// smoothDecay is, for each dimension, the decay from which a higher order is
// cheaper than a split. In 3-D the fronts take most of the work, and a split
// makes them four times as wide.
var smoothDecay = [...]float64{1: 2.5, 2: 2.5, 3: 1.7}

const (
	// cornerDecay takes its place at a corner, where r²·log r alone decays by 2.5.
	cornerDecay = 3.5

	// leastDecay stands in for a decay that is too slow to measure.
	leastDecay = 1.2

	// roughShare is the share of the roughest element's error from which others
	// are split with it. Less may be its own residual, spread over the domain.
	roughShare = 0.2
)

// decide chooses between a higher order and smaller elements.
func (r *refinement) decide(i int, shadow float64) (change, error) {
	e, est := r.u.elements[i], &r.u.local[i]
	if !r.wanting(i) {
		return change{order: r.orderEnough(i)}, nil
	}
	needed, smooth := r.orderNeeded(i)
	switch {
	case smooth && r.dim == 3:
		// Work grows as the sixth power of the order or more, so a step that is
		// too long costs far more than another pass.
		longest := 3
		if est.error < 2*shadow {
			longest = 1
		}
		return change{order: min(needed, e.order+longest)}, nil
	case smooth:
		return change{order: needed}, nil
	case est.error < shadow, est.felt() < roughShare*r.roughest && !e.isTip():
		return change{order: e.order}, nil
	}
	c := change{order: e.order, rough: math.Inf(1)}
	found, err := r.setFeatureApart(i, &c)
	if found || err != nil {
		return c, err
	}
	if err := r.findBoundaryBreaks(i); err != nil {
		return c, err
	}
	axes, isotropic := r.roughAxes(i)
	if (isotropic || e.isTip()) && r.gradeCorners(i) || r.gradeBay(i) {
		return change{order: e.order}, nil
	}
	if len(axes) == 0 {
		return change{order: needed}, nil
	}
	c.rough = 4
	c.cuts = r.edgeCuts(i)
	if c.cuts != nil {
		axes = nil
	}
	for _, k := range axes {
		end := r.singularEnd(i, k)
		switch {
		case end != 0:
			c.cuts = append(c.cuts, e.endCut(k, end))
		case !r.atEdge(i) || est.along[k] == floats.Max(est.along[:]): // an edge is smooth along itself
			c.widths[k] = 0.76 * e.box.Span(k) // a cut at a corner leaves up to 3/4
		}
	}
	// Halving an element about doubles its decay. Lowering the order of a rough
	// one would undo what the split gains.
	decay := max(est.decay, leastDecay)
	halved := int(math.Ceil(float64(needed) * math.Log(decay) / math.Log(2*decay)))
	c.order = max(min(halved, e.order+r.mostRise()), min(e.order+r.mostRise(), needed, r.firstOrder()))
	return c, nil
}

// mostRise is the most by which the parts of an element exceed its order.
func (r *refinement) mostRise() int {
	if r.dim == 3 {
		return 0
	}
	return 2
}

// setFeatureApart looks for a break, a layer or a narrow peak in element i.
func (r *refinement) setFeatureApart(i int, c *change) (found bool, err error) {
	e, est := r.u.elements[i], &r.u.local[i]
	// A break leaves its largest residual on a face as often as at itself.
	const share = 0.03
	if est.equation.error > share*est.error {
		c.cuts, err = r.findInteriorBreaks(i)
		if c.cuts != nil || err != nil {
			return true, err
		}
	}
	c.cuts = e.layerCuts()
	if c.cuts != nil {
		return true, nil
	}
	if est.equation.error == est.error && est.missed() {
		return r.isolate(i, c)
	}
	return false, nil
}

// shadows returns, for each element, the error that its neighbors' alone would
// cause in it. Least squares spreads a residual, which fades from one element
// to the next.
func (u *solution) shadows() []float64 {
	const fade, sweeps = 0.15, 4
	shadow := make([]float64, len(u.elements))
	for range sweeps {
		for _, f := range u.faces {
			for _, i := range [2]int{f.Low, f.High} {
				j := f.neighbor(i)
				shadow[i] = max(shadow[i], fade*max(u.local[j].error, shadow[j]))
				// Its cause has by far the longer tail, even where errors are alike.
				if 4*u.local[i].tail < u.local[j].tail {
					shadow[i] = max(shadow[i], u.local[j].error)
				}
			}
		}
	}
	// Along a line or a thin channel it does not fade, and shows as misfits on
	// faces and sides that an element's own coefficients do not explain.
	const spread = 10
	longest := 0.0
	for _, est := range u.local {
		longest = max(longest, est.tail*est.discount)
	}
	for i, est := range u.local {
		if est.missed() && est.equation.error < est.error/spread || u.elements[i].dim() == 1 && 4*est.tail < longest {
			shadow[i] = max(shadow[i], spread*longest)
		}
	}
	return shadow
}

// wanting reports whether element i misses the target, and could do better.
func (r *refinement) wanting(i int) bool {
	est := &r.u.local[i]
	// The rounding of points need not show, and does not while coefficients decay.
	decaying := est.decay >= cornerDecay && est.error > ulpsOfU*num.Epsilon*max(-est.low, est.high)
	return est.felt() > r.target && (est.error > est.rounding || decaying)
}

// missed reports whether the residual is far above what the coefficients
// explain, as at a feature that the samples do not see.
func (est *estimate) missed() bool {
	const unexplained = 30
	return est.error > unexplained*est.tail
}

// orderEnough returns a lower order for element i if it is far better than it
// need ever be, and else its own.
func (r *refinement) orderEnough(i int) int {
	e, est := r.u.elements[i], &r.u.local[i]
	const margin = 4
	spare := math.Log(r.final/margin/est.felt()) / math.Log(max(est.decay, 5))
	// One order is not worth new factors.
	if e.raised || e.isTip() || !(spare >= 2) {
		return e.order
	}
	return e.order - int(min(spare, 4))
}

// orderNeeded returns the order at which element i would meet the target, and
// whether that is cheaper than smaller elements.
func (r *refinement) orderNeeded(i int) (order int, smooth bool) {
	e, est, limits := r.u.elements[i], &r.u.local[i], ordersIn[r.dim]
	rise := math.Log(est.felt()/r.target) / math.Log(max(est.decay, leastDecay))
	order = e.order + int(math.Ceil(max(0, min(rise, cell.MaxOrder))))
	quick := est.decay >= smoothDecay[r.dim]
	if r.atEdge(i) || slices.ContainsFunc(e.corners, func(c *corner) bool { return r.atCorner(i, c) }) {
		// Coefficients that go on decaying leave an error under their tail.
		quick = est.decay >= cornerDecay && est.error < 2*est.tail
	}
	quick = quick || order <= min(e.order+2, r.firstOrder())
	// The decay of a wave goes on rising, so a long step may well need less.
	if order-limits.most <= (limits.most-e.order)/2 {
		order = min(order, limits.most)
	}
	return order, quick && order <= limits.most && !est.missed() && !e.isTip()
}

// isTip reports whether e touches a corner that has been graded.
func (e *element) isTip() bool {
	return slices.ContainsFunc(e.corners, func(c *corner) bool { return c.rounds > 0 })
}

// atCorner reports whether element i has its error at c.
func (r *refinement) atCorner(i int, c *corner) bool {
	return floats.Distance(r.u.local[i].at, c.x, 2) < r.u.elements[i].width()/4
}

// end returns −1 or 1 if x is at that end of axis k, and else 0.
func (e *element) end(k int, x []float64) float64 {
	const near = 0.85
	t := cell.Local(e.box, k, x[k])
	if math.Abs(t) < near {
		return 0
	}
	return math.Copysign(1, t)
}

// atEdge reports whether element i is a brick that has its error on the
// boundary, at one of its edges.
func (r *refinement) atEdge(i int) bool {
	est := &r.u.local[i]
	onWall := func(wall [2]float64) bool { return max(wall[0], wall[1]) > roughShare*est.error }
	// The brick across a re-entrant edge has no side there, but shows it by its tail.
	singular := slices.ContainsFunc(est.walls[:], onWall) || est.error > 10*est.tail && !est.missed()
	if r.dim != 3 || !r.u.elements[i].piece.Whole() || !singular {
		return false
	}
	ends := 0.0
	for k := range r.dim {
		ends += math.Abs(r.u.elements[i].end(k, est.at))
	}
	return ends >= 2
}

// endCut sets apart the end −1 or 1 of axis k. It gains two levels at once, and
// leaves the rest a decay of 2.6.
func (e *element) endCut(k int, end float64) cut {
	return cut{k, e.box.Min[k] + e.radius(k)*(1+0.6*end)}
}

// singularEnd is end, if element i converges as if it were singular there.
func (r *refinement) singularEnd(i, k int) float64 {
	const algebraic = 2
	e, est := r.u.elements[i], &r.u.local[i]
	switch {
	case r.atEdge(i):
		return e.end(k, est.at)
	case e.piece.Whole() && len(e.corners) == 0 && est.decay < algebraic && (r.dim == 1 || e.samples.isUniform()):
		// With uniform data the cause lies outside, and not in a peak that halving would resolve.
		return e.end(k, est.equation.at)
	}
	return 0
}

// edgeCuts sets apart the edges of a brick that lie between two failing sides.
func (r *refinement) edgeCuts(i int) (cuts []cut) {
	e, est := r.u.elements[i], &r.u.local[i]
	for k := 0; k < r.dim && r.atEdge(i); k++ {
		for side, end := range [2]float64{-1, 1} {
			if est.walls[k][side] > roughShare*est.error && e.divisible(k) {
				cuts = append(cuts, e.endCut(k, end))
			}
		}
	}
	if len(cuts) == 0 || cuts[0].axis == cuts[len(cuts)-1].axis {
		return nil
	}
	return cuts
}

// roughAxes returns the axes along which element i should be split, and reports
// whether all of its long ones are among them.
func (r *refinement) roughAxes(i int) (axes []int, isotropic bool) {
	e, est := r.u.elements[i], &r.u.local[i]
	isotropic = true
	for k := range r.dim {
		// A layer along a side needs splits across it alone. Only the
		// coefficients of an element that fills its box can tell.
		const share = 0.1
		long := 2*e.box.Span(k) > e.width()
		rough := long
		if e.piece.Whole() && !est.missed() {
			rough = est.along[k] >= share*floats.Max(est.along[:])
		}
		if rough && e.divisible(k) {
			axes = append(axes, k)
		}
		isotropic = isotropic && (rough || !long)
	}
	return axes, isotropic
}

// gradeCorners notes the corners at which element i has its error, and reports
// whether there are any.
func (r *refinement) gradeCorners(i int) (found bool) {
	e, est := r.u.elements[i], &r.u.local[i]
	// An element with many corners first has to tell them apart.
	const mostCorners = 2
	for _, c := range e.corners {
		// A source that is not resolved leaves the corners singular, too.
		const share = 0.2
		elsewhere := est.equation.error > share*est.error && floats.Distance(est.equation.at, c.x, 2) > e.width()/2
		if c.rounds == 0 && (!r.atCorner(i, c) || elsewhere || len(e.corners) > mostCorners) {
			continue
		}
		seen, known := r.gradings[c]
		if !known {
			r.tips = append(r.tips, c)
		}
		if est.error > seen.error {
			r.gradings[c] = grading{width: e.width(), error: est.error, order: e.order}
		}
		found = true
	}
	return found
}

// gradeBay reports whether element i has its error at a small hole or bay, and
// if so grades toward that.
func (r *refinement) gradeBay(i int) bool {
	e, est := r.u.elements[i], &r.u.local[i]
	if est.side < 0 || r.dim == 1 {
		return false
	}
	center, radius := e.bay(est.side)
	if center == nil || e.width() < 6*radius {
		return false
	}
	g := grading{width: e.width(), extent: e.width(), error: est.error / 10, tip: 2.1 * radius}
	r.spots = append(r.spots, &corner{x: center, grading: g})
	return true
}
