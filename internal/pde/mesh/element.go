package mesh

import (
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
)

// An Element is a space with the rows of a problem. The space never changes, so
// an element that outlasts a pass keeps its rows and its factors.
type Element struct {
	*element.Space

	Suspect []float64 // where its parent missed the equation most, if that is in it

	// From the problem:
	*element.Conductivity
	Scales          Scales
	Samples, Checks *bvp.Rows
	guards          *guards
	balance         *balance
	leaf            *leaf
}

// WithOrder returns an element on the same piece, without rows.
func (e *Element) WithOrder(order int) *Element {
	return &Element{Space: e.Space.WithOrder(order), Suspect: e.Suspect}
}

// Split cuts e where coordinate k is at.
func (d *Domain) Split(e *Element, k int, at float64) []*Element {
	var parts []*Element
	for _, piece := range e.Piece.Split(k, at) {
		parts = append(parts, &Element{Space: d.Corners.Within(e.Space, piece)})
	}
	return parts
}

// Renew returns an element like e, which knows of the breaks that have been found since.
func (d *Domain) Renew(e *Element) *Element {
	return &Element{Space: d.Corners.Within(e.Space, e.Piece)}
}

// HasOneCondition reports whether all that a measured element has seen of its sides is one condition and one value.
func (e *Element) HasOneCondition() bool {
	all, first := []*bvp.Rows{e.Samples, e.Checks}, e.Samples.Inside
	if e.guards != nil {
		all = append(all, e.guards.dense)
	}
	for _, r := range all {
		for j := r.Inside; j < r.Len() && first < e.Samples.Len(); j++ {
			if !r.SameCondition(j, e.Samples, first) {
				return false
			}
		}
	}
	return true
}

// Peclet returns the Péclet number of half of e, for the flow along a normal.
func (e *Element) Peclet(normal []float64) (sum float64) {
	for k, n := range normal {
		sum += n * e.Scales.Drift[k] * e.Radius(k)
	}
	return sum
}
