package geom

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/space"
)

// A volume is a piece of space: all of a solid that lies in a box.
type volume struct {
	solid solid  // pruned to just beyond the box
	walls []wall // of solid, there
	box   space.Box
	full  bool

	region solid // the whole of it, with all its materials
	share  solid // what tells this material from the others; nil if there are none

	tolerance float64 // of its rules, or 0
	patches   func() []*patch
}

// margin returns box with room for what lies on its faces.
func margin(box space.Box) space.Box { return box.Grown(1e-6, 4*sample.SnapUlps) }

// newVolume returns the part of s in box, or nil if there is none.
func newVolume(s solid, box space.Box, region, share solid) *volume {
	v := &volume{solid: prune(s, margin(box)), box: box, region: region, share: share}
	if v.solid == nil {
		return nil
	}
	v.walls = wallsOf(v.solid, margin(box))
	v.patches = sync.OnceValue(v.findPatches)
	if solidWithin(boxSolid{box}, v.solid) {
		v.full = true
		return v
	}
	tight := box.Clone()
	for k := range 3 {
		if !v.sweep(k).tighten(tight) {
			return nil
		}
	}
	v.box = tight
	// A level set can intrude between the lines, but hardly without being seen
	// just outside the box.
	around := *v
	if sampledWalls(v.walls) {
		around.box = opIntersection.Bounds(tight.Grown(1.0/sweepMarks, 0), region.Bounds())
		around.solid = s
	}
	v.full = !newSweep(around.box, v.walls, 2, func(x []float64) []float64 {
		return spans{around.box.Min[2], around.box.Max[2]}.combine(opDifference, around.chords(x, 2), v.tol(2))
	}).any(0)
	return v
}

// mostFeatures bounds the work of any method of a piece, which therefore needs no context. It
// grows like the cube of their number: a rule around four holes takes some tens of milliseconds.
const mostFeatures = 4

// eachSimpleBox divides box until each part holds few of the solids' operands that are small
// beside it, and visits the parts. No cell could hold more anyway.
func eachSimpleBox(ctx context.Context, solids []solid, box space.Box, visit func(box space.Box)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var present []solid
	var small [3]int
	for _, s := range solids {
		for operand := range operandsOf(prune(s, margin(box))) {
			present = append(present, operand)
			within := opIntersection.Bounds(operand.Bounds(), box)
			for k := range small {
				small[k] += btoi(!within.Hollow() && operand.Bounds().Span(k) < box.Span(k) && within.Span(k) < 0.75*box.Span(k))
			}
		}
	}
	k := box.LongestAxis()
	if small[k] <= mostFeatures {
		k = slices.Index(small[:], slices.Max(small[:]))
	}
	if small[k] <= mostFeatures {
		visit(box)
		return ctx.Err()
	}
	// The bounds of the operands stand for their walls, which would cost the square of their number.
	var sharp, round []float64
	for _, s := range present {
		_, ok := s.(boxSolid)
		if ok {
			sharp = append(sharp, s.Bounds().Min[k], s.Bounds().Max[k])
		} else {
			round = append(round, s.Bounds().Min[k], s.Bounds().Max[k])
		}
	}
	low, high := box.Clone(), box.Clone()
	low.Max[k] = clearCut(sharp, round, box.Center()[k], box.Span(k)/8, sample.SnapUlps*box.Ulp(k))
	high.Min[k] = low.Max[k]
	return cmp.Or(eachSimpleBox(ctx, present, low, visit), eachSimpleBox(ctx, present, high, visit))
}

// operandsOf returns the solids that s is made of, and none if it is nil.
func operandsOf(s solid) iter.Seq[solid] {
	return func(yield func(solid) bool) {
		for stack := []solid{s}; len(stack) > 0; {
			top := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			c, ok := top.(*combinedSolid)
			if ok {
				stack = append(stack, c.b, c.a)
			} else if top != nil && !yield(top) {
				return
			}
		}
	}
}

// volumesOf returns all of s, in simple parts.
func volumesOf(ctx context.Context, s solid) (volumes []*volume, err error) {
	err = eachSimpleBox(ctx, []solid{s}, s.Bounds(), func(box space.Box) {
		v := newVolume(s, box, s, nil)
		if v != nil {
			volumes = append(volumes, v)
		}
	})
	return volumes, err
}

