package element

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/pde/fan"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/space"
)

// exemptRadius is the distance from a singular point, relative to the domain,
// within which the error may exceed Tol. It is a little under what the docs promise.
const exemptRadius = 0.8 * piecewise.ExceptionRadius

// A Corner is a point in the plane where the solution may be singular: a
// boundary turns there, materials meet, or a condition or its data break.
type Corner struct {
	X []float64
	// Exponent is the least power of the distance in the solution there. An error
	// at the corner fades with the same power.
	Exponent float64
	// Strength is the size of the singular part of u, roughly, beside its variation.
	Strength float64
	// Shortest is the length of the shortest side that meets there, if the functions are known.
	Shortest float64
	// Found is set if the data told of it, and not the domain.
	Found bool
	// Graded is set once elements have been made to shrink toward it.
	Graded bool

	wedges []wedge // those whose functions are known
	// rate is that of the drift or of the reaction. Only well within its inverse do the terms of second order rule.
	rate float64
}

// A wedge is the sector of a corner that one of the problem's Pieces fills.
type wedge struct {
	series       *fan.Series
	sector, root int
}

// Known reports whether the singular functions of c are.
func (c *Corner) Known() bool { return len(c.wedges) > 0 }

// Corners holds the corners of one problem.
type Corners struct {
	byPlace map[[2]float64]*Corner
	ofRoot  map[int][]*Corner // the known ones of each of the problem's Pieces
	found   []*Corner
	metrics map[int]*Metric // of the Pieces, once they are surveyed
	width   float64         // of the domain

	Graded []*Corner
	Radius float64 // exemptRadius, in the user's units
}

// NewCorners returns the corners of a domain in the box, of which none is known yet.
func NewCorners(domain space.Box) *Corners {
	return &Corners{byPlace: map[[2]float64]*Corner{}, ofRoot: map[int][]*Corner{}, metrics: map[int]*Metric{},
		width: domain.LongestSide(), Radius: exemptRadius * domain.LongestSide()}
}

// at returns the corner at x. A new one is taken for Laplace's between two sides of one kind.
func (cs *Corners) at(x [2]float64, angle float64) *Corner {
	if cs.byPlace[x] == nil {
		cs.byPlace[x] = &Corner{X: x[:], Exponent: math.Pi / angle}
	}
	return cs.byPlace[x]
}

// IsAt reports whether the domain has a corner at x.
func (cs *Corners) IsAt(x [2]float64) bool { return cs.byPlace[x] != nil }

// nearness is the distance, in widths of an element, beyond which it follows a
// singularity about as quickly as the rest of u: each order then gains a factor of 4.
const nearness = 0.6

// Root returns a space on one of the problem's Pieces.
func (cs *Corners) Root(piece *geom.Piece, root, order int) *Space {
	return cs.newSpace(piece, root, order, cs.ofRoot[root])
}

// Within returns a space like the parent, on a part of its piece.
func (cs *Corners) Within(parent *Space, part *geom.Piece) *Space {
	return cs.newSpace(part, parent.Root, parent.Order, parent.near)
}

// newSpace makes a space, given the corners that are near its parent.
func (cs *Corners) newSpace(piece *geom.Piece, root, order int, inherited []*Corner) *Space {
	e := &Space{Piece: piece, Box: piece.Box(), Order: order, Root: root}
	e.Metric = cmp.Or(cs.metrics[root], &Metric{1, 1, 1})
	seen := map[*Corner]bool{}
	for _, turn := range piece.Corners() {
		if cs.byPlace[[2]float64(turn.X)] == nil { // a cut may have moved it by some ulps
			same := slices.IndexFunc(inherited, func(old *Corner) bool { return distance(old.X, turn.X) <= e.Slack()/16 })
			if same >= 0 {
				cs.byPlace[[2]float64(turn.X)] = inherited[same]
			}
		}
		if corner := cs.at([2]float64(turn.X), turn.Angle); !seen[corner] {
			seen[corner], e.Corners = true, append(e.Corners, corner)
		}
	}
	for _, corner := range inherited {
		if !corner.Found && e.IsNear(corner) {
			e.near = append(e.near, corner)
		}
	}
	for _, corner := range cs.found {
		if e.IsNear(corner) {
			e.near = append(e.near, corner)
			if e.borders(corner.X) {
				e.Corners = append(e.Corners, corner)
			}
		}
	}
	return e
}

// IsNear reports whether e would gain by the functions of c.
func (e *Space) IsNear(c *Corner) bool {
	near, _ := e.Distances(c.X)
	return near <= nearness*e.Width()
}

// borders reports whether e has x, which is just inside the boundary, to rounding.
func (e *Space) borders(x []float64) bool {
	if near, _ := e.Box.Distances(x); near > e.Slack() {
		return false
	}
	return e.Piece.Contains(x) || slices.ContainsFunc(e.OuterSides(), func(s geom.Side) bool {
		a, b := s.Ends()
		return min(distance(a[:], x), distance(b[:], x)) <= e.Slack()
	})
}

// Discount returns the share of an error within distance d of the corner that
// reaches the radius.
func (c *Corner) Discount(d, radius float64) float64 {
	// A source adds a term in r², which limits the exponent.
	return math.Pow(min(d/radius, 1), min(c.Exponent, 2))
}

// Discount returns the share of an error in the box that reaches beyond the
// exempt radius of every singular point.
func (cs *Corners) Discount(box space.Box) float64 {
	share := 1.0
	if box.LongestSide() < cs.Radius {
		for _, corner := range cs.Graded {
			_, far := box.Distances(corner.X)
			share = min(share, corner.Discount(far, cs.Radius))
		}
	}
	return share
}

// Singularities lists the corners that are rougher than a right angle, or have elements that are exempt.
func (cs *Corners) Singularities(spaces []*Space) (points [][]float64) {
	isRough := func(t cell.Term) bool { return t.Exponent+2*float64(t.Power) < 2-1e-9 }
	listed := map[*Corner]bool{}
	list := func(corner *Corner) {
		if !listed[corner] {
			listed[corner], points = true, append(points, slices.Clone(corner.X))
		}
	}
	for _, e := range spaces {
		for i, v := range e.basis.Views {
			if slices.ContainsFunc(e.basis.Corners[i].Terms, isRough) {
				list(v.Corner)
			}
		}
		for _, corner := range e.Corners {
			if corner.Graded && e.Width() < cs.Radius {
				list(corner)
			}
		}
	}
	return points
}
