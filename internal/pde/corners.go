package pde

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/space"
)

// exemptRadius is the distance from a singular point, relative to the domain,
// within which the error may exceed Tol. It is a little under what the docs promise.
const exemptRadius = 0.8 * piecewise.ExceptionRadius

// A corner is a point of the boundary where the solution may be singular: the
// boundary turns there, or its condition or data break. Near it, the error of
// an element that touches it falls as width^exponent.
type corner struct {
	x     []float64
	angle float64
	// found is set if the data told of it, and not the domain.
	found bool
	// pinned is set if a condition on u itself holds beside it.
	pinned bool

	grading grading // the latest
	rounds  int     // of grading
}

// corners holds the corners of one problem.
type corners struct {
	byPlace map[[cell.MaxDim]float64]*corner
	breaks  []*corner // those that were found
	graded  []*corner
	radius  float64 // exemptRadius, in the user's units
}

func newCorners(domain space.Box) *corners {
	return &corners{byPlace: map[[cell.MaxDim]float64]*corner{}, radius: exemptRadius * longestSide(domain)}
}

// at returns the corner at x, which is new if there was none.
func (c *corners) at(x []float64, angle float64) *corner {
	var key [cell.MaxDim]float64
	copy(key[:], x)
	if c.byPlace[key] == nil {
		c.byPlace[key] = &corner{x: slices.Clone(x), angle: angle}
	}
	return c.byPlace[key]
}

// found returns the break at x, which is new if there was none within the slack.
func (c *corners) found(x []float64, slack float64) *corner {
	for _, known := range c.breaks {
		if floats.Distance(known.x, x, 2) <= slack {
			return known
		}
	}
	c.breaks = append(c.breaks, &corner{x: x, angle: math.Pi, found: true})
	return c.breaks[len(c.breaks)-1]
}

// in returns the corners of a piece, given those of its parent.
func (c *corners) in(piece *geom.Piece, inherited []*corner) (list []*corner) {
	for _, turn := range piece.Corners() {
		list = append(list, c.at(turn.X, turn.Angle))
	}
	box := piece.Box().Grown(0, 4)
	for _, corner := range inherited {
		if corner.found && box.Holds(corner.x) && !slices.Contains(list, corner) {
			list = append(list, corner)
		}
	}
	return list
}

// naturalExponent is that of Laplace's equation between two sides of one kind:
// π/angle. A source adds a term in r², which limits it.
func (c *corner) naturalExponent() float64 { return min(math.Pi/c.angle, 2) }

// isJump reports whether the error at the corner does not fall with the width.
func (c *corner) isJump() bool { return c.grading.exponent < 0.1 }

// leakFactor is by how much the error around a corner that leaks exceeds the
// misfit at it, on square inclusions and insulated wedges.
const leakFactor = 4

// leaks reports whether a misfit in the flux at the corner is a source that no
// side absorbs. Its effect then adds up over all the rings.
func (c *corner) leaks() bool { return c.rounds > 0 && !c.pinned }

// fading returns the power with which an error at the corner fades with
// distance. It is the exponent of the corner's own singular solution, which a
// change of condition or of material can lower. A jump in the data
// hides it.
func (c *corner) fading() float64 {
	if c.isJump() {
		return c.naturalExponent()
	}
	power := min(c.naturalExponent(), c.grading.exponent)
	if c.leaks() {
		const share = 0.4 // measured on a square inclusion
		return share * power
	}
	return power
}

// discount returns the share of an error within distance d of the corner that is
// felt at the radius.
func (c *corner) discount(d, radius float64) float64 {
	if d >= radius {
		return 1
	}
	return math.Pow(d/radius, c.fading())
}

// tipDiscount is discount for the elements that touch the corner. Their error
// is not of high order, and every ring around them passes some of it on.
func (c *corner) tipDiscount(d, radius float64) float64 {
	factor := 10.0
	if c.isJump() {
		// The misfit at a jump is narrow, and has both signs.
		factor = 0.02
	} else if c.leaks() { // its error has leakFactor already
		factor = 1
	}
	if d >= radius {
		return 1
	}
	return min(1, factor*c.discount(d, radius))
}

// discount returns the share of an error in the box that is felt outside the
// exempt radius of every singular point.
func (c *corners) discount(box space.Box) float64 {
	share := 1.0
	if longestSide(box) < c.radius {
		for _, corner := range c.graded {
			near, far := box.Distances(corner.x)
			if near < far/4 {
				return corner.tipDiscount(far, c.radius)
			}
			share = min(share, corner.discount(far, c.radius))
		}
	}
	return share
}

// singular lists the corners around which elements are exempt.
func (c *corners) singular(elements []*element) (points [][]float64) {
	exempt := map[*corner]bool{}
	for _, e := range elements {
		for _, corner := range e.corners {
			exempt[corner] = exempt[corner] || e.width() < c.radius
		}
	}
	for _, corner := range c.graded {
		if exempt[corner] {
			points = append(points, slices.Clone(corner.x))
		}
	}
	return points
}
