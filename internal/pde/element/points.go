package element

import (
	"math"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/quad"
)

// The phases of Chebyshev points: samples are symmetric, and checks lie between them.
const (
	SamplePhase = 0.5
	CheckPhase  = 0.13
)

// PointsOn returns about n points on a side that is as long as e is wide, and their normals.
func (e *Space) PointsOn(side geom.Side, n int, phase float64) (x, normals []float64) {
	x, normals = side.Points(int(float64(n)*e.TraceOrder()/float64(e.Order)), phase)
	if e.basis.Singular == 0 {
		return x, normals
	}
	return crowd(side, x, normals, phase, e.basis)
}

// PointsBetween returns about n points across the face between two spaces, and their normals.
func PointsBetween(f geom.Face, low, high *Space, n int, phase float64) (x, normals []float64) {
	x, normals = f.Points(n, phase), f.Normals(n, phase)
	if low.basis.Singular+high.basis.Singular == 0 {
		return x, normals
	}
	return crowd(f, x, normals, phase, low.basis, high.basis)
}

// A stretch is a side or a face in the plane.
type stretch interface {
	Ends() (a, b [2]float64)
	At(t float64, x, normal []float64)
}

// innerShare is the share of its shortest side within which the functions of a corner tell u alone.
const innerShare = 0.01

// crowd replaces the points of a stretch by ones that also determine the
// corners' functions in the bases. Each function of a corner at an end brings half
// a point, as a corner has two stretches. And where a corner is near, the points are no further apart
// than they are from it.
func crowd(s stretch, x, normals []float64, phase float64, bases ...*Basis) (_, _ []float64) {
	a, b := s.Ends()
	c, more := crowding{stretch: s, metric: bases[0].metric}, 0
	for _, basis := range bases {
		terms := 0
		_, width := c.metric.Longest(basis.box)
		for i, v := range basis.Views {
			toA, toB, length := c.metric.Distance(v.X, a[:]), c.metric.Distance(v.X, b[:]), c.metric.Distance(a[:], b[:])
			inner := 1e-8 * width
			if min(toA, toB) <= inner {
				terms, inner = terms+len(basis.Corners[i].Terms), max(inner, innerShare*min(v.Shortest, width))
			}
			if toA+toB < 2*length {
				c.foci = append(c.foci, focus{v.X, inner})
			}
		}
		more = max(more, (terms+1)/2)
	}
	if len(c.foci) == 0 || len(x) == 0 {
		return x, normals
	}
	last := c.nodeAt(0)
	for _, t := range quad.ChebyshevNodes(len(x)/2+more, phase) {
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
	metric     *Metric
	foci       []focus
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
		n.scale = min(n.scale, max(c.metric.Distance(f.x, n.point), f.inner))
	}
	return n
}

func (c *crowding) add(n node) {
	c.x, c.normals = append(c.x, n.point[:2]...), append(c.normals, n.point[2:]...)
}

// fill adds the points that are wanting between two.
func (c *crowding) fill(a, b node) {
	if c.metric.Distance(a.point[:2], b.point) <= (a.scale+b.scale)/2 || b.t-a.t < 1e-9 {
		return
	}
	middle := c.nodeAt(a.t + (b.t-a.t)*min(max(a.scale/(a.scale+b.scale), 0.25), 0.75))
	c.fill(a, middle)
	c.add(middle)
	c.fill(middle, b)
}

// AroundCorners returns points of e on rings around its corners. They determine
// the corners' functions that do not solve the equation by themselves.
func (e *Space) AroundCorners() (x []float64) {
	const span = 3e3 // from the outermost ring to the innermost, which is as near as a check comes
	for i, v := range e.basis.Views {
		near, far := e.Box.Distances(v.X)
		count := 0
		for _, t := range e.basis.Corners[i].Terms {
			if t.Power > 0 {
				count = max(count+3, 24)
			}
		}
		for j := range count {
			r := far / 3 / math.Pow(span, float64(j)/float64(count))
			if r < near {
				break
			}
			sin, cos := math.Sincos(v.Direction + v.spread*(math.Mod(float64(j)*math.Phi+0.1, 1)-0.5)*0.98)
			if point := []float64{v.X[0] + r*cos, v.X[1] + r*sin}; r > 1e3*e.Slack() && e.Piece.Contains(point) {
				x = append(x, point...)
			}
		}
	}
	return x
}
