package plane

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// arcSlack is the distance, in ulps, within which two arcs are said to touch.
const arcSlack = 32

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
				us = append(us, sample.LastTrue(us[i], us[i+1], 1e-9, func(u float64) bool { return rising(u) == r }))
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
			visit(sample.LastTrue(last, u, num.Epsilon/4, func(u float64) bool { return height(u)*h < 0 }), true)
		}
		last, lastHeight = u, h
	}
	// A crossing can hide within the tolerance at an end of the range.
	touches := func(u float64) bool { return math.Abs(height(u)) <= 1 }
	for _, u := range []float64{us[0], us[len(us)-1]} {
		if touches(u) && u != 0 && u != 1 && !slices.ContainsFunc(inner[:], touches) {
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

// clearOf is a quick test that segment d lies wholly to one side of segment c.
func (c *arc) clearOf(d *arc, tol vec2) bool {
	if c.path != nil || d.path != nil {
		return false
	}
	v := c.b.minus(c.a).over(tol)
	p, q := v.cross(d.a.minus(c.a).over(tol)), v.cross(d.b.minus(c.a).over(tol))
	slack := 2 * (math.Abs(v[0]) + math.Abs(v[1]))
	return min(p, q) > slack || max(p, q) < -slack
}

// ray is rayHitsSegment for an arc.
func (c *arc) ray(x vec2) (crosses, on bool) {
	if x[1] < min(c.a[1], c.b[1]) || x[1] > max(c.a[1], c.b[1]) || x[0] > max(c.a[0], c.b[0]) {
		return false, false
	}
	straddles := (c.a[1] <= x[1]) != (c.b[1] <= x[1])
	switch {
	case x[0] < min(c.a[0], c.b[0]):
		return straddles, false
	case c.path == nil || c.a[1] == c.b[1]:
		return rayHitsSegment(x, c.a, c.b)
	}
	v := c.across(1, x[1])
	return straddles && x[0] < v, x[0] == v
}

// crossing returns the point of c whose coordinate k is x, and its parameter.
// The point lies in c's box, so that the two parts are monotone too.
func (c *arc) crossing(k int, x float64) (p vec2, u float64) {
	j := 1 - k
	u = c.where(k, x)
	if c.path != nil {
		p, _ = c.at(u)
	} else if u <= 0.5 {
		p[j] = c.a[j] + u*(c.b[j]-c.a[j])
	} else {
		p[j] = c.b[j] + (x-c.b[k])/(c.a[k]-c.b[k])*(c.a[j]-c.b[j])
	}
	p[k], p[j] = x, min(max(p[j], min(c.a[j], c.b[j])), max(c.a[j], c.b[j]))
	return p, u
}

// across returns the other coordinate of the point whose coordinate k is x.
func (c *arc) across(k int, x float64) float64 {
	p, _ := c.crossing(k, x)
	return p[1-k]
}

// distance returns how far x is from c, or limit if that is less.
func (c *arc) distance(x vec2, limit float64) float64 {
	for k := range x {
		if x[k] < min(c.a[k], c.b[k])-limit || x[k] > max(c.a[k], c.b[k])+limit {
			return limit
		}
	}
	// Newton's method, from the nearest point of the chord.
	u, p, v := 0.0, c.a, c.b.minus(c.a)
	for range 6 {
		along := v.unit()
		step := ((x[0]-p[0])*along[0] + (x[1]-p[1])*along[1]) / v.length()
		if !num.Finite(step) {
			break
		}
		u = min(max(u+step, 0), 1)
		p, v = c.at(u)
		limit = min(limit, x.minus(p).length())
		if c.path == nil {
			break
		}
	}
	return min(limit, x.minus(c.a).length())
}

// seriesPath returns the path that adds two series to an origin.
func seriesPath(origin vec2, series [2]sample.Series) func(s float64) (p, v vec2) {
	return func(s float64) (p, v vec2) {
		p[0], v[0] = series[0].At(s)
		p[1], v[1] = series[1].At(s)
		return vec2{origin[0] + p[0], origin[1] + p[1]}, v
	}
}

// extremes returns ascending points of [−1,1] that include those where a polynomial
// of a series' degree comes nearest to zero, so that two close roots have one between.
func extremes(f func(s float64) float64) []float64 {
	const h, halvings = 1.0 / 16, 24
	var points []float64
	for s := -1.0; s <= 1; s += h {
		points = append(points, s)
		lo, hi, sign := max(s-h, -1), min(s+h, 1), math.Copysign(1, f(s))
		if sign*f(s) > min(sign*f(lo), sign*f(hi)) {
			continue
		}
		const step = h / (1 << halvings)
		falling := func(s float64) bool { return sign*f(s+step) < sign*f(s-step) }
		points = append(points, sample.LastTrue(lo, hi, step, falling))
	}
	slices.Sort(points)
	return points
}

// monotoneArcs divides the path from a to b, which is a plus the series, where one
// of the given coordinates turns back by more than its noise.
func monotoneArcs(a, b vec2, series [2]sample.Series, noise vec2, axes ...int) []arc {
	cuts := []float64{1}
	for _, k := range axes {
		slope := func(s float64) float64 { _, v := series[k].At(s); return v }
		var last, sign float64
		for _, s := range extremes(slope) {
			v := slope(s)
			if math.Abs(v) <= sample.SeriesDegree*sample.SeriesDegree*noise[k] {
				continue
			}
			if v*sign < 0 {
				cuts = append(cuts, sample.LastTrue(last, s, 1e-12, func(s float64) bool { return slope(s)*sign > 0 }))
			}
			last, sign = s, math.Copysign(1, v)
		}
	}
	slices.Sort(cuts)
	arcs := make([]arc, len(cuts))
	c := arc{b: a, path: seriesPath(a, series), t1: -1}
	for i, s := range cuts {
		c.a, c.b, c.t0, c.t1 = c.b, b, c.t1, s
		if s < 1 {
			c.b, _ = c.path(s)
		}
		arcs[i] = c
	}
	return arcs
}
