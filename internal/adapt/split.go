package adapt

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/num"
)

// grading is the share of a cell that is cut off at a singular face. The rest
// then converges like 2⁻ᵖ, so that the order 64 is enough for any tolerance.
const grading = 0.125

// A cut is a plane across an axis.
type cut struct {
	axis int
	at   float64
	face face // of the cut cells on both sides; a whole one finds that out
}

// split returns the parts of l, which are yet to be fitted, or settles l if
// splitting cannot help.
func (ft *fitter) split(l *leaf) []*leaf {
	before := ft.calls
	cuts := ft.plan(l)
	if l.rough {
		ft.roughWork += float64(ft.calls - before)
	}
	l.graded = ft.pointLike(l, gradedShare)
	parts := []*leaf{l}
	for _, c := range cuts {
		var next []*leaf
		for _, p := range parts {
			next = append(next, ft.divide(p, c.axis, c.at)...)
		}
		for _, p := range next {
			if p.cut() && p.box.Min[c.axis] == c.at {
				p.faces[c.axis][0] = c.face
			}
			if p.cut() && p.box.Max[c.axis] == c.at {
				p.faces[c.axis][1] = c.face
			}
		}
		parts = next
	}
	if parts[0] == l {
		ft.refusePole(l, true)
		ft.settle(l)
		return nil
	}
	l.passEvidenceTo(parts)
	ft.bytes -= leafBytes + 2*8*float64(len(l.fit.Coef))
	return parts
}

// plan returns the cuts that l needs.
func (ft *fitter) plan(l *leaf) (cuts []cut) {
	axes := ft.failingAxes(l)
	noisyBefore := l.noisyAncestors
	l.rough, l.noisyAncestors = false, 0
	// A fit's own rounding and damping leave up to this share of max|f|.
	const fitRounding = 16 * leastError
	if l.error < fitRounding*ft.scale {
		l.noisyAncestors = noisyBefore + 1
		return ft.planForNoise(l, axes, num.Epsilon*ft.scale)
	}
	// Coefficients that decay quickly, and explain the misfit, need no closer look.
	if !l.cut() && !l.slow && l.misfit <= errorPerResidual*slices.Max(l.tail[:]) {
		return halves(l, axes)
	}
	var zoomed points
	for _, k := range axes {
		at, ok := l.gradingCut(k)
		if ok {
			cuts = append(cuts, cut{axis: k, at: at})
			continue
		}
		line := ft.lineThrough(l, l.worst, k, &zoomed)
		e := line.Zoom(l.worst[k], l.step(k), l.error)
		if e.Singular || l.error < errorPerNoise*roundingNoise*ft.scale {
			noise := ft.noiseBeside(l, k)
			if noise > 0 {
				l.noisyAncestors = noisyBefore + 1
				return ft.planForNoise(l, axes, noise)
			}
		}
		if !e.Singular {
			continue
		}
		if !ft.alongPlane(l, k, e, &zoomed) {
			l.rough = true
			break
		}
		cuts = append(cuts, ft.cutAt(l, k, e))
	}
	ft.addWorst(l, zoomed)
	if len(cuts) > 0 || ft.inRounding(l) {
		return cuts
	}
	return halves(l, axes)
}

// failingAxes returns those along which l could use a cut.
func (ft *fitter) failingAxes(l *leaf) (axes []int) {
	// An axis whose error is this far below another's may wait, as it may only reflect that one.
	const lesser = 1e-2
	if ft.pointLike(l, smallestCell[ft.dim]) {
		return nil
	}
	most := slices.Max(l.tail[:])
	for k := range ft.dim {
		// Where the tails show nothing, as around a narrow peak, any axis may be at fault.
		atFault := most < lesser*l.error || most <= ft.target() || l.tail[k] > max(lesser*most, ft.target())
		if atFault && !ft.thin(l, k) {
			axes = append(axes, k)
		}
	}
	return axes
}

// leastCutUlps is the narrowest cut cell that is split. Geometry has no more digits.
const leastCutUlps = 1024

// thin reports whether l is too narrow to cut across axis k.
func (ft *fitter) thin(l *leaf, k int) bool {
	if l.cut() {
		return l.box.Span(k) < leastCutUlps*ft.bounds.Ulp(k)
	}
	return ft.few(l, k)
}

