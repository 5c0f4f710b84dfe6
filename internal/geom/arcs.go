package geom

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// arcSlack is the distance, in ulps, within which two arcs are said to touch.
const arcSlack = 32

type vec2 [2]float64

func (a vec2) minus(b vec2) vec2      { return vec2{a[0] - b[0], a[1] - b[1]} }
func (a vec2) over(b vec2) vec2       { return vec2{a[0] / b[0], a[1] / b[1]} }
func (a vec2) cross(b vec2) float64   { return float64(a[0]*b[1]) - float64(a[1]*b[0]) } // unfused, so a×a = 0
func (a vec2) length() float64        { return math.Hypot(a[0], a[1]) }
func (a vec2) unit() vec2             { l := a.length(); return vec2{a[0] / l, a[1] / l} }
func (a vec2) angleTo(b vec2) float64 { return math.Abs(math.Atan2(a.cross(b), a[0]*b[0]+a[1]*b[1])) }

func (a vec2) dot(b vec2) float64 { return a[0]*b[0] + a[1]*b[1] }

// dominant returns the axis along which a is longer.
func (a vec2) dominant() int {
	if math.Abs(a[1]) > math.Abs(a[0]) {
		return 1
	}
	return 0
}

// An arc is a smooth piece of a plane boundary that bends little and is
// monotone along both axes, so that its ends span its bounding box. The
// domain lies to its left.
type arc struct {
	a, b   vec2
	path   func(t float64) (p, velocity vec2) // nil: a straight segment
	t0, t1 float64
}

// at returns the point and velocity at u, which runs from 0 at a to 1 at b.
func (c *arc) at(u float64) (p, v vec2) {
	if c.path == nil {
		v = c.b.minus(c.a)
		p = vec2{c.a[0] + u*v[0], c.a[1] + u*v[1]}
	} else {
		dt := c.t1 - c.t0
		p, v = c.path(c.t0 + u*dt)
		v = vec2{v[0] * dt, v[1] * dt}
	}
	switch u {
	case 0:
		p = c.a
	case 1:
		p = c.b
	}
	return p, v
}

// tangent returns the direction at u, even where the speed is zero.
func (c *arc) tangent(u float64) vec2 {
	chord := c.b.minus(c.a)
	for h := 1e-6; h < 1; h *= 4 {
		_, v := c.at(u)
		if v.length() > 1e-6*chord.length() {
			return v
		}
		u += math.Copysign(h, 0.5-u)
	}
	return chord
}

// normal returns the outward unit normal at u.
func (c *arc) normal(u float64) vec2 {
	v := c.tangent(u).unit()
	return vec2{v[1] + 0, 0 - v[0]}
}

// part returns the arc from u0 to u1, which may run backward.
func (c *arc) part(u0, u1 float64) arc {
	a, _ := c.at(u0)
	b, _ := c.at(u1)
	return arc{a, b, c.path, c.t0 + u0*(c.t1-c.t0), c.t0 + u1*(c.t1-c.t0)}
}

// level reports whether c is straight and keeps coordinate k fixed.
func (c *arc) level(k int) bool { return c.path == nil && c.a[k] == c.b[k] }

// where returns the u at which coordinate k is nearest to x, by Newton's
// method within a bracket.
func (c *arc) where(k int, x float64) float64 {
	rise := c.b[k] - c.a[k]
	u := (x - c.a[k]) / rise
	if !(u > 0) {
		return 0
	}
	if u >= 1 || c.path == nil {
		return min(u, 1)
	}
	lo, hi := 0.0, 1.0
	for range 60 {
		p, v := c.at(u)
		if math.Abs(p[k]-x) <= num.Epsilon/2*(math.Abs(x)+math.Abs(rise)) {
			break
		}
		if (p[k] < x) == (rise > 0) {
			lo = u
		} else {
			hi = u
		}
		du := (x - p[k]) / v[k]
		if math.Abs(du) < 1e-10 {
			return min(max(u+du, lo), hi)
		}
		u += du
		if !(lo < u && u < hi) {
			u = (lo + hi) / 2
		}
	}
	return u
}

// rayHitsSegment reports whether the ray from x toward +∞ on axis 0 crosses
// the segment ab, counting its lower end only, and whether x is on it.
func rayHitsSegment(x, a, b vec2) (crosses, on bool) {
	if a[1] > b[1] {
		a, b = b, a
	}
	if x[1] < a[1] || x[1] > b[1] {
		return false, false
	}
	nearer := a // which keeps the test sharp beside a vertex at the origin
	if math.Abs(x[0]-b[0])+b[1]-x[1] < math.Abs(x[0]-a[0])+x[1]-a[1] {
		nearer = b
	}
	side := b.minus(a).cross(x.minus(nearer))
	return side > 0 && x[1] < b[1], side == 0 && min(a[0], b[0]) <= x[0] && x[0] <= max(a[0], b[0])
}

