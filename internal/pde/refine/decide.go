package refine

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// smoothDecay is, for each dimension, the decay from which a higher order is
// cheaper than a split. In 3-D the fronts take most of the work, and a split
// makes them four times as wide.
var smoothDecay = [...]float64{1: 2.5, 2: 2.5, 3: 1.7}

const (
	// quickDecay is more than a singular term gives: r²·log r alone decays by 2.5.
	quickDecay = 3.5

	// mostInWall is the highest order of a wall that fills little of its box. Beyond it, functions
	// that all but vanish on the wall get huge coefficients, and swing between the samples.
	mostInWall = 16

	// leastDecay stands in for a decay that is too slow to measure.
	leastDecay = 1.2

	// algebraicExcess is the ratio of error to tail from which the coefficients
	// after the last must fall slowly, however quickly the last did.
	algebraicExcess = 10

	// roughShare is the share of the roughest element's error from which others
	// are split with it. Less may be its own residual, spread over the domain.
	roughShare = 0.2
)

// decide chooses between a higher order and smaller elements.
func (r *refinement) decide(ctx context.Context, i int, pollution float64) (change, error) {
	e, est := r.u.Elements[i], &r.u.Local[i]
	if !r.wanting(i) {
		return change{order: r.orderEnough(i)}, nil
	}
	needed, smooth := r.orderNeeded(i)
	// Corners too many for their functions are an element's own fault, though its coefficients do not show them.
	// The benchmark's outline of 2,000 vertices takes twice as long if such an element waits, or is only halved.
	overfull := len(e.Corners) > element.MostCorners
	polluted := est.Error < pollution && !overfull
	unmarked := est.Counted() < roughShare*r.roughest && !isTip(e)
	switch {
	case smooth && r.Dim == 3:
		// Work grows as the sixth power of the order or more, so a step that is
		// too long costs far more than another pass.
		longest := 3
		if est.Error < 2*pollution {
			longest = 1
		}
		return change{order: min(needed, e.Order+longest)}, nil
	case smooth:
		return change{order: needed}, nil
	case r.isCrowded(e):
		return change{order: e.Order, rough: 4, separate: true}, nil
	case polluted, unmarked:
		return change{order: e.Order}, nil
	}
	c := change{order: e.Order, rough: math.Inf(1)}
	if r.gradeEdges(i, &c) {
		return c, nil
	}
	found, err := r.setFeatureApart(i, &c)
	if found || err != nil {
		return c, err
	}
	if found, err := r.findBoundaryBreaks(ctx, i, &c); found || err != nil {
		return c, err
	}
	if r.gradeCorners(i) || r.gradeBay(i) {
		return change{order: e.Order}, nil
	}
	axes := r.roughAxes(i)
	if len(axes) == 0 {
		return change{order: needed}, nil
	}
	c.rough, c.separate = 4, overfull
	c.cuts = r.edgeCuts(i)
	if c.cuts != nil {
		axes = nil
	}
	for _, k := range axes {
		if end := r.singularEnd(i, k); end != 0 {
			c.cuts = append(c.cuts, endCut(e, k, end))
		} else {
			c.widths[k] = 0.76 * e.Box.Span(k) // a cut at a corner leaves up to 3/4
		}
	}
	// Halving an element about doubles its decay. Lowering the order of a rough
	// one would undo what the split gains.
	decay := max(est.Decay, leastDecay)
	halved := int(math.Ceil(float64(needed) * math.Log(decay) / math.Log(2*decay)))
	const mostRise = 2
	c.order = max(min(halved, e.Order+mostRise), min(e.Order+mostRise, needed, r.FirstOrder(r.Dim)))
	if r.Dim == 3 { // but there the work grows too quickly with it
		c.order = min(c.order, e.Order, r.FirstOrder(r.Dim)+1)
	}
	return c, nil
}

