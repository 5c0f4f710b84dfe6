package geom

import (
	"cmp"
	"slices"

	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/quad"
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

// Curved reports whether f is a curved interface in the plane.
func (f Face) Curved() bool { return f.seam != nil && f.seam.Curved() }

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
		x[k], normal[k] = quad.Between(a[k], b[k], t), 0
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
		faces = segmentFaces(pieces)
	case figure:
		faces = figureFaces(pieces)
	case chunk:
		faces = chunkFaces(pieces)
	}
	slices.SortStableFunc(faces, func(a, b Face) int {
		return cmp.Or(cmp.Compare(a.Low, b.Low), cmp.Compare(a.High, b.High))
	})
	return faces
}

// flatFace returns a face that fills its box.
func flatFace(low, high, axis int, box space.Box) Face {
	return Face{low, high, axis, box, func(n int, phase float64) (x, normals []float64) {
		counts := slices.Repeat([]int{n}, len(box.Min))
		counts[axis] = 1
		x = quad.Spacing(phase).Grid(box, counts)
		return x, quad.AxisNormals(len(x), len(counts), axis, 1)
	}, func(n int) (x, normals, weights []float64) {
		x, weights = quad.GaussGrid(box, n)
		return x, quad.AxisNormals(len(x), len(box.Min), axis, 1), weights
	}, nil}
}