func (v *volume) Bounds() space.Box { return v.box }

func (v *volume) Whole() bool { return v.full }

func (v *volume) Contains(x []float64) bool { return v.solid.Contains(x) }

func (v *volume) tol(k int) float64 { return sample.SnapUlps * v.box.Ulp(k) }

// chords returns the chords through x along axis k, which may go on beyond the box.
func (v *volume) chords(x []float64, k int) spans {
	return chords(v.solid, x, k, v.tol(k), func(s solid) spans {
		// The marks find what New promises to, parts of 1/60 of the bounds.
		const fewest, acrossAll = 16, 128
		window := margin(v.box)
		lo, hi := max(window.Min[k], s.Bounds().Min[k]), min(window.Max[k], s.Bounds().Max[k])
		marks := max(fewest, int(acrossAll*(hi-lo)/s.Bounds().Span(k)))
		return scanLine(sample.Unlimited(), s, x, k, lo, hi, marks, nil, 0)
	})
}

// inside returns the chords within the box.
func (v *volume) inside(x []float64, k int) spans {
	return v.chords(x, k).combine(opIntersection, spans{v.box.Min[k], v.box.Max[k]}, v.tol(k))
}

func (v *volume) sweep(k int) *sweep {
	return newSweep(v.box, v.walls, k, func(x []float64) []float64 { return v.inside(x, k) })
}

func (v *volume) split(axis int, at float64) []body {
	if at-v.box.Min[axis] <= v.tol(axis) || v.box.Max[axis]-at <= v.tol(axis) {
		return nil
	}
	low, high := v.box.Clone(), v.box.Clone()
	low.Max[axis], high.Min[axis] = at, at
	var bodies []body
	for _, box := range []space.Box{low, high} {
		var part *volume
		if v.full {
			part = &volume{solid: v.solid, box: box, full: true, region: v.region, share: v.share}
			part.walls, part.patches = wallsOf(v.solid, margin(box)), sync.OnceValue(part.findPatches)
		} else {
			part = newVolume(v.solid, box, v.region, v.share)
		}
		if part != nil {
			part.tolerance = v.tolerance
			bodies = append(bodies, part)
		}
	}
	return bodies
}

// Landmarks returns the places on axis k of flat walls, and those where another
// wall or an edge is tangent to a cut.
func (v *volume) Landmarks(k int) (sharp, round []float64) {
	for _, at := range criticalPlaces(v.walls, v.box, k) {
		if slices.Contains(v.walls, wall{axisPlane: axisPlane{k, at}}) {
			sharp = append(sharp, at)
		} else {
			round = append(round, at)
		}
	}
	return sharp, round
}

