package refine

import (
	"math"

	"github.com/rbf/rbf/internal/pde/mesh"
)

// At a re-entrant edge u is like r^⅔ across the edge, and smooth along it. No corner's
// functions help there, so the bricks at the edge shrink toward it, across it alone.

// A reentrant edge runs along an axis. It is where two planes meet.
type reentrant [2]cut

// innerWall returns a flat wall that lies inside the box of a solid element. Cuts along those leave bricks.
func innerWall(e *mesh.Element) (wall cut, found bool) {
	for k := range e.Dim() {
		for _, at := range e.Piece.FlatWalls(k) {
			if wall = (cut{k, at}); wall.crosses(e) {
				return wall, true
			}
		}
	}
	return wall, false
}

// reentrantEdges returns those edges of the faces of a brick around which its material fills three quadrants.
func (r *refinement) reentrantEdges(i int) (edges []reentrant) {
	e := r.u.Elements[i]
	if r.Dim != 3 || !e.Piece.Whole() {
		return nil
	}
	for _, f := range r.u.FacesOf(i) {
		for l := range r.Dim {
			if k := f.Axis; k >= 0 && k != l {
				plane := cut{k, f.Box.Min[k]}
				for _, edge := range [2]reentrant{{plane, {l, f.Box.Min[l]}}, {plane, {l, f.Box.Max[l]}}} {
					if r.quadrants(e, edge, f.Box.Center()) == 3 {
						edges = append(edges, edge)
					}
				}
			}
		}
	}
	return edges
}

// quadrants counts those around an edge that hold the material of e. It looks beside the place of x along the edge.
func (r *refinement) quadrants(e *mesh.Element, edge reentrant, x []float64) (filled int) {
	for _, sides := range [4][2]float64{{-1, -1}, {-1, 1}, {1, -1}, {1, 1}} {
		for j, plane := range edge {
			x[plane.axis] = plane.at + sides[j]*e.Inset(plane.axis)
		}
		if r.Pieces[e.Root].Contains(x) {
			filled++
		}
	}
	return filled
}

// gradeEdges reports whether element i has a re-entrant edge, and if so plans the width that meets the target there.
func (r *refinement) gradeEdges(i int, c *change) bool {
	c.edges = r.reentrantEdges(i)
	for _, edge := range c.edges {
		_, width := edge.across(r.u.Elements[i])
		c.tip = max(c.tip, width*math.Pow(r.target/r.u.Local[i].Counted(), 3.0/2))
	}
	return c.edges != nil
}

// across returns the plane of the edge from which e reaches further, and how far. That is 0 unless e touches the edge.
func (edge reentrant) across(e *mesh.Element) (plane cut, width float64) {
	for _, p := range edge {
		if p.at < e.Box.Min[p.axis] || p.at > e.Box.Max[p.axis] {
			return p, 0
		}
		if span := e.Metric[p.axis] * e.Box.Span(p.axis); span > width {
			plane, width = p, span
		}
	}
	return plane, width
}

// towardEdges returns the cuts that bring a part of a brick nearer to the planned width.
func (c *change) towardEdges(e *mesh.Element) (cuts []cut) {
	for _, edge := range c.edges {
		if plane, width := edge.across(e); width > c.tip && e.Divisible(plane.axis) {
			cuts = append(cuts, edge[0], edge[1], endCut(e, plane.axis, endOf(e, plane.axis, plane.at)))
		}
	}
	return cuts
}
