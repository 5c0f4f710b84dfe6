package refine

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// A cut is a plane across an axis.
type cut struct {
	axis int
	at   float64
}

func (c cut) crosses(e *mesh.Element) bool {
	return min(c.at-e.Box.Min[c.axis], e.Box.Max[c.axis]-c.at) > e.Inset(c.axis)
}

// cutAtFirst splits e at the first cut that crosses it, or returns nil.
func (r *refinement) cutAtFirst(e *mesh.Element, cuts []cut) []*mesh.Element {
	for _, cut := range cuts {
		if cut.crosses(e) {
			if parts := r.Split(e, cut.axis, cut.at); len(parts) > 1 {
				return parts
			}
		}
	}
	return nil
}

// halve splits e near the middle of axis k. A corner in the middle half draws
// the cut to itself: a singular point costs least at a vertex of its elements.
func (r *refinement) halve(e *mesh.Element, k int, grading bool) []*mesh.Element {
	middle := e.Box.Min[k] + e.Radius(k)
	at, offset := math.NaN(), e.Radius(k)/2
	for _, corner := range e.Corners {
		if math.Abs(corner.X[k]-middle) <= offset {
			at, offset = corner.X[k], math.Abs(corner.X[k]-middle)
		}
	}
	if math.IsNaN(at) {
		if !grading && !e.Piece.Whole() {
			middle = r.gridLine(e, k)
		}
		at = e.Piece.CutNear(k, middle, e.Radius(k)/8)
	}
	return r.Split(e, k, at)
}

// gridLine returns the coarsest line of the domain's dyadic grid that is near
// the middle of axis k. The tight boxes of neighbors differ, but cuts on those
// lines still meet, which saves faces.
func (r *refinement) gridLine(e *mesh.Element, k int) float64 {
	middle := e.Box.Min[k] + e.Radius(k)
	for step := r.Box.Span(k) / 2; step > e.Radius(k)/8; step /= 2 {
		line := r.Box.Min[k] + step*math.Round((middle-r.Box.Min[k])/step)
		if math.Abs(line-middle) < e.Radius(k)/3 {
			return line
		}
	}
	return middle
}

// endCut sets apart the end −1 or 1 of axis k. It gains two levels at once, and
// leaves the rest a decay of 2.6.
func endCut(e *mesh.Element, k int, end float64) cut {
	return cut{k, e.Box.Min[k] + e.Radius(k)*(1+0.6*end)}
}

// leftOver is the share of a singular part that modes leave, at the least order.
const leftOver = 0.3

// strongCorners returns the corners of e that would spoil the target without their functions.
func (r *refinement) strongCorners(e *mesh.Element) []*element.Corner {
	return slices.DeleteFunc(slices.Clone(e.Corners), func(c *element.Corner) bool {
		return !c.Suits(e.Space) || leftOver*c.Strength*r.u.Range < r.target
	})
}

// isCrowded reports whether e cannot take the functions of its strong corners, or in 3-D has an edge inside its box.
func (r *refinement) isCrowded(e *mesh.Element) bool {
	strong := r.strongCorners(e)
	_, folded := innerWall(e)
	return folded || len(strong) > element.MostCorners || slices.ContainsFunc(strong, e.Surrounds)
}

// separate splits e if it is crowded, or returns nil.
func (r *refinement) separate(e *mesh.Element) []*mesh.Element {
	if !r.isCrowded(e) {
		return nil
	}
	if wall, found := innerWall(e); found {
		return r.Split(e, wall.axis, wall.at)
	}
	k, _ := e.Metric.Longest(e.Box)
	if !e.Divisible(k) {
		return nil
	}
	return r.halve(e, k, false)
}
