package plane

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A Stretch is a smooth run of edges: a side of a figure, or a face between two.
type Stretch struct {
	of    *Figure
	edges []edge
	ends  []float64   // the measure of the stretch up to the end of each edge
	last  outline.Vec // its end, or the vertex beyond slight edges there
}

// newStretch measures edges by their extent along both axes of the unit box,
// which is in proportion to the degree that a polynomial has along them.
func newStretch(of *Figure, edges []edge) *Stretch {
	s := &Stretch{of, edges, make([]float64, len(edges)), edges[len(edges)-1].B}
	var total float64
	for i := range edges {
		total += s.extent(&edges[i])
		s.ends[i] = total
	}
	return s
}

func (s *Stretch) extent(e *edge) float64 {
	d := e.B.Minus(e.A).Over(s.of.size())
	return math.Abs(d[0]) + math.Abs(d[1])
}

// Sides returns the smooth stretches of f's boundary that are not cuts.
func (f *Figure) Sides() []*Stretch {
	var sides []*Stretch
	for _, loop := range f.loops {
		sides = append(sides, f.sidesOf(loop)...)
	}
	return sides
}

// bounded reports whether e is part of a side. A slight edge is once the cells that
// close in on a corner beside it are about as small.
func (f *Figure) bounded(e *edge) bool {
	const fair = 1e-3 // of the figure: ten halvings before the edge fills it
	if e.kind == slightEdge {
		return e.beyond < 0 && e.B.Minus(e.A).Length() > fair*f.size().Length()
	}
	return e.kind != cutEdge
}

// sidesOf divides the edges of a loop that are not cuts at the corners.
func (f *Figure) sidesOf(loop []edge) (sides []*Stretch) {
	n := len(loop)
	starts := func(i int) bool { return loop[i%n].sharp || loop[i%n].kind != loop[(i+n-1)%n].kind }
	first := 0
	for first < n && !starts(first) {
		first++
	}
	first %= n
	for from, to := first, first; from < first+n; from = to {
		for to++; to < first+n && !starts(to); {
			to++
		}
		run := loop[from%n : min(from%n+to-from, n)]
		if len(run) < to-from {
			run = slices.Concat(run, loop[:to-n])
		}
		if run[0].kind == slightEdge {
			run = slices.DeleteFunc(slices.Clone(run), func(e edge) bool { return !f.bounded(&e) })
		}
		if len(run) == 0 || !f.bounded(&run[0]) {
			continue
		}
		s := newStretch(f, run)
		next := to
		for next < to+n && loop[next%n].kind == slightEdge && !f.bounded(&loop[next%n]) {
			next++
		}
		if run[0].kind != slightEdge || next > to {
			s.last = loop[next%n].vertex()
		}
		sides = append(sides, s)
	}
	return sides
}

// Ends returns the vertices from which and to which s runs, with the figure on its left.
func (s *Stretch) Ends() (a, b [2]float64) { return s.edges[0].vertex(), s.last }

// Straight reports whether s is a segment. Its curved edges may be, if they were traced.
func (s *Stretch) Straight() bool {
	a, b := s.edges[0].A, s.edges[len(s.edges)-1].B
	along, tol := b.Minus(a).Unit(), outline.Ulps(s.of.of.Box, outline.Slack+s.of.of.Blur)
	for i := range s.edges {
		for _, u := range []float64{0.3, 0.5, 1} {
			p, _ := s.edges[i].At(u)
			if !(math.Abs(along.Cross(p.Minus(a))) <= math.Abs(along[1])*tol[0]+math.Abs(along[0])*tol[1]) {
				return false
			}
		}
	}
	return true
}

// Interface reports whether another material lies beyond s.
func (s *Stretch) Interface() bool { return s.edges[0].kind == interfaceEdge }

// nodes returns the values of t at which to sample.
func (s *Stretch) nodes(n int, phase float64) []float64 {
	const fewest = 3 // which tell a value, a slope and a curvature
	length, turn := s.ends[len(s.ends)-1], 0.0
	for i := range s.edges {
		e := &s.edges[i]
		turn += e.direction(0).Unit().AngleTo(e.direction(1).Unit())
	}
	// Near the ends of a box a polynomial's wiggles are closer, whence the root.
	// A hole needs its points however small it is.
	share := max(length, math.Sqrt(length), turn/(2*math.Pi))
	count := max(int(math.Ceil(float64(n)*share-1e-9)), min(n, fewest))
	first := &s.edges[0]
	if first.sharp || first.A != s.edges[len(s.edges)-1].B {
		return quad.ChebyshevNodes(count, phase)
	}
	nodes := make([]float64, count) // a closed curve has no ends to cluster toward
	for i := range nodes {
		nodes[i] = (float64(i) + phase) / float64(count)
	}
	return nodes
}

// locate returns the edge at t, and the parameter on it.
func (s *Stretch) locate(t float64) (e *edge, u float64) {
	at := t * s.ends[len(s.ends)-1]
	i, _ := slices.BinarySearch(s.ends[:len(s.ends)-1], at)
	from := 0.0
	if i > 0 {
		from = s.ends[i-1]
	}
	if s.ends[i] > from {
		u = min(max((at-from)/(s.ends[i]-from), 0), 1)
	}
	return &s.edges[i], u
}

