package refine

import (
	"math"

	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// A grading makes elements halve in width toward a point. Each ring of them is
// then as far from the point as it is wide, and converges geometrically.
type grading struct {
	// The elements at the point had this width, error and order before.
	width, error float64
	order        int
	exponent     float64 // the power of the width with which that error falls

	extent float64 // the width at which the first grading began
	tip    float64 // the width that they get
}

// A focus is a point toward which elements are graded.
type focus struct {
	x      []float64
	corner *element.Corner // nil for a bay or a peak, which is graded only once
	grading
	rounds int // of grading
	// failed is the width of the first element that failed at the corner despite its functions.
	failed float64
}

// plan returns the grading that brings the error at the corner down to the target.
func (f *focus) plan(seen grading, tipOrder int, target, radius float64) grading {
	g, last := seen, f.grading
	// A source adds a term in r².
	g.exponent, g.extent = min(f.corner.Exponent, 2), max(seen.width, last.extent)
	// An element resolves a corner to its width over the square of its order.
	g.width *= math.Pow(float64(tipOrder)/float64(g.order), 2)
	if f.rounds > 0 {
		g.exponent = last.exponent
	}
	if f.rounds > 0 && g.width < last.width/2 {
		const steepest = 3
		g.exponent = max(0, min(steepest, math.Log(g.error/last.error)/math.Log(g.width/last.width)))
	}
	// What looks like a corner may be a feature near it, so trust grows by rounds.
	const firstLevels = 6
	g.tip = seen.width
	for range firstLevels << min(f.rounds, 3) {
		g.tip /= 2
		if g.amplitude(g.tip)*f.corner.Discount(2*g.tip, radius) < target {
			break
		}
	}
	// Cuts at corners are not exactly in the middle.
	g.tip *= 1.2
	return g
}

// amplitude returns the error of an element of that width at the point.
func (g *grading) amplitude(width float64) float64 {
	return g.error * math.Pow(width/g.width, g.exponent)
}

// demand returns what the focus asks of e: to be split
// along an axis, or else (with an axis of −1) an order.
func (f *focus) demand(e *mesh.Element, target, radius float64) (axis, order int) {
	near, far := e.Distances(f.x)
	longest, width := e.Metric.Longest(e.Box)
	if width <= f.tip && near < width/2 || near > f.extent {
		return -1, ordersIn[e.Dim()].least
	}
	// The Bernstein ellipse through a point beside the end of an interval.
	decay := 1 + 3.8*near/width
	// The singular term is about this many times the error of an element at the corner.
	const term = 500
	amplitude := term * f.amplitude(near+width/2)
	if f.corner != nil {
		amplitude *= f.corner.Discount(far, radius)
	}
	needed := math.Log(amplitude/target) / math.Log(decay)
	// Two elements a ring are cheapest at low orders, and three at high ones.
	const wideOrder = 10
	if width > 2.1*near || width > 1.3*near && needed > wideOrder {
		return longest, 0
	}
	return -1, int(math.Ceil(max(needed, 0)))
}
