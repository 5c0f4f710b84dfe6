package geom

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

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

	patches func() []*patch
}

// margin returns box with room for what lies on its faces.
func margin(box space.Box) space.Box { return box.Grown(1e-6, 4*snapUlps) }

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

func (v *volume) bounds() space.Box         { return v.box }
func (v *volume) whole() bool               { return v.full }
func (v *volume) contains(x []float64) bool { return v.solid.Contains(x) }
func (v *volume) tol(k int) float64         { return snapUlps * v.box.Ulp(k) }

// unbounded is the effort of work that its caller bounds.
func unbounded() *effort { return &effort{ctx: context.Background(), left: math.Inf(1)} }

// chords returns the chords through x along axis k, which may go on beyond the box.
func (v *volume) chords(x []float64, k int) spans {
	return chords(v.solid, x, k, v.tol(k), func(s solid) spans {
		// The marks find what New promises to, parts of 1/60 of the bounds.
		const fewest, acrossAll = 16, 128
		window := margin(v.box)
		lo, hi := max(window.Min[k], s.Bounds().Min[k]), min(window.Max[k], s.Bounds().Max[k])
		marks := max(fewest, int(acrossAll*(hi-lo)/s.Bounds().Span(k)))
		return scanLine(unbounded(), s, x, k, lo, hi, marks, nil, 0)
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
			bodies = append(bodies, part)
		}
	}
	return bodies
}

// landmarks returns the places on axis k of flat walls, and those where another
// wall or an edge is tangent to a cut.
func (v *volume) landmarks(k int) (sharp, round []float64) {
	for _, at := range criticalPlaces(v.walls, v.box, k) {
		if slices.Contains(v.walls, wall{line: line{k, at}}) {
			sharp = append(sharp, at)
		} else {
			round = append(round, at)
		}
	}
	return sharp, round
}

