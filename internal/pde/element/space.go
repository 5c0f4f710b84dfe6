// Package element gives a piece of a PDE's domain its functions: a small lattice of
// Gaussians, and the singular functions of the corners nearby. It finds those corners,
// and places points where their functions need them.
package element

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/space"
)

// A Space is a piece of the domain with a basis.
type Space struct {
	Piece *geom.Piece
	Root  int // the one of the problem's Pieces that it is part of
	Box   space.Box
	Order int
	// Metric is that of Width, and of all distances by which an element is judged.
	Metric  *Metric
	Corners []*Corner // in the closed piece

	near  []*Corner // the corners of its root whose singularity it may feel
	views []View    // of those whose functions it takes
	basis *Basis
	outer []geom.Side
}

// WithOrder returns another space on the same piece.
func (e *Space) WithOrder(order int) *Space {
	e.Basis() // which chooses the views
	other := *e
	other.Order, other.basis = order, nil
	return &other
}

// Dim returns the dimension of e.
func (e *Space) Dim() int { return len(e.Box.Min) }

// Radius returns the half-width along axis k.
func (e *Space) Radius(k int) float64 { return e.Box.Span(k) / 2 }

// Width returns the longest side.
func (e *Space) Width() float64 {
	_, width := e.Metric.Longest(e.Box)
	return width
}

// Distances returns how far from x the nearest and the farthest points of the box of e are.
func (e *Space) Distances(x []float64) (near, far float64) { return e.Metric.Distances(e.Box, x) }

// LeastUlps is the narrowest element that may be split. Its halves still hold
// distinct samples.
const LeastUlps = 256

// Divisible reports whether e is wide enough to be split along axis k.
func (e *Space) Divisible(k int) bool {
	return e.Box.Span(k) > LeastUlps*e.Box.Ulp(k) && e.Box.Span(k) > 1e-100
}

// Inset returns how far from its edge along axis k an element is looked at.
// A break that is nearer to the edge counts as on it.
func (e *Space) Inset(k int) float64 {
	return max(1e-13*e.Box.Span(k), LeastUlps*e.Box.Ulp(k))
}

// Slack returns the distance within which two points of a plane element are one.
func (e *Space) Slack() float64 { return 4 * max(e.Inset(0), e.Inset(1)) }

// OuterSides returns the sides of e on which conditions hold.
func (e *Space) OuterSides() []geom.Side {
	if e.outer == nil {
		e.outer = append([]geom.Side{}, slices.DeleteFunc(slices.Clone(e.Piece.Sides()), geom.Side.Interface)...)
	}
	return e.outer
}

// Rule returns a rule on e like Gauss's of n points an axis, which also integrates the functions of its corners.
func (e *Space) Rule(n int) (x, weights []float64) {
	if len(e.basis.Corners) == 0 {
		return e.Piece.Quadrature(n)
	}
	singular := make([][2]float64, len(e.basis.Corners))
	for i, c := range e.basis.Corners {
		singular[i] = c.X
	}
	return e.Piece.QuadratureAt(n, singular)
}

// distance returns how far apart two points of the plane are.
func distance(x, y []float64) float64 { return math.Hypot(x[0]-y[0], x[1]-y[1]) }
