package pde

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
)

// A refinement is the change from one mesh to the next.
type refinement struct {
	*solver
	u      *solution
	target float64 // for every local error, in the units of u

	roughest float64 // the largest error that a higher order would not remove

	changes  []change // for each element
	bays     []*corner
	gradings map[*corner]grading
	grading  []*corner // the keys of gradings, in order
}

// A change is what an element's own error asks for.
type change struct {
	order int   // of the element, or of its parts
	cuts  []cut // along breaks and layers
	// widths are the most that its parts may span; 0 is no limit.
	widths [cell.MaxDim]float64
	// rough is set if it is not known which parts will be smooth. Otherwise
	// they need less than the order, the smaller they are.
	rough bool
}

// partOrder returns the order for a part of an element.
func (c *change) partOrder(parent, part *element) int {
	if c.rough {
		return c.order
	}
	shrunk := math.Inf(1)
	for k := range part.dim() {
		shrunk = min(shrunk, parent.box.Span(k)/part.box.Span(k))
	}
	// The factor by which each order gains grows as an element shrinks.
	const decay = 4
	return int(math.Ceil(float64(c.order) * math.Log(decay) / math.Log(decay*shrunk)))
}

// refine returns elements that should bring every local error down to the
// target, or nil if rounding allows no better than those of u. The corners
// change only when commit is called.
func (s *solver) refine(ctx context.Context, u *solution, target float64) (elements []*element, undo func(), err error) {
	r := &refinement{solver: s, u: u, target: target, gradings: map[*corner]grading{}}
	shadow := u.shadows()
	for i := range u.elements {
		if _, smooth := r.orderNeeded(i); !smooth && r.wanting(i) {
			r.roughest = max(r.roughest, u.local[i].felt())
		}
	}
	for i := range u.elements {
		c, err := r.decide(i, shadow[i])
		if err != nil {
			return nil, nil, err
		}
		r.changes = append(r.changes, c)
	}
	undo = r.grade()
	for i, e := range u.elements {
		if err := ctx.Err(); err != nil {
			return nil, undo, err
		}
		elements = r.divide(elements, e, i, append(r.bays, r.grading...))
	}
	if slices.Equal(elements, u.elements) {
		return nil, undo, nil
	}
	return elements, undo, nil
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
			}
		}
	}
	return shadow
}

const (
	// smoothDecay is the decay from which a higher order is cheaper than a split.
	smoothDecay = 2.5
	// cornerDecay is the same at a corner, where r²·log r alone decays by 2.5.
	cornerDecay = 3.5
	// roughShare is the share of the roughest element's error from which others
	// are split with it. Less may be its own residual, spread over the domain.
	roughShare = 0.2
)

// roundingUnits is how many times the rounding of u an error must be, for
// refinement to have a chance against it.
const roundingUnits = 20

// wanting reports whether element i misses the target, and could do better.
func (r *refinement) wanting(i int) bool {
	est := &r.u.local[i]
	return est.felt() > r.target && est.error > roundingUnits*est.rounding
}

// missed reports whether the residual is far above what the coefficients
// explain, as at a feature that the samples do not see.
func (est *estimate) missed() bool {
	const unexplained = 30
	return est.error > unexplained*est.tail
}

// isTip reports whether e touches a corner that has been graded.
func (e *element) isTip() bool {
	return slices.ContainsFunc(e.corners, func(c *corner) bool { return c.rounds > 0 })
}

// atCorner reports whether element i has its error at c.
func (r *refinement) atCorner(i int, c *corner) bool {
	return floats.Distance(r.u.local[i].at, c.x, 2) < r.u.elements[i].width()/4
}

// orderNeeded returns the order at which element i would meet the target, and
// whether that is cheaper than smaller elements.
func (r *refinement) orderNeeded(i int) (order int, smooth bool) {
	e, est, limits := r.u.elements[i], &r.u.local[i], ordersIn[r.dim]
	order = e.order + int(math.Ceil(math.Log(est.felt()/r.target)/math.Log(max(est.decay, 1.2))))
	least := smoothDecay
	if slices.ContainsFunc(e.corners, func(c *corner) bool { return r.atCorner(i, c) }) {
		least = cornerDecay
	}
	quick := est.decay >= least || order <= min(e.order+2, limits.first)
	return order, quick && order <= limits.most && !est.missed() && !e.isTip()
}

// decide chooses between a higher order and smaller elements.
func (r *refinement) decide(i int, shadow float64) (c change, err error) {
	e, est, limits := r.u.elements[i], &r.u.local[i], ordersIn[r.dim]
	c.order = e.order
	if !r.wanting(i) {
		return c, nil
	}
	needed, smooth := r.orderNeeded(i)
	if smooth {
		c.order = needed
		return c, nil
	}
	if est.error < shadow || est.felt() < roughShare*r.roughest && !e.isTip() {
		return c, nil
	}
	c.rough = true
	if est.inside {
		if c.cuts, err = r.findInteriorBreak(i); c.cuts != nil || err != nil {
			return c, err
		}
	}
	if c.cuts = e.layerCuts(); c.cuts != nil {
		return c, nil
	}
	if est.inside && est.missed() {
		if done, err := r.isolate(i, &c); done || err != nil {
			return c, err
		}
	}
	if err := r.findBoundaryBreaks(i); err != nil {
		return c, err
	}
	widths, isotropic := r.widths(i)
	if (isotropic || e.isTip()) && r.gradeCorners(i) || r.gradeBay(i) {
		c.rough = false
		return c, nil
	}
	if widths == c.widths {
		c.order = min(needed, limits.most)
		return c, nil
	}
	// Halving an element about doubles its decay.
	decay := max(est.decay, 1.2)
	halved := int(math.Ceil(float64(needed) * math.Log(decay) / math.Log(2*decay)))
	c.widths, c.order = widths, max(min(halved, e.order+2), min(e.order, limits.first))
	return c, nil
}

