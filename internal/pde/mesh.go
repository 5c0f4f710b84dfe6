package pde

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/geom"
)

// A mesh is a set of elements that fill the domain, with their faces.
type mesh struct {
	elements []*element
	faces    []face
	tree     *dissect.Tree // its leaves are the elements, and its links the faces

	// margins checks the equation just beside the middle of each cut. The source
	// may break between a cut and the nearest sample, unseen from either side.
	margins      *rows
	marginOwners []int
}

// A face is where two elements meet. Each of its points has two unknowns: u,
// and its derivative along the normal.
type face struct {
	geom.Face
	order      int
	x, normals []float64 // the normals point from Low to High

	checks, checkNormals []float64 // once they are needed
}

func newMesh(elements []*element) *mesh {
	m := &mesh{elements: elements}
	var links []dissect.Link
	for _, between := range geom.Faces(m.pieces()) {
		f := face{Face: between, order: faceOrder(between, elements[between.Low], elements[between.High])}
		f.x, f.normals = f.Points(f.order, samplePhase), f.Normals(f.order, samplePhase)
		if len(f.x) > 0 {
			m.faces = append(m.faces, f)
			links = append(links, dissect.Link{Leaves: [2]int{f.Low, f.High}, Size: 2 * len(f.x) / len(f.Box.Min)})
		}
	}
	m.tree = dissect.NewTree(len(elements), links)
	return m
}

func (m *mesh) pieces() []*geom.Piece {
	pieces := make([]*geom.Piece, len(m.elements))
	for i, e := range m.elements {
		pieces[i] = e.piece
	}
	return pieces
}

// faceOrder returns the points across a face that fix the traces of both
// elements. On a fraction of its side, a trace needs that fraction's square
// root of its order, since resolution gathers at the ends.
func faceOrder(f geom.Face, low, high *element) int {
	order := 2
	for _, e := range [2]*element{low, high} {
		for k := range e.dim() {
			share := math.Sqrt(f.Box.Span(k) / e.box.Span(k))
			order = max(order, int(math.Ceil(min(share, 1)*float64(e.order))))
		}
	}
	// Matching at fewer points leaves jumps no larger than the traces' own
	// errors, down to about 0.7 of the order.
	return order - order/5
}

// beside returns a point of e next to the middle of f, in the direction of ±normal,
// or nil if e is too thin for one.
func (f *face) beside(e *element, sign float64) []float64 {
	dim := e.dim()
	middle := len(f.x) / dim / 2 * dim
	x := slices.Clone(f.x[middle:][:dim])
	for k, n := range f.normals[middle:][:dim] {
		step := sign * n * e.inset(k)
		if f.Axis < 0 { // the user's k knows an interface only to its own rounding
			step *= 100
		}
		if 2*math.Abs(step) > e.radius(k) {
			return nil
		}
		x[k] += step
	}
	if !e.piece.Whole() && !e.piece.Contains(x) {
		return nil
	}
	return x
}

// neighbor returns the element across f from element i.
func (f *face) neighbor(i int) int { return f.Low + f.High - i }

// withOrdersChanged returns the same pieces with step added to every order, or
// nil if one would be too high.
func (m *mesh) withOrdersChanged(step int) *mesh {
	elements := make([]*element, len(m.elements))
	for i, e := range m.elements {
		if e.order+step > cell.MaxOrder {
			return nil
		}
		elements[i] = e.withOrder(e.order + step)
	}
	return newMesh(elements)
}

// release drops the factors of the elements that the next mesh does not keep.
func (m *mesh) release(next *mesh) {
	kept := make(map[*element]bool, len(next.elements))
	for _, e := range next.elements {
		kept[e] = true
	}
	for _, e := range m.elements {
		if !kept[e] {
			e.leaf = nil
		}
	}
}

// cost returns the work of solving on m, and the memory.
func (m *mesh) cost(keep bool) (flops, bytes float64) {
	flops, bytes = m.tree.Cost(keep)
	for i, e := range m.elements {
		own, shared := float64(e.modes().Len()), 0.0
		for _, f := range m.tree.Links(i) {
			shared += float64(2 * len(m.faces[f].x) / e.dim())
		}
		// Samples are about twice the modes, and checks as many again.
		samples, cols := 2*own, own+shared
		bytes += 8 * (cols*(cols+24)/2 + 2*samples*float64(4+2*e.dim()+e.dim()*e.dim()) + 4*width*cols)
		if keep {
			bytes += 8 * 1.2 * (samples*own + shared*cols)
		}
		// Evaluating the basis at a point takes as long as this many flops.
		const pointFlops = 2e4
		flops += pointFlops * (samples + shared)
		if e.leaf == nil {
			flops += 2*samples*own*own + 1.5*shared*cols*cols + pointFlops*(2*samples+shared)
		}
	}
	return flops, bytes
}