func (v *volume) interior(n []int, phase float64) []float64 {
	if v.full {
		return chebyshevGrid(v.box, n, phase)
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

// steepestAxis returns the axis along which the most lines meet v.
func (v *volume) steepestAxis() int {
	const marks = 4
	var hits [3]int
	x := make([]float64, 3)
	for k := range hits {
		for i := range marks * marks {
			a, b := (k+1)%3, (k+2)%3
			x[a] = between(v.box.Min[a], v.box.Max[a], (float64(i/marks)+0.5)/marks)
			x[b] = between(v.box.Min[b], v.box.Max[b], (float64(i%marks)+0.5)/marks)
			hits[k] += min(len(v.inside(x, k)), 1)
		}
	}
	return slices.Index(hits[:], slices.Max(hits[:]))
}

func (v *volume) quadrature(n int) (x, weights []float64) {
	if v.full {
		return gaussGrid(v.box, n)
	}
	k := v.steepestAxis()
	v.weightedLines(k, n, func(p []float64, ends spans, weight float64) {
		for i := 0; i < len(ends); i += 2 {
			length := ends[i+1] - ends[i]
			r := gauss(gaussShare(n, length/v.box.Span(k)))
			for j, u := range r.nodes {
				p[k] = between(ends[i], ends[i+1], u)
				x, weights = append(x, p...), append(weights, weight*length*r.weights[j])
			}
		}
	})
	return x, weights
}

// weightedLines visits lines along axis k and their chords, with the weights of a
// rule across them.
func (v *volume) weightedLines(k, n int, visit func(x []float64, ends spans, weight float64)) {
	steps := 0.25
	for gaussOrder(steps) < n {
		steps *= 1.1
	}
	q := &integrator{effort: unbounded(), x: make([]float64, 3)}
	for j := range 3 {
		q.step = append(q.step, v.box.Span(j)/steps)
	}
	clipped := &combinedSolid{opIntersection, v.solid, boxSolid{v.box}, v.box}
	z := newSlicer(unbounded(), q, clipped, (k+1)%3)
	// Rounding is that of the whole region's walls.
	for j := range 3 {
		z.tol = max(z.tol, 64*v.region.Bounds().Ulp(j)/v.box.Span(j))
	}
	z.tiny = z.tol / 256
	z.visit = func(ends spans, weight float64) { visit(q.x, ends, weight) }
	z.sum(0, z.survey(0, 0), 1)
}

// A patch is the part of a wall that bounds a volume.
type patch struct {
	of   *volume
	wall int
	kind edgeKind
	box  space.Box
	// beyond, if set, limits the patch to where it borders on that volume.
	beyond *volume
}

func (v *volume) sides() []Side {
	var sides []Side
	for _, p := range v.patches() {
		sides = append(sides, p)
	}
	return sides
}

func (v *volume) findPatches() []*patch {
	kinds := []edgeKind{outerEdge, interfaceEdge}
	if v.share == nil {
		kinds = kinds[:1]
	}
	var patches []*patch
	for i := range v.walls {
		for _, kind := range kinds {
			p := &patch{of: v, wall: i, kind: kind, box: v.box}
			if slices.ContainsFunc(p.axes(), func(k int) bool { return p.sweep(k).any(0) }) {
				patches = append(patches, p)
			}
		}
	}
	return patches
}

// axes returns those along which lines cross p.
func (p *patch) axes() []int {
	w := p.of.walls[p.wall]
	if w.flat() {
		return []int{w.axis}
	}
	return []int{0, 1, 2}
}

// ends returns where the line through x along axis k leaves v within its box, each
// place followed by the sign of the way out.
func (v *volume) ends(x []float64, k int) []float64 {
	var ends []float64
	lo, hi, tol := v.box.Min[k], v.box.Max[k], v.tol(k)
	for i, at := range v.chords(x, k) {
		sign := float64(i%2*2 - 1)
		within := at - sign*tol
		if lo < within && within < hi {
			ends = append(ends, at, sign)
		}
	}
	return ends
}

// crossings returns those ends that lie on p.
func (p *patch) crossings(x []float64, k int) []float64 {
	v := p.of
	var kept []float64
	for end := range slices.Chunk(v.ends(x, k), 2) {
		x[k] = end[0]
		if slices.IndexFunc(v.walls, func(w wall) bool { return w.passes(x, k, v.tol(k)) }) != p.wall {
			continue
		}
		if v.share != nil {
			const clearUlps = 1024 // beyond the rounding of a wall that the line grazes
			x[k] += end[1] * clearUlps * v.region.Bounds().Ulp(k)
			if v.region.Contains(x) != (p.kind == interfaceEdge) {
				continue
			}
		}
		faces := p.beyond == nil
		if !faces {
			for other := range slices.Chunk(p.beyond.ends(x, k), 2) {
				faces = faces || other[1] != end[1] && math.Abs(other[0]-end[0]) <= v.tol(k)+p.beyond.tol(k)
			}
		}
		if faces {
			kept = append(kept, end...)
		}
	}
	return kept
}

func (p *patch) sweep(k int) *sweep {
	walls := p.of.walls
	if p.beyond != nil {
		walls = slices.Concat(walls, p.beyond.walls)
		slices.SortStableFunc(walls, func(a, b wall) int { return cmp.Compare(btoi(a.level != nil), btoi(b.level != nil)) })
	}
	return newSweep(p.box, walls, k, func(x []float64) []float64 { return p.crossings(x, k) })
}

func btoi(b bool) int {
	if b {
		return 1
	}
	return 0
}

// settle moves x, which is on p with the given normal, just inside unless p is
// flat and outer, and reports whether it then lies in the volume.
func (p *patch) settle(x, normal []float64) bool {
	v := p.of
	if p.beyond != nil || p.kind == outerEdge && alongAxis(normal) && v.solid.Contains(x) {
		return true
	}
	const farthestUlps = 1 << 10
	for ulps := float64(nudgeUlps); ulps <= farthestUlps; ulps *= 2 {
		v.region.Bounds().Nudge(x, normal, ulps)
		if v.solid.Contains(x) {
			return true
		}
	}
	return false
}

// Points keeps each crossing of a line that is about the nearest of the three to
// the normal there.
func (p *patch) Points(n int, phase float64) (x, normals []float64) {
	const nearest = 0.9
	scale := p.of.box
	if p.beyond != nil {
		scale = p.box
	}
	point, normal := make([]float64, 3), make([]float64, 3)
	for _, k := range p.axes() {
		p.sweep(k).sample(0, []int{n, n, n}, scale, phase, func(y []float64) {
			for end := range slices.Chunk(p.crossings(y, k), 2) {
				copy(point, y)
				point[k] = end[0]
				keep := p.of.walls[p.wall].normal(normal, point, k, end[1])
				for j := range normal {
					keep = keep && math.Abs(normal[k])*scale.Span(k) >= nearest*math.Abs(normal[j])*scale.Span(j)
				}
				if keep && p.settle(point, normal) {
					x, normals = append(x, point...), append(normals, normal...)
				}
			}
		})
	}
	return x, normals
}

// Quadrature uses dS = Σ |n[k]|·dA[k], where A[k] is the area seen along axis k.
func (p *patch) Quadrature(n int) (x, normals, weights []float64) {
	point, normal := make([]float64, 3), make([]float64, 3)
	for _, k := range p.axes() {
		add := func(y []float64, _ spans, weight float64) {
			for end := range slices.Chunk(p.crossings(y, k), 2) {
				copy(point, y)
				point[k] = end[0]
				if p.of.walls[p.wall].normal(normal, point, k, end[1]) && p.settle(point, normal) {
					x, normals = append(x, point...), append(normals, normal...)
					weights = append(weights, weight*math.Abs(normal[k]))
				}
			}
		}
		if !p.of.full || len(p.of.walls) > 0 && !p.of.plain() {
			p.of.weightedLines(k, n, add)
			continue
		}
		face := p.box.Clone()
		face.Max[k] = face.Min[k]
		nodes, areas := gaussGrid(face, n)
		for i, area := range areas {
			add(nodes[3*i:3*i+3], nil, area)
		}
	}
	return x, normals, weights
}

// plain reports whether v's solid is a box, so that each side covers a face.
func (v *volume) plain() bool {
	_, ok := v.solid.(boxSolid)
	return ok && v.share == nil
}

func (p *patch) At(float64, []float64, []float64) { panic("geom: a surface has no single parameter") }
func (p *patch) Interface() bool                  { return p.kind == interfaceEdge }

// volumeFaces finds the boxes that touch by a sweep along the first axis.
func volumeFaces(volumes []*volume) []Face {
	order := make([]int, len(volumes))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(volumes[i].box.Min[0], volumes[j].box.Min[0]) })
	var faces []Face
	for first, i := range order {
		a := volumes[i]
		for _, j := range order[first+1:] {
			b := volumes[j]
			if b.box.Min[0] > a.box.Max[0]+a.tol(0) {
				break
			}
			apart := func(k int) bool {
				return max(a.box.Min[k]-b.box.Max[k], b.box.Min[k]-a.box.Max[k]) > a.tol(k)
			}
			switch {
			case apart(1) || apart(2):
			case a.share == b.share:
				faces = appendCutFace(appendCutFace(faces, volumes, i, j), volumes, j, i)
			default:
				faces = appendInterfaces(faces, volumes, min(i, j), max(i, j))
			}
		}
	}
	return faces
}