func halves(l *leaf, axes []int) (cuts []cut) {
	for _, k := range axes {
		cuts = append(cuts, cut{axis: k, at: l.box.Min[k] + l.box.Span(k)/2})
	}
	return cuts
}

// step returns the spacing of a zoom, whose window spans some six nodes to each side.
func (l *leaf) step(k int) float64 { return l.box.Span(k) / float64(l.nodes[k]) * 1.5 }

// gradingCut returns a cut near a singular face, if that is where the error is.
func (l *leaf) gradingCut(k int) (at float64, ok bool) {
	low, high := l.box.Min[k]+grading*l.box.Span(k), l.box.Max[k]-grading*l.box.Span(k)
	switch {
	case l.faces[k][0] != plainFace && l.worst[k] <= low:
		return low, true
	case l.faces[k][1] != plainFace && l.worst[k] >= high:
		return high, true
	}
	return 0, false
}

// cutAt returns the cut for a singular plane across axis k, which may be a face of l.
func (ft *fitter) cutAt(l *leaf, k int, e edge.Edge) cut {
	inner, at, kind := ft.inner(l), e.At, singularFace
	if l.cut() {
		inner.Min[k], inner.Max[k] = inner.Min[k]+ft.clearance(l, k), inner.Max[k]-ft.clearance(l, k)
	}
	if e.Jump {
		kind = jumpFace
	}
	c := cut{k, at, kind}
	switch {
	case at <= inner.Min[k]:
		l.faces[k][0], at = kind, l.box.Min[k]
		c = cut{axis: k, at: at + grading*l.box.Span(k)}
	case at >= inner.Max[k]:
		l.faces[k][1], at = kind, l.box.Max[k]
		c = cut{axis: k, at: at - grading*l.box.Span(k)}
	}
	if ft.dim == 1 {
		ft.edges = append(ft.edges, []float64{at})
	}
	return c
}

// lineThrough returns f on the chord of l through x along axis k. Its samples are added to seen.
func (ft *fitter) lineThrough(l *leaf, x []float64, k int, seen *points) *edge.Line {
	x = slices.Clone(x)
	box := ft.inner(l)
	line := &edge.Line{Lo: box.Min[k], Hi: box.Max[k], Size: ft.scale, Grain: ft.grain(k)}
	if l.cut() {
		line.Lo, line.Hi = ft.chordEnd(l, x, k, line.Lo), ft.chordEnd(l, x, k, line.Hi)
	}
	last := 0.0
	line.F = func(s float64) float64 {
		x[k] = s
		if l.cut() && !ft.region.Contains(x) { // in a gap that chordEnd stepped over
			return last
		}
		last = ft.sample(x, l.box)
		if math.IsNaN(last) {
			last = ft.value(x, l.box)
		} else if seen != nil {
			seen.add(x, last)
		}
		return last
	}
	return line
}

// alongPlane reports whether the edge that was found through the worst point
// of l lies at the same place on a parallel line.
func (ft *fitter) alongPlane(l *leaf, k int, e edge.Edge, seen *points) bool {
	if ft.dim == 1 {
		return true
	}
	const shift = 0.25 // of the cell, times an irrational fraction
	for _, sign := range []float64{1, -1} {
		x := slices.Clone(l.worst)
		for j := range x {
			if j != k {
				inward := math.Copysign(1, l.box.Min[j]+l.box.Span(j)/2-x[j])
				x[j] += sign * inward * shift * irrational[j] * l.box.Span(j)
			}
		}
		if !ft.holds(l, x) {
			continue
		}
		other := ft.lineThrough(l, x, k, seen).Zoom(e.At, l.step(k), l.error)
		if other.Singular {
			return math.Abs(other.At-e.At) <= other.Slack+e.Slack
		}
	}
	return false
}

