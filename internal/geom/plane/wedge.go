package plane

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
)

// A Wedge is a corner of a figure, with the sides that meet there.
type Wedge struct {
	X                 [2]float64
	Start, Angle      float64 // the figure fills the directions from Start to Start + Angle
	Leaving, Arriving *Stretch
}

// Wedges returns the corners of a figure that has not been cut.
func (f *Figure) Wedges() []Wedge {
	var wedges []Wedge
	for _, loop := range f.loops {
		sides := f.sidesOf(loop)
		for i, s := range sides {
			e := &s.edges[0]
			if e.sharp {
				v := e.direction(0)
				arriving := sides[(i+len(sides)-1)%len(sides)]
				wedges = append(wedges, Wedge{e.vertex(), math.Atan2(v[1], v[0]), e.angle, s, arriving})
			}
		}
	}
	return wedges
}

// Bearings returns the range of directions in which f is seen from a point outside
// it or on its boundary, unwrapped along that. It spans 2π or more if f surrounds x.
func (f *Figure) Bearings(x [2]float64) (from, to float64) {
	loop := f.loops[0]
	reach := f.of.Reach() // and a slight edge is part of its vertex
	for i := range loop {
		e := &loop[i]
		if e.kind == slightEdge && e.Distance(x, 2*reach) <= reach {
			reach += e.B.Minus(e.A).Length()
		}
	}
	v := &view{x: x, reach: reach, from: math.Inf(1), to: math.Inf(-1)}
	first := slices.IndexFunc(loop, func(e edge) bool { return !v.at(e.B) && e.Distance(x, 2*reach) <= reach })
	first = max(first, 0)
	head, tail := loop[first], edge{Arc: outline.Arc{A: x, B: x}}
	if !v.at(head.A) && head.Distance(x, 2*reach) <= reach {
		k := head.B.Minus(head.A).Dominant()
		tail, head = head.divide(x, head.Where(k, x[k]))
	}
	v.follow(&head)
	for i := 1; i < len(loop); i++ {
		v.follow(&loop[(first+i)%len(loop)])
	}
	v.follow(&tail)
	if v.from > v.to { // all of f is within reach
		return 0, 2 * math.Pi
	}
	if !v.touched && math.Abs(v.now-v.start) > math.Pi {
		return v.from, max(v.to, math.Nextafter(v.from+2*math.Pi, math.Inf(1)))
	}
	return v.from, v.to
}

// A view follows the direction from x to a point that runs along a loop.
type view struct {
	x          outline.Vec
	reach      float64 // within which a point is x
	start, now float64
	from, to   float64
	touched    bool // the loop has passed through x
}

func (v *view) at(p outline.Vec) bool { d := p.Minus(v.x); return d.Dot(d) <= v.reach*v.reach }

// turn looks along d, by the angle that is nearest to the expected one.
func (v *view) turn(d outline.Vec, expected float64) {
	angle := math.Atan2(d[1], d[0])
	if v.from > v.to {
		v.start, v.now = angle, angle
	} else {
		v.now = angle + 2*math.Pi*math.Round((v.now+expected-angle)/(2*math.Pi))
	}
	v.from, v.to = min(v.from, v.now), max(v.to, v.now)
}

func (v *view) follow(e *edge) {
	switch {
	case v.at(e.A) && v.at(e.B):
		return
	case v.at(e.A):
		v.touched = true
		v.turn(e.direction(0), -math.Pi) // back across the wedge at x
	case v.from > v.to:
		v.turn(e.A.Minus(v.x), 0)
	}
	if e.Path != nil {
		const parts = 4 // each of which has at most one tangent through x, since an arc bends little
		for i := 0.0; i < parts; i++ {
			v.followCurve(e, i/parts, (i+1)/parts)
		}
	}
	if v.at(e.B) {
		v.turn(outline.Vec{}.Minus(e.direction(1)), 0)
	} else {
		v.turn(e.B.Minus(v.x), 0)
	}
}

// followCurve looks at e from u0 to u1, and most closely where it points at x.
func (v *view) followCurve(e *edge, u0, u1 float64) {
	p, _ := e.At(u0)
	q, _ := e.At(u1)
	if v.at(q) {
		return
	}
	if !v.at(p) {
		if p.Minus(v.x).Dot(q.Minus(v.x)) < 0 && u1-u0 > 0x1p-50 { // x may lie between the curve and its chord
			v.followCurve(e, u0, (u0+u1)/2)
			v.followCurve(e, (u0+u1)/2, u1)
			return
		}
		leftward := func(u float64) bool { p, d := e.At(u); return p.Minus(v.x).Cross(d) > 0 }
		if was := leftward(u0); was != leftward(u1) {
			// An extreme that is found to the root of rounding has its value to rounding.
			p, _ = e.At(quad.LastTrue(u0, u1, 0x1p-26*(u1-u0), func(u float64) bool { return leftward(u) == was }))
			v.turn(p.Minus(v.x), 0)
		}
	}
	v.turn(q.Minus(v.x), 0)
}