// appendCutFace appends the face that has volume i on its low side and j on its
// high side, if there is one.
func appendCutFace(faces []Face, volumes []*volume, i, j int) []Face {
	low, high := volumes[i], volumes[j]
	box, axis := opIntersection.Bounds(low.box, high.box), -1
	for k := range 3 {
		switch {
		case axis < 0 && low.box.Max[k] == high.box.Min[k]:
			axis = k
		case box.Span(k) <= min(low.tol(k), high.tol(k)):
			return faces
		}
	}
	switch {
	case axis < 0:
		return faces
	case low.full && high.full:
		return append(faces, flatFace(i, j, axis, box))
	}
	at := box.Min[axis]
	crossing := func(x []float64) []float64 {
		ends := low.chords(x, axis)
		next, _ := slices.BinarySearch(ends, at)
		if next%2 == 0 || at-ends[next-1] <= low.tol(axis) || ends[next]-at <= low.tol(axis) {
			return nil
		}
		return ends
	}
	s := newSweep(box, low.walls, axis, crossing)
	box = box.Clone()
	if !s.tighten(box) || !s.transposed().tighten(box) {
		return faces
	}
	return append(faces, Face{i, j, axis, box, func(n int, phase float64) (x, normals []float64) {
		newSweep(box, low.walls, axis, crossing).sample(0, []int{n, n, n}, box, phase, func(p []float64) {
			p[axis] = at
			if low.solid.Contains(p) {
				x = append(x, p...)
			}
		})
		return x, axisNormals(len(x), 3, axis, 1)
	}})
}

// appendInterfaces appends a face for each wall between volumes i and j.
func appendInterfaces(faces []Face, volumes []*volume, i, j int) []Face {
	a, b := volumes[i], volumes[j]
	for _, side := range a.patches() {
		p := *side
		p.box, p.beyond = opIntersection.Bounds(a.box, b.box), b
		tight := space.Empty(3)
		for _, k := range p.axes() {
			box, s := p.box.Clone(), p.sweep(k)
			wide := box.Span(s.axes[0]) > a.tol(s.axes[0]) && box.Span(s.axes[1]) > a.tol(s.axes[1])
			if p.Interface() && wide && s.tighten(box) && s.transposed().tighten(box) {
				w := a.walls[p.wall]
				if w.flat() {
					box.Min[k], box.Max[k] = w.at, w.at
				}
				tight = opUnion.Bounds(tight, box)
			}
		}
		if tight.Min[0] <= tight.Max[0] {
			p.box = tight
			points := func(n int, phase float64) (x, normals []float64) { return p.Points(n, phase) }
			faces = append(faces, Face{i, j, -1, tight, points})
		}
	}
	return faces
}
