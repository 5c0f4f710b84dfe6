package pde

import (
	"math"

	"github.com/rbf/rbf/internal/space"
)

// A grading makes elements halve in width toward a corner. Each ring of them is
// then as far from the corner as it is wide, and converges geometrically.
type grading struct {
	// The elements at the corner had this width, error and order before.
	width, error float64
	order        int
	exponent     float64

	extent float64 // the width at which the first grading began
	tip    float64 // the width that they get
}

// plan returns the grading that brings the error at c down to the target.
func (c *corner) plan(seen grading, tipOrder int, target, radius float64) grading {
	g, last := seen, c.grading
	g.exponent, g.extent = c.naturalExponent(), max(seen.width, last.extent)
	// An element resolves a corner to its width over the square of its order.
	g.width *= math.Pow(float64(tipOrder)/float64(g.order), 2)
	if c.rounds > 0 {
		g.exponent = last.exponent
	}
	if c.rounds > 0 && g.width < last.width/2 {
		const steepest = 3
		most := float64(steepest)
		if c.rounds == 1 { // the first error had other causes too
			most = g.exponent
		}
		g.exponent = max(0, min(most, math.Log(g.error/last.error)/math.Log(g.width/last.width)))
	}
	// What looks like a corner may be a feature near it, so trust grows by rounds.
	const firstLevels = 6
	trial := corner{angle: c.angle, pinned: c.pinned, grading: g, rounds: 1}
	g.tip = seen.width
	for range firstLevels << min(c.rounds, 3) {
		g.tip /= 2
		if g.amplitude(g.tip)*trial.tipDiscount(2*g.tip, radius) < target {
			break
		}
	}
	// Cuts at corners are not exactly in the middle.
	g.tip *= 1.2
	return g
}

// amplitude returns the error of an element of that width at the corner.
func (g *grading) amplitude(width float64) float64 {
	return g.error * math.Pow(width/g.width, g.exponent)
}

// demand returns what the corner asks of an element in the box: to be split
// along an axis, or else (with an axis of −1) an order.
func (c *corner) demand(box space.Box, target, radius float64) (axis, order int) {
	g, least := &c.grading, ordersIn[len(box.Min)].least
	near, far := box.Distances(c.x)
	width := longestSide(box)
	if width <= g.tip && near < width/2 || near > g.extent {
		return -1, least
	}
	// The Bernstein ellipse through a point beside the end of an interval.
	decay := 1 + 3.8*near/width
	// The singular term is about this many times the error of an element at the corner.
	const term = 500
	amplitude := term * g.amplitude(near+width/2)
	if c.rounds > 0 {
		amplitude *= c.discount(far, radius)
	}
	needed := math.Log(amplitude/target) / math.Log(decay)
	// Two elements a ring are cheapest at low orders, and three at high ones.
	const wideOrder = 10
	if width > 2.1*near || width > 1.3*near && needed > wideOrder {
		for k := range box.Min {
			if box.Span(k) == width {
				return k, 0
			}
		}
	}
	return -1, int(math.Ceil(max(needed, 0)))
}