// setFeatureApart looks for a break, a layer or a narrow peak in element i.
func (r *refinement) setFeatureApart(i int, c *change) (found bool, err error) {
	e, est := r.u.Elements[i], &r.u.Local[i]
	// A break leaves its largest residual on a face as often as at itself.
	const share = 0.03
	if est.Equation.Error > share*est.Error {
		c.cuts, err = r.findInteriorBreaks(i)
		if c.cuts != nil || err != nil {
			return true, err
		}
	}
	c.cuts = layerCuts(e)
	if c.cuts != nil {
		return true, nil
	}
	if est.Equation.Error == est.Error && est.Missed() {
		return r.isolate(i, c)
	}
	return false, nil
}

// wanting reports whether element i misses the target, and could do better.
func (r *refinement) wanting(i int) bool {
	est := &r.u.Local[i]
	// The rounding of points need not show, and does not while coefficients decay.
	decaying := est.Decay >= quickDecay && est.Error > est.LeastRounding()
	return est.Counted() > r.target && (est.Error > est.Rounding || decaying)
}

// orderEnough returns a lower order for element i if it is far better than it
// need ever be, and else its own.
func (r *refinement) orderEnough(i int) int {
	e, est := r.u.Elements[i], &r.u.Local[i]
	const margin = 4
	spare := math.Log(r.final/margin/est.Counted()) / math.Log(max(est.Decay, 5))
	// One order is not worth new factors.
	if isTip(e) || !(spare >= 2) {
		return e.Order
	}
	return e.Order - int(min(spare, 4))
}

// orderNeeded returns the order at which element i would meet the target, and
// whether that is cheaper than smaller elements.
func (r *refinement) orderNeeded(i int) (order int, smooth bool) {
	e, est, limits := r.u.Elements[i], &r.u.Local[i], ordersIn[r.Dim]
	rise := math.Log(est.Counted()/r.target) / math.Log(max(est.Decay, leastDecay))
	order = e.Order + int(math.Ceil(max(0, min(rise, cell.MaxOrder))))
	if e.IsWall() && !e.Piece.Whole() {
		limits.most = min(limits.most, mostInWall)
	}
	quick := est.Decay >= smoothDecay[r.Dim]
	// In 3-D a cut at an edge gains 25 times, for less than two more orders cost.
	if r.Dim == 3 && (r.atEdge(i) || est.Error > algebraicExcess*est.Tail) {
		quick = false
	}
	quick = quick || order <= min(e.Order+2, r.FirstOrder(r.Dim))
	return order, quick && order <= limits.most && !est.Missed() && !isTip(e) && !r.isCrowded(e)
}

// isTip reports whether e touches a corner that has been graded.
func isTip(e *mesh.Element) bool {
	return slices.ContainsFunc(e.Corners, func(c *element.Corner) bool { return c.Graded })
}

// atCorner reports whether element i has its error at c.
func (r *refinement) atCorner(i int, c *element.Corner) bool {
	e := r.u.Elements[i]
	return e.Metric.Distance(r.u.Local[i].At, c.X) < e.Width()/4
}

// endOf returns −1 or 1 if a coordinate is at that end of axis k, and else 0.
func endOf(e *mesh.Element, k int, x float64) float64 {
	const near = 0.85
	t := cell.Local(e.Box, k, x)
	if math.Abs(t) < near {
		return 0
	}
	return math.Copysign(1, t)
}

// atEdge reports whether element i is a brick that has its error on the
// boundary, at one of its edges.
func (r *refinement) atEdge(i int) bool {
	est := &r.u.Local[i]
	onWall := func(wall [2]float64) bool { return max(wall[0], wall[1]) > roughShare*est.Error }
	if r.Dim != 3 || !r.u.Elements[i].Piece.Whole() || !slices.ContainsFunc(est.Walls[:], onWall) {
		return false
	}
	ends, failing := 0.0, 0
	for k := range r.Dim {
		if onWall(est.Walls[k]) {
			failing++
		}
		ends += math.Abs(endOf(r.u.Elements[i], k, est.At[k]))
	}
	// Where the data are constant, nothing but their edge can make two walls fail.
	return ends >= 2 || failing >= 2 && r.u.Elements[i].Samples.IsUniform() && r.u.Elements[i].HasOneCondition()
}