// confirm looks for a cusp in a cell that has only just reached the target, and
// slowly. Between the samples its error can be a hundred times theirs.
func (ft *fitter) confirm(l *leaf) {
	const hiddenGain = 100
	if !l.slow || l.error > ft.target() || hiddenGain*l.error < ft.target() || l.error < hiddenGain*leastError*ft.scale {
		return
	}
	for k := range ft.dim {
		var seen points
		e := ft.lineThrough(l, l.worst, k, &seen).Zoom(l.worst[k], l.step(k), l.error)
		if e.Singular && ft.noiseBeside(l, k) == 0 {
			ft.addWorst(l, seen)
		}
	}
}

// addWorst adds to the evidence the sample of a zoom that the fit of l misses
// most. At a cusp it is far worse than any on a grid.
func (ft *fitter) addWorst(l *leaf, seen points) {
	before := l.misfit
	l.checkPoints(seen)
	if l.misfit == before {
		return
	}
	for i, y := range seen.y {
		if slices.Equal(seen.x[i*ft.dim:][:ft.dim], l.worst) {
			l.points.add(l.worst, y)
			ft.scale = max(ft.scale, math.Abs(y))
			break
		}
	}
	l.error = max(l.error, l.misfit)
}

const (
	// noiseStep is the spacing, as a share of the domain, at which steps count
	// as noise: there would be too many to give each its cell.
	noiseStep = 0x1p-17

	// noiseWindows is how far from a singular point f is smooth at a window's spacing.
	noiseWindows = 3

	// errorPerNoise bounds a cell's misfit over the roughness of its noise. The
	// one is up to 7 standard deviations, and the other at least a quarter.
	errorPerNoise = 30

	// roundingNoise is the relative size up to which noise is likely to be the
	// rounding of float64 or float32.
	roundingNoise = 1e-6
)

// noiseBeside returns the size of the noise on both sides of the worst point
// along axis k, if it explains the error of l, and else 0.
func (ft *fitter) noiseBeside(l *leaf, k int) float64 {
	line := ft.lineThrough(l, l.worst, k, nil)
	step := min(noiseStep*ft.bounds.Span(k), (line.Hi-line.Lo)/(8*noiseWindows*edge.Window))
	noise := ft.noiseAt(l, line, l.worst[k], step)
	// Rounding that is magnified near a 0/0 fades quickly with the distance.
	const closer = 32
	if noise == 0 && l.misfit < roundingNoise*ft.scale {
		noise = ft.noiseAt(l, line, l.worst[k], step/closer)
	}
	return noise
}

func (ft *fitter) noiseAt(l *leaf, line *edge.Line, center, step float64) (noise float64) {
	window := edge.Window * step
	for _, offset := range []float64{noiseWindows * window, -noiseWindows * window} {
		x := center + offset
		if x-window < line.Lo || x+window > line.Hi {
			x = center - 2*offset
		}
		roughness, throughout := line.Noise(x, step)
		if !throughout || errorPerNoise*roughness < l.misfit {
			return 0
		}
		// A fast wave is rough too, but is smooth under a zoom.
		if roughness > roundingNoise*ft.scale && !line.Zoom(x, step, l.error).Singular {
			return 0
		}
		noise = max(noise, roughness)
	}
	return noise
}

// planForNoise gives up on l, unless its halves may yet reach the target.
func (ft *fitter) planForNoise(l *leaf, axes []int, noise float64) []cut {
	// A cell this near the target, by its noisy ancestors, may owe the rest to its own error.
	near := [...]float64{1: 10, 2: 2, 3: 1.5}
	if l.noisyAncestors < len(near) && l.error < near[l.noisyAncestors]*ft.target() {
		return halves(l, axes)
	}
	// The tail overrates noise, whose coefficients do not add up.
	l.noise, l.error = noise, min(l.error, checkMargin*l.misfit)
	return nil
}

// smallestCell is the share of the domain, by dimension, at which the grading
// toward a point ends. Far inside the radius of the exception, it leaves
// nothing that an integral could feel.
var smallestCell = [cell.MaxDim + 1]float64{2: 0x1p-40, 3: 0x1p-22}

// pointLike reports whether l is under a share of the domain along every axis.
func (ft *fitter) pointLike(l *leaf, share float64) bool {
	for k := range ft.dim {
		if l.box.Span(k) > share*ft.bounds.Span(k) {
			return false
		}
	}
	return true
}
