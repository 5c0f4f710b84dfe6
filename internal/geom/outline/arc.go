package outline

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// Slack is the distance, in ulps, within which two arcs are said to touch.
const Slack = 32

// An Arc is a smooth piece of a plane boundary that bends little and is
// monotone along both axes, so that its ends span its bounding box. The
// domain lies to its left.
type Arc struct {
	A, B   Vec
	Path   func(t float64) (p, velocity Vec) // nil: a straight segment
	T0, T1 float64
}

// At returns the point and velocity at u, which runs from 0 at a to 1 at b.
func (c *Arc) At(u float64) (p, v Vec) {
	if c.Path == nil {
		v = c.B.Minus(c.A)
		p = Vec{c.A[0] + u*v[0], c.A[1] + u*v[1]}
	} else {
		dt := c.T1 - c.T0
		p, v = c.Path(c.T0 + u*dt)
		v = Vec{v[0] * dt, v[1] * dt}
	}
	switch u {
	case 0:
		p = c.A
	case 1:
		p = c.B
	}
	return p, v
}

// Tangent returns the direction at u, even where the speed is zero.
func (c *Arc) Tangent(u float64) Vec {
	chord := c.B.Minus(c.A)
	for h := 1e-6; h < 1; h *= 4 {
		_, v := c.At(u)
		if v.Length() > 1e-6*chord.Length() {
			return v
		}
		u += math.Copysign(h, 0.5-u)
	}
	return chord
}

// normal returns the outward unit normal at u.
func (c *Arc) normal(u float64) Vec {
	v := c.Tangent(u).Unit()
	return Vec{v[1] + 0, 0 - v[0]}
}

// Part returns the arc from u0 to u1, which may run backward.
func (c *Arc) Part(u0, u1 float64) Arc {
	a, _ := c.At(u0)
	b, _ := c.At(u1)
	return Arc{a, b, c.Path, c.T0 + u0*(c.T1-c.T0), c.T0 + u1*(c.T1-c.T0)}
}

// Level reports whether c is straight and keeps coordinate k fixed.
func (c *Arc) Level(k int) bool { return c.Path == nil && c.A[k] == c.B[k] }

