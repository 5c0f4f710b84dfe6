package volume

import (
	"cmp"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A volumeFace is where two volumes meet.
type volumeFace struct {
	Low, High int // their indices; across an interface Low < High
	Axis      int // across the cut, or −1 for an interface
	Box       space.Box

	// These are nil for a cut that fills its Box. Normals point from Low to High.
	Points     func(n int, phase float64) (x, normals []float64)
	Quadrature func(n int) (x, normals, weights []float64)
}

// Faces finds the boxes that touch by a sweep along the first axis.
func Faces(volumes []*Volume) []volumeFace {
	order := make([]int, len(volumes))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(volumes[i].Box.Min[0], volumes[j].Box.Min[0]) })
	var faces []volumeFace
	for first, i := range order {
		a := volumes[i]
		for _, j := range order[first+1:] {
			b := volumes[j]
			if b.Box.Min[0] > a.Box.Max[0]+a.tol(0) {
				break
			}
			apart := func(k int) bool {
				return max(a.Box.Min[k]-b.Box.Max[k], b.Box.Min[k]-a.Box.Max[k]) > a.tol(k)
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
func appendCutFace(faces []volumeFace, volumes []*Volume, i, j int) []volumeFace {
	low, high := volumes[i], volumes[j]
	box, axis := csg.Intersection.Bounds(low.Box, high.Box), -1
	for k := range 3 {
		switch {
		case axis < 0 && low.Box.Max[k] == high.Box.Min[k]:
			axis = k
		case box.Span(k) <= min(low.tol(k), high.tol(k)):
			return faces
		}
	}
	switch {
	case axis < 0:
		return faces
	case low.full && high.full:
		return append(faces, volumeFace{Low: i, High: j, Axis: axis, Box: box})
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
	s := low.newSweep(box, low.walls, axis, crossing)
	box = box.Clone()
	if !s.tighten(box) || !s.transposed().tighten(box) {
		return faces
	}
	return append(faces, volumeFace{i, j, axis, box, func(n int, phase float64) (x, normals []float64) {
		low.newSweep(box, low.walls, axis, crossing).sample(0, []int{n, n, n}, box, quad.Spacing(phase), func(p []float64) {
			p[axis] = at
			if low.solid.Contains(p) {
				x = append(x, p...)
			}
		})
		return x, quad.AxisNormals(len(x), 3, axis, 1)
	}, func(n int) (x, normals, weights []float64) {
		if csg.Sampled(low.walls) {
			x, weights = low.cutRule(box, axis, n)
		} else {
			x, weights = low.flatRule(box, low.walls, axis, n, func(x []float64) bool { return crossing(x) != nil })
		}
		return x, quad.AxisNormals(len(x), 3, axis, 1), weights
	}})
}

// appendInterfaces appends a face for each wall between volumes i and j.
func appendInterfaces(faces []volumeFace, volumes []*Volume, i, j int) []volumeFace {
	a, b := volumes[i], volumes[j]
	for _, side := range a.patches() {
		p := *side
		p.box, p.beyond = csg.Intersection.Bounds(a.Box, b.Box), b
		tight := space.Empty(3)
		for _, k := range p.axes() {
			box, s := p.box.Clone(), p.sweep(k)
			wide := box.Span(s.axes[0]) > a.tol(s.axes[0]) && box.Span(s.axes[1]) > a.tol(s.axes[1])
			if p.Interface() && wide && s.tighten(box) && s.transposed().tighten(box) {
				w := a.walls[p.wall]
				if w.Flat() {
					box.Min[k], box.Max[k] = w.At, w.At
				}
				tight = csg.Union.Bounds(tight, box)
			}
		}
		if tight.Min[0] <= tight.Max[0] {
			p.box = tight
			faces = append(faces, volumeFace{i, j, -1, tight, p.Points, p.Quadrature})
		}
	}
	return faces
}
