package mesh

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/qr"
)

// A leaf is the QR factorization of an element's rows. Its columns are the
// element's functions, and then the unknowns of each face. Its rows are the
// samples, a gauge, one for each of those unknowns, and the balance.
type leaf struct {
	r     *qr.Stack
	rows  int
	faces [][]float64 // the points of each face, in the order of the columns
	// gauge is set if a row holds u = 0 at the first sample.
	gauge     bool
	keep      bool    // r has its Q
	weight    float64 // of the balance; 0 if there is none
	stiffness float64 // multiplies all the rows
	integrals

	// The right-hand sides of the element's own data, reduced, unless Q is kept.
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

// emphasis is the weight of a balance, beyond the resistance that makes it an error
// in u. What it is left to miss falls with the square of this, and rounding grows with it.
const emphasis = 10

func (e *Element) dropLeaf() {
	if e.leaf != nil {
		e.leaf.r.Release()
		e.leaf = nil
	}
}

// match returns, for each block of the columns of element i's leaf, the face that it
// stands for. It returns false if the faces have changed.
func (m *Mesh) match(i int) ([]int, bool) {
	e, faces := m.Elements[i], m.tree.Links(i)
	if len(faces) != len(e.leaf.faces) {
		return nil, false
	}
	ordered := make([]int, len(faces))
	for k, x := range e.leaf.faces {
		at := slices.IndexFunc(faces, func(f int) bool { return slices.Equal(m.Faces[f].x, x) })
		if at < 0 {
			return nil, false
		}
		ordered[k] = faces[at]
	}
	return ordered, true
}

// A tie is a row that binds an element to one of a face's unknowns.
type tie struct {
	face    *Face
	link    int // the face's place among the element's
	unknown int
}

// leastBlock is the fewest rows that are worth absorbing apart from the next.
const leastBlock = 64

// factorLeaf factors element i of m, and reduces its data.
func (d *Domain) factorLeaf(ctx context.Context, m *Mesh, i int, l *leaf, worker, workers int) error {
	e, links := m.Elements[i], m.tree.Links(i)
	own, first := e.Basis().Len(), e.Samples.Len()
	if l.gauge {
		first++
	}
	// Rows end with their own face's columns, which saves a third of the work.
	end := slices.Repeat([]int32{int32(own)}, first)
	var ties []tie
	l.weight, l.stiffness = emphasis*e.balance.resistance, e.stiffness()
	for k, f := range links {
		face := &m.Faces[f]
		l.faces = append(l.faces, face.x)
		for j := range face.unknowns() {
			ties = append(ties, tie{face, k, j})
		}
		if pending := first + len(ties) - len(end); pending >= leastBlock || k == len(links)-1 {
			end = append(end, slices.Repeat([]int32{int32(own + len(ties))}, pending)...)
		}
		if face.rule.X == nil {
			l.weight = 0
		}
	}
	if e.balance.rule == nil {
		l.weight = 0
	}
	end = append(end, int32(own+len(ties)))
	l.rows = len(end)
	l.r = d.memory.Pool.NewDampedStack(own+len(ties), own, l.rows)
	l.integrals = integralsOf(m, i)
	fill := func(row int, dst []float64) {
		switch {
		case row < e.Samples.Len():
			e.sampleRow(dst, row)
		case row < first:
			e.Basis().Row(dst, e.Samples.At(0), []float64{1})
		case row < l.rows-1 && own+row-first == l.ports[ties[row-first].link].column:
			p := l.ports[ties[row-first].link]
			floats.ScaleTo(dst[:own], p.weight, p.mean)
			dst[p.column] = -p.weight * e.Scales.fluxUnit
		case row < l.rows-1:
			dst[own+row-first] = -e.tieRow(dst, ties[row-first])
		default:
			floats.ScaleTo(dst[:own], l.weight, l.balance)
			for _, p := range l.ports {
				dst[p.column] = l.weight * p.factor * e.Scales.fluxUnit
			}
		}
		e.Basis().ToColumns(dst)
		floats.Scale(l.stiffness, dst)
	}
	rows := qr.Rows{First: make([]int32, l.rows), End: end, Fill: fill}
	if err := l.r.Absorb(ctx, rows, &d.memory.Spaces[worker], l.keep, workers); err != nil {
		return err
	}
	e.leaf = l
	if !l.keep {
		l.reduced, l.overlap = e.reduceData()
		l.r.DropQ()
	}
	return nil
}

// sampleRow writes the weighted row of sample i.
func (e *Element) sampleRow(dst []float64, i int) {
	var op [1 + cell.MaxDim + cell.MaxDim*cell.MaxDim]float64
	r := e.Samples
	for j, v := range r.Operator(i) {
		op[j] = v * r.Weight[i]
	}
	e.Basis().Row(dst, r.At(i), op[:len(r.Operator(i))])
}

// tieRow writes the element's part of a tie at a point, and returns the factor of the face's unknown.
func (e *Element) tieRow(dst []float64, t tie) float64 {
	dim := e.Dim()
	x, normal := t.face.x[t.unknown/2*dim:][:dim], t.face.normals[t.unknown/2*dim:][:dim]
	if t.unknown%2 == 0 {
		e.Basis().Row(dst, x, []float64{valueWeight})
		return valueWeight
	}
	var op [1 + cell.MaxDim]float64
	gradient := op[1 : 1+dim]
	weight := 1 / e.Flux(gradient, x, normal, new(element.Evaluator)) / e.response(x, normal)
	if t.face.Axis < 0 {
		weight *= e.Scales.slenderness * t.face.shareOf(e)
	}
	floats.Scale(weight, gradient)
	e.Basis().Row(dst, x, op[:1+dim])
	return weight * e.Scales.fluxUnit
}

// reduceData multiplies the right-hand sides of e's own data by Qᵀ.
func (e *Element) reduceData() (c []float64, o dissect.Overlap) {
	l := e.leaf
	b := make([]float64, l.rows*width)
	for i, w := range e.Samples.Weight {
		b[i*width+dataColumn] = w * e.Samples.Value[i]
		if i < e.Samples.Inside {
			b[i*width+unitColumn] = w
		}
	}
	if l.weight > 0 {
		data, unit := e.balance.total()
		b[(l.rows-1)*width+dataColumn], b[(l.rows-1)*width+unitColumn] = l.weight*data, l.weight*unit
	}
	floats.Scale(l.stiffness, b)
	c = make([]float64, l.r.Height()*width)
	l.r.Reduce(c, b, width)
	o.Add(b, width)
	return c, o
}

// setSides gives b the reduced right-hand sides of e, which is element i, and adds white noise of
// size 1 in their other columns. Its solution shows how much the problem amplifies errors in its rows.
func (e *Element) setSides(b *dissect.Sides, i int, c []float64, o dissect.Overlap) {
	rng := rand.NewPCG(1, uint64(i))
	for row := range e.leaf.r.Cols() {
		bits := rng.Uint64()
		for j := range noiseColumns {
			c[row*width+noiseColumn+j] = e.leaf.stiffness * (float64(bits>>j&2) - 1)
		}
	}
	b.Set(i, c, o)
}
