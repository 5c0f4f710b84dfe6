package mesh

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/network"
)

// A Mesh is a set of elements that fill the domain, with their faces.
type Mesh struct {
	Elements []*Element
	Faces    []Face
	tree     *dissect.Tree    // its leaves are the elements, and its links the faces
	network  *network.Network // of their resistances, once they have rows

	// margins checks the equation just beside the middle of each cut. The source
	// may break between a cut and the nearest sample, unseen from either side.
	margins      *bvp.Rows
	marginOwners []int
}

// A Face is where two elements meet. Each of its points has two unknowns: u,
// and its flux along the normal. A last unknown is the mean of that flux.
type Face struct {
	geom.Face
	order      int
	x, normals []float64 // the normals point from Low to High

	// Once they are needed:
	rule                 *cell.Path
	area                 float64
	checks, checkNormals []float64
}

// New returns the mesh of the elements.
func New(elements []*Element) *Mesh {
	m := &Mesh{Elements: elements}
	for _, e := range elements {
		e.Basis()
	}
	var links []dissect.Link
	for _, between := range geom.Faces(m.Pieces()) {
		f := Face{Face: between, order: faceOrder(between, elements[between.Low], elements[between.High])}
		f.x, f.normals = m.pointsOn(&f, f.order, element.SamplePhase)
		if len(f.x) > 0 {
			m.Faces = append(m.Faces, f)
			links = append(links, dissect.Link{Leaves: [2]int{f.Low, f.High}, Size: f.unknowns()})
		}
	}
	m.tree = dissect.NewTree(len(elements), links)
	return m
}

func (f *Face) points() int   { return len(f.x) / len(f.Box.Min) }
func (f *Face) unknowns() int { return 2*f.points() + 1 }

// pointsOn returns about n points across f, and their normals.
func (m *Mesh) pointsOn(f *Face, n int, phase float64) (x, normals []float64) {
	return element.PointsBetween(f.Face, m.Elements[f.Low].Space, m.Elements[f.High].Space, n, phase)
}

// Pieces returns the piece of each element.
func (m *Mesh) Pieces() []*geom.Piece {
	pieces := make([]*geom.Piece, len(m.Elements))
	for i, e := range m.Elements {
		pieces[i] = e.Piece
	}
	return pieces
}

// FacesOf returns the faces of element i.
func (m *Mesh) FacesOf(i int) (faces []*Face) {
	for _, f := range m.tree.Links(i) {
		faces = append(faces, &m.Faces[f])
	}
	return faces
}

// Unknowns returns the number of functions in all bases.
func (m *Mesh) Unknowns() (n int) {
	for _, e := range m.Elements {
		n += e.Basis().Len()
	}
	return n
}

// faceOrder returns the points across a face that fix the traces of both
// elements. On a fraction of its side, a trace needs that fraction's square
// root of its order, since resolution gathers at the ends.
func faceOrder(f geom.Face, low, high *Element) int {
	order := 2
	for _, e := range [2]*Element{low, high} {
		for k := range e.Dim() {
			share := math.Sqrt(f.Box.Span(k) / e.Box.Span(k))
			order = max(order, int(math.Ceil(min(share, 1)*e.TraceOrder())))
		}
	}
	// Matching at fewer points leaves jumps no larger than the traces' own
	// errors, down to about 0.7 of the order.
	if low.Dim() == 3 { // the work grows as the sixth power
		return max(2, int(0.72*float64(order)+0.5))
	}
	// On a curve a trace has up to twice the terms, and in a thin layer nothing but these points holds them.
	if f.Curved() {
		return order + order/3
	}
	return order - order/5
}

// beside returns a point of e next to the middle of f, in the direction of ±normal,
// or nil if e is too thin for one.
func (d *Domain) beside(f *Face, e *Element, sign float64) []float64 {
	dim := e.Dim()
	middle := f.points() / 2 * dim
	x := slices.Clone(f.x[middle:][:dim])
	for k, n := range f.normals[middle:][:dim] {
		step := sign * n * e.Inset(k)
		if f.Axis < 0 {
			step = sign * n * d.OffInterface(e, k)
		}
		if 2*math.Abs(step) > e.Radius(k) {
			return nil
		}
		x[k] += step
	}
	if !e.Piece.Whole() && !e.Piece.Contains(x) {
		return nil
	}
	return x
}

// OffInterface returns the distance along axis k from which the user's k, with its
// own rounding, knows the side of an interface.
func (d *Domain) OffInterface(e *Element, k int) float64 {
	return max(100*e.Inset(k), element.LeastUlps*d.Box.Ulp(k))
}

// shareOf returns the width of f over that of e. With its mean matched apart, a misfit
// in the flux reaches only as far as the face is wide.
func (f *Face) shareOf(e *Element) float64 {
	if e.Dim() == 1 {
		return 1
	}
	_, width := e.Metric.Longest(f.Box)
	return min(1, max(width/e.Width(), 1e-13))
}

// Neighbor returns the element across f from element i.
func (f *Face) Neighbor(i int) int { return f.Low + f.High - i }

// WithOrdersChanged returns the same pieces with step added to every order, or
// nil if one would be too high.
func (m *Mesh) WithOrdersChanged(step int) *Mesh {
	elements := make([]*Element, len(m.Elements))
	for i, e := range m.Elements {
		if e.Order+step > cell.MaxOrder {
			return nil
		}
		elements[i] = e.WithOrder(e.Order + step)
	}
	return New(elements)
}

// WithoutRows returns a copy of m for another operator.
func (m *Mesh) WithoutRows() *Mesh {
	fresh := &Mesh{Faces: m.Faces, tree: m.tree}
	for _, e := range m.Elements {
		fresh.Elements = append(fresh.Elements, &Element{Space: e.Space, Suspect: e.Suspect})
	}
	return fresh
}

// SameCells reports whether two meshes have the same elements, but for their rows.
func (m *Mesh) SameCells(other *Mesh) bool { return other != nil && m.tree == other.tree }

// Release drops the factors of the elements, but for those that are kept.
func (m *Mesh) Release(kept []*Element) {
	keep := make(map[*Element]bool, len(kept))
	for _, e := range kept {
		keep[e] = true
	}
	for _, e := range m.Elements {
		if !keep[e] {
			e.dropLeaf()
		}
	}
}

// SamplesPerFunction is about that ratio in each dimension: a full grid and its sides, over the modes within a ball.
var SamplesPerFunction = [...]float64{1: 2, 2: 2, 3: 4}

// Cost returns the work of solving on m, and the memory. Factors that are kept serve other data.
func (m *Mesh) Cost(keep bool) (flops, bytes float64) {
	flops, bytes = m.tree.Cost(keep)
	for i, e := range m.Elements {
		own, shared := float64(e.Basis().Len()), 0.0
		for _, f := range m.tree.Links(i) {
			shared += float64(m.Faces[f].unknowns())
		}
		// Checks are as many as the samples, and so are the balance's nodes.
		samples, cols := SamplesPerFunction[e.Dim()]*own, own+shared
		bytes += 8 * (cols*(cols+24)/2 + 3*samples*float64(4+2*e.Dim()+e.Dim()*e.Dim()) + 4*width*cols)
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
