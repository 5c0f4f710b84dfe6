package pde

import (
	"math"
	"sync"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/space"
)

// An element is a piece of the domain with a basis. Those two never change, so
// an element that outlasts a pass keeps its rows and its factors.
type element struct {
	piece *geom.Piece
	box   space.Box
	order int

	corners []*corner // in the closed piece
	suspect []float64 // where its parent missed the equation most, if that is in it
	raised  bool      // its order has had to rise, and is not to be lowered again

	scales          scales
	conductivity    *conductivity // in divergence form
	samples, checks *rows
	leaf            *leaf
	metric          *metric // for eigenvalues
}

// orders holds the orders of elements in one dimension.
type orders struct{ least, first, most int }

// ordersIn has, for each dimension: the least order at which the decay of the
// coefficients can be read, the order of the first pass, and the order past
// which smaller elements are cheaper even for waves.
var ordersIn = [...]orders{1: {8, 16, 32}, 2: {6, 12, 26}, 3: {5, 7, 14}}

// withOrder returns an element on the same piece, without rows.
func (e *element) withOrder(order int) *element {
	return &element{piece: e.piece, box: e.box, order: order, corners: e.corners, suspect: e.suspect}
}

func (e *element) dim() int { return len(e.box.Min) }

// radius returns the half-width along axis k.
func (e *element) radius(k int) float64 { return e.box.Span(k) / 2 }

// width returns the longest side.
func (e *element) width() float64 { return longestSide(e.box) }

func longestSide(b space.Box) (side float64) {
	for k := range b.Min {
		side = max(side, b.Span(k))
	}
	return side
}

// leastUlps is the narrowest element that may be split. Its halves still hold
// distinct samples.
const leastUlps = 256

// divisible reports whether e is wide enough to be split along axis k.
func (e *element) divisible(k int) bool {
	return e.box.Span(k) > leastUlps*e.box.Ulp(k) && e.box.Span(k) > 1e-100
}

// halve splits e near the middle of axis k. A corner in the middle half draws
// the cut to itself: a singular point costs least at a vertex of its elements.
// Otherwise it goes near the place that is wanted.
func (e *element) halve(k int, wanted float64, c *corners) []*element {
	middle := e.box.Min[k] + e.radius(k)
	at, offset := math.NaN(), e.radius(k)/2
	for _, corner := range e.corners {
		if math.Abs(corner.x[k]-middle) <= offset {
			at, offset = corner.x[k], math.Abs(corner.x[k]-middle)
		}
	}
	if math.IsNaN(at) {
		at = e.piece.CutNear(k, wanted, e.radius(k)/8)
	}
	return e.split(k, at, c)
}

// gridLine returns the coarsest line of the domain's dyadic grid that is near
// the middle of axis k. The tight boxes of neighbors differ, but cuts on those
// lines still meet, which saves faces.
func (e *element) gridLine(k int, domain space.Box) float64 {
	middle := e.box.Min[k] + e.radius(k)
	for step := domain.Span(k) / 2; step > e.radius(k)/8; step /= 2 {
		line := domain.Min[k] + step*math.Round((middle-domain.Min[k])/step)
		if math.Abs(line-middle) < e.radius(k)/3 {
			return line
		}
	}
	return middle
}

// split cuts e where coordinate k is at.
func (e *element) split(k int, at float64, c *corners) []*element {
	var parts []*element
	for _, piece := range e.piece.Split(k, at) {
		parts = append(parts, &element{piece: piece, box: piece.Box(), order: e.order, corners: c.in(piece, e.corners)})
	}
	return parts
}

// modes returns the basis of e.
func (e *element) modes() *cell.Modes { return allModes[e.dim()][e.order]() }

var allModes = func() (all [cell.MaxDim + 1][cell.MaxOrder + 1]func() *cell.Modes) {
	for dim := range all {
		for order := range all[dim] {
			all[dim][order] = sync.OnceValue(func() *cell.Modes { return cell.NewModes(dim, order) })
		}
	}
	return all
}()
