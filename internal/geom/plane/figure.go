package plane

import (
	"math"

	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/space"
)

// An edgeKind says what lies beyond an edge.
type edgeKind uint8

const (
	cutEdge       edgeKind = iota // more of the same material
	outerEdge                     // nothing
	interfaceEdge                 // another material
	slightEdge                    // no matter, for it is too short
)

// A Corner is where the boundary of a plane region or material turns, or where
// two curves meet.
type Corner struct {
	X     []float64
	Angle float64 // interior: π where the tangent is continuous, 2π at the tip of a slit
}

// An edge is a part of a figure's boundary, with the figure on its left.
type edge struct {
	arc
	kind   edgeKind
	source *arc // the arc of the outline that it is part of; nil for a cut
	seam   *arc // for an interface, an arc that both materials share
	beyond int  // the material on its right, or −1
	corner      // at the edge's start
}

// A corner describes a vertex. Its zero value means a smooth one.
type corner struct {
	sharp bool
	angle float64
}

// A Figure is a piece of the plane.
type Figure struct {
	loops [][]edge // the outer one, then the holes
	box   space.Box
	full  bool
	of    *Outline // the region or material that it is part of
}

func newFigure(of *Outline, loops [][]edge) *Figure {
	lo, hi := loops[0][0].a, loops[0][0].a
	for i := range loops[0] {
		for k, v := range loops[0][i].a {
			lo[k], hi[k] = min(lo[k], v), max(hi[k], v)
		}
	}
	ends := []float64{lo[0], lo[1], hi[0], hi[1]}
	f := &Figure{loops: loops, box: space.Box{Min: ends[:2:2], Max: ends[2:]}, of: of, full: len(loops) == 1}
	for i := range loops[0] {
		e := &loops[0][i]
		onBorder := func(k int) bool { return e.level(k) && (e.a[k] == lo[k] || e.a[k] == hi[k]) }
		f.full = f.full && (onBorder(0) || onBorder(1))
	}
	return f
}

// Bounds returns a tight box around f, which must not be modified.
func (f *Figure) Bounds() space.Box { return f.box }

// Whole reports whether f fills its box.
func (f *Figure) Whole() bool { return f.full }

func (f *Figure) size() vec2 { return vec2{f.box.Span(0), f.box.Span(1)} }

// Contains reports whether x lies in f, to rounding.
func (f *Figure) Contains(x []float64) bool {
	in := false
	for _, loop := range f.loops {
		crosses, on := castRay(loop, vec2(x))
		if on {
			return true
		}
		in = in != crosses
	}
	return in
}

// castRay reports whether a loop encloses x, and whether it passes through it.
func castRay(loop []edge, x vec2) (in, on bool) {
	for i := range loop {
		crosses, touches := loop[i].ray(x)
		in, on = in != crosses, on || touches
	}
	return in, on
}

// direction returns the tangent at u. It comes from the source, since the ends
// of a short edge are too close to give it.
func (e *edge) direction(u float64) vec2 {
	s := e.source
	switch {
	case s == nil:
		return e.b.minus(e.a)
	case s.path == nil:
		return s.b.minus(s.a)
	}
	return s.tangent((sample.Between(e.t0, e.t1, u) - s.t0) / (s.t1 - s.t0))
}

// signedArea is positive for a counterclockwise loop.
func signedArea(loop []edge) float64 {
	var sum float64
	for i := range loop {
		e, origin := &loop[i], loop[0].a
		sum += e.a.minus(origin).cross(e.b.minus(origin))
		if e.path == nil {
			continue
		}
		r := sample.Gauss(sample.SeriesDegree)
		for q, u := range r.Nodes {
			p, v := e.at(u)
			sum += r.Weights[q] * p.minus(e.a).cross(v)
		}
	}
	return sum / 2
}

// Area returns the area of f.
func (f *Figure) Area() (sum float64) {
	for _, loop := range f.loops {
		sum += signedArea(loop)
	}
	return sum
}

// nest makes a figure of each outer loop, with the holes that it is the
// innermost to enclose.
func nest(of *Outline, outers, holes [][]edge) []*Figure {
	var figures []*Figure
	for _, loop := range outers {
		figures = append(figures, newFigure(of, [][]edge{loop}))
	}
	for _, hole := range holes {
		var owner *Figure
		p, _ := hole[0].at(0.5)
		for _, f := range figures {
			encloses := len(figures) == 1
			if !encloses && f.box.Contains(p[:]) {
				in, on := castRay(f.loops[0], p)
				encloses = in || on
			}
			if encloses && (owner == nil || space.Within(f.box, owner.box)) {
				owner = f
			}
		}
		if owner != nil {
			owner.loops, owner.full = append(owner.loops, hole), false
		}
	}
	return figures
}