// widths chooses the axes along which element i is split, and reports whether
// those are all of its long ones.
func (r *refinement) widths(i int) (widths [cell.MaxDim]float64, isotropic bool) {
	e, est := r.u.elements[i], &r.u.local[i]
	isotropic = true
	for k := range r.dim {
		// A layer along a side needs splits across it alone. Only the
		// coefficients of an element that fills its box can tell.
		long := 2*e.box.Span(k) > e.width()
		split := long
		if e.piece.Whole() && !est.missed() {
			split = est.along[k] >= 0.1*floats.Max(est.along[:])
		}
		if split && e.divisible(k) {
			widths[k] = 0.76 * e.box.Span(k) // a cut at a corner leaves up to 3/4
		}
		isotropic = isotropic && (split || !long)
	}
	return widths, isotropic
}

// gradeCorners notes the corners at which element i has its error, and reports
// whether there are any.
func (r *refinement) gradeCorners(i int) (any bool) {
	e, est := r.u.elements[i], &r.u.local[i]
	// An element with many corners first has to tell them apart.
	const mostCorners = 2
	for _, c := range e.corners {
		if !r.atCorner(i, c) && c.rounds == 0 || len(e.corners) > mostCorners && c.rounds == 0 {
			continue
		}
		seen, known := r.gradings[c]
		if !known {
			r.grading = append(r.grading, c)
		}
		if est.error > seen.error {
			r.gradings[c] = grading{width: e.width(), error: est.error, order: e.order}
		}
		any = true
	}
	return any
}

// gradeBay reports whether element i has its error at a small hole or bay, and
// if so grades toward that.
func (r *refinement) gradeBay(i int) bool {
	e, est := r.u.elements[i], &r.u.local[i]
	if est.side < e.checks.inside || r.dim == 1 {
		return false
	}
	center, radius := e.bay(est.side)
	if center == nil || e.width() < 4*radius {
		return false
	}
	g := grading{width: e.width(), extent: e.width(), error: est.error / 10, tip: 2.1 * radius}
	r.bays = append(r.bays, &corner{x: center, grading: g})
	return true
}

// grade plans the gradings, and returns a function that takes them back.
func (r *refinement) grade() (undo func()) {
	graded, before := r.corners.graded, make([]corner, len(r.grading))
	for i, c := range r.grading {
		before[i] = *c
		if c.rounds == 0 {
			r.corners.graded = append(r.corners.graded, c)
		}
		c.grading = c.plan(r.gradings[c], ordersIn[r.dim].least, r.target, r.corners.radius)
		c.rounds++
	}
	return func() {
		r.corners.graded = graded
		for i, c := range r.grading {
			*c = before[i]
		}
	}
}

// divide appends the elements that replace e, which is element i or a part of it.
func (r *refinement) divide(elements []*element, e *element, i int, corners []*corner) []*element {
	parent, c, limits := r.u.elements[i], &r.changes[i], ordersIn[r.dim]
	for _, cut := range c.cuts {
		if e.box.Min[cut.axis] < cut.at && cut.at < e.box.Max[cut.axis] {
			parts := e.split(cut.axis, cut.at, r.corners)
			for _, part := range parts {
				if len(parts) > 1 {
					elements = r.divide(elements, part, i, corners)
				}
			}
			if len(parts) > 1 {
				return elements
			}
		}
	}
	axis, order := -1, c.order
	if e != parent {
		order = c.partOrder(parent, e)
	}
	for k, most := range c.widths {
		if most > 0 && e.box.Span(k) > most {
			axis = k
		}
	}
	var near []*corner
	for _, corner := range corners {
		if distance, _ := e.box.Distances(corner.x); distance > corner.grading.extent {
			continue
		}
		near = append(near, corner)
		k, needed := corner.demand(e.box, r.target, r.corners.radius)
		if k >= 0 && e.divisible(k) {
			axis = k
		}
		order = max(order, needed)
	}
	if axis >= 0 {
		parts := e.halve(axis, r.corners)
		for _, part := range parts {
			if len(parts) == 1 && part.box.Span(axis) == e.box.Span(axis) {
				return append(elements, e) // the cut missed
			}
			elements = r.divide(elements, part, i, near)
		}
		return elements
	}
	order = max(limits.least, min(order, limits.most))
	if order != e.order {
		e = e.withOrder(order)
	}
	if est := &r.u.local[i]; e != parent && est.inside && e.piece.Contains(est.at) {
		e.suspect = [][]float64{slices.Clone(est.at)}
	}
	return append(elements, e)
}