// singularEnd is end, if element i converges as if it were singular there.
func (r *refinement) singularEnd(i, k int) float64 {
	const algebraic = 2
	e, est := r.u.Elements[i], &r.u.Local[i]
	switch {
	case r.atEdge(i):
		return endOf(e, k, est.At[k])
	case e.Piece.Whole() && len(e.Corners) == 0 && est.Decay < algebraic && (r.Dim == 1 || e.Samples.IsUniform()):
		// With uniform data the cause lies outside, and not in a peak that halving would resolve.
		return endOf(e, k, est.Equation.At[k])
	}
	return 0
}

// edgeCuts sets apart the edges of a brick that lie between two failing sides.
func (r *refinement) edgeCuts(i int) (cuts []cut) {
	e, est := r.u.Elements[i], &r.u.Local[i]
	for k := 0; k < r.Dim && r.atEdge(i); k++ {
		for side, end := range [2]float64{-1, 1} {
			if est.Walls[k][side] > roughShare*est.Error && e.Divisible(k) {
				cuts = append(cuts, endCut(e, k, end))
			}
		}
	}
	if len(cuts) == 0 || cuts[0].axis == cuts[len(cuts)-1].axis {
		return nil
	}
	return cuts
}

// roughAxes returns the axes along which element i should be split.
func (r *refinement) roughAxes(i int) (axes []int) {
	e, est := r.u.Elements[i], &r.u.Local[i]
	for k := range r.Dim {
		// A layer along a side needs splits across it alone. Only the
		// coefficients of an element that fills its box can tell.
		const share = 0.1
		rough := 2*e.Metric[k]*e.Box.Span(k) > e.Width()
		if e.Piece.Whole() && !est.Missed() {
			rough = est.Along[k] >= share*floats.Max(est.Along[:])
		}
		if rough && e.Divisible(k) {
			axes = append(axes, k)
		}
	}
	return axes
}

// gradeCorners notes the corners at which element i has its error, and reports
// whether there are any.
func (r *refinement) gradeCorners(i int) (found bool) {
	e, est := r.u.Elements[i], &r.u.Local[i]
	// An element with many corners first has to tell them apart. That saves the benchmark's airfoil most of its cells.
	const mostCorners = 2
	for _, c := range e.Corners {
		if !c.Graded && (!r.atCorner(i, c) || len(e.Corners) > mostCorners) {
			continue
		}
		// Its functions hold only as far as its sides go.
		if !c.Graded && e.Takes(c) && r.Corners.Radius < c.Shortest && c.Shortest < e.Width() {
			continue
		}
		// With them, a corner is to blame only if halving twice has not helped.
		if f := r.history[c]; !c.Graded && e.Takes(c) && !(e.Width() < f.failed/3) {
			f.failed = max(f.failed, e.Width())
			r.history[c] = f
			continue
		}
		seen, known := r.seen[c]
		if !known {
			r.tips = append(r.tips, c)
		}
		if est.Error > seen.error {
			r.seen[c] = grading{width: e.Width(), error: est.Error, order: e.Order}
		}
		found = true
	}
	return found
}

// gradeBay reports whether element i has its error at a small hole, bay or inclusion, and
// if so grades toward that.
func (r *refinement) gradeBay(i int) bool {
	e, est := r.u.Elements[i], &r.u.Local[i]
	center, radius := r.inclusionAt(i)
	if est.Side >= 0 {
		center, radius = bay(e.Checks, est.Side)
	}
	if center == nil || r.Dim == 1 || e.Width() < 6*radius*slices.Max(e.Metric[:]) {
		return false
	}
	g := grading{width: e.Width(), extent: e.Width(), error: est.Error / 10, tip: 2.1 * radius}
	if r.Dim == 3 {
		// A guess at the orders of so many elements costs more than the pass that tells them.
		// And an inclusion is split too, or it would have the unknowns of all its faces.
		g.error, g.tip = 0, 1.3*radius
	}
	r.spots = append(r.spots, &focus{x: center, grading: g})
	return true
}
