package geom

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/space"
)

// An outline is a plane solid whose boundary is known, as closed loops of arcs.
type outline struct {
	loops  [][]arc
	box    space.Box
	inside func(x []float64) bool
	blur   float64 // in ulps, if the arcs follow a noisy boundary
}

func (o *outline) Bounds() space.Box         { return o.box }
func (o *outline) Contains(x []float64) bool { return o.inside(x) }

// asOutline returns the outline of s, or nil if it has none.
func asOutline(s solid) *outline {
	b := s.Bounds()
	if len(b.Min) != 2 {
		return nil
	}
	var loop []arc
	switch s := s.(type) {
	case *outline:
		return s
	case boxSolid:
		loop = segmentLoop([][2]float64{{b.Min[0], b.Min[1]}, {b.Max[0], b.Min[1]}, {b.Max[0], b.Max[1]}, {b.Min[0], b.Max[1]}})
	case *ballSolid:
		c, r := s.ball.Center, s.ball.Radius
		circle := func(t float64) (p, v vec2) {
			sin, cos := math.Sincos(t)
			return vec2{c[0] + r*cos, c[1] + r*sin}, vec2{-r * sin, r * cos}
		}
		for i := -8.0; i < 8; i++ {
			a, _ := circle(i * math.Pi / 8)
			loop = append(loop, arc{a: a, path: circle, t0: i * math.Pi / 8, t1: (i + 1) * math.Pi / 8})
		}
		for i := range loop {
			loop[i].b = loop[(i+1)%len(loop)].a
		}
	default:
		return nil
	}
	return &outline{loops: [][]arc{loop}, box: b, inside: s.Contains}
}

// trace returns the outline of a plane solid, following the boundaries of its
// level sets if need be.
func trace(ctx context.Context, s solid, tests float64) (*outline, error) {
	switch s := s.(type) {
	case *implicitSolid:
		return traceContour(ctx, s.box, s.Contains, tests)
	case *combinedSolid:
		a, err := trace(ctx, trimmed(s.a, s.box), tests)
		if err != nil {
			return nil, err
		}
		b, err := trace(ctx, trimmed(s.b, s.box), tests)
		if err != nil {
			return nil, err
		}
		return s.clip(ctx, a, b)
	}
	return asOutline(s), nil
}

// selfContacts checks that a closed loop does not cross itself. Where arcs i < j
// meet, it asks whether they merely touch. It returns the tolerance of that.
func selfContacts(e *effort, name string, loop []arc, touch func(i, j int, tol vec2) bool) (tol vec2, err error) {
	box := arcBounds(loop)
	if err := box.Check(name + " bounds"); err != nil {
		return tol, err
	}
	w := vec2{box.Span(0), box.Span(1)}
	if min(w[0], w[1]) < 1e-130 || max(w[0], w[1]) > 1e130 {
		return tol, errs.Errorf(errs.Invalid,
			"%s measures %g by %g, so areas would overflow or underflow; rescale it", name, w[0], w[1])
	}
	tol = ulps2(box, arcSlack)
	tree := newArcTree(loop, 0)
	for i := 0; i < len(loop) && e.spend(1); i++ {
		c := &loop[i]
		tree.near(e, c, tol, i+1, func(j int, d *arc) {
			if c.clearOf(d, tol) {
				return
			}
			c.meet(d, tol, func(u float64, crossing bool) {
				p, _ := c.at(u)
				if e.err == nil && (crossing || !sameJoint(loop, i, j, p, tol)) && !touch(i, j, tol) {
					e.err = crossingError(name, p)
				}
			})
		})
	}
	return tol, e.err
}

func crossingError(name string, p vec2) error {
	if name == "Curve" {
		return errs.Errorf(errs.Invalid, "Curve crosses or touches itself at %.6g", p)
	}
	return errs.Errorf(errs.Invalid, "%s crosses itself at %.6g", name, p)
}

