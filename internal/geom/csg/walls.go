package csg

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// An AxisPlane is where coordinate axis equals at.
type AxisPlane struct {
	Axis int
	At   float64
}

// A Wall is a surface that bounds an operand of a solid: a sphere, the boundary
// of a level set, or else the plane of a face of a box.
type Wall struct {
	AxisPlane
	Ball  *Round
	Level *Implicit
}

// Flat reports whether w is a plane.
func (w Wall) Flat() bool { return w.Ball == nil && w.Level == nil }

// WallsOf returns the distinct walls of s that may pass through box, those of
// level sets last.
func WallsOf(s Solid, box space.Box) []Wall {
	var walls, levels []Wall
	var collect func(s Solid)
	collect = func(s Solid) {
		faces := s.Bounds()
		if Intersection.Bounds(faces, box).Hollow() {
			return
		}
		switch s := s.(type) {
		case *Combined:
			collect(s.A)
			collect(s.B)
			return
		case *Round:
			near, far := box.Distances(s.Ball.Center)
			if near < s.Ball.Radius && s.Ball.Radius < far {
				walls = append(walls, Wall{Ball: s})
			}
			return
		case *Implicit:
			levels, faces = append(levels, Wall{Level: s}), s.limit
		}
		for k := range faces.Min {
			for _, at := range []float64{faces.Min[k], faces.Max[k]} {
				w := Wall{AxisPlane: AxisPlane{k, at}}
				if box.Min[k] <= at && at <= box.Max[k] && !slices.Contains(walls, w) {
					walls = append(walls, w)
				}
			}
		}
	}
	collect(s)
	return append(walls, levels...)
}

// HalfChord returns half the length of the chord of b through x along axis k.
func HalfChord(b Ball, x []float64, k int) float64 {
	left := 1.0
	for j, v := range x {
		if j != k {
			u := (v - b.Center[j]) / b.Radius
			left -= u * u
		}
	}
	return b.Radius * math.Sqrt(max(left, 0))
}

// Chords returns the parts of the line through x along axis k that lie in s,
// without parts and gaps of at most tol. Level sets are left to scan. It
// overwrites x[k].
func Chords(s Solid, x []float64, k int, tol float64, scan func(Solid) Spans) Spans {
	box := s.Bounds()
	x[k] = box.Min[k]
	if !box.Contains(x) {
		return nil
	}
	switch s := s.(type) {
	case *Round:
		r := HalfChord(s.Ball, x, k)
		if r == 0 {
			return nil
		}
		return Spans{s.Ball.Center[k] - r, s.Ball.Center[k] + r}
	case *Combined:
		a := Chords(s.A, x, k, tol, scan)
		if len(a) == 0 && s.Op != Union {
			return nil
		}
		return a.Combine(s.Op, Chords(s.B, x, k, tol, scan), tol)
	case Box:
		return Spans{box.Min[k], box.Max[k]}
	}
	return scan(s)
}

// Passes reports whether the line along axis k crosses w within tol of x.
func (w Wall) Passes(x []float64, k int, tol float64) bool {
	switch {
	case w.Ball != nil:
		b := w.Ball.Ball
		r := HalfChord(b, x, k)
		return r > 0 && (math.Abs(b.Center[k]-r-x[k]) <= tol || math.Abs(b.Center[k]+r-x[k]) <= tol)
	case w.Level != nil:
		at := x[k]
		defer func() { x[k] = at }()
		tol = max(tol, quad.SnapUlps*w.Level.Box.Ulp(k))
		x[k] = at - tol
		below := w.Level.Contains(x)
		for _, x[k] = range []float64{at, at + tol} {
			if w.Level.Contains(x) != below {
				return true
			}
		}
		return false
	}
	return w.Axis == k && math.Abs(w.At-x[k]) <= tol
}

// Normal stores a unit normal to w at x, where a line along axis k crosses it,
// with the given sign on that axis. It can fail at an edge of a level set.
func (w Wall) Normal(n, x []float64, k int, sign float64) bool {
	clear(n)
	switch {
	case w.Ball != nil:
		for j := range n {
			n[j] = x[j] - w.Ball.Ball.Center[j]
		}
	case w.Level != nil:
		if !w.Level.normal(n, x) {
			return false
		}
	default:
		n[k] = 1
	}
	MakeUnit(n)
	if n[k]*sign < 0 {
		for j := range n {
			n[j] = 0 - n[j]
		}
	}
	return true
}

