package volume

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A Volume is a piece of space: all of a solid that lies in a box.
type Volume struct {
	solid csg.Solid  // pruned to just beyond the box
	walls []csg.Wall // of solid, there
	Box   space.Box
	full  bool

	region csg.Solid // the whole of it, with all its materials
	share  csg.Solid // what tells this material from the others; nil if there are none

	tolerance float64 // of its rules, or 0
	patches   func() []*Patch
}

// Margin returns box with room for what lies on its faces.
func Margin(box space.Box) space.Box { return box.Grown(1e-6, 4*quad.SnapUlps) }

// newVolume returns the part of s in box, or nil if there is none.
func newVolume(s csg.Solid, box space.Box, region, share csg.Solid) *Volume {
	v := &Volume{solid: csg.Prune(s, Margin(box)), Box: box, region: region, share: share}
	if v.solid == nil {
		return nil
	}
	v.walls = csg.WallsOf(v.solid, Margin(box))
	v.patches = sync.OnceValue(v.findPatches)
	if csg.Within(csg.Box{Box: box}, v.solid) {
		v.full = true
		return v
	}
	tight := box.Clone()
	for k := range 3 {
		if !v.sweep(k).tighten(tight) {
			return nil
		}
	}
	v.Box = tight
	// A level set can intrude between the lines, but hardly without being seen
	// just outside the box.
	around := *v
	if csg.Sampled(v.walls) {
		around.Box = csg.Intersection.Bounds(tight.Grown(1.0/sweepMarks, 0), region.Bounds())
		around.solid = s
	}
	v.full = !v.newSweep(around.Box, v.walls, 2, func(x []float64) []float64 {
		return csg.Spans{around.Box.Min[2], around.Box.Max[2]}.Combine(csg.Difference, around.chords(x, 2), v.tol(2))
	}).any(0)
	return v
}

// Bounds returns a tight box around v, which must not be modified.
func (v *Volume) Bounds() space.Box { return v.Box }

// Whole reports whether v fills its box.
func (v *Volume) Whole() bool { return v.full }

// Contains reports whether a point of its box lies in v.
func (v *Volume) Contains(x []float64) bool { return v.solid.Contains(x) }

func (v *Volume) tol(k int) float64 { return quad.SnapUlps * v.Box.Ulp(k) }

// chords returns the chords through x along axis k, which may go on beyond the box.
func (v *Volume) chords(x []float64, k int) csg.Spans {
	return csg.Chords(v.solid, x, k, v.tol(k), func(s csg.Solid) csg.Spans {
		// The marks find what New promises to, parts of 1/60 of the bounds.
		const fewest, acrossAll = 16, 128
		window := Margin(v.Box)
		lo, hi := max(window.Min[k], s.Bounds().Min[k]), min(window.Max[k], s.Bounds().Max[k])
		marks := max(fewest, int(acrossAll*(hi-lo)/s.Bounds().Span(k)))
		return csg.ScanLine(quad.Unlimited(), s, x, k, lo, hi, marks, nil, 0)
	})
}

// inside returns the chords within the box.
func (v *Volume) inside(x []float64, k int) csg.Spans {
	return v.chords(x, k).Combine(csg.Intersection, csg.Spans{v.Box.Min[k], v.Box.Max[k]}, v.tol(k))
}

func (v *Volume) sweep(k int) *sweep {
	return v.newSweep(v.Box, v.walls, k, func(x []float64) []float64 { return v.inside(x, k) })
}

// Split returns the parts of v on both sides of a cut, or nil if it misses.
func (v *Volume) Split(axis int, at float64) []*Volume {
	if at-v.Box.Min[axis] <= v.tol(axis) || v.Box.Max[axis]-at <= v.tol(axis) {
		return nil
	}
	low, high := v.Box.Cut(axis, at)
	var parts []*Volume
	for _, box := range []space.Box{low, high} {
		var part *Volume
		if v.full {
			part = &Volume{solid: v.solid, Box: box, full: true, region: v.region, share: v.share}
			part.walls, part.patches = csg.WallsOf(v.solid, Margin(box)), sync.OnceValue(part.findPatches)
		} else {
			part = newVolume(v.solid, box, v.region, v.share)
		}
		if part != nil {
			part.tolerance = v.tolerance
			parts = append(parts, part)
		}
	}
	return parts
}

