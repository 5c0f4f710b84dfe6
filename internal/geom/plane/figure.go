package plane

import (
	"math"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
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
	outline.Arc
	kind   edgeKind
	source *outline.Arc // the arc of the outline that it is part of; nil for a cut
	seam   *outline.Arc // for an interface, an arc that both materials share
	beyond int          // the material on its right, or −1
	corner              // at the edge's start
}

// A corner describes a vertex. Its zero value means a smooth one.
type corner struct {
	sharp bool
	angle float64
	// shared is where all materials have the corner, if that is a slight edge away from the vertex.
	shared *outline.Vec
}

// vertex returns the start of e, as all materials that meet there know it.
func (e *edge) vertex() outline.Vec {
	if e.shared != nil {
		return *e.shared
	}
	return e.A
}

// A Figure is a piece of the plane.
type Figure struct {
	loops [][]edge // the outer one, then the holes
	box   space.Box
	full  bool
	of    *outline.Outline // the region or material that it is part of
}

func newFigure(of *outline.Outline, loops [][]edge) *Figure {
	lo, hi := loops[0][0].A, loops[0][0].A
	for i := range loops[0] {
		for k, v := range loops[0][i].A {
			lo[k], hi[k] = min(lo[k], v), max(hi[k], v)
		}
	}
	ends := []float64{lo[0], lo[1], hi[0], hi[1]}
	f := &Figure{loops: loops, box: space.Box{Min: ends[:2:2], Max: ends[2:]}, of: of, full: len(loops) == 1}
	for i := range loops[0] {
		e := &loops[0][i]
		onBorder := func(k int) bool { return e.Level(k) && (e.A[k] == lo[k] || e.A[k] == hi[k]) }
		f.full = f.full && (onBorder(0) || onBorder(1))
	}
	return f
}

// Bounds returns a tight box around f, which must not be modified.
func (f *Figure) Bounds() space.Box { return f.box }

// Whole reports whether f fills its box.
func (f *Figure) Whole() bool { return f.full }

func (f *Figure) size() outline.Vec { return outline.Vec{f.box.Span(0), f.box.Span(1)} }

// Contains reports whether x lies in f, to rounding.
func (f *Figure) Contains(x []float64) bool {
	in := false
	for _, loop := range f.loops {
		crosses, on := castRay(loop, outline.Vec(x))
		if on {
			return true
		}
		in = in != crosses
	}
	return in
}

// castRay reports whether a loop encloses x, and whether it passes through it.
func castRay(loop []edge, x outline.Vec) (in, on bool) {
	for i := range loop {
		crosses, touches := loop[i].Ray(x)
		in, on = in != crosses, on || touches
	}
	return in, on
}

// direction returns the tangent at u. It comes from the source, since the ends
// of a short edge are too close to give it.
func (e *edge) direction(u float64) outline.Vec {
	s := e.source
	switch {
	case s == nil:
		return e.B.Minus(e.A)
	case s.Path == nil:
		return s.B.Minus(s.A)
	}
	return s.Tangent((quad.Between(e.T0, e.T1, u) - s.T0) / (s.T1 - s.T0))
}

// signedArea is positive for a counterclockwise loop.
func signedArea(loop []edge) float64 {
	var sum float64
	for i := range loop {
		e, origin := &loop[i], loop[0].A
		sum += e.A.Minus(origin).Cross(e.B.Minus(origin))
		if e.Path == nil {
			continue
		}
		r := quad.Gauss(quad.SeriesDegree)
		for q, u := range r.Nodes {
			p, v := e.At(u)
			sum += r.Weights[q] * p.Minus(e.A).Cross(v)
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
func nest(of *outline.Outline, outers, holes [][]edge) []*Figure {
	var figures []*Figure
	for _, loop := range outers {
		figures = append(figures, newFigure(of, [][]edge{loop}))
	}
	for _, hole := range holes {
		var owner *Figure
		p, _ := hole[0].At(0.5)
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
func Figures(o *outline.Outline) []*Figure {
	loops := make([][]edge, len(o.Loops))
	for i, arcs := range o.Loops {
		for j := range arcs {
			loops[i] = append(loops[i], edge{Arc: arcs[j], kind: outerEdge, source: &arcs[j], beyond: -1})
		}
	}
	return assemble(o, loops)
}

// assemble marks the corners of the loops that bound o, and returns its components.
func assemble(o *outline.Outline, loops [][]edge) []*Figure {
	var outers, holes [][]edge
	for _, loop := range loops {
		var before *edge
		for i, slight := range outline.SlightArcs(arcsOf(loop)) {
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
				e.corner = cornerBetween(before.source, e.source, outline.Ulps(o.Box, max(1, o.Blur/outline.TailUlps)))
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
func cornerBetween(c, d *outline.Arc, ulp outline.Vec) corner {
	const (
		// A tangent is known to so many ulps over the length of its arc. A
		// series magnifies its noise by the square of its degree.
		segmentNoise, seriesNoise = 16, 1 << 14
		step                      = 1e-4 // of the differences that give curvatures
		leastJump                 = 1e-2 // in curvature times length; the differences err by step
	)
	in, out := c.Tangent(1).Unit(), d.Tangent(0).Unit()
	turn := in.TurnTo(out)
	lengths := outline.Vec{c.B.Minus(c.A).Length(), d.B.Minus(d.A).Length()}
	shorter := min(lengths[0], lengths[1])
	noise := segmentNoise * (math.Abs(in[1])*ulp[0] + math.Abs(in[0])*ulp[1]) / shorter
	if c.Path != nil || d.Path != nil {
		noise *= seriesNoise / segmentNoise
	}
	const mostTurn = 1e-3 // so that the corners of a tiny feature still count
	noise = min(noise+8*outline.SlightShare, mostTurn)
	if math.Pi-math.Abs(turn) <= max(noise, 1e-6) {
		// The boundary doubles back, at a cusp or at the tip of a slit.
		back, _ := c.At(1 - min(shorter/lengths[0], 1)/2)
		k := out.Dominant()
		ahead, _ := d.Crossing(k, back[k])
		gap := ahead.Minus(back)
		if gap.Over(ulp).Length() > outline.Slack && in.Cross(gap) > 0 {
			return corner{sharp: true, angle: math.Pi - math.Abs(turn)}
		}
		return corner{sharp: true, angle: math.Pi + math.Abs(turn)}
	}
	if math.Abs(turn) > noise {
		return corner{sharp: true, angle: math.Pi - turn}
	}
	curvature := func(c *outline.Arc, u0, u1 float64) float64 {
		if c.Path == nil {
			return 0
		}
		_, v := c.At((u0 + u1) / 2)
		return c.Tangent(u0).Unit().TurnTo(c.Tangent(u1).Unit()) / (step * v.Length())
	}
	jump := math.Abs(curvature(c, 1-step, 1)-curvature(d, 0, step)) * shorter
	return corner{sharp: jump > leastJump+quad.SeriesDegree*quad.SeriesDegree*noise, angle: math.Pi}
}

// Corners returns the corners in the closure of f.
func (f *Figure) Corners() []Corner {
	var corners []Corner
	for _, loop := range f.loops {
		for i := range loop {
			e := &loop[i]
			if e.sharp {
				x := e.vertex()
				corners = append(corners, Corner{x[:], e.angle})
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
			turnsBack := (c.B[k] > c.A[k]) != (d.B[k] > d.A[k])
			switch {
			case d.sharp || d.Level(k):
				sharp = append(sharp, d.A[k])
			case turnsBack && !c.Level(k):
				round = append(round, d.A[k])
			}
		}
	}
	return sharp, round
}