func (v *volume) Interior(n []int, phase float64) []float64 {
	if v.full {
		return sample.ChebyshevGrid(v.box, n, phase)
	}
	// A curved wall raises the degree of a polynomial along it.
	lines := slices.Clone(n)
	if slices.ContainsFunc(v.walls, func(w wall) bool { return !w.flat() }) {
		for k := range lines {
			lines[k] += (lines[k] + 4) / 8
		}
	}
	// The lines run across the wall, so that their lengths vary least.
	k := v.steepestAxis()
	var points []float64
	v.sweep(k).sample(0, lines, v.box, phase, func(x []float64) {
		for _, x[k] = range spread(v.inside(x, k), n[k], v.box.Span(k), phase) {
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
		x[a] = sample.Between(box.Min[a], box.Max[a], (float64(i/n)+0.5)/float64(n))
		x[b] = sample.Between(box.Min[b], box.Max[b], (float64(i%n)+0.5)/float64(n))
		visit(x)
	}
}

// steepestAxis returns the axis along which the most lines meet v.
func (v *volume) steepestAxis() int {
	const marks = 4
	var hits [3]int
	for k := range hits {
		eachMark(v.box, k, marks, func(x []float64) { hits[k] += min(len(v.inside(x, k)), 1) })
	}
	return slices.Index(hits[:], slices.Max(hits[:]))
}

func (v *volume) Quadrature(n int) (x, weights []float64) {
	if v.full {
		return sample.GaussGrid(v.box, n)
	}
	k := v.steepestAxis()
	r := &chordRule{box: v.box, n: n}
	if !sampledWalls(v.walls) {
		cubature{v.sweep(k), polynomials(v.box, n), v.tolerance}.lines(func(p, ends []float64, weight float64) { r.add(p, k, ends, weight) })
	} else if !v.weightedLines(k, n, func(p []float64, ends spans, weight float64) { r.add(p, k, ends, weight) }) {
		return v.box.Center(), []float64{math.NaN()}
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
		g := sample.Gauss(sample.GaussShare(r.n, sample.Angle(r.box, k, end[0], end[1])))
		if len(r.weights)+len(g.Nodes) > cap(r.weights) { // append would grow a long slice by only a quarter
			more := len(r.weights) + len(g.Nodes)
			r.x, r.weights = slices.Grow(r.x, 3*more), slices.Grow(r.weights, more)
		}
		for j, u := range g.Nodes {
			p[k] = sample.Between(end[0], end[1], u)
			r.x, r.weights = append(r.x, p[0], p[1], p[2]), append(r.weights, weight*(end[1]-end[0])*g.Weights[j])
		}
	}
}

// cutRule returns a rule on the part of a box, which is flat along the given axis,
// that has v's solid on both sides.
func (v *volume) cutRule(box space.Box, axis, n int) (x, weights []float64) {
	at, k := box.Min[axis], (axis+2)%3
	line := func(x []float64) []float64 {
		ends := spans{box.Min[k], box.Max[k]}
		for _, x[axis] = range []float64{at - 2*v.tol(axis), at + 2*v.tol(axis)} {
			ends = ends.combine(opIntersection, v.chords(x, k), v.tol(k))
		}
		x[axis] = at
		return ends
	}
	r := &chordRule{box: box, n: n}
	thick := box.Clone()
	thick.Min[axis], thick.Max[axis] = v.box.Min[axis], v.box.Max[axis]
	z := v.slicer(thick, k, n)
	z.q.x[axis] = at
	z.visit = func(ends spans, weight float64) {
		r.add(z.q.x, k, ends.combine(opIntersection, line(z.q.x), 0), weight)
	}
	z.sum(1, z.survey(1, at), 1)
	if z.Err != nil {
		return box.Center(), []float64{math.NaN()}
	}
	return r.x, r.weights
}

// weightedLines visits lines along axis k and their chords, with the weights of a
// rule across them. It fails on a level set that is too rough.
func (v *volume) weightedLines(k, n int, visit func(x []float64, ends spans, weight float64)) bool {
	z := v.slicer(v.box, k, n)
	z.visit = func(ends spans, weight float64) { visit(z.q.x, ends, weight) }
	z.sum(0, z.survey(0, 0), 1)
	return z.Err == nil
}

// slicer returns one for the part of v in a box, with lines along axis k.
func (v *volume) slicer(box space.Box, k, n int) *slicer {
	const mostTests = 1 << 27 // of membership: a few seconds
	steps := float64(n) / 2   // enough for 1e-7, as the test of the divergence theorem shows
	q := &integrator{WorkLimit: sample.Unlimited(), x: make([]float64, 3)}
	for j := range 3 {
		q.step = append(q.step, v.box.Span(j)/steps)
	}
	clipped := &combinedSolid{opIntersection, v.solid, boxSolid{box}, box}
	z := newSlicer(sample.NewWorkLimit(context.Background(), "", mostTests), q, clipped, (k+1)%3)
	// A small piece needs fewer looks, and its error counts for less.
	const fewestMarks = 13
	share := v.box.Diagonal() / v.region.Bounds().Diagonal()
	z.marks, z.tol = max(int(float64(z.marks)*share)|1, fewestMarks), max(z.tol/max(share, 0.01), v.tolerance)
	// Rounding is that of the whole region's walls. Along the lines it blurs the
	// sizes of sections, but not their places.
	noise := func(j int) float64 { return 64 * v.region.Bounds().Ulp(j) / v.box.Span(j) }
	z.tol = max(z.tol, noise(z.axes[0]), noise(z.axes[1]))
	z.tol, z.tiny = max(z.tol, noise(k)), z.tol/256
	return z
}