// Landmarks returns the places on axis k of flat walls, and those where another
// wall or an edge is tangent to a cut.
func (v *Volume) Landmarks(k int) (sharp, round []float64) {
	for _, at := range csg.CriticalPlaces(v.solid, v.walls, v.Box, k) {
		if slices.Contains(v.walls, csg.Wall{AxisPlane: csg.AxisPlane{Axis: k, At: at}}) {
			sharp = append(sharp, at)
		} else {
			round = append(round, at)
		}
	}
	return sharp, round
}

// Interior returns points of v that determine products of about n[k] polynomials on it.
func (v *Volume) Interior(n []int, spacing quad.Spacing) []float64 {
	if v.full {
		return spacing.Grid(v.Box, n)
	}
	// A curved wall raises the degree of a polynomial along it.
	lines := slices.Clone(n)
	if spacing != quad.Even && slices.ContainsFunc(v.walls, func(w csg.Wall) bool { return !w.Flat() }) {
		for k := range lines {
			lines[k] += (lines[k] + 4) / 8
		}
	}
	// The lines run across the wall, so that their lengths vary least.
	k := v.steepestAxis()
	var points []float64
	v.sweep(k).sample(0, lines, v.Box, spacing, func(x []float64) {
		for _, x[k] = range spread(v.inside(x, k), n[k], v.Box.Span(k), spacing) {
			if v.solid.Contains(x) {
				points = append(points, x...)
			}
		}
	})
	return points
}

// eachMark visits an even grid of n² lines through the box along axis k.
func eachMark(box space.Box, k, n int, visit func(x []float64)) {
	x, a, b := make([]float64, 3), (k+1)%3, (k+2)%3
	for i := range n * n {
		x[a] = quad.Between(box.Min[a], box.Max[a], (float64(i/n)+0.5)/float64(n))
		x[b] = quad.Between(box.Min[b], box.Max[b], (float64(i%n)+0.5)/float64(n))
		visit(x)
	}
}

// steepestAxis returns the axis along which the most lines meet v.
func (v *Volume) steepestAxis() int {
	const marks = 4 // 16 lines tell a thin axis from a thick one
	var hits [3]int
	for k := range hits {
		eachMark(v.Box, k, marks, func(x []float64) { hits[k] += min(len(v.inside(x, k)), 1) })
	}
	return slices.Index(hits[:], slices.Max(hits[:]))
}

// Quadrature returns a rule for polynomials whose degrees have a Euclidean norm under 2n.
func (v *Volume) Quadrature(n int) (x, weights []float64) {
	if v.full {
		return quad.GaussGrid(v.Box, n)
	}
	k := v.steepestAxis()
	r := &chordRule{box: v.Box, n: n}
	if !csg.Sampled(v.walls) {
		c := cubature{v.sweep(k), polynomials(v.Box, n), v.tolerance}
		c.lines(func(p, ends []float64, weight float64) { r.add(p, k, ends, weight) })
	} else if !v.weightedLines(k, n, func(p []float64, ends csg.Spans, weight float64) { r.add(p, k, ends, weight) }) {
		return v.Box.Center(), []float64{math.NaN()}
	}
	return r.x, r.weights
}

// A chordRule collects the nodes on weighted chords of a box.
type chordRule struct {
	box        space.Box
	n          int
	x, weights []float64
}

// add adds those on the line through p along axis k, between each pair of ends.
func (r *chordRule) add(p []float64, k int, ends []float64, weight float64) {
	for end := range slices.Chunk(ends, 2) {
		g := quad.Gauss(quad.GaussShare(r.n, quad.Angle(r.box, k, end[0], end[1])))
		if len(r.weights)+len(g.Nodes) > cap(r.weights) { // append would grow a long slice by only a quarter
			more := len(r.weights) + len(g.Nodes)
			r.x, r.weights = slices.Grow(r.x, 3*more), slices.Grow(r.weights, more)
		}
		for j, u := range g.Nodes {
			p[k] = quad.Between(end[0], end[1], u)
			r.x, r.weights = append(r.x, p[0], p[1], p[2]), append(r.weights, weight*(end[1]-end[0])*g.Weights[j])
		}
	}
}

