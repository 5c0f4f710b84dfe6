// Package refine chooses the elements of the next pass.
//
// An element whose coefficients decay quickly gets a higher order, and any other
// is split: through a break in the data, across a layer, or in half. Toward a
// corner whose functions leave too much, elements halve over many levels at once.
package refine

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// A Refiner makes the meshes of one call.
type Refiner struct {
	tol float64
	// history holds what earlier passes have seen at the corners.
	history map[*element.Corner]focus
	sprung  bool // the flow has a spring
}

// New returns a Refiner for a tolerance.
func New(tol float64) *Refiner { return &Refiner{tol: tol, history: map[*element.Corner]focus{}} }

// orders holds the orders of elements in one dimension.
type orders struct{ least, first, most int }

// ordersIn has, for each dimension: the least order at which the decay of the
// coefficients can be read, the order of the first pass, and the order past
// which smaller elements are cheaper even for waves.
var ordersIn = [...]orders{1: {8, 16, 32}, 2: {6, 12, 26}, 3: {5, 7, 14}}

// A refinement is the step from one mesh to the next.
type refinement struct {
	*Refiner
	*mesh.Assembler
	u *mesh.Solution

	// In the units of u:
	target   float64 // for every local error
	final    float64 // the target of the last pass
	roughest float64 // the largest error that a higher order would not remove

	changes []change          // for each element
	breaks  []*element.Corner // that this step has found

	seen  map[*element.Corner]grading // the elements that fail at each corner
	tips  []*element.Corner           // the keys of seen, in order
	spots []*focus                    // the places toward which this step grades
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
	// separate asks for parts that can each take the functions of their corners.
	separate bool
	// The parts at these edges may be as wide as the tip.
	edges []reentrant
	tip   float64
}

// partOrder returns the order for a part of an element.
func (c *change) partOrder(parent, part *mesh.Element) int {
	shrunk := math.Inf(1)
	for k := range part.Dim() {
		shrunk = min(shrunk, parent.Box.Span(k)/part.Box.Span(k))
	}
	shrunk = max(1, shrunk/max(1, c.rough))
	// The factor by which each order gains grows as an element shrinks.
	const decay = 4
	return int(math.Ceil(float64(c.order) * math.Log(decay) / math.Log(decay*shrunk)))
}

// Step returns elements that should bring every local error of u down to the
// target, or nil if rounding allows no better. The final target is that of the last
// pass. The function that comes with the elements makes the Refiner forget this step.
func (f *Refiner) Step(ctx context.Context, u *mesh.Solution, target, final float64) ([]*mesh.Element, func(), error) {
	u, pollution := blame(u)
	r := &refinement{Refiner: f, Assembler: u.Assembler, u: u, target: target, final: final}
	r.seen = map[*element.Corner]grading{}
	for i := range u.Elements {
		_, smooth := r.orderNeeded(i)
		if r.wanting(i) && !smooth && u.Local[i].Error >= pollution[i] {
			r.roughest = max(r.roughest, u.Local[i].Counted())
		}
	}
	undo := r.checkpoint()
	for i := range pollution {
		c, err := r.decide(ctx, i, pollution[i])
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return nil, nil, err
		}
		r.changes = append(r.changes, c)
	}
	r.grade()
	var elements []*mesh.Element
	progress := len(r.breaks) > 0
	for i, e := range u.Elements {
		n := len(elements)
		elements = r.divide(ctx, elements, e, i, r.spots)
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		progress = progress || len(elements) > n+1 || elements[n].Order > e.Order
	}
	if !progress {
		return nil, undo, nil
	}
	return elements, undo, nil
}

// checkpoint returns a function that takes back the gradings from now on.
func (r *refinement) checkpoint() (undo func()) {
	history, graded := maps.Clone(r.history), r.Corners.Graded
	return func() {
		for _, c := range r.Corners.Graded[len(graded):] {
			c.Graded = false
		}
		r.history, r.Corners.Graded = history, graded
	}
}

// grade plans the gradings toward corners.
func (r *refinement) grade() {
	for _, c := range r.tips {
		if !c.Graded {
			c.Graded, r.Corners.Graded = true, append(r.Corners.Graded, c)
		}
		f := r.history[c]
		f.x, f.corner = c.X, c
		f.grading = f.plan(r.seen[c], ordersIn[r.Dim].least, r.target, r.Corners.Radius)
		f.rounds++
		r.history[c], r.spots = f, append(r.spots, &f)
	}
}

// divide appends the elements that replace e, which is element i or a part of
// it. It obeys that element's change, and the gradings.
func (r *refinement) divide(
	ctx context.Context, elements []*mesh.Element, e *mesh.Element, i int, spots []*focus,
) []*mesh.Element {
	parent, c, limits := r.u.Elements[i], &r.changes[i], ordersIn[r.Dim]
	axis, order := -1, c.order
	if e != parent {
		order = c.partOrder(parent, e)
	}
	for k, most := range c.widths {
		if most > 0 && e.Box.Span(k) > most {
			axis = k
		}
	}
	var near []*focus
	for _, spot := range spots {
		if distance, _ := e.Distances(spot.x); distance > spot.extent {
			continue
		}
		near = append(near, spot)
		k, needed := spot.demand(e, r.target, r.Corners.Radius)
		if k >= 0 && e.Divisible(k) {
			axis = k
		}
		order = max(order, needed)
	}

	parts := r.cutAtFirst(e, append(c.towardEdges(e), c.cuts...))
	if parts == nil && c.separate {
		parts = r.separate(e)
	}
	if parts == nil && axis >= 0 {
		parts = r.halve(e, axis, len(near) > 0)
	}
	if len(parts) > 1 && ctx.Err() == nil {
		for _, part := range parts {
			elements = r.divide(ctx, elements, part, i, near)
		}
		return elements
	}

	if e == parent && slices.ContainsFunc(r.breaks, e.IsNear) {
		e = r.Renew(e)
	}
	order = max(limits.least, min(order, max(limits.most, parent.Order)))
	if order != e.Order {
		e = e.WithOrder(order)
	}
	suspect := r.u.Local[i].Equation.At
	if e != parent && suspect != nil && e.Piece.Contains(suspect) {
		e.Suspect = slices.Clone(suspect)
	}
	return append(elements, e)
}
