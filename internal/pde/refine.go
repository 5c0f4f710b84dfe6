package pde

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
)

// A refinement is the step from one mesh to the next.
type refinement struct {
	*solver
	u *solution

	// In the units of u:
	target   float64 // for every local error
	final    float64 // the target of the last pass
	roughest float64 // the largest error that a higher order would not remove

	changes []change // for each element

	gradings map[*corner]grading // as the elements at each corner are now
	tips     []*corner           // the keys of gradings, in order
	spots    []*corner           // bays and peaks, which are graded this once
}

// A change is what an element's own error asks for.
type change struct {
	order int // of the element, or of its parts
	cuts  []cut
	// widths are the most that its parts may span; 0 is no limit.
	widths [cell.MaxDim]float64
	// rough is the factor by which a part may shrink before it is taken to be
	// smooth. From there on it needs less than the order, the smaller it is.
	rough float64
}

// partOrder returns the order for a part of an element.
func (c *change) partOrder(parent, part *element) int {
	shrunk := math.Inf(1)
	for k := range part.dim() {
		shrunk = min(shrunk, parent.box.Span(k)/part.box.Span(k))
	}
	shrunk = max(1, shrunk/max(1, c.rough))
	// The factor by which each order gains grows as an element shrinks.
	const decay = 4
	return int(math.Ceil(float64(c.order) * math.Log(decay) / math.Log(decay*shrunk)))
}

// refine returns elements that should bring every local error down to the
// target, or nil if rounding allows no better than those of u. The function that
// comes with them makes the corners forget this step.
func (s *solver) refine(ctx context.Context, u *solution, target float64) ([]*element, func(), error) {
	r := &refinement{solver: s, u: u, target: target, gradings: map[*corner]grading{}}
	r.final = aim * s.Tol / s.gain * u.size
	shadows := u.shadows()
	shadows[u.worst] = 0 // so that something is always done
	for i := range u.elements {
		_, smooth := r.orderNeeded(i)
		if r.wanting(i) && !smooth && u.local[i].error >= shadows[i] {
			r.roughest = max(r.roughest, u.local[i].felt())
		}
	}
	for i, shadow := range shadows {
		c, err := r.decide(i, shadow)
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return nil, nil, err
		}
		r.changes = append(r.changes, c)
	}
	var elements []*element
	undo, progress := r.grade(), false
	graded := slices.Concat(r.spots, r.tips)
	for i, e := range u.elements {
		if err := ctx.Err(); err != nil {
			return nil, undo, err
		}
		n := len(elements)
		elements = r.divide(elements, e, i, graded)
		progress = progress || len(elements) > n+1 || elements[n].order > e.order
	}
	if !progress {
		return nil, undo, nil
	}
	return elements, undo, nil
}

// grade plans the gradings, and returns a function that takes them back.
func (r *refinement) grade() (undo func()) {
	graded, before := r.corners.graded, make([]corner, len(r.tips))
	// This is judged anew each round, as wide elements have sides far from the corner.
	pinned := map[*corner]bool{}
	for _, e := range r.u.elements {
		for _, c := range e.corners {
			pinned[c] = pinned[c] || e.samples.pinsSides()
		}
	}
	for i, c := range r.tips {
		before[i] = *c
		c.pinned = pinned[c]
		if c.rounds == 0 {
			r.corners.graded = append(r.corners.graded, c)
		}
		c.grading = c.plan(r.gradings[c], ordersIn[r.dim].least, r.target, r.corners.radius)
		c.rounds++
	}
	return func() {
		r.corners.graded = graded
		for i, c := range r.tips {
			*c = before[i]
		}
	}
}

// divide appends the elements that replace e, which is element i or a part of
// it. It obeys that element's change, and the corners that are being graded.
func (r *refinement) divide(elements []*element, e *element, i int, corners []*corner) []*element {
	parent, c, limits := r.u.elements[i], &r.changes[i], ordersIn[r.dim]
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
		distance, _ := e.box.Distances(corner.x)
		if distance > corner.grading.extent {
			continue
		}
		near = append(near, corner)
		k, needed := corner.demand(e.box, r.target, r.corners.radius)
		if k >= 0 && e.divisible(k) {
			axis = k
		}
		order = max(order, needed)
	}

	parts := e.cutAtFirst(c.cuts, r.corners)
	if parts == nil && axis >= 0 {
		at := e.box.Min[axis] + e.radius(axis)
		if len(near) == 0 && !e.piece.Whole() {
			at = e.gridLine(axis, r.box)
		}
		parts = e.halve(axis, at, r.corners)
	}
	if len(parts) > 1 {
		for _, part := range parts {
			elements = r.divide(elements, part, i, near)
		}
		return elements
	}

	order = max(limits.least, min(order, max(limits.most, parent.order)))
	if order != e.order {
		raised := e == parent && (order > e.order || e.raised)
		e = e.withOrder(order)
		e.raised = raised
	}
	suspect := r.u.local[i].equation.at
	if e != parent && suspect != nil && e.piece.Contains(suspect) {
		e.suspect = slices.Clone(suspect)
	}
	return append(elements, e)
}

// cutAtFirst splits e at the first cut that crosses it, or returns nil.
func (e *element) cutAtFirst(cuts []cut, c *corners) []*element {
	for _, cut := range cuts {
		if e.box.Min[cut.axis] < cut.at && cut.at < e.box.Max[cut.axis] {
			parts := e.split(cut.axis, cut.at, c)
			if len(parts) > 1 {
				return parts
			}
		}
	}
	return nil
}
