package geom

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/space"
)

// snapUlps is how far a vertex is moved to lie on a cut. It absorbs the
// rounding of a rotation, and of the cut's own coordinate.
const snapUlps = 4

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

// A figure is a piece of the plane.
type figure struct {
	loops [][]edge // the outer one, then the holes
	box   space.Box
	full  bool
	of    *outline // the region or material that it is part of
}

func newFigure(of *outline, loops [][]edge) *figure {
	lo, hi := loops[0][0].a, loops[0][0].a
	for i := range loops[0] {
		for k, v := range loops[0][i].a {
			lo[k], hi[k] = min(lo[k], v), max(hi[k], v)
		}
	}
	ends := []float64{lo[0], lo[1], hi[0], hi[1]}
	f := &figure{loops: loops, box: space.Box{Min: ends[:2:2], Max: ends[2:]}, of: of, full: len(loops) == 1}
	for i := range loops[0] {
		e := &loops[0][i]
		onBorder := func(k int) bool { return e.level(k) && (e.a[k] == lo[k] || e.a[k] == hi[k]) }
		f.full = f.full && (onBorder(0) || onBorder(1))
	}
	return f
}

func (f *figure) bounds() space.Box { return f.box }
func (f *figure) whole() bool       { return f.full }
func (f *figure) size() vec2        { return vec2{f.box.Span(0), f.box.Span(1)} }

