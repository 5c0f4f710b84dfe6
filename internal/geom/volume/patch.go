package volume

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A Patch is the part of a wall that bounds a volume.
type Patch struct {
	of    *Volume
	wall  int
	inner bool // another material lies beyond it
	box   space.Box
	// beyond, if set, limits the patch to where it borders on that volume.
	beyond *Volume
}

// Sides returns the parts of the walls that bound v.
func (v *Volume) Sides() []*Patch { return v.patches() }

func (v *Volume) findPatches() []*Patch {
	kinds := []bool{false, true}
	if v.share == nil {
		kinds = kinds[:1]
	}
	var patches []*Patch
	for i := range v.walls {
		for _, inner := range kinds {
			p := &Patch{of: v, wall: i, inner: inner, box: v.Box}
			if slices.ContainsFunc(p.axes(), func(k int) bool { return p.sweep(k).any(0) }) {
				patches = append(patches, p)
			}
		}
	}
	return patches
}

// axes returns those along which lines cross p.
func (p *Patch) axes() []int {
	w := p.of.walls[p.wall]
	if w.Flat() {
		return []int{w.Axis}
	}
	return []int{0, 1, 2}
}

// ends returns where the line through x along axis k leaves v within its box, each
// place followed by the sign of the way out.
func (v *Volume) ends(x []float64, k int) []float64 {
	var ends []float64
	lo, hi, tol := v.Box.Min[k], v.Box.Max[k], v.tol(k)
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
func (p *Patch) crossings(x []float64, k int) []float64 {
	v := p.of
	var kept []float64
	for end := range slices.Chunk(v.ends(x, k), 2) {
		x[k] = end[0]
		if slices.IndexFunc(v.walls, func(w csg.Wall) bool { return w.Passes(x, k, v.tol(k)) }) != p.wall {
			continue
		}
		if v.share != nil {
			const clearUlps = 1024 // beyond the rounding of a wall that the line grazes
			x[k] += end[1] * clearUlps * v.region.Bounds().Ulp(k)
			if v.region.Contains(x) != p.inner {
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

// side returns the sign of the way out along axis k at x, which is on p's wall, or 0
// if x is not on p. It overwrites x[k].
func (p *Patch) side(x []float64, k int) float64 {
	w, at := p.of.walls[p.wall], x[k]
	for end := range slices.Chunk(p.crossings(x, k), 2) {
		if w.Flat() || (end[0] > w.Ball.Ball.Center[k]) == (at > w.Ball.Ball.Center[k]) {
			return end[1]
		}
	}
	return 0
}

func (p *Patch) sweep(k int) *sweep {
	walls := slices.Clone(p.of.walls)
	if p.beyond != nil {
		walls = append(walls, p.beyond.walls...)
	}
	walls = slices.DeleteFunc(walls, func(w csg.Wall) bool { return !w.MayMeet(p.of.walls[p.wall]) })
	return p.of.newSweep(p.box, walls, k, func(x []float64) []float64 { return p.crossings(x, k) })
}

// settle moves x, which is on p with the given normal, just inside unless p is
// flat and outer, and reports whether it then lies in the volume.
func (p *Patch) settle(x, normal []float64) bool {
	v := p.of
	if p.beyond != nil || !p.inner && csg.AlongAxis(normal) && v.solid.Contains(x) {
		return true
	}
	const farthestUlps = 1 << 10 // beyond the rounding of a level function that does not cancel
	for ulps := float64(quad.NudgeUlps); ulps <= farthestUlps; ulps *= 2 {
		v.region.Bounds().Nudge(x, normal, ulps)
		if v.solid.Contains(x) {
			return true
		}
	}
	return false
}

// Points gives a curved patch points in proportion to its projections along the three
// axes, as the freedom of a polynomial on it is. With 0.7 times as many, one on a
// whole sphere can be 10⁸ times its samples.
func (p *Patch) Points(n int, phase float64) (x, normals []float64) {
	x, normals = p.sample(n, phase)
	if len(x) == 0 || p.of.walls[p.wall].Flat() {
		return x, normals
	}
	const mostLines = 2.5 // times n
	more := math.Sqrt(p.projectedArea() * float64(n*n) / float64(len(x)/3))
	lines := int(math.Round(min(more, mostLines) * float64(n)))
	if lines > n {
		return p.sample(lines, phase)
	}
	return x, normals
}

// scale returns the box against which p is measured.
func (p *Patch) scale() space.Box {
	if p.beyond != nil {
		return p.box
	}
	return p.of.Box
}

// projectedArea returns the sum of p's projections, in faces of the box. A small one counts for
// its root, as a short side does.
func (p *Patch) projectedArea() (sum float64) {
	const marks = 6 // 36 lines give an area to a few tenths, which a count of points can bear
	for k := range 3 {
		var crossings int
		eachMark(p.scale(), k, marks, func(x []float64) { crossings += len(p.crossings(x, k)) / 2 })
		area := float64(crossings) / (marks * marks)
		sum += max(area, math.Sqrt(area))
	}
	return sum
}

// sample keeps each crossing of n² lines along each axis, if that axis is about the
// nearest of the three to the normal there.
func (p *Patch) sample(n int, phase float64) (x, normals []float64) {
	const nearest = 0.9 // so that the three families overlap
	scale := p.scale()
	point, normal := make([]float64, 3), make([]float64, 3)
	for _, k := range p.axes() {
		p.sweep(k).sample(0, []int{n, n, n}, scale, quad.Spacing(phase), func(y []float64) {
			for end := range slices.Chunk(p.crossings(y, k), 2) {
				copy(point, y)
				point[k] = end[0]
				keep := p.of.walls[p.wall].Normal(normal, point, k, end[1])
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

// Quadrature returns a rule for polynomials whose degrees have a Euclidean norm under 2n.
func (p *Patch) Quadrature(n int) (x, normals, weights []float64) {
	w := p.of.walls[p.wall]
	point, normal := make([]float64, 3), make([]float64, 3)
	add := func(y []float64, k int, sign, weight float64) {
		copy(point, y)
		if w.Normal(normal, point, k, sign) && p.settle(point, normal) {
			x, normals, weights = append(x, point...), append(normals, normal...), append(weights, weight)
		}
	}
	switch {
	case csg.Sampled(p.sweep(0).walls):
		// dS = Σ |n[k]|·dA[k], where A[k] is the area seen along axis k.
		for _, k := range p.axes() {
			settled := p.of.weightedLines(k, n, func(y []float64, _ csg.Spans, weight float64) {
				for end := range slices.Chunk(p.crossings(y, k), 2) {
					y[k] = end[0]
					before := len(weights)
					add(y, k, end[1], weight)
					if len(weights) > before {
						weights[before] *= math.Abs(normal[k])
					}
				}
			})
			if !settled {
				return p.box.Center(), []float64{1, 0, 0}, []float64{math.NaN()}
			}
		}
	case w.Flat():
		face := p.box.Clone()
		face.Min[w.Axis], face.Max[w.Axis] = w.At, w.At
		for _, sign := range []float64{-1, 1} {
			faces := func(y []float64) bool { return p.side(y, w.Axis) == sign }
			nodes, areas := p.of.flatRule(face, p.sweep(0).walls, w.Axis, n, faces)
			for i, area := range areas {
				add(nodes[3*i:][:3], w.Axis, sign, area)
			}
		}
	default:
		cubature{p.sweep(2), polynomials(p.box, n), p.of.tolerance}.sphere(p, func(y []float64, sign, weight float64) {
			if p.settleRound(point, normal, y, sign) {
				x, normals, weights = append(x, point...), append(normals, normal...), append(weights, weight)
			}
		})
	}
	return x, normals, weights
}

// At panics.
func (p *Patch) At(float64, []float64, []float64) { panic("geom: a surface has no single parameter") }

// Ends panics.
func (p *Patch) Ends() (a, b [2]float64) { panic("geom: only a side in the plane has ends") }

// Straight reports whether p is flat.
func (p *Patch) Straight() bool { return p.of.walls[p.wall].Flat() }

// Interface reports whether another material lies beyond p.
func (p *Patch) Interface() bool { return p.inner }
