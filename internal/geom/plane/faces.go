package plane

import (
	"cmp"
	"slices"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A Face is a smooth stretch along which two figures meet.
type Face struct {
	Low, High int // their indices; across an interface Low < High
	Axis      int // across the cut, or −1 for an interface
	Box       space.Box

	Seam *Seam // of an interface; a cut fills its Box
}

// Faces returns where the figures meet, in an order that depends only on theirs.
//
// It sorts the edges on both banks of each cut and seam, and merges the
// two lists.
func Faces(figures []*Figure) []Face {
	var tracks []track
	banks := map[track]*[2][]bank{}
	ulp := outline.Ulps(figures[0].of.Box, 1)
	for i, f := range figures {
		for _, loop := range f.loops {
			for j := range loop {
				e := &loop[j]
				if e.kind == outerEdge || e.kind == slightEdge {
					continue
				}
				t, side := e.track()
				if banks[t] == nil {
					banks[t] = new([2][]bank)
					tracks = append(tracks, t)
				}
				b := bank{i, e, e.A, e.B}
				if t.compare(b.from, b.to, ulp) > 0 {
					b.from, b.to = b.to, b.from
				}
				banks[t][side] = append(banks[t][side], b)
			}
		}
	}
	var faces []Face
	var contacts []contact
	for _, t := range tracks {
		for _, b := range banks[t] {
			slices.SortStableFunc(b, func(a, b bank) int { return t.compare(a.from, b.from, ulp) })
		}
		for lows, highs := banks[t][0], banks[t][1]; len(lows) > 0 && len(highs) > 0; {
			low, high := lows[0], highs[0]
			from, to := low.from, low.to
			if t.compare(high.from, from, ulp) > 0 {
				from = high.from
			}
			if t.compare(high.to, to, ulp) < 0 {
				to, highs = high.to, highs[1:]
			} else {
				lows = lows[1:]
			}
			// Cuts that differ by rounding leave overlaps that are no faces.
			a, b := figures[low.figure].box, figures[high.figure].box
			least := outline.Vec{quad.SnapUlps * min(a.Ulp(0), b.Ulp(0)), quad.SnapUlps * min(a.Ulp(1), b.Ulp(1))}
			if t.compare(from, to, ulp) >= 0 || to.Minus(from).Over(least).Length() <= 1 || low.figure == high.figure {
				continue
			}
			if t.seam == nil {
				box := space.Box{Min: []float64{from[0], from[1]}, Max: []float64{to[0], to[1]}}
				faces = append(faces, Face{Low: low.figure, High: high.figure, Axis: t.axis, Box: box})
				continue
			}
			if high.figure < low.figure {
				low, high = high, low
			}
			contacts = append(contacts, contact{[2]int{low.figure, high.figure}, low.part(from, to)})
		}
	}
	return append(faces, joinContacts(contacts)...)
}

// A bank is an edge that may border on another figure, seen in the direction of
// its cut or seam.
type bank struct {
	figure   int
	edge     *edge
	from, to outline.Vec
}

// A track is the line of a cut or the seam of an interface.
type track struct {
	line
	seam *outline.Arc
}

// compare orders points along t. On a seam it trusts the axis on which they
// differ by more ulps.
func (t track) compare(p, q, ulp outline.Vec) int {
	if t.seam == nil {
		return cmp.Compare(p[1-t.axis], q[1-t.axis])
	}
	k := p.Minus(q).Over(ulp).Dominant()
	if t.seam.B[k] < t.seam.A[k] {
		return cmp.Compare(q[k], p[k])
	}
	return cmp.Compare(p[k], q[k])
}

// A contact is a part of an edge of one figure that borders on another.
type contact struct {
	figures [2]int
	edge
}

// track returns what e lies on, and on which bank of it.
func (e *edge) track() (t track, side int) {
	if e.kind == interfaceEdge {
		if e.source != e.seam {
			side = 1
		}
		return track{seam: e.seam}, side
	}
	if e.A[0] != e.B[0] {
		t.axis = 1
	}
	t.at = e.A[t.axis]
	return t, t.side(e)
}

// part returns b's edge between two of its points, given in b's direction.
func (b bank) part(from, to outline.Vec) edge {
	e := *b.edge
	if e.A != b.from {
		from, to = to, from
	}
	// The axis along which an edge runs faster tells more exactly where a point is.
	place := func(p outline.Vec) float64 {
		k := e.direction(e.Where(0, p[0])/2 + e.Where(1, p[1])/2).Dominant()
		return e.Where(k, p[k])
	}
	if from != e.A {
		_, e = e.divide(from, place(from))
	}
	if to != e.B {
		e, _ = e.divide(to, place(to))
	}
	return e
}

// joinContacts makes a face of each smooth run of contacts between two figures.
func joinContacts(contacts []contact) []Face {
	type vertex struct {
		figures [2]int
		at      outline.Vec
	}
	startsAt, endsAt := map[vertex]int{}, map[vertex]bool{}
	for i, c := range contacts {
		if !c.sharp {
			startsAt[vertex{c.figures, c.A}] = i
		}
		endsAt[vertex{c.figures, c.B}] = true
	}
	var faces []Face
	used := make([]bool, len(contacts))
	for _, closed := range []bool{false, true} { // what is left after the open runs is closed
		for first, c := range contacts {
			if used[first] || !closed && !c.sharp && endsAt[vertex{c.figures, c.A}] {
				continue
			}
			var run []edge
			for i, ok := first, true; ok && !used[i]; i, ok = startsAt[vertex{c.figures, contacts[i].B}] {
				used[i] = true
				run = append(run, contacts[i].edge)
			}
			faces = append(faces, interfaceFace(c.figures, run))
		}
	}
	return faces
}

func interfaceFace(figures [2]int, run []edge) Face {
	box := outline.Bounds(arcsOf(run))
	// In a square around it the face is at least as long as a cut.
	side := box.LongestSide()
	square := &Figure{box: space.Box{Min: []float64{0, 0}, Max: []float64{side, side}}}
	return Face{figures[0], figures[1], -1, box, &Seam{newStretch(square, run), box}}
}

// A Seam is a face on an interface. Its methods are those of a [Stretch] of the low
// figure, but leave the points on the interface.
type Seam struct {
	stretch *Stretch
	box     space.Box
}

// Ends returns the vertices from which and to which s runs.
func (s *Seam) Ends() (a, b [2]float64) { return s.stretch.Ends() }

// Curved reports whether s follows a curve, and not a polygon's side.
func (s *Seam) Curved() bool {
	return slices.ContainsFunc(s.stretch.edges, func(e edge) bool { return e.Path != nil })
}

// At stores the point at t in [0,1], and its normal.
func (s *Seam) At(t float64, x, normal []float64) {
	e, u := s.stretch.locate(t)
	e.store(u, x, normal)
}

// Points returns n points, or more if s winds.
func (s *Seam) Points(n int, phase float64) (x, normals []float64) {
	nodes := s.stretch.nodes(n, phase)
	x, normals = make([]float64, 2*len(nodes)), make([]float64, 2*len(nodes))
	for i, t := range nodes {
		s.At(t, x[2*i:], normals[2*i:])
	}
	return x, normals
}

// Quadrature returns a rule that integrates along s whatever Gauss's of n points an
// axis does on a box around it.
func (s *Seam) Quadrature(n int) (x, normals, weights []float64) {
	return alongEdges(s.stretch.edges, s.box, n, (*edge).store)
}

func (e *edge) store(u float64, x, normal []float64) {
	p, v := e.point(u)
	x[0], x[1], normal[0], normal[1] = p[0], p[1], v[0], v[1]
}