func (f *figure) contains(x []float64) bool {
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

// ray is rayHitsSegment for an arc.
func (c *arc) ray(x vec2) (crosses, on bool) {
	if x[1] < min(c.a[1], c.b[1]) || x[1] > max(c.a[1], c.b[1]) || x[0] > max(c.a[0], c.b[0]) {
		return false, false
	}
	straddles := (c.a[1] <= x[1]) != (c.b[1] <= x[1])
	switch {
	case x[0] < min(c.a[0], c.b[0]):
		return straddles, false
	case c.path == nil || c.a[1] == c.b[1]:
		return rayHitsSegment(x, c.a, c.b)
	}
	v := c.across(1, x[1])
	return straddles && x[0] < v, x[0] == v
}

// crossing returns the point of c whose coordinate k is x, and its parameter.
// The point lies in c's box, so that the two parts are monotone too.
func (c *arc) crossing(k int, x float64) (p vec2, u float64) {
	j := 1 - k
	u = c.where(k, x)
	if c.path != nil {
		p, _ = c.at(u)
	} else if u <= 0.5 {
		p[j] = c.a[j] + u*(c.b[j]-c.a[j])
	} else {
		p[j] = c.b[j] + (x-c.b[k])/(c.a[k]-c.b[k])*(c.a[j]-c.b[j])
	}
	p[k], p[j] = x, min(max(p[j], min(c.a[j], c.b[j])), max(c.a[j], c.b[j]))
	return p, u
}

// across returns the other coordinate of the point whose coordinate k is x.
func (c *arc) across(k int, x float64) float64 {
	p, _ := c.crossing(k, x)
	return p[1-k]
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
	return s.tangent((between(e.t0, e.t1, u) - s.t0) / (s.t1 - s.t0))
}

// divide returns the parts of e before and after p, which is its point at u.
func (e *edge) divide(p vec2, u float64) (first, second edge) {
	first, second = *e, *e
	first.b, second.a, second.corner = p, p, corner{}
	first.t1 = between(e.t0, e.t1, u)
	second.t0 = first.t1
	first.straighten()
	second.straighten()
	return first, second
}

// straighten makes a segment of an edge whose bulge is lost in rounding. That
// keeps it true to its ends, and so to a corner, however short it becomes.
func (e *edge) straighten() {
	const flat = 0x1p-26 // the share of an arc that bulges by 2⁻⁵² of it
	if e.path != nil && math.Abs(e.t1-e.t0) < flat*math.Abs(e.source.t1-e.source.t0) {
		e.path = nil
	}
}

// A line is where coordinate axis equals at.
type line struct {
	axis int
	at   float64
}

// side returns 0 if e, which does not cross l, has its figure on the low side of
// l, and 1 for the high side.
func (l line) side(e *edge) int {
	k := l.axis
	low := min(e.a[k], e.b[k]) < l.at
	if e.a[k] == l.at && e.b[k] == l.at {
		low = (e.b[1-k] > e.a[1-k]) == (k == 0)
	}
	if low {
		return 0
	}
	return 1
}

// forward is the sign of the direction in which cut edges run on one side of l.
func (l line) forward(side int) float64 {
	if side == l.axis {
		return 1
	}
	return -1
}

// A chain is a run of edges on one side of a line, from the line to the line.
type chain struct {
	edges []edge
	last  corner // at its end
}

// split breaks the loops into chains at the cut, and closes those on each side
// with edges along the cut.
func (f *figure) split(axis int, at float64) []body {
	l, tol := line{axis, at}, snapUlps*f.box.Ulp(axis)
	if at-f.box.Min[axis] <= tol || f.box.Max[axis]-at <= tol {
		return nil
	}
	var chains [2][]chain
	var holes [2][][]edge
	var corners []edge // those that start at a corner on the line
	for _, loop := range f.loops {
		if !slices.ContainsFunc(loop, func(e edge) bool { return l.meets(&e, tol) }) {
			side := l.side(&loop[0])
			holes[side] = append(holes[side], loop)
			continue
		}
		edges := l.breakUp(loop, tol)
		for from := 0; from < len(edges); {
			to := from + 1
			for edges[to-1].b[axis] != at {
				to++
			}
			side := l.side(&edges[from])
			chains[side] = append(chains[side], chain{edges[from:to], edges[to%len(edges)].corner})
			if edges[from].sharp {
				corners = append(corners, edges[from])
			}
			from = to
		}
	}
	var bodies []body
	for side := range chains {
		outers, lost := l.close(side, chains[side], corners)
		if slices.ContainsFunc(lost, f.needs) {
			return nil
		}
		bodies = append(bodies, nest(f.of, outers, holes[side])...)
	}
	return bodies
}

// needs reports whether e is a fair part of what f shares with its neighbors. If
// a cut left e on a part that is thinner than rounding, a neighbor would be left
// with no condition there.
func (f *figure) needs(e edge) bool {
	const fair = 1e-3
	d := e.b.minus(e.a)
	shared := e.kind == cutEdge || e.kind == interfaceEdge
	return shared && d.over(f.size()).length() > fair && d.over(ulps2(f.box, 2*snapUlps)).length() > 1
}

// meets reports whether e comes within tol of l.
func (l line) meets(e *edge, tol float64) bool {
	a, b := e.a[l.axis]-l.at, e.b[l.axis]-l.at
	return min(a, b) <= tol && max(a, b) >= -tol
}

// breakUp returns a loop that meets l with a vertex at each place where it does,
// starting from one of them. Vertices within tol are moved onto l.
func (l line) breakUp(loop []edge, tol float64) []edge {
	k := l.axis
	edges := make([]edge, 0, len(loop)+4)
	var lost corner // of an edge that has shrunk to a point
	for _, e := range loop {
		if math.Abs(e.a[k]-l.at) <= tol {
			e.a[k] = l.at
		}
		if math.Abs(e.b[k]-l.at) <= tol {
			e.b[k] = l.at
		}
		if lost.sharp && !e.sharp {
			e.corner = lost
		}
		lost = corner{}
		switch {
		case e.a == e.b:
			lost = e.corner
		case min(e.a[k], e.b[k]) < l.at && l.at < max(e.a[k], e.b[k]):
			first, second := e.divide(e.crossing(k, l.at))
			edges = append(edges, first, second)
		default:
			if e.a[0] == e.b[0] || e.a[1] == e.b[1] {
				e.path = nil
			}
			edges = append(edges, e)
		}
	}
	if len(edges) == 0 {
		return nil
	}
	if lost.sharp && !edges[0].sharp {
		edges[0].corner = lost
	}
	first := slices.IndexFunc(edges, func(e edge) bool { return e.a[k] == l.at })
	slices.Reverse(edges[:first])
	slices.Reverse(edges[first:])
	slices.Reverse(edges)
	return edges
}

// close joins the chains on one side of l into loops. Along l, ends and starts
// of chains alternate, and each end leads to the next start. Sorting the two
// apart pairs them even where rounding has confused their order. Chains that
// enclose nothing are lost.
func (l line) close(side int, chains []chain, corners []edge) (loops [][]edge, lost []edge) {
	j, forward := 1-l.axis, l.forward(side)
	type terminal struct {
		chain        int
		place, slope float64 // the slope orders chains that touch l at one point
	}
	ends, starts := make([]terminal, len(chains)), make([]terminal, len(chains))
	for i, c := range chains {
		first, last := &c.edges[0], &c.edges[len(c.edges)-1]
		out, in := first.direction(0), last.direction(1)
		starts[i] = terminal{i, forward * first.a[j], forward * out[j] / math.Abs(out[l.axis])}
		ends[i] = terminal{i, forward * last.b[j], -forward * in[j] / math.Abs(in[l.axis])}
	}
	byPlace := func(a, b terminal) int { return cmp.Or(cmp.Compare(a.place, b.place), cmp.Compare(a.slope, b.slope)) }
	slices.SortStableFunc(ends, byPlace)
	slices.SortStableFunc(starts, byPlace)
	slices.SortStableFunc(corners, func(a, b edge) int { return cmp.Compare(forward*a.a[j], forward*b.a[j]) })
	next := make([]int, len(chains))
	for i, end := range ends {
		next[end.chain] = starts[i].chain
	}

	for _, start := range starts {
		var loop []edge
		kept := len(lost)
		open := false // whether the loop has some length of the cut, the right way round
		for i := start.chain; next[i] >= 0; {
			c, d := chains[i], chains[next[i]]
			from, to := c.edges[len(c.edges)-1].b, d.edges[0].a
			loop = append(slices.Grow(loop, len(c.edges)+1), c.edges...)
			loop = appendCut(loop, edge{arc: arc{a: from, b: to}, corner: c.last}, j, forward, corners)
			lost = append(lost, c.edges...)
			open = open || forward*from[j] < forward*to[j]
			next[i], i = -1, next[i]
		}
		leaves := slices.ContainsFunc(loop, func(e edge) bool { return e.a[l.axis] != l.at })
		rises := slices.ContainsFunc(loop, func(e edge) bool { return e.a[j] != loop[0].a[j] })
		if leaves && rises && (open || signedArea(loop) > 0) {
			loops, lost = append(loops, loop), lost[:kept]
		}
	}
	return loops, lost
}

// appendCut appends an edge along axis j, divided at the corners that the other
// side has on it. Those are sorted in the edge's direction.
func appendCut(loop []edge, cut edge, j int, forward float64, corners []edge) []edge {
	first, _ := slices.BinarySearchFunc(corners, cut.a[j], func(e edge, v float64) int {
		return cmp.Compare(forward*e.a[j], forward*v)
	})
	for _, c := range corners[first:] {
		if forward*c.a[j] >= forward*cut.b[j] {
			break
		}
		if c.a != cut.a {
			loop = append(loop, edge{arc: arc{a: cut.a, b: c.a}, corner: cut.corner})
			cut.a, cut.corner = c.a, c.corner
		}
	}
	if cut.a == cut.b {
		return loop
	}
	return append(loop, cut)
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
		r := gauss(seriesDegree)
		for q, u := range r.nodes {
			p, v := e.at(u)
			sum += r.weights[q] * p.minus(e.a).cross(v)
		}
	}
	return sum / 2
}

