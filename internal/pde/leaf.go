package pde

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/qr"
)

// A leaf is the QR factorization of an element's rows. Its columns are the
// element's modes, and then the unknowns of each face.
type leaf struct {
	r     *qr.Stack
	rows  int
	faces [][]float64 // the points of each face, in the order of the columns
	// gauge is set if a last row holds u = 0 at the first sample.
	gauge bool
	keep  bool // r has its Q

	// The right-hand sides of the element's own data, reduced.
	reduced []float64
	overlap dissect.Overlap
}

// The columns of a right-hand side.
const (
	dataColumn  = iota
	unitColumn  // the source 1, against which a pure Neumann problem is balanced
	noiseColumn // the first of noiseColumns

	noiseColumns = 3 // one alone may happen to miss the most sensitive mode
	width        = 8
)

// match returns, for each block of l's columns, the face that it stands for.
// It returns false if the element's faces have changed.
func (l *leaf) match(m *mesh, faces []int) ([]int, bool) {
	if len(faces) != len(l.faces) {
		return nil, false
	}
	ordered := make([]int, len(faces))
	for k, x := range l.faces {
		at := slices.IndexFunc(faces, func(f int) bool { return slices.Equal(m.faces[f].x, x) })
		if at < 0 {
			return nil, false
		}
		ordered[k] = faces[at]
	}
	return ordered, true
}

// A faceRow is a row that ties an element to one of a face's unknowns.
type faceRow struct {
	face  *face
	point int
	slope bool // else the value
}

// leastBlock is the fewest rows that are worth absorbing apart from the next.
const leastBlock = 64

// factorLeaf factors element i of m, and reduces its data.
func factorLeaf(ctx context.Context, m *mesh, i int, gauge, keep bool, ws *qr.Workspace, workers int) (*leaf, error) {
	e := m.elements[i]
	l, modes, dim := &leaf{gauge: gauge, keep: keep}, e.modes(), e.dim()
	own, first := modes.Len(), e.samples.len()
	if gauge {
		first++
	}
	// Rows end with their own face's columns, which saves a third of the work.
	end := slices.Repeat([]int32{int32(own)}, first)
	var ties []faceRow
	for k, f := range m.tree.Links(i) {
		face := &m.faces[f]
		l.faces = append(l.faces, face.x)
		for j := range 2 * len(face.x) / dim {
			ties = append(ties, faceRow{face, j / 2, j%2 == 1})
		}
		pending := first + len(ties) - len(end)
		if pending >= leastBlock || k == len(m.tree.Links(i))-1 {
			end = append(end, slices.Repeat([]int32{int32(own + len(ties))}, pending)...)
		}
	}
	l.rows = len(end)
	l.r = qr.NewDampedStack(own+len(ties), own, l.rows)
	fill := func(row int, dst []float64) {
		switch {
		case row < e.samples.len():
			e.sampleRow(dst, row)
		case row < first:
			modes.Row(dst, e.box, e.samples.at(0), []float64{1})
		default:
			dst[own+row-first] = -e.faceRow(dst, ties[row-first])
		}
	}
	if err := l.r.Absorb(ctx, qr.Rows{First: make([]int32, l.rows), End: end, Fill: fill}, ws, keep, workers); err != nil {
		return nil, err
	}
	l.reduced, l.overlap = l.reduce(e.samples)
	if !keep {
		l.r.DropQ()
	}
	return l, nil
}

// sampleRow writes the weighted row of sample i.
func (e *element) sampleRow(dst []float64, i int) {
	var op [1 + cell.MaxDim + cell.MaxDim*cell.MaxDim]float64
	r := e.samples
	for j, v := range r.operator(i) {
		op[j] = v * r.weight[i]
	}
	e.modes().Row(dst, e.box, r.at(i), op[:len(r.operator(i))])
}

// faceRow writes the element's part of a row on a face, and returns the
// factor of the face's unknown.
func (e *element) faceRow(dst []float64, row faceRow) float64 {
	dim := e.dim()
	x := row.face.x[row.point*dim:][:dim]
	if !row.slope {
		e.modes().Row(dst, e.box, x, []float64{valueWeight})
		return valueWeight
	}
	var op [1 + cell.MaxDim]float64
	gradient := op[1 : 1+dim]
	normal := row.face.normals[row.point*dim:][:dim]
	weight := 1 / e.flux(gradient, x, normal, new(evaluator)) / e.scales.response(normal)
	for k := range gradient {
		gradient[k] *= weight
	}
	e.modes().Row(dst, e.box, x, op[:1+dim])
	return weight * e.scales.fluxUnit
}

// reduce multiplies the right-hand sides of the samples by Qᵀ.
func (l *leaf) reduce(samples *rows) (c []float64, o dissect.Overlap) {
	b := make([]float64, l.rows*width)
	for i, w := range samples.weight {
		b[i*width+dataColumn] = w * samples.value[i]
		if i < samples.inside {
			b[i*width+unitColumn] = w
		}
	}
	c = make([]float64, l.r.Height()*width)
	l.r.Reduce(c, b, width)
	o.Add(b, width)
	return c, o
}