// simpleOutline orients a loop that neither crosses nor touches itself.
func simpleOutline(name string, loop []arc, tol vec2) (*outline, error) {
	switch winding(loop, tol) {
	case 0:
		return nil, errs.Errorf(errs.Invalid, "%s encloses no area", name)
	case -1:
		reverse(loop)
	}
	loops := [][]arc{loop}
	return &outline{loops: loops, box: arcBounds(loop), inside: parityTest(loops)}, nil
}

func reverse(loop []arc) {
	slices.Reverse(loop)
	for i := range loop {
		loop[i] = loop[i].part(1, 0)
	}
}

// parityTest returns the test of membership in the set that unbroken runs of arcs
// bound together.
func parityTest(runs [][]arc) func(x []float64) bool {
	trees := make([]*arcTree, len(runs))
	for i, run := range runs {
		trees[i] = newArcTree(run, 0)
	}
	return func(x []float64) bool {
		in := false
		for _, tree := range trees {
			crosses, on := tree.ray(vec2(x))
			if on {
				return true
			}
			in = in != crosses
		}
		return in
	}
}

// slightShare is the extent, as a share of its loop's, up to which a side changes a
// solution by less than the default tolerance.
const slightShare = 1e-10

// slightArcs marks the arcs that are no more than the gap between two vertices that
// nearly coincide. Their normals are accidents, so they get no boundary condition.
// The end of a slit or of a thin plate is not among them.
func slightArcs(loop []arc) []bool {
	box, n := arcBounds(loop), len(loop)
	size := vec2{box.Span(0), box.Span(1)}
	least := max(slightShare, 4*arcSlack*ulps2(box, 1).over(size).length())
	short := func(i int) bool { return loop[i%n].b.minus(loop[i%n].a).over(size).length() <= least }
	slight := make([]bool, n)
	for before := range loop {
		if short(before) || !short(before+1) {
			continue
		}
		after := before + 1
		for short(after) {
			after++
		}
		const doublesBack = 3 // radians
		c, d := &loop[before], &loop[after%n]
		turn := c.tangent(1).over(size).unit().angleTo(d.tangent(0).over(size).unit())
		for i := before + 1; i < after; i++ {
			slight[i%n] = turn < doublesBack && d.a.minus(c.b).over(size).length() <= 4*least
		}
	}
	return slight
}

