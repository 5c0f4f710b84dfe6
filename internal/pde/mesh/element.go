package mesh

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/space"
)

// An Element is a piece of the domain with a basis. Those two never change, so
// an element that outlasts a pass keeps its rows and its factors.
type Element struct {
	Piece *geom.Piece
	Box   space.Box
	Order int
	// Metric is that of Width, and of all distances by which an element is judged.
	Metric *Metric

	Corners []*Corner // in the closed piece
	Suspect []float64 // where its parent missed the equation most, if that is in it
	Raised  bool      // its order has had to rise, and is not to be lowered again

	root  int       // the one of the problem's Pieces that it is part of
	near  []*Corner // the corners of that piece whose singularity it may feel
	views []view    // of those whose functions it takes
	basis *Basis
	outer []geom.Side

	// From the problem:
	Scales          Scales
	Samples, Checks *Rows
	guards          *guards
	conductivity    *conductivity // in divergence form
	balance         *balance
	leaf            *leaf
}

// WithOrder returns an element on the same piece, without rows.
func (e *Element) WithOrder(order int) *Element {
	e.Basis()
	return &Element{Piece: e.Piece, Box: e.Box, Order: order, Metric: e.Metric, Corners: e.Corners, Suspect: e.Suspect,
		root: e.root, near: e.near, views: e.views, outer: e.outer}
}

// Dim returns the dimension of e.
func (e *Element) Dim() int { return len(e.Box.Min) }

// Radius returns the half-width along axis k.
func (e *Element) Radius(k int) float64 { return e.Box.Span(k) / 2 }

// Width returns the longest side.
func (e *Element) Width() float64 {
	_, width := e.Metric.Longest(e.Box)
	return width
}

// Distances returns how far from x the nearest and the farthest points of the box of e are.
func (e *Element) Distances(x []float64) (near, far float64) { return e.Metric.Distances(e.Box, x) }

// leastUlps is the narrowest element that may be split. Its halves still hold
// distinct samples.
const leastUlps = 256

// Divisible reports whether e is wide enough to be split along axis k.
func (e *Element) Divisible(k int) bool {
	return e.Box.Span(k) > leastUlps*e.Box.Ulp(k) && e.Box.Span(k) > 1e-100
}

// Inset returns how far from its edge along axis k an element is looked at.
// A break that is nearer to the edge counts as on it.
func (e *Element) Inset(k int) float64 {
	return max(1e-13*e.Box.Span(k), leastUlps*e.Box.Ulp(k))
}

// Slack returns the distance within which two points of a plane element are one.
func (e *Element) Slack() float64 { return 4 * max(e.Inset(0), e.Inset(1)) }

// Split cuts e where coordinate k is at.
func (d *Domain) Split(e *Element, k int, at float64) []*Element {
	var parts []*Element
	for _, piece := range e.Piece.Split(k, at) {
		parts = append(parts, d.Corners.newElement(piece, e.root, e.Order, e.near))
	}
	return parts
}

// Renew returns an element like e, which knows of the breaks that have been found since.
func (d *Domain) Renew(e *Element) *Element {
	return d.Corners.newElement(e.Piece, e.root, e.Order, e.near)
}

// OuterSides returns the sides of e on which conditions hold.
func (e *Element) OuterSides() []geom.Side {
	if e.outer == nil {
		e.outer = append([]geom.Side{}, slices.DeleteFunc(slices.Clone(e.Piece.Sides()), geom.Side.Interface)...)
	}
	return e.outer
}

// HasOneCondition reports whether all that a measured element has seen of its sides is one condition and one value.
func (e *Element) HasOneCondition() bool {
	all, first := []*Rows{e.Samples, e.Checks}, e.Samples.Inside
	if e.guards != nil {
		all = append(all, e.guards.dense)
	}
	for _, r := range all {
		for j := r.Inside; j < r.Len() && first < e.Samples.Len(); j++ {
			if r.condition[j-r.Inside] != e.Samples.condition[0] || r.Value[j] != e.Samples.Value[first] ||
				r.Operator(j)[0] != e.Samples.Operator(first)[0] {
				return false
			}
		}
	}
	return true
}

// Rule returns a rule on e like Gauss's of n points an axis, which also integrates the functions of its corners.
func (e *Element) Rule(n int) (x, weights []float64) {
	if len(e.basis.corners) == 0 {
		return e.Piece.Quadrature(n)
	}
	singular := make([][2]float64, len(e.basis.corners))
	for i, c := range e.basis.corners {
		singular[i] = c.X
	}
	return e.Piece.QuadratureAt(n, singular)
}

// Peclet returns the Péclet number of half of e, for the flow along a normal.
func (e *Element) Peclet(normal []float64) (sum float64) {
	for k, n := range normal {
		sum += n * e.Scales.Drift[k] * e.Radius(k)
	}
	return sum
}

// distance returns how far apart two points of the plane are.
func distance(x, y []float64) float64 { return math.Hypot(x[0]-y[0], x[1]-y[1]) }