// Figures returns the connected components of o.
func (o *Outline) Figures() []*Figure {
	loops := make([][]edge, len(o.loops))
	for i, arcs := range o.loops {
		for j := range arcs {
			loops[i] = append(loops[i], edge{arc: arcs[j], kind: outerEdge, source: &arcs[j], beyond: -1})
		}
	}
	return o.assemble(loops)
}

// assemble marks the corners of the loops that bound o, and returns its components.
func (o *Outline) assemble(loops [][]edge) []*Figure {
	var outers, holes [][]edge
	for _, loop := range loops {
		var before *edge
		for i, slight := range slightArcs(arcsOf(loop)) {
			if slight {
				loop[i].kind = slightEdge
			}
			if loop[i].kind != slightEdge {
				before = &loop[i]
			}
		}
		for i := range loop {
			e := &loop[i]
			if e.kind != slightEdge {
				e.corner = cornerBetween(before.source, e.source, ulps2(o.box, max(1, o.blur/tailUlps)))
				e.sharp = e.sharp || e.beyond != before.beyond
				before = e
			}
		}
		if signedArea(loop) > 0 {
			outers = append(outers, loop)
		} else {
			holes = append(holes, loop)
		}
	}
	return nest(o, outers, holes)
}

// cornerBetween describes the vertex at which c ends and d starts.
func cornerBetween(c, d *arc, ulp vec2) corner {
	const (
		// A tangent is known to so many ulps over the length of its arc. A
		// series magnifies its noise by the square of its degree.
		segmentNoise, seriesNoise = 16, 1 << 14
		step                      = 1e-4 // of the differences that give curvatures
		leastJump                 = 1e-2 // in curvature times length; the differences err by step
	)
	in, out := c.tangent(1).unit(), d.tangent(0).unit()
	turn := in.turnTo(out)
	lengths := vec2{c.b.minus(c.a).length(), d.b.minus(d.a).length()}
	shorter := min(lengths[0], lengths[1])
	noise := segmentNoise * (math.Abs(in[1])*ulp[0] + math.Abs(in[0])*ulp[1]) / shorter
	if c.path != nil || d.path != nil {
		noise *= seriesNoise / segmentNoise
	}
	const mostTurn = 1e-3 // so that the corners of a tiny feature still count
	noise = min(noise+8*slightShare, mostTurn)
	if math.Pi-math.Abs(turn) <= max(noise, 1e-6) {
		// The boundary doubles back, at a cusp or at the tip of a slit.
		back, _ := c.at(1 - min(shorter/lengths[0], 1)/2)
		k := 0
		if math.Abs(out[1]) > math.Abs(out[0]) {
			k = 1
		}
		ahead, _ := d.crossing(k, back[k])
		gap := ahead.minus(back)
		if gap.over(ulp).length() > arcSlack && in.cross(gap) > 0 {
			return corner{true, math.Pi - math.Abs(turn)}
		}
		return corner{true, math.Pi + math.Abs(turn)}
	}
	if math.Abs(turn) > noise {
		return corner{true, math.Pi - turn}
	}
	curvature := func(c *arc, u0, u1 float64) float64 {
		if c.path == nil {
			return 0
		}
		_, v := c.at((u0 + u1) / 2)
		return c.tangent(u0).unit().turnTo(c.tangent(u1).unit()) / (step * v.length())
	}
	jump := math.Abs(curvature(c, 1-step, 1)-curvature(d, 0, step)) * shorter
	return corner{jump > leastJump+sample.SeriesDegree*sample.SeriesDegree*noise, math.Pi}
}

// Corners returns the corners in the closure of f.
func (f *Figure) Corners() []Corner {
	var corners []Corner
	for _, loop := range f.loops {
		for i := range loop {
			e := &loop[i]
			if e.sharp {
				corners = append(corners, Corner{[]float64{e.a[0], e.a[1]}, e.angle})
			}
		}
	}
	return corners
}

// Landmarks returns the coordinates k of f's corners, and of the other vertices
// at which that coordinate turns back.
func (f *Figure) Landmarks(k int) (sharp, round []float64) {
	for _, loop := range f.loops {
		for i := range loop {
			c, d := &loop[(i+len(loop)-1)%len(loop)], &loop[i]
			turnsBack := (c.b[k] > c.a[k]) != (d.b[k] > d.a[k])
			switch {
			case d.sharp || d.level(k):
				sharp = append(sharp, d.a[k])
			case turnsBack && !c.level(k):
				round = append(round, d.a[k])
			}
		}
	}
	return sharp, round
}