// nest makes a figure of each outer loop, with the holes that it is the
// innermost to enclose.
func nest(of *outline, outers, holes [][]edge) []body {
	var figures []*figure
	for _, loop := range outers {
		figures = append(figures, newFigure(of, [][]edge{loop}))
	}
	for _, hole := range holes {
		var owner *figure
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
	bodies := make([]body, len(figures))
	for i, f := range figures {
		bodies[i] = f
	}
	return bodies
}

// figures returns the connected components of o.
func (o *outline) figures() []body {
	loops := make([][]edge, len(o.loops))
	for i, arcs := range o.loops {
		for j := range arcs {
			loops[i] = append(loops[i], edge{arc: arcs[j], kind: outerEdge, source: &arcs[j], beyond: -1})
		}
	}
	return o.assemble(loops)
}

// assemble marks the corners of the loops that bound o, and returns its components.
func (o *outline) assemble(loops [][]edge) []body {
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
	return corner{jump > leastJump+seriesDegree*seriesDegree*noise, math.Pi}
}

// turnTo returns the angle from a to b, positive to the left.
func (a vec2) turnTo(b vec2) float64 { return math.Atan2(a.cross(b), a[0]*b[0]+a[1]*b[1]) }

func (f *figure) corners() []Corner {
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

// landmarks returns the coordinates k of f's corners, and of the other vertices
// at which that coordinate turns back.
func (f *figure) landmarks(k int) (sharp, round []float64) {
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
