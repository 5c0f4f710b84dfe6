package geom

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/space"
)

// An axisPlane is where coordinate axis equals at.
type axisPlane struct {
	axis int
	at   float64
}

// A wall is a surface that bounds an operand of a solid: a sphere, the boundary
// of a level set, or else the plane of a face of a box.
type wall struct {
	axisPlane
	ball  *ballSolid
	level *implicitSolid
}

func (w wall) flat() bool { return w.ball == nil && w.level == nil }

// wallsOf returns the distinct walls of s that may pass through box, those of
// level sets last.
func wallsOf(s solid, box space.Box) []wall {
	var walls, levels []wall
	var collect func(s solid)
	collect = func(s solid) {
		faces := s.Bounds()
		if opIntersection.Bounds(faces, box).Hollow() {
			return
		}
		switch s := s.(type) {
		case *combinedSolid:
			collect(s.a)
			collect(s.b)
			return
		case *ballSolid:
			near, far := box.Distances(s.ball.Center)
			if near < s.ball.Radius && s.ball.Radius < far {
				walls = append(walls, wall{ball: s})
			}
			return
		case *implicitSolid:
			levels, faces = append(levels, wall{level: s}), s.limit
		}
		for k := range faces.Min {
			for _, at := range []float64{faces.Min[k], faces.Max[k]} {
				w := wall{axisPlane: axisPlane{k, at}}
				if box.Min[k] <= at && at <= box.Max[k] && !slices.Contains(walls, w) {
					walls = append(walls, w)
				}
			}
		}
	}
	collect(s)
	return append(walls, levels...)
}

// halfChord returns half the length of the chord of b through x along axis k.
func halfChord(b Ball, x []float64, k int) float64 {
	left := 1.0
	for j, v := range x {
		if j != k {
			u := (v - b.Center[j]) / b.Radius
			left -= u * u
		}
	}
	return b.Radius * math.Sqrt(max(left, 0))
}

// chords returns the parts of the line through x along axis k that lie in s,
// without parts and gaps of at most tol. Level sets are left to scan. It
// overwrites x[k].
func chords(s solid, x []float64, k int, tol float64, scan func(solid) spans) spans {
	box := s.Bounds()
	x[k] = box.Min[k]
	if !box.Contains(x) {
		return nil
	}
	switch s := s.(type) {
	case *ballSolid:
		r := halfChord(s.ball, x, k)
		if r == 0 {
			return nil
		}
		return spans{s.ball.Center[k] - r, s.ball.Center[k] + r}
	case *combinedSolid:
		a := chords(s.a, x, k, tol, scan)
		if len(a) == 0 && s.op != opUnion {
			return nil
		}
		return a.combine(s.op, chords(s.b, x, k, tol, scan), tol)
	case boxSolid:
		return spans{box.Min[k], box.Max[k]}
	}
	return scan(s)
}

// passes reports whether the line along axis k crosses w within tol of x.
func (w wall) passes(x []float64, k int, tol float64) bool {
	switch {
	case w.ball != nil:
		b := w.ball.ball
		r := halfChord(b, x, k)
		return r > 0 && (math.Abs(b.Center[k]-r-x[k]) <= tol || math.Abs(b.Center[k]+r-x[k]) <= tol)
	case w.level != nil:
		at := x[k]
		defer func() { x[k] = at }()
		tol = max(tol, sample.SnapUlps*w.level.box.Ulp(k))
		x[k] = at - tol
		below := w.level.Contains(x)
		for _, x[k] = range []float64{at, at + tol} {
			if w.level.Contains(x) != below {
				return true
			}
		}
		return false
	}
	return w.axis == k && math.Abs(w.at-x[k]) <= tol
}

