package geom

import (
	"cmp"
	"math"
	"slices"
)

// addCorners extends the boundary points and normals of a plane solid that has
// no outline. It looks for a corner wherever the normals of neighbours differ
// sharply.
func addCorners(e *effort, s solid, step vec2, points, normals []float64) ([]float64, []float64) {
	type post struct{ x, ahead vec2 }
	var posts []post
	for i := 0; i < len(points); i += 2 {
		posts = append(posts, post{vec2(points[i:]), vec2{-normals[i+1], normals[i]}})
	}
	slices.SortFunc(posts, func(a, b post) int { return cmp.Compare(a.x[0], b.x[0]) })
	var found []vec2
	near := posts
	for _, p := range posts {
		for near[0].x[0] < p.x[0]-3*step[0] {
			near = near[1:]
		}
		ahead := p.ahead.over(step).unit()
		var around []post
		for i := 0; i < len(near) && near[i].x[0] <= p.x[0]+3*step[0] && e.spend(1); i++ {
			if math.Abs(near[i].x[1]-p.x[1]) <= 3*step[1] {
				around = append(around, near[i])
			}
		}
		for _, q := range around {
			if ahead.angleTo(q.ahead.over(step).unit()) < 0.3 {
				continue
			}
			x, n, ok := findCorner(e, s, step, [2]vec2{p.x, q.x}, [2]vec2{p.ahead, vec2{}.minus(q.ahead)}, found)
			same := func(y vec2) bool { return y.minus(x).over(step).length() < 1e-6 }
			if !ok || slices.ContainsFunc(found, same) {
				continue
			}
			if found = append(found, x); !slices.ContainsFunc(around, func(r post) bool { return same(r.x) }) {
				points, normals = append(points, x[:]...), append(normals, n[:]...)
			}
		}
	}
	return points, normals
}

// findCorner follows the boundary forward from p[0] and backward from p[1],
// which head in the directions dir, closing in on where their tangents meet. It
// fails if the tangents merge, as on a smooth bend, or aim at a known corner.
func findCorner(e *effort, s solid, step vec2, p, dir [2]vec2, known []vec2) (x, normal vec2, ok bool) {
	box := s.Bounds()
	finest := max(1e-7, 1e4*ulps2(box, 1).over(step).length())
	along := func(p, dir vec2, t float64) vec2 { return vec2{p[0] + t*dir[0]*step[0], p[1] + t*dir[1]*step[1]} }
	dir = [2]vec2{dir[0].over(step).unit(), dir[1].over(step).unit()}
	for range 40 {
		gap, sin := p[1].minus(p[0]).over(step), dir[0].cross(dir[1])
		a, b := gap.cross(dir[1])/sin, gap.cross(dir[0])/sin
		reach := max(math.Abs(a), math.Abs(b)) / 4
		if math.Abs(sin) < 0.05 || !(reach < 1) || min(a, b) < -reach {
			break
		}
		x = along(p[0], dir[0], a)
		for k := range x {
			if dir[1][k] == 0 {
				x[k] = p[1][k] // sides along an axis stay exact
			}
		}
		if slices.ContainsFunc(known, func(y vec2) bool { return y.minus(x).over(step).length() < reach/16 }) {
			break
		}
		if reach < finest {
			before := arc{a: along(x, dir[0], -1), b: x}
			after := arc{a: x, b: along(x, dir[1], -1)}
			x, ok = (&outline{box: box, inside: s.Contains}).settle(&before, &after, 0)
			return x, after.normal(0), ok
		}
		for i, sign := range []float64{1, -1} {
			guess, out := along(x, dir[i], -reach), vec2{sign * dir[i][1], -sign * dir[i][0]}
			inside := func(t float64) bool { y := along(guess, out, t); return e.spend(1) && s.Contains(y[:]) }
			r := 0.9 * reach * math.Abs(sin)
			if !inside(-r) || inside(r) {
				return x, normal, false
			}
			next := along(guess, out, lastTrue(-r, r, finest*1e-10, inside))
			if move := next.minus(p[i]).over(step); move.length() > reach/2 && move.angleTo(dir[i]) < 1 {
				dir[i] = move.unit()
			}
			p[i] = next
		}
	}
	return x, normal, false
}
