package plane

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/space"
)

// A Stretch is a smooth run of edges: a side of a figure, or a face between two.
type Stretch struct {
	of    *Figure
	edges []edge
	ends  []float64 // the measure of the stretch up to the end of each edge
	last  vec2      // its end, or the vertex beyond slight edges there
}

// newStretch measures edges by their extent along both axes of the unit box,
// which is in proportion to the degree that a polynomial has along them.
func newStretch(of *Figure, edges []edge) *Stretch {
	s := &Stretch{of, edges, make([]float64, len(edges)), edges[len(edges)-1].b}
	var total float64
	for i := range edges {
		total += s.extent(&edges[i])
		s.ends[i] = total
	}
	return s
}

func (s *Stretch) extent(e *edge) float64 {
	d := e.b.minus(e.a).over(s.of.size())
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
	const fair = 1e-3
	if e.kind == slightEdge {
		return e.beyond < 0 && e.b.minus(e.a).length() > fair*f.size().length()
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
		for i := to; i < to+n && loop[i%n].kind == slightEdge && !f.bounded(&loop[i%n]); i++ {
			s.last = loop[i%n].b
		}
		sides = append(sides, s)
	}
	return sides
}

// Ends returns the vertices from which and to which s runs, with the figure on its left.
func (s *Stretch) Ends() (a, b [2]float64) { return s.edges[0].a, s.last }

// Straight reports whether s is a segment. Its curved edges may be, if they were traced.
func (s *Stretch) Straight() bool {
	a, b := s.edges[0].a, s.edges[len(s.edges)-1].b
	along, tol := b.minus(a).unit(), ulps2(s.of.of.box, arcSlack+s.of.of.blur)
	for i := range s.edges {
		for _, u := range []float64{0.3, 0.5, 1} {
			p, _ := s.edges[i].at(u)
			if !(math.Abs(along.cross(p.minus(a))) <= math.Abs(along[1])*tol[0]+math.Abs(along[0])*tol[1]) {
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
		turn += e.direction(0).unit().angleTo(e.direction(1).unit())
	}
	// Near the ends of a box a polynomial's wiggles are closer, whence the root.
	// A hole needs its points however small it is.
	share := max(length, math.Sqrt(length), turn/(2*math.Pi))
	count := max(int(math.Ceil(float64(n)*share-1e-9)), min(n, fewest))
	first := &s.edges[0]
	if first.sharp || first.a != s.edges[len(s.edges)-1].b {
		return sample.ChebyshevNodes(count, phase)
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
func (e *edge) point(u float64) (p, normal vec2) {
	p = vec2{sample.Between(e.a[0], e.b[0], u), sample.Between(e.a[1], e.b[1], u)}
	if e.path != nil {
		p, _ = e.at(u)
	}
	for k := range p {
		if e.source != nil && e.source.level(k) {
			p[k] = e.source.a[k] // though the edge was moved onto a cut
		}
	}
	v := e.direction(u).unit()
	return p, vec2{v[1] + 0, 0 - v[0]}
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
	if e.kind == outerEdge && (e.source.level(0) || e.source.level(1)) && region.inside(x) {
		return true
	}
	inside := func(scale space.Box, ulps float64) bool {
		scale.Nudge(x, normal, ulps)
		if region.inside(x) {
			return true
		}
		copy(x, p[:])
		return false
	}
	// A segment is known as well as its ends are, however near the origin.
	if e.source.path == nil && region.blur == 0 && inside(s.of.box, sample.NudgeUlps) {
		return true
	}
	for ulps := sample.NudgeUlps + region.blur; ulps <= farthestUlps+64*region.blur; ulps *= 2 {
		if inside(region.box, ulps) {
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
		e, u = s.locate(sample.Between(t, 0.5, step))
	}
}

// An Arc is one edge of a stretch, with a parameter from 0 to 1.
type Arc struct {
	of   *Stretch
	edge *edge
	end  vec2 // the vertex that it leads to
}

// Arcs returns the edges of s.
func (s *Stretch) Arcs() []Arc {
	arcs := make([]Arc, len(s.edges))
	for i := range arcs {
		arcs[i] = Arc{s, &s.edges[i], s.edges[i].b}
	}
	arcs[len(arcs)-1].end = s.last
	return arcs
}

// At is like [Stretch.At]. It returns the speed, or 0 if the point is not inside.
func (a Arc) At(u float64, x, normal []float64) (speed float64) {
	if !a.of.settle(a.edge, u, x, normal) {
		return 0
	}
	_, v := a.edge.at(u)
	return v.length()
}

// Chord returns the distance between the ends of a.
func (a Arc) Chord() float64 { return a.edge.b.minus(a.edge.a).length() }

// Range returns that of the first coordinate of the points that Locate may find.
func (a Arc) Range() (from, to float64) {
	e, reach := a.edge, a.of.of.of.reach()
	return min(e.a[0], e.b[0], a.end[0]) - reach, max(e.a[0], e.b[0], a.end[0]) + reach
}

// Locate returns the parameter of x, and whether x lies on a, to rounding.
func (a Arc) Locate(x [2]float64) (u float64, ok bool) {
	e, reach := a.edge, a.of.of.of.reach()
	switch {
	case e.a.minus(x).length() <= reach:
		return 0, true
	case min(e.b.minus(x).length(), a.end.minus(x).length()) <= reach:
		return 1, true
	}
	k := e.b.minus(e.a).dominant()
	return e.where(k, x[k]), e.distance(x, 2*reach) <= reach
}

// Offset returns the vector from the point at u to that at u + step. It integrates the
// velocity, and so keeps its relative accuracy however small the step.
func (a Arc) Offset(u, step float64) (offset [2]float64) {
	rule := sample.Gauss(1)
	if a.edge.path != nil && math.Abs(step) > 0x1p-26 { // the midpoint errs by the step's square
		rule = sample.Gauss(sample.SeriesDegree / 2)
	}
	for i, t := range rule.Nodes {
		_, v := a.edge.at(u + t*step)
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

// Quadrature returns a rule that integrates along s whatever Gauss's of n points an
// axis does on the figure's box.
func (s *Stretch) Quadrature(n int) (x, normals, weights []float64) {
	return alongEdges(s.edges, s.of.box, n, func(e *edge, u float64, x, normal []float64) { s.settle(e, u, x, normal) })
}

// alongEdges is that rule for edges in a box, whose points and normals place stores.
func alongEdges(edges []edge, box space.Box, n int,
	place func(e *edge, u float64, x, normal []float64),
) (x, normals, weights []float64) {
	for i := range edges {
		e := &edges[i]
		r := sample.Gauss(gaussAlong(n, sample.Angle(box, 0, e.a[0], e.b[0]), sample.Angle(box, 1, e.a[1], e.b[1]), e.path != nil))
		first, more := len(x), make([]float64, 2*len(r.Nodes))
		x, normals, weights = append(x, more...), append(normals, more...), slices.Grow(weights, len(r.Nodes))
		for q, u := range r.Nodes {
			place(e, u, x[first+2*q:][:2], normals[first+2*q:][:2])
			_, v := e.at(u)
			weights = append(weights, r.Weights[q]*v.length())
		}
	}
	return x, normals, weights
}

// gaussAlong is [sample.GaussShare] for a path that may be curved. Its own series
// then adds to the degree, and its uneven speed to the phase.
func gaussAlong(n int, angle0, angle1 float64, curved bool) int {
	if !curved {
		return sample.GaussShare(n, angle0, angle1)
	}
	return sample.GaussOrder(float64(n)*(angle0+angle1)) + sample.SeriesDegree/2
}