// A roundFlat is a sphere, or the circle or pair of points that planes cut from it.
type roundFlat struct {
	center  [3]float64
	radius  float64
	planes  int
	normals [2][3]float64 // of those planes, orthonormal
}

// Dot3 returns the inner product.
func Dot3(a, b [3]float64) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// within returns the part of v that is parallel to the planes of f.
func (f roundFlat) within(v [3]float64) [3]float64 {
	for _, n := range f.normals[:f.planes] {
		along := Dot3(v, n)
		for j := range v {
			v[j] -= along * n[j]
		}
	}
	return v
}

// cut intersects f with the plane through p whose unit normal is n.
func (f roundFlat) cut(p, n [3]float64) (roundFlat, bool) {
	const parallel = 1e-12 // the sine below which the direction of m is noise
	m := f.within(n)
	sin := math.Sqrt(Dot3(m, m))
	shift := Dot3([3]float64{p[0] - f.center[0], p[1] - f.center[1], p[2] - f.center[2]}, n) / sin
	if sin < parallel || !(math.Abs(shift) < f.radius) {
		return f, false
	}
	for j := range m {
		m[j] /= sin
		f.center[j] += shift * m[j]
	}
	f.radius = math.Sqrt(f.radius-shift) * math.Sqrt(f.radius+shift)
	f.normals[f.planes] = m
	f.planes++
	return f, true
}

// PlaneWith returns the plane in which w meets the sphere b.
func (w Wall) PlaneWith(b Ball) (p, n [3]float64) {
	p = [3]float64(b.Center)
	if w.Ball == nil {
		p[w.Axis], n[w.Axis] = w.At, 1
		return p, n
	}
	other := w.Ball.Ball
	var gap float64
	for j := range n {
		n[j] = other.Center[j] - p[j]
		gap = math.Hypot(gap, n[j])
	}
	shift := (gap + (b.Radius-other.Radius)/gap*(b.Radius+other.Radius)) / 2
	for j := range n {
		n[j] /= gap
		p[j] += shift * n[j]
	}
	return p, n
}

// BoxWalls returns the planes of the faces of a box.
func BoxWalls(box space.Box) (walls [6]Wall) {
	for j := range 3 {
		walls[2*j].AxisPlane, walls[2*j+1].AxisPlane = AxisPlane{j, box.Min[j]}, AxisPlane{j, box.Max[j]}
	}
	return walls
}

// eachRound visits each sphere among the walls, and each circle and pair of points in
// which it meets other walls or the faces of the box. All lie within the fixed planes,
// of which there is at most one.
func eachRound(walls []Wall, box space.Box, fixed []AxisPlane, visit func(b Ball, f roundFlat)) {
	var descend func(b Ball, f roundFlat, others []Wall)
	descend = func(b Ball, f roundFlat, others []Wall) {
		visit(b, f)
		for i := 0; i < len(others) && f.planes < 2; i++ {
			g, ok := f.cut(others[i].PlaneWith(b))
			if ok {
				descend(b, g, others[i+1:])
			}
		}
	}
	var met []Wall
	for _, w := range walls {
		if w.Ball == nil {
			continue
		}
		b := w.Ball.Ball
		f, ok := roundFlat{center: [3]float64(b.Center), radius: b.Radius}, true
		if len(fixed) > 0 {
			f, ok = f.cut(Wall{AxisPlane: fixed[0]}.PlaneWith(b))
		}
		if !ok {
			continue
		}
		if met == nil {
			faces := BoxWalls(box)
			met = slices.DeleteFunc(slices.Concat(walls, faces[:]), func(w Wall) bool { return !w.Flat() })
		}
		descend(b, f, met)
		met = append(met, w)
	}
}

// extremes returns the points of f at which coordinate k is least and greatest. If it
// is the same all over f, they are the center.
func (f roundFlat) extremes(k int) (points [2][3]float64, level bool) {
	var axis [3]float64
	axis[k] = 1
	up := f.within(axis)
	length := math.Sqrt(Dot3(up, up))
	if length < 1e-8 { // the root of rounding, below which up has no direction
		return [2][3]float64{f.center, f.center}, true
	}
	for j, c := range f.center {
		points[0][j], points[1][j] = c-f.radius*up[j]/length, c+f.radius*up[j]/length
	}
	return points, false
}