// point returns the point of e at u, and the outward normal.
func (e *edge) point(u float64) (p, normal outline.Vec) {
	p = outline.Vec{quad.Between(e.A[0], e.B[0], u), quad.Between(e.A[1], e.B[1], u)}
	if e.Path != nil {
		p, _ = e.At(u)
	}
	for k := range p {
		if e.source != nil && e.source.Level(k) {
			p[k] = e.source.A[k] // though the edge was moved onto a cut
		}
	}
	v := e.direction(u).Unit()
	return p, outline.Vec{v[1] + 0, 0 - v[0]}
}

// farthestUlps is the noise that a curve may have: four times the last tolerance of its tracer.
const farthestUlps = 1 << 14

// settle stores the point of e at u, moved just inside unless it is on a side
// along an axis, and reports whether it is in the region.
func (s *Stretch) settle(e *edge, u float64, x, normal []float64) bool {
	p, n := e.point(u)
	copy(x, p[:])
	copy(normal, n[:])
	region := s.of.of
	if e.kind == outerEdge && (e.source.Level(0) || e.source.Level(1)) && region.Inside(x) {
		return true
	}
	inside := func(scale space.Box, ulps float64) bool {
		scale.Nudge(x, normal, ulps)
		if region.Inside(x) {
			return true
		}
		copy(x, p[:])
		return false
	}
	// A segment is known as well as its ends are, however near the origin.
	if e.source.Path == nil && region.Blur == 0 && inside(s.of.box, quad.NudgeUlps) {
		return true
	}
	for ulps := quad.NudgeUlps + region.Blur; ulps <= farthestUlps+64*region.Blur; ulps *= 2 {
		if inside(region.Box, ulps) {
			return true
		}
	}
	return false
}

// At stores the point at t in [0,1], moved just inside, and the outward normal.
func (s *Stretch) At(t float64, x, normal []float64) {
	e, u := s.locate(t)
	// At a sharp corner, or where the region is thinner than rounding, no point
	// of the side is inside. Retreat toward its middle.
	for step := 0x1p-50; !s.settle(e, u, x, normal) && step < 1; step *= 4 {
		e, u = s.locate(quad.Between(t, 0.5, step))
	}
}

// A SideArc is one edge of a stretch, with a parameter from 0 to 1.
type SideArc struct {
	of   *Stretch
	edge *edge
	end  outline.Vec // the vertex that it leads to
}

// Arcs returns the edges of s.
func (s *Stretch) Arcs() []SideArc {
	arcs := make([]SideArc, len(s.edges))
	for i := range arcs {
		arcs[i] = SideArc{s, &s.edges[i], s.edges[i].B}
	}
	arcs[len(arcs)-1].end = s.last
	return arcs
}

// At is like [Stretch.At]. It returns the speed, or 0 if the point is not inside. Where
// there is no room to move it, the point of the arc itself may be.
func (a SideArc) At(u float64, x, normal []float64) (speed float64) {
	if !a.of.settle(a.edge, u, x, normal) && !a.of.of.of.Inside(x) {
		return 0
	}
	_, v := a.edge.At(u)
	return v.Length()
}

// Chord returns the distance between the ends of a.
func (a SideArc) Chord() float64 { return a.edge.B.Minus(a.edge.A).Length() }

// Range returns that of the first coordinate of the points that Locate may find.
func (a SideArc) Range() (from, to float64) {
	e, reach := a.edge, a.of.of.of.Reach()
	start := e.vertex()
	return min(start[0], e.A[0], e.B[0], a.end[0]) - reach, max(start[0], e.A[0], e.B[0], a.end[0]) + reach
}

// Locate returns the parameter of x, and whether x lies on a, to rounding.
func (a SideArc) Locate(x [2]float64) (u float64, ok bool) {
	e, reach := a.edge, a.of.of.of.Reach()
	switch {
	case min(e.A.Minus(x).Length(), e.vertex().Minus(x).Length()) <= reach:
		return 0, true
	case min(e.B.Minus(x).Length(), a.end.Minus(x).Length()) <= reach:
		return 1, true
	}
	k := e.B.Minus(e.A).Dominant()
	return e.Where(k, x[k]), e.Distance(x, 2*reach) <= reach
}

// Offset returns the vector from the point at u to that at u + step. It integrates the
// velocity, and so keeps its relative accuracy however small the step.
func (a SideArc) Offset(u, step float64) (offset [2]float64) {
	rule := quad.Gauss(1)
	if a.edge.Path != nil && math.Abs(step) > 0x1p-26 { // the midpoint errs by the step's square
		rule = quad.Gauss(quad.SeriesDegree / 2)
	}
	for i, t := range rule.Nodes {
		_, v := a.edge.At(u + t*step)
		offset[0], offset[1] = offset[0]+rule.Weights[i]*step*v[0], offset[1]+rule.Weights[i]*step*v[1]
	}
	return offset
}

// Points returns n such points for a stretch as long as a side of the figure's box.
func (s *Stretch) Points(n int, phase float64) (x, normals []float64) {
	nodes := s.nodes(n, phase)
	x, normals = make([]float64, 2*len(nodes)), make([]float64, 2*len(nodes))
	kept := 0
	for _, t := range nodes {
		e, u := s.locate(t)
		if s.settle(e, u, x[kept:kept+2], normals[kept:kept+2]) {
			kept += 2
		}
	}
	return x[:kept], normals[:kept]
}
