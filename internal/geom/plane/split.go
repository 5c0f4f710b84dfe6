package plane

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
)

// A line is where coordinate axis equals at.
type line struct {
	axis int
	at   float64
}

// side returns 0 if e, which does not cross l, has its figure on the low side of
// l, and 1 for the high side.
func (l line) side(e *edge) int {
	k := l.axis
	low := min(e.A[k], e.B[k]) < l.at
	if e.A[k] == l.at && e.B[k] == l.at {
		low = (e.B[1-k] > e.A[1-k]) == (k == 0)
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

// Split returns the components on both sides of a cut, those on the low side first,
// or nil if it misses.
//
// It breaks the loops into chains at the cut, and closes those on each side
// with edges along the cut.
func (f *Figure) Split(axis int, at float64) []*Figure {
	l, tol := line{axis, at}, quad.SnapUlps*f.box.Ulp(axis)
	if at-f.box.Min[axis] <= tol || f.box.Max[axis]-at <= tol {
		return nil
	}
	for i := range f.loops[0] { // a sliver can put an earlier cut inside the box
		e := &f.loops[0][i]
		if e.kind == cutEdge && e.Level(axis) && math.Abs(e.A[axis]-at) <= tol {
			return nil
		}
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
			for edges[to-1].B[axis] != at {
				to++
			}
			side := l.side(&edges[from])
			if f.sliver(l, side, edges[from:to]) {
				side = 1 - side // it stays with its neighbor
			}
			chains[side] = append(chains[side], chain{edges[from:to], edges[to%len(edges)].corner})
			if edges[from].sharp {
				corners = append(corners, edges[from])
			}
			from = to
		}
	}
	if len(chains[0]) == 0 || len(chains[1]) == 0 {
		return nil
	}
	var parts []*Figure
	for side := range chains {
		outers, lost := l.close(side, chains[side], corners)
		if slices.ContainsFunc(lost, f.needs) {
			return nil
		}
		// A hole that touches the outline on the cut can close on itself, if rounding
		// has confused the order of the chains that meet there.
		outers = slices.DeleteFunc(outers, func(loop []edge) bool {
			hole := len(outers) > 1 && f.clockwise(loop)
			if hole {
				holes[side] = append(holes[side], loop)
			}
			return hole
		})
		parts = append(parts, nest(f.of, outers, holes[side])...)
	}
	return parts
}

// clockwise reports whether a loop in f is so by more than rounding.
func (f *Figure) clockwise(loop []edge) bool {
	box, tol := outline.Bounds(arcsOf(loop)), outline.Ulps(f.of.Box, outline.Slack)
	return signedArea(loop) < -tol[0]*box.Span(1)-tol[1]*box.Span(0)
}

// sliver reports whether a chain on one side of l closes into a part that no cell
// could use: the tip of a corner that the cut just missed, or the cap of a curve
// that it grazed.
func (f *Figure) sliver(l line, side int, edges []edge) bool {
	const capShare, capUlps = 1e-6, 64 // a cap so few ulps deep is about the root of that long
	var reach outline.Vec
	for i := range edges {
		for k, v := range edges[i].B.Minus(edges[0].A) {
			reach[k] = max(reach[k], math.Abs(v))
		}
	}
	j := 1 - l.axis
	closes := l.forward(side)*(edges[0].A[j]-edges[len(edges)-1].B[j]) > 0
	share, depth := reach.Over(f.size()).Length(), reach[l.axis]/f.box.Ulp(l.axis)
	return closes && (share < outline.SlightShare || share < capShare && depth < capUlps)
}

// needs reports whether e is a fair part of what f shares with its neighbors. If
// a cut left e on a part that is thinner than rounding, a neighbor would be left
// with no condition there.
func (f *Figure) needs(e edge) bool {
	const fair = 1e-3 // of the figure: less lies between the samples of a face anyway
	d := e.B.Minus(e.A)
	shared := e.kind == cutEdge || e.kind == interfaceEdge
	return shared && d.Over(f.size()).Length() > fair && d.Over(outline.Ulps(f.box, 2*quad.SnapUlps)).Length() > 1
}

// meets reports whether e comes within tol of l.
func (l line) meets(e *edge, tol float64) bool {
	a, b := e.A[l.axis]-l.at, e.B[l.axis]-l.at
	return min(a, b) <= tol && max(a, b) >= -tol
}

// breakUp returns a loop that meets l with a vertex at each place where it does,
// starting from one of them. Vertices within tol are moved onto l.
func (l line) breakUp(loop []edge, tol float64) []edge {
	k := l.axis
	edges := make([]edge, 0, len(loop)+4)
	var lost corner // of an edge that has shrunk to a point
	for _, e := range loop {
		if math.Abs(e.A[k]-l.at) <= tol {
			e.A[k] = l.at
		}
		if math.Abs(e.B[k]-l.at) <= tol {
			e.B[k] = l.at
		}
		if lost.sharp && !e.sharp {
			e.corner = lost
		}
		lost = corner{}
		switch {
		case e.A == e.B:
			lost = e.corner
		case min(e.A[k], e.B[k]) < l.at && l.at < max(e.A[k], e.B[k]):
			first, second := e.divide(e.Crossing(k, l.at))
			edges = append(edges, first, second)
		default:
			if e.A[0] == e.B[0] || e.A[1] == e.B[1] {
				e.Path = nil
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
	first := slices.IndexFunc(edges, func(e edge) bool { return e.A[k] == l.at })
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
		starts[i] = terminal{i, forward * first.A[j], forward * out[j] / math.Abs(out[l.axis])}
		ends[i] = terminal{i, forward * last.B[j], -forward * in[j] / math.Abs(in[l.axis])}
	}
	byPlace := func(a, b terminal) int { return cmp.Or(cmp.Compare(a.place, b.place), cmp.Compare(a.slope, b.slope)) }
	slices.SortStableFunc(ends, byPlace)
	slices.SortStableFunc(starts, byPlace)
	slices.SortStableFunc(corners, func(a, b edge) int { return cmp.Compare(forward*a.A[j], forward*b.A[j]) })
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
			from, to := c.edges[len(c.edges)-1].B, d.edges[0].A
			loop = append(slices.Grow(loop, len(c.edges)+1), c.edges...)
			loop = appendCut(loop, edge{Arc: outline.Arc{A: from, B: to}, corner: c.last}, j, forward, corners)
			lost = append(lost, c.edges...)
			open = open || forward*from[j] < forward*to[j]
			next[i], i = -1, next[i]
		}
		leaves := slices.ContainsFunc(loop, func(e edge) bool { return e.A[l.axis] != l.at })
		rises := slices.ContainsFunc(loop, func(e edge) bool { return e.A[j] != loop[0].A[j] })
		if leaves && rises && (open || signedArea(loop) > 0) {
			loops, lost = append(loops, loop), lost[:kept]
		}
	}
	return loops, lost
}

// appendCut appends an edge along axis j, divided at the corners that the other
// side has on it. Those are sorted in the edge's direction.
func appendCut(loop []edge, cut edge, j int, forward float64, corners []edge) []edge {
	first, _ := slices.BinarySearchFunc(corners, cut.A[j], func(e edge, v float64) int {
		return cmp.Compare(forward*e.A[j], forward*v)
	})
	for _, c := range corners[first:] {
		if forward*c.A[j] >= forward*cut.B[j] {
			break
		}
		if c.A != cut.A {
			loop = append(loop, edge{Arc: outline.Arc{A: cut.A, B: c.A}, corner: cut.corner})
			cut.A, cut.corner = c.A, c.corner
		}
	}
	if cut.A == cut.B {
		return loop
	}
	return append(loop, cut)
}

// divide returns the parts of e before and after p, which is its point at u.
func (e *edge) divide(p outline.Vec, u float64) (first, second edge) {
	first, second = *e, *e
	first.B, second.A, second.corner = p, p, corner{}
	first.T1 = quad.Between(e.T0, e.T1, u)
	second.T0 = first.T1
	first.straighten()
	second.straighten()
	return first, second
}

// straighten makes a segment of an edge whose bulge is lost in rounding. That
// keeps it true to its ends, and so to a corner, however short it becomes.
func (e *edge) straighten() {
	const flat = 0x1p-26 // the share of an arc that bulges by 2⁻⁵² of it
	if e.Path != nil && math.Abs(e.T1-e.T0) < flat*math.Abs(e.source.T1-e.source.T0) {
		e.Path = nil
	}
}