// RoundExtents returns the ranges on axis k of the spheres and circles of eachRound.
func RoundExtents(walls []Wall, box space.Box, k int, fixed ...AxisPlane) (extents [][2]float64) {
	eachRound(walls, box, fixed, func(_ Ball, f roundFlat) {
		if f.planes < 2 {
			p, _ := f.extremes(k)
			extents = append(extents, [2]float64{p[0][k], p[1][k]})
		}
	})
	return extents
}

// CriticalPlaces returns, in order and with both ends of the box, the places on
// axis k between which sections of the box across k meet planes and spheres in
// one way. The sections lie within the fixed planes, of which there is at most one.
//
// They are where k is extreme on a sphere, or on the intersection of a sphere with
// other walls. Those that are clear of the boundary of s do not count, unless it is sampled.
func CriticalPlaces(s Solid, walls []Wall, box space.Box, k int, fixed ...AxisPlane) []float64 {
	places, exact := make([]float64, 1, 8), !Sampled(walls)
	for _, w := range walls {
		if w.Flat() && w.Axis == k {
			places = append(places, w.At)
		}
	}
	eachRound(walls, box, fixed, func(b Ball, f roundFlat) {
		points, level := f.extremes(k)
		for _, p := range points {
			near := true
			for j, v := range p {
				spare := 1e-6*(b.Radius+box.Span(j)) + 4*quad.SnapUlps*box.Ulp(j) // a place too many does no harm
				near = near && box.Min[j]-spare <= v && v <= box.Max[j]+spare
			}
			if near && exact {
				near = math.Abs(SignedDistance(s, p[:])) <= 1e-6*b.Radius+4*quad.SnapUlps*box.Ulp(k)
			}
			if near || level {
				places = append(places, p[k])
			}
		}
	})
	// Places within rounding of each other are one, and the ends stay exact.
	tol := quad.SnapUlps * box.Ulp(k)
	inner := slices.DeleteFunc(places[1:], func(v float64) bool { return !(box.Min[k]+tol < v && v < box.Max[k]-tol) })
	slices.Sort(inner)
	inner = slices.CompactFunc(inner, func(a, b float64) bool { return math.Abs(a-b) <= tol })
	places[0] = box.Min[k]
	return append(places[:1+len(inner)], box.Max[k])
}

// MayMeet reports whether two walls may have a point in common.
func (w Wall) MayMeet(v Wall) bool {
	const spare = 1 + 1e-6 // a wall too many does no harm
	if w.Ball == nil {
		w, v = v, w
	}
	if w.Ball == nil || v.Level != nil {
		return true
	}
	b := w.Ball.Ball
	if v.Flat() {
		return math.Abs(v.At-b.Center[v.Axis]) <= spare*b.Radius
	}
	gap, _ := space.Point(b.Center).Distances(v.Ball.Ball.Center)
	return gap <= spare*(b.Radius+v.Ball.Ball.Radius)
}

// Prune returns a solid that agrees with s within box, without the operands that
// play no part there, or nil if nothing of s is there.
func Prune(s Solid, box space.Box) Solid {
	all := Box{box}
	c, ok := s.(*Combined)
	switch {
	case !ok && Apart(s, all):
		return nil
	case !ok && Within(all, s):
		return all
	case !ok:
		return s
	}
	a, b := Prune(c.A, box), Prune(c.B, box)
	fills := func(s Solid) bool {
		b, ok := s.(Box)
		return ok && space.Within(box, b.Box)
	}
	switch {
	case c.Op == Union && (a == nil || fills(b)), c.Op == Intersection && (b == nil || fills(a)):
		return b
	case c.Op == Union && (b == nil || fills(a)), c.Op == Intersection && (a == nil || fills(b)):
		return a
	case c.Op == Difference && (a == nil || b == nil):
		return a
	case c.Op == Difference && fills(b):
		return nil
	}
	return &Combined{c.Op, a, b, c.Box}
}

// Sampled reports whether any of the walls is that of a level set.
func Sampled(walls []Wall) bool {
	return slices.ContainsFunc(walls, func(w Wall) bool { return w.Level != nil })
}
