package outline

import (
	"math"

	"github.com/rbf/rbf/internal/quad"
)

// A walk is a request for boundary points.
type walk struct {
	*quad.WorkLimit
	step  Vec
	phase float64
	emit  func(x, normal []float64)
}

// Walk emits boundary points about a step apart, with their outward normals. Phase
// 0 includes the corners; a phase in (0,1) shifts the points, and avoids them.
func (o *Outline) Walk(e *quad.WorkLimit, steps []float64, phase float64, emit func(x, normal []float64)) error {
	const (
		sharpTurn = 0.2  // radians: a corner however short its sides
		leastTurn = 1e-4 // a corner if one side is half a step long
	)
	step := Vec(steps)
	w := walk{e, step, phase, emit}
	for _, loop := range o.Loops {
		slight, all := SlightArcs(loop), loop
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
			turn := c.Tangent(1).Over(step).Unit().AngleTo(d.Tangent(0).Over(step).Unit())
			long := max(c.B.Minus(c.A).Over(step).Length(), d.B.Minus(d.A).Over(step).Length()) > 0.5
			if turn > sharpTurn || turn > leastTurn && long {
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
	return w.Err
}

// walkSide spaces points evenly over loop[from:to], indexed cyclically, in a
// measure that counts a step or a sixteenth of a turn as one.
func (o *Outline) walkSide(w walk, loop []Arc, from, to int, cornered bool) {
	type span struct {
		arc            int
		u0, u1, s0, s1 float64
	}
	var table []span
	var total float64
	step := w.step
	heading := loop[from].Tangent(0).Over(step).Unit()
	for i := from; i < to && w.Spend(1); i++ {
		c := &loop[i%len(loop)]
		parts := 1.0
		if c.Path != nil {
			parts = 8 + math.Ceil(min(c.B.Minus(c.A).Over(step).Length(), 256))
		}
		p := c.A
		for j := 0.0; j < parts; j++ {
			q, _ := c.At((j + 1) / parts)
			next := c.Tangent((j + 1) / parts).Over(step).Unit()
			ds := max(q.Minus(p).Over(step).Length(), heading.AngleTo(next)*8/math.Pi)
			table = append(table, span{i, j / parts, (j + 1) / parts, total, total + ds})
			p, heading, total = q, next, total+ds
		}
	}
	if !(2*total <= quad.MaxBoundary) {
		w.Spend(math.Inf(1))
	}
	if !w.Spend(total) {
		return
	}
	var at []float64
	if cornered {
		at = quad.Crowded(total, w.phase)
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
		if c.Path == nil && w.phase != 0 && to-from > 1 {
			margin := min(0.01/c.B.Minus(c.A).Over(step).Length(), 0.25)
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
		if !w.Spend(1) {
			return
		}
	}
}

// settle returns the point of c at u, moved just inside. At a corner it also
// moves inside the arc before. It fails only at the tip of a cusp.
func (o *Outline) settle(before, c *Arc, u float64) (Vec, bool) {
	p, _ := c.At(u)
	ulp := Ulps(o.Box, 1)
	inward := func(c *Arc, u float64) (n Vec, depth float64) {
		v := c.Tangent(u).Over(ulp).Unit()
		if !c.Level(0) && !c.Level(1) {
			depth = 1
		}
		return Vec{-v[1], v[0]}, depth
	}
	n, dn := inward(c, u)
	move := Vec{dn * n[0], dn * n[1]}
	if before != c {
		m, dm := inward(before, 1)
		det := n.Cross(m)
		if math.Abs(det) > 1e-4 {
			move = Vec{(dn*m[1] - dm*n[1]) / det, (dm*n[0] - dn*m[0]) / det}
		}
	}
	for ulps := float64(quad.NudgeUlps); ulps < 1e5+64*o.Blur; ulps *= 2 {
		x := (Vec{p[0] + ulps*ulp[0]*move[0], p[1] + ulps*ulp[1]*move[1]})
		if o.Inside(x[:]) {
			return x, true
		}
	}
	return p, false
}