// winding returns 1 for a counterclockwise loop, −1 for a clockwise one, and 0
// for one that is on average no wider than tol.
func winding(loop []arc, tol vec2) int {
	var area, perimeter float64
	nodes, weights := gaussRule(8)
	for i := range loop {
		for q, u := range nodes {
			p, v := loop[i].at(u)
			area += weights[q] * p.minus(loop[0].a).over(tol).cross(v.over(tol)) / 2
		}
		perimeter += loop[i].b.minus(loop[i].a).over(tol).length()
	}
	if !(math.Abs(area) > perimeter/2) {
		return 0
	}
	return int(math.Copysign(1, area))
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

// sameJoint reports whether arcs i < j touch at p only because the loop leads
// from one to the other without leaving p, or by way of a cusp.
func sameJoint(loop []arc, i, j int, p, tol vec2) bool {
	stays := func(from, to int) bool {
		for m := from; m < to; m++ {
			c := &loop[m%len(loop)]
			// The sides of a cusp stay within tol for about √(tol·size).
			reach := 4.0
			if c.path != nil || loop[i].path != nil || loop[j].path != nil {
				reach = 1e10
			}
			if c.b.minus(p).over(tol).length() > reach {
				return false
			}
		}
		return true
	}
	return stays(i, j) || stays(j, i+len(loop))
}

func (o *outline) walk(w boundaryWalk) error {
	step := vec2(w.step)
	for _, loop := range o.loops {
		slight, all := slightArcs(loop), loop
		loop = nil
		for i, c := range all {
			if !slight[i] {
				loop = append(loop, c)
			}
		}
		// A side runs from corner to corner. Slight corners between segments
		// far shorter than a step are taken as a polygonal curve's.
		var corners []int
		for i := range loop {
			c, d := &loop[(i+len(loop)-1)%len(loop)], &loop[i]
			turn := c.tangent(1).over(step).unit().angleTo(d.tangent(0).over(step).unit())
			long := max(c.b.minus(c.a).over(step).length(), d.b.minus(d.a).over(step).length()) > 0.5
			if turn > 0.2 || turn > 1e-4 && long {
				corners = append(corners, i)
			}
		}
		if len(corners) == 0 {
			o.walkSide(w, loop, 0, len(loop), false)
			continue
		}
		corners = append(corners, corners[0]+len(loop))
		for i, end := range corners[1:] {
			o.walkSide(w, loop, corners[i], end, true)
		}
	}
	return w.err
}

// walkSide spaces points evenly over loop[from:to], indexed cyclically, in a
// measure that counts a step or a sixteenth of a turn as one.
func (o *outline) walkSide(w boundaryWalk, loop []arc, from, to int, cornered bool) {
	type stretch struct {
		arc            int
		u0, u1, s0, s1 float64
	}
	var table []stretch
	var total float64
	step := vec2(w.step)
	heading := loop[from].tangent(0).over(step).unit()
	for i := from; i < to && w.spend(1); i++ {
		c := &loop[i%len(loop)]
		parts := 1.0
		if c.path != nil {
			parts = 8 + math.Ceil(min(c.b.minus(c.a).over(step).length(), 256))
		}
		p := c.a
		for j := 0.0; j < parts; j++ {
			q, _ := c.at((j + 1) / parts)
			next := c.tangent((j + 1) / parts).over(step).unit()
			ds := max(q.minus(p).over(step).length(), heading.angleTo(next)*8/math.Pi)
			table = append(table, stretch{i, j / parts, (j + 1) / parts, total, total + ds})
			p, heading, total = q, next, total+ds
		}
	}
	if !(2*total <= maxBoundary) {
		w.spend(math.Inf(1))
	}
	if !w.spend(total) {
		return
	}
	var at []float64
	if cornered {
		at = crowded(total, w.phase)
		if w.phase == 0 {
			at = at[:len(at)-1] // the next side starts there
		}
	} else {
		for i, n := 0.0, math.Ceil(total); i < n; i++ {
			at = append(at, (i+w.phase)/n)
		}
	}
	for _, s := range at {
		for s *= total; len(table) > 1 && table[0].s1 < s; {
			table = table[1:]
		}
		t := table[0]
		c, u := &loop[t.arc%len(loop)], t.u0
		if s > t.s0 {
			u += (t.u1 - t.u0) * min((s-t.s0)/(t.s1-t.s0), 1)
		}
		if c.path == nil && w.phase != 0 && to-from > 1 {
			margin := min(0.01/c.b.minus(c.a).over(step).length(), 0.25)
			u = min(max(u, margin), 1-margin) // off the slight corners too
		}
		before := c
		if s == 0 && cornered {
			before = &loop[(from+len(loop)-1)%len(loop)]
		}
		x, ok := o.settle(before, c, u)
		if ok {
			n := c.normal(u)
			w.emit(x[:], n[:])
		}
		if !w.spend(1) {
			return
		}
	}
}

// settle returns the point of c at u, moved just inside. At a corner it also
// moves inside the arc before. It fails only at the tip of a cusp.
func (o *outline) settle(before, c *arc, u float64) (vec2, bool) {
	p, _ := c.at(u)
	ulp := ulps2(o.box, 1)
	inward := func(c *arc, u float64) (n vec2, depth float64) {
		v := c.tangent(u).over(ulp).unit()
		if !c.level(0) && !c.level(1) {
			depth = 1
		}
		return vec2{-v[1], v[0]}, depth
	}
	n, dn := inward(c, u)
	move := vec2{dn * n[0], dn * n[1]}
	if before != c {
		m, dm := inward(before, 1)
		det := n.cross(m)
		if math.Abs(det) > 1e-4 {
			move = vec2{(dn*m[1] - dm*n[1]) / det, (dm*n[0] - dn*m[0]) / det}
		}
	}
	for ulps := float64(nudgeUlps); ulps < 1e5; ulps *= 2 {
		x := (vec2{p[0] + ulps*ulp[0]*move[0], p[1] + ulps*ulp[1]*move[1]})
		if o.inside(x[:]) {
			return x, true
		}
	}
	return p, false
}
