package geom

import (
	"cmp"
	"slices"

	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/space"
)

// A Face is where two pieces meet: on a cut, or on an interface between
// materials. In two dimensions it is connected and smooth.
type Face struct {
	Low, High int       // indices of the pieces; across an interface Low < High
	Axis      int       // across the cut, or −1 for an interface
	Box       space.Box // tight, and flat along Axis

	sample func(n int, phase float64) (x, normals []float64)
	rule   func(n int) (x, normals, weights []float64)
	seam   *plane.Seam // of an interface in the plane
}

// Points returns points inside the face, clustered toward its edge. A cut gets
// n of them, or about n² in three dimensions, and a winding interface more. A
// phase in (0,1) shifts them.
func (f Face) Points(n int, phase float64) []float64 {
	x, _ := f.sample(n, phase)
	return x
}

// Normals returns the unit normals at those Points, from Low toward High.
func (f Face) Normals(n int, phase float64) []float64 {
	_, normals := f.sample(n, phase)
	return normals
}

// Quadrature is [Side.Quadrature] for a face, and serves for both its pieces. The
// normals point from Low toward High.
func (f Face) Quadrature(n int) (x, normals, weights []float64) { return f.rule(n) }

// Ends is [Side.Ends] for a face in the plane, which has Low on its left.
func (f Face) Ends() (a, b [2]float64) {
	switch f.Axis {
	case 0:
		return [2]float64(f.Box.Min), [2]float64(f.Box.Max)
	case 1:
		return [2]float64(f.Box.Max), [2]float64(f.Box.Min)
	}
	return f.seam.Ends()
}

// At stores the point of a face in the plane at t, which runs from 0 to 1 between
// its Ends, and the normal from Low toward High.
func (f Face) At(t float64, x, normal []float64) {
	if f.seam != nil {
		f.seam.At(t, x, normal)
		return
	}
	a, b := f.Ends()
	for k := range a {
		x[k], normal[k] = sample.Between(a[k], b[k], t), 0
	}
	normal[f.Axis] = 1
}

// Faces returns the faces between pieces that come from one region by Split,
// and do not overlap. Their order depends only on that of the pieces.
func Faces(pieces []*Piece) []Face {
	if len(pieces) == 0 {
		return nil
	}
	var faces []Face
	switch pieces[0].body.(type) {
	case *segment:
		faces = segmentFaces(bodiesOf[*segment](pieces))
	case figure:
		faces = figureFaces(pieces)
	case *volume:
		faces = volumeFaces(bodiesOf[*volume](pieces))
	}
	slices.SortStableFunc(faces, func(a, b Face) int {
		return cmp.Or(cmp.Compare(a.Low, b.Low), cmp.Compare(a.High, b.High))
	})
	return faces
}

func bodiesOf[T body](pieces []*Piece) []T {
	bodies := make([]T, len(pieces))
	for i, p := range pieces {
		bodies[i] = p.body.(T)
	}
	return bodies
}

// flatFace returns a face that fills its box.
func flatFace(low, high, axis int, box space.Box) Face {
	return Face{low, high, axis, box, func(n int, phase float64) (x, normals []float64) {
		counts := slices.Repeat([]int{n}, len(box.Min))
		counts[axis] = 1
		x = sample.ChebyshevGrid(box, counts, phase)
		return x, axisNormals(len(x), len(counts), axis, 1)
	}, func(n int) (x, normals, weights []float64) {
		x, weights = sample.GaussGrid(box, n)
		return x, axisNormals(len(x), len(box.Min), axis, 1), weights
	}, nil}
}

// axisNormals returns size coordinates of normals that all point along one axis.
func axisNormals(size, dim, axis int, sign float64) []float64 {
	normals := make([]float64, size)
	for i := axis; i < size; i += dim {
		normals[i] = sign
	}
	return normals
}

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
	}, func(n int) (x, normals, weights []float64) {
		if sampledWalls(low.walls) {
			x, weights = low.cutRule(box, axis, n)
		} else {
			x, weights = low.flatRule(box, low.walls, axis, n, func(x []float64) bool { return crossing(x) != nil })
		}
		return x, axisNormals(len(x), 3, axis, 1), weights
	}, nil})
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
			faces = append(faces, Face{i, j, -1, tight, p.Points, p.Quadrature, nil})
		}
	}
	return faces
}
