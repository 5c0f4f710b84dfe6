package mesh

import (
	"math"

	"github.com/rbf/rbf/internal/geom/sample"
)

// The phases of Chebyshev points: samples are symmetric, and checks lie between them.
const (
	samplePhase = 0.5
	checkPhase  = 0.13
)

// A stretch is a side or a face in the plane.
type stretch interface {
	Ends() (a, b [2]float64)
	At(t float64, x, normal []float64)
}

// crowd replaces the points of a stretch by ones that also determine the
// corners' functions in the bases. Each function of a corner at an end brings a
// share of a point. And where a corner is near, the points are no further apart
// than they are from it.
func crowd(s stretch, x, normals []float64, phase, share float64, bases ...*Basis) (_, _ []float64) {
	a, b := s.Ends()
	c, more := crowding{stretch: s, spacing: Param("spacing", 1)}, 0
	for _, basis := range bases {
		terms, width := 0, basis.box.LongestSide()
		for i, v := range basis.views {
			toA, toB, length := distance(v.X, a[:]), distance(v.X, b[:]), distance(a[:], b[:])
			inner := 1e-8 * width
			if min(toA, toB) <= inner {
				// Well within its shortest side, the functions of a corner tell u alone.
				terms, inner = terms+len(basis.corners[i].Terms), max(inner, Param("inner", 0.03)*min(v.shortest, width))
			}
			if toA+toB < 2*length {
				c.foci = append(c.foci, focus{v.X, inner})
			}
		}
		more = max(more, int(math.Ceil(share*float64(terms))))
	}
	if len(c.foci) == 0 || len(x) == 0 {
		return x, normals
	}
	if phase != samplePhase {
		c.spacing *= 0.7
	}
	last := c.nodeAt(0)
	for _, t := range sample.ChebyshevNodes(len(x)/2+more, phase) {
		next := c.nodeAt(t)
		c.fill(last, next)
		c.add(next)
		last = next
	}
	c.fill(last, c.nodeAt(1))
	return c.x, c.normals
}

// A crowding is the points of a stretch so far.
type crowding struct {
	stretch
	foci []focus
	spacing    float64 // the widest gap, over the scale
	x, normals []float64
}

// A focus is a corner, and the distance from it within which points need not crowd.
type focus struct {
	x     []float64
	inner float64
}

// A node is a point of a stretch.
type node struct {
	t     float64
	point []float64 // and its normal
	scale float64   // on which the corners' functions vary there
}

func (c *crowding) nodeAt(t float64) node {
	n := node{t, make([]float64, 4), math.Inf(1)}
	c.At(t, n.point[:2], n.point[2:])
	for _, f := range c.foci {
		n.scale = min(n.scale, max(distance(f.x, n.point), f.inner))
	}
	return n
}

func (c *crowding) add(n node) {
	c.x, c.normals = append(c.x, n.point[:2]...), append(c.normals, n.point[2:]...)
}

// fill adds the points that are wanting between two.
func (c *crowding) fill(a, b node) {
	if distance(a.point, b.point) <= c.spacing*(a.scale+b.scale)/2 || b.t-a.t < 1e-9 {
		return
	}
	middle := c.nodeAt(a.t + (b.t-a.t)*min(max(a.scale/(a.scale+b.scale), 0.25), 0.75))
	c.fill(a, middle)
	c.add(middle)
	c.fill(middle, b)
}