// cutRule returns a rule on the part of a box, which is flat along the given axis,
// that has v's solid on both sides.
func (v *Volume) cutRule(box space.Box, axis, n int) (x, weights []float64) {
	at, k := box.Min[axis], (axis+2)%3
	line := func(x []float64) []float64 {
		ends := csg.Spans{box.Min[k], box.Max[k]}
		for _, x[axis] = range []float64{at - 2*v.tol(axis), at + 2*v.tol(axis)} {
			ends = ends.Combine(csg.Intersection, v.chords(x, k), v.tol(k))
		}
		x[axis] = at
		return ends
	}
	r := &chordRule{box: box, n: n}
	thick := box.Clone()
	thick.Min[axis], thick.Max[axis] = v.Box.Min[axis], v.Box.Max[axis]
	z := v.slicer(thick, k, n)
	z.q.x[axis] = at
	z.visit = func(ends csg.Spans, weight float64) {
		r.add(z.q.x, k, ends.Combine(csg.Intersection, line(z.q.x), 0), weight)
	}
	z.sum(1, z.survey(1, at), 1)
	if z.Err != nil {
		return box.Center(), []float64{math.NaN()}
	}
	return r.x, r.weights
}

// weightedLines visits lines along axis k and their chords, with the weights of a
// rule across them. It fails on a level set that is too rough.
func (v *Volume) weightedLines(k, n int, visit func(x []float64, ends csg.Spans, weight float64)) bool {
	z := v.slicer(v.Box, k, n)
	z.visit = func(ends csg.Spans, weight float64) { visit(z.q.x, ends, weight) }
	z.sum(0, z.survey(0, 0), 1)
	return z.Err == nil
}

// slicer returns one for the part of v in a box, with lines along axis k.
func (v *Volume) slicer(box space.Box, k, n int) *slicer {
	const mostTests = 1 << 27 // of membership: a few seconds
	steps := float64(n) / 2   // enough for 1e-7, as the test of the divergence theorem shows
	q := &integrator{WorkLimit: quad.Unlimited(), x: make([]float64, 3)}
	for j := range 3 {
		q.step = append(q.step, v.Box.Span(j)/steps)
	}
	clipped := &csg.Combined{Op: csg.Intersection, A: v.solid, B: csg.Box{Box: box}, Box: box}
	z := newSlicer(quad.NewWorkLimit(context.Background(), "", mostTests), q, clipped, (k+1)%3)
	// A small piece needs fewer looks, and its error counts for less.
	const fewestMarks = 13
	share := v.Box.Diagonal() / v.region.Bounds().Diagonal()
	z.marks, z.tol = max(int(float64(z.marks)*share)|1, fewestMarks), max(z.tol/max(share, 0.01), v.tolerance)
	// Rounding is that of the whole region's walls. Along the lines it blurs the
	// sizes of sections, but not their places.
	noise := func(j int) float64 { return 64 * v.region.Bounds().Ulp(j) / v.Box.Span(j) }
	z.tol = max(z.tol, noise(z.axes[0]), noise(z.axes[1]))
	z.tol, z.tiny = max(z.tol, noise(k)), z.tol/256
	return z
}

// WithTolerance returns v with rules that err by about tol on what Gauss's rule integrates to tol on the box.
func (v *Volume) WithTolerance(tol float64) *Volume {
	loose := *v
	loose.tolerance, loose.patches = tol, sync.OnceValue(loose.findPatches)
	return &loose
}

// Loose reports whether v's bounds have room to spare, for the tip of a level set.
func (v *Volume) Loose() bool { return !v.full && csg.Sampled(v.walls) }

// Material returns what tells v from the other materials in its box, or nil if nothing need.
func (v *Volume) Material() csg.Solid {
	if v.share == nil || v.full {
		return nil
	}
	return csg.Prune(v.share, Margin(v.Box))
}

// Within returns the part of v in a box, and in s unless that is nil. It is nil if there is none.
func (v *Volume) Within(box space.Box, s csg.Solid) *Volume {
	if s == nil {
		return newVolume(v.solid, box, v.region, nil)
	}
	return newVolume(&csg.Combined{Op: csg.Intersection, A: v.solid, B: s, Box: Margin(box)}, box, v.region, nil)
}