// normal stores a unit normal to w at x, where a line along axis k crosses it,
// with the given sign on that axis. It can fail at an edge of a level set.
func (w wall) normal(n, x []float64, k int, sign float64) bool {
	clear(n)
	switch {
	case w.ball != nil:
		for j := range n {
			n[j] = x[j] - w.ball.ball.Center[j]
		}
	case w.level != nil:
		if !w.level.normal(n, x) {
			return false
		}
	default:
		n[k] = 1
	}
	makeUnit(n)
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

func dot3(a, b [3]float64) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// within returns the part of v that is parallel to the planes of f.
func (f roundFlat) within(v [3]float64) [3]float64 {
	for _, n := range f.normals[:f.planes] {
		along := dot3(v, n)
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
	sin := math.Sqrt(dot3(m, m))
	shift := dot3([3]float64{p[0] - f.center[0], p[1] - f.center[1], p[2] - f.center[2]}, n) / sin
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

// planeWith returns the plane in which w meets the sphere b.
func (w wall) planeWith(b Ball) (p, n [3]float64) {
	p = [3]float64(b.Center)
	if w.ball == nil {
		p[w.axis], n[w.axis] = w.at, 1
		return p, n
	}
	other := w.ball.ball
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

// boxWalls returns the planes of the faces of a box.
func boxWalls(box space.Box) (walls [6]wall) {
	for j := range 3 {
		walls[2*j].axisPlane, walls[2*j+1].axisPlane = axisPlane{j, box.Min[j]}, axisPlane{j, box.Max[j]}
	}
	return walls
}

// eachRound visits each sphere among the walls, and each circle and pair of points in
// which it meets other walls or the faces of the box. All lie within the fixed planes,
// of which there is at most one.
func eachRound(walls []wall, box space.Box, fixed []axisPlane, visit func(b Ball, f roundFlat)) {
	var descend func(b Ball, f roundFlat, others []wall)
	descend = func(b Ball, f roundFlat, others []wall) {
		visit(b, f)
		for i := 0; i < len(others) && f.planes < 2; i++ {
			g, ok := f.cut(others[i].planeWith(b))
			if ok {
				descend(b, g, others[i+1:])
			}
		}
	}
	var met []wall
	for _, w := range walls {
		if w.ball == nil {
			continue
		}
		b := w.ball.ball
		f, ok := roundFlat{center: [3]float64(b.Center), radius: b.Radius}, true
		if len(fixed) > 0 {
			f, ok = f.cut(wall{axisPlane: fixed[0]}.planeWith(b))
		}
		if !ok {
			continue
		}
		if met == nil {
			faces := boxWalls(box)
			met = slices.DeleteFunc(slices.Concat(walls, faces[:]), func(w wall) bool { return !w.flat() })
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
	length := math.Sqrt(dot3(up, up))
	if length < 1e-8 { // the root of rounding, below which up has no direction
		return [2][3]float64{f.center, f.center}, true
	}
	for j, c := range f.center {
		points[0][j], points[1][j] = c-f.radius*up[j]/length, c+f.radius*up[j]/length
	}
	return points, false
}

// roundExtents returns the ranges on axis k of the spheres and circles of eachRound.
func roundExtents(walls []wall, box space.Box, k int, fixed ...axisPlane) (extents [][2]float64) {
	eachRound(walls, box, fixed, func(_ Ball, f roundFlat) {
		if f.planes < 2 {
			p, _ := f.extremes(k)
			extents = append(extents, [2]float64{p[0][k], p[1][k]})
		}
	})
	return extents
}

// criticalPlaces returns, in order and with both ends of the box, the places on
// axis k between which sections of the box across k meet planes and spheres in
// one way. The sections lie within the fixed planes, of which there is at most one.
//
// They are where k is extreme on a sphere, or on the intersection of a sphere with
// other walls.
func criticalPlaces(walls []wall, box space.Box, k int, fixed ...axisPlane) []float64 {
	places := make([]float64, 1, 8)
	for _, w := range walls {
		if w.flat() && w.axis == k {
			places = append(places, w.at)
		}
	}
	eachRound(walls, box, fixed, func(b Ball, f roundFlat) {
		points, level := f.extremes(k)
		for _, p := range points {
			near := true
			for j, v := range p {
				spare := 1e-6*(b.Radius+box.Span(j)) + 4*sample.SnapUlps*box.Ulp(j) // a place too many does no harm
				near = near && box.Min[j]-spare <= v && v <= box.Max[j]+spare
			}
			if near || level {
				places = append(places, p[k])
			}
		}
	})
	// Places within rounding of each other are one, and the ends stay exact.
	tol := sample.SnapUlps * box.Ulp(k)
	inner := slices.DeleteFunc(places[1:], func(v float64) bool { return !(box.Min[k]+tol < v && v < box.Max[k]-tol) })
	slices.Sort(inner)
	inner = slices.CompactFunc(inner, func(a, b float64) bool { return math.Abs(a-b) <= tol })
	places[0] = box.Min[k]
	return append(places[:1+len(inner)], box.Max[k])
}

// mayMeet reports whether two walls may have a point in common.
func (w wall) mayMeet(v wall) bool {
	const spare = 1 + 1e-6 // a wall too many does no harm
	if w.ball == nil {
		w, v = v, w
	}
	if w.ball == nil || v.level != nil {
		return true
	}
	b := w.ball.ball
	if v.flat() {
		return math.Abs(v.at-b.Center[v.axis]) <= spare*b.Radius
	}
	gap, _ := space.Point(b.Center).Distances(v.ball.ball.Center)
	return gap <= spare*(b.Radius+v.ball.ball.Radius)
}

// prune returns a solid that agrees with s within box, without the operands that
// play no part there, or nil if nothing of s is there.
func prune(s solid, box space.Box) solid {
	all := boxSolid{box}
	c, ok := s.(*combinedSolid)
	switch {
	case !ok && solidsApart(s, all):
		return nil
	case !ok && solidWithin(all, s):
		return all
	case !ok:
		return s
	}
	a, b := prune(c.a, box), prune(c.b, box)
	fills := func(s solid) bool {
		b, ok := s.(boxSolid)
		return ok && space.Within(box, b.box)
	}
	switch {
	case c.op == opUnion && (a == nil || fills(b)), c.op == opIntersection && (b == nil || fills(a)):
		return b
	case c.op == opUnion && (b == nil || fills(a)), c.op == opIntersection && (a == nil || fills(b)):
		return a
	case c.op == opDifference && (a == nil || b == nil):
		return a
	case c.op == opDifference && fills(b):
		return nil
	}
	return &combinedSolid{c.op, a, b, c.box}
}