// Where returns the u at which coordinate k is nearest to x, by Newton's
// method within a bracket.
func (c *Arc) Where(k int, x float64) float64 {
	rise := c.B[k] - c.A[k]
	u := (x - c.A[k]) / rise
	if !(u > 0) {
		return 0
	}
	if u >= 1 || c.Path == nil {
		return min(u, 1)
	}
	lo, hi := 0.0, 1.0
	for range 60 {
		p, v := c.At(u)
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

// RayHitsSegment reports whether the ray from x toward +∞ on axis 0 crosses
// the segment ab, counting its lower end only, and whether x is on it.
func RayHitsSegment(x, a, b Vec) (crosses, on bool) {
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
	side := b.Minus(a).Cross(x.Minus(nearer))
	return side > 0 && x[1] < b[1], side == 0 && min(a[0], b[0]) <= x[0] && x[0] <= max(a[0], b[0])
}

// Meet calls visit for each u at which c crosses d, and with crossing false
// where an end of either touches the other. Lengths below tol are rounding.
func (c *Arc) Meet(d *Arc, tol Vec, visit func(u float64, crossing bool)) {
	// See d as a graph over axis k, and follow c's height above it.
	k := d.B.Minus(d.A).Over(tol).Dominant()
	height := func(u float64) float64 {
		p, _ := c.At(u)
		q, _ := d.At(d.Where(k, p[k]))
		h := (p[1-k] - q[1-k]) / tol[1-k]
		if d.Path != nil && math.Abs(h) > 1 {
			// Where d is steep, the height magnifies rounding.
			q, _ = d.At(d.Where(1-k, p[1-k]))
			h = math.Copysign(min(math.Abs(h), p.Minus(q).Over(tol).Length()), h)
		}
		return h
	}
	lo, hi := min(d.A[k], d.B[k]), max(d.A[k], d.B[k])
	inner := [2]float64{c.Where(k, lo), c.Where(k, hi)}
	for _, u := range inner {
		p, _ := c.At(u)
		if lo-tol[k] <= p[k] && p[k] <= hi+tol[k] && math.Abs(height(u)) <= 1 {
			visit(u, false)
		}
	}
	us := []float64{c.Where(k, lo-tol[k]), c.Where(k, hi+tol[k])}
	if us[0] == us[1] {
		return
	}
	if c.Path != nil || d.Path != nil {
		// Nearly tangent arcs cross twice, on either side of an extremum.
		u0, u1 := us[0], us[1]
		for i := 1.0; i < 8; i++ {
			us = append(us, u0+(u1-u0)*i/8)
		}
		slices.Sort(us)
		rising := func(u float64) bool {
			p, v := c.At(u)
			return v.Over(tol).Cross(d.Tangent(d.Where(k, p[k])).Over(tol)) > 0
		}
		for i := range 8 {
			r := rising(us[i])
			if r != rising(us[i+1]) {
				us = append(us, quad.LastTrue(us[i], us[i+1], 1e-9, func(u float64) bool { return rising(u) == r }))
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
			visit(quad.LastTrue(last, u, num.Epsilon/4, func(u float64) bool { return height(u)*h < 0 }), true)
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

// Bounds returns the smallest box around the arcs.
func Bounds(arcs []Arc) space.Box {
	box := space.Empty(2)
	for i := range arcs {
		box.Include(arcs[i].A[:])
		box.Include(arcs[i].B[:])
	}
	return box
}

// ClearOf is a quick test that segment d lies wholly to one side of segment c.
func (c *Arc) ClearOf(d *Arc, tol Vec) bool {
	if c.Path != nil || d.Path != nil {
		return false
	}
	v := c.B.Minus(c.A).Over(tol)
	p, q := v.Cross(d.A.Minus(c.A).Over(tol)), v.Cross(d.B.Minus(c.A).Over(tol))
	slack := 2 * (math.Abs(v[0]) + math.Abs(v[1]))
	return min(p, q) > slack || max(p, q) < -slack
}

// Ray is RayHitsSegment for an arc.
func (c *Arc) Ray(x Vec) (crosses, on bool) {
	if x[1] < min(c.A[1], c.B[1]) || x[1] > max(c.A[1], c.B[1]) || x[0] > max(c.A[0], c.B[0]) {
		return false, false
	}
	straddles := (c.A[1] <= x[1]) != (c.B[1] <= x[1])
	switch {
	case x[0] < min(c.A[0], c.B[0]):
		return straddles, false
	case c.Path == nil || c.A[1] == c.B[1]:
		return RayHitsSegment(x, c.A, c.B)
	}
	v := c.Across(1, x[1])
	return straddles && x[0] < v, x[0] == v
}

// Crossing returns the point of c whose coordinate k is x, and its parameter.
// The point lies in c's box, so that the two parts are monotone too.
func (c *Arc) Crossing(k int, x float64) (p Vec, u float64) {
	j := 1 - k
	u = c.Where(k, x)
	if c.Path != nil {
		p, _ = c.At(u)
	} else if u <= 0.5 {
		p[j] = c.A[j] + u*(c.B[j]-c.A[j])
	} else {
		p[j] = c.B[j] + (x-c.B[k])/(c.A[k]-c.B[k])*(c.A[j]-c.B[j])
	}
	p[k], p[j] = x, min(max(p[j], min(c.A[j], c.B[j])), max(c.A[j], c.B[j]))
	return p, u
}

// Across returns the other coordinate of the point whose coordinate k is x.
func (c *Arc) Across(k int, x float64) float64 {
	p, _ := c.Crossing(k, x)
	return p[1-k]
}

// Distance returns how far x is from c, or limit if that is less.
func (c *Arc) Distance(x Vec, limit float64) float64 {
	for k := range x {
		if x[k] < min(c.A[k], c.B[k])-limit || x[k] > max(c.A[k], c.B[k])+limit {
			return limit
		}
	}
	// Newton's method, from the nearest point of the chord.
	u, p, v := 0.0, c.A, c.B.Minus(c.A)
	for range 6 {
		step := x.Minus(p).Dot(v.Unit()) / v.Length()
		if !num.Finite(step) {
			break
		}
		u = min(max(u+step, 0), 1)
		p, v = c.At(u)
		limit = min(limit, x.Minus(p).Length())
		if c.Path == nil {
			break
		}
	}
	return min(limit, x.Minus(c.A).Length())
}

// SeriesPath returns the path that adds two series to an origin.
func SeriesPath(origin Vec, series [2]quad.Series) func(s float64) (p, v Vec) {
	return func(s float64) (p, v Vec) {
		p[0], v[0] = series[0].At(s)
		p[1], v[1] = series[1].At(s)
		return Vec{origin[0] + p[0], origin[1] + p[1]}, v
	}
}

// extremes returns ascending points of [−1,1] that include those where a polynomial
// of a series' degree comes nearest to zero, so that two close roots have one between.
func extremes(f func(s float64) float64) []float64 {
	const h, halvings = 1.0 / 16, 24 // two looks for each degree; then to about the root of rounding
	var points []float64
	for s := -1.0; s <= 1; s += h {
		points = append(points, s)
		lo, hi, sign := max(s-h, -1), min(s+h, 1), math.Copysign(1, f(s))
		if sign*f(s) > min(sign*f(lo), sign*f(hi)) {
			continue
		}
		const step = h / (1 << halvings)
		falling := func(s float64) bool { return sign*f(s+step) < sign*f(s-step) }
		points = append(points, quad.LastTrue(lo, hi, step, falling))
	}
	slices.Sort(points)
	return points
}

// MonotoneArcs divides the path from a to b, which is a plus the series, where one
// of the given coordinates turns back by more than its noise.
func MonotoneArcs(a, b Vec, series [2]quad.Series, noise Vec, axes ...int) []Arc {
	cuts := []float64{1}
	for _, k := range axes {
		slope := func(s float64) float64 { _, v := series[k].At(s); return v }
		var last, sign float64
		for _, s := range extremes(slope) {
			v := slope(s)
			if math.Abs(v) <= quad.SeriesDegree*quad.SeriesDegree*noise[k] {
				continue
			}
			if v*sign < 0 {
				cuts = append(cuts, quad.LastTrue(last, s, 1e-12, func(s float64) bool { return slope(s)*sign > 0 }))
			}
			last, sign = s, math.Copysign(1, v)
		}
	}
	slices.Sort(cuts)
	arcs := make([]Arc, len(cuts))
	c := Arc{B: a, Path: SeriesPath(a, series), T1: -1}
	for i, s := range cuts {
		c.A, c.B, c.T0, c.T1 = c.B, b, c.T1, s
		if s < 1 {
			c.B, _ = c.Path(s)
		}
		arcs[i] = c
	}
	return arcs
}