// meet calls visit for each u at which c crosses d, and with crossing false
// where an end of either touches the other. Lengths below tol are rounding.
func (c *arc) meet(d *arc, tol vec2, visit func(u float64, crossing bool)) {
	// See d as a graph over axis k, and follow c's height above it.
	k := 0
	s := d.b.minus(d.a).over(tol)
	if math.Abs(s[1]) > math.Abs(s[0]) {
		k = 1
	}
	height := func(u float64) float64 {
		p, _ := c.at(u)
		q, _ := d.at(d.where(k, p[k]))
		h := (p[1-k] - q[1-k]) / tol[1-k]
		if d.path != nil && math.Abs(h) > 1 {
			// Where d is steep, the height magnifies rounding.
			q, _ = d.at(d.where(1-k, p[1-k]))
			h = math.Copysign(min(math.Abs(h), p.minus(q).over(tol).length()), h)
		}
		return h
	}
	lo, hi := min(d.a[k], d.b[k]), max(d.a[k], d.b[k])
	inner := [2]float64{c.where(k, lo), c.where(k, hi)}
	for _, u := range inner {
		p, _ := c.at(u)
		if lo-tol[k] <= p[k] && p[k] <= hi+tol[k] && math.Abs(height(u)) <= 1 {
			visit(u, false)
		}
	}
	us := []float64{c.where(k, lo-tol[k]), c.where(k, hi+tol[k])}
	if us[0] == us[1] {
		return
	}
	if c.path != nil || d.path != nil {
		// Nearly tangent arcs cross twice, on either side of an extremum.
		u0, u1 := us[0], us[1]
		for i := 1.0; i < 8; i++ {
			us = append(us, u0+(u1-u0)*i/8)
		}
		slices.Sort(us)
		rising := func(u float64) bool {
			p, v := c.at(u)
			return v.over(tol).cross(d.tangent(d.where(k, p[k])).over(tol)) > 0
		}
		for i := range 8 {
			r := rising(us[i])
			if r != rising(us[i+1]) {
				us = append(us, lastTrue(us[i], us[i+1], 1e-9, func(u float64) bool { return rising(u) == r }))
			}
		}
	}
	slices.Sort(us)
	var last, lastHeight float64
	for _, u := range us {
		h := height(u)
		if math.Abs(h) <= 1 {
			continue
		}
		if h*lastHeight < 0 {
			visit(lastTrue(last, u, num.Epsilon/4, func(u float64) bool { return height(u)*h < 0 }), true)
		}
		last, lastHeight = u, h
	}
	// A crossing can hide within the tolerance at an end of the range.
	for _, u := range []float64{us[0], us[len(us)-1]} {
		if math.Abs(height(u)) <= 1 && u != 0 && u != 1 && !slices.ContainsFunc(inner[:], func(v float64) bool { return math.Abs(height(v)) <= 1 }) {
			visit(u, false)
		}
	}
}

func arcBounds(arcs []arc) space.Box {
	box := space.Empty(2)
	for i := range arcs {
		box.Include(arcs[i].a[:])
		box.Include(arcs[i].b[:])
	}
	return box
}

// An arcTree is a hierarchy of boxes around runs of consecutive arcs.
type arcTree struct {
	lo, hi      vec2
	arcs        []arc
	first       int // index of arcs[0] in the root
	left, right *arcTree
}

func newArcTree(arcs []arc, first int) *arcTree {
	t := &arcTree{arcs: arcs, first: first}
	p, q := [2]vec2{arcs[0].a, arcs[0].a}, [2]vec2{arcs[0].b, arcs[0].b}
	m := len(arcs) / 2
	if m > 0 {
		t.left, t.right = newArcTree(arcs[:m], first), newArcTree(arcs[m:], first+m)
		p, q = [2]vec2{t.left.lo, t.left.hi}, [2]vec2{t.right.lo, t.right.hi}
	}
	for k := range 2 {
		t.lo[k], t.hi[k] = min(p[0][k], q[0][k]), max(p[1][k], q[1][k])
	}
	return t
}

// near visits the arcs, from index start on, whose boxes come within tol of c's.
func (t *arcTree) near(e *effort, c *arc, tol vec2, start int, visit func(i int, d *arc)) {
	for k := range 2 {
		if min(c.a[k], c.b[k]) > t.hi[k]+tol[k] || max(c.a[k], c.b[k]) < t.lo[k]-tol[k] {
			return
		}
	}
	switch {
	case t.first+len(t.arcs) <= start:
	case t.left != nil:
		t.left.near(e, c, tol, start, visit)
		t.right.near(e, c, tol, start, visit)
	case e.spend(1):
		visit(t.first, &t.arcs[0])
	}
}

// ray is rayHitsSegment for a connected run of arcs: crosses is the parity.
func (t *arcTree) ray(x vec2) (crosses, on bool) {
	if x[1] < t.lo[1] || x[1] > t.hi[1] || !(x[0] <= t.hi[0]) {
		return false, false
	}
	c := &t.arcs[0]
	straddles := (c.a[1] <= x[1]) != (t.arcs[len(t.arcs)-1].b[1] <= x[1])
	switch {
	case x[0] < t.lo[0]:
		return straddles, false
	case t.left != nil:
		c1, on1 := t.left.ray(x)
		c2, on2 := t.right.ray(x)
		return c1 != c2, on1 || on2
	}
	return c.ray(x)
}

// ulps2 returns n ulps of the plane box b along each axis.
func ulps2(b space.Box, n float64) vec2 { return vec2{n * b.Ulp(0), n * b.Ulp(1)} }
