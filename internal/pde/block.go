package pde

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/subspace"
	"github.com/rbf/rbf/internal/tensor"
)

// A block is several functions on a mesh. It has a matrix for each element, with
// a row for each of its modes and a column for each function.
type block []tensor.Matrix

// times returns the combinations of b's functions that the columns of y give.
func (b block) times(y tensor.Matrix) block {
	product := make(block, len(b))
	for i := range b {
		product[i] = subspace.Product(1, b[i], y)
	}
	return product
}

// column returns the coefficients of function j in element i.
func (b block) column(i, j int) []float64 {
	coef := make([]float64, b[i].Rows)
	for k := range coef {
		coef[k] = b[i].Row(k)[j]
	}
	return coef
}

// cells returns function j on m.
func (b block) cells(m *mesh, j int) []cell.Expansion {
	cells := make([]cell.Expansion, len(b))
	for i, e := range m.elements {
		cells[i] = e.modes().Expansion(e.box, b[i].Data[j:], b[i].Cols)
	}
	return cells
}

// basisAt returns the values of e's modes, with a row for each of the points.
func (e *element) basisAt(x []float64) tensor.Matrix {
	values := tensor.NewMatrix(len(x)/e.dim(), e.modes().Len())
	for j := range values.Rows {
		e.modes().Row(values.Row(j), e.box, x[j*e.dim():][:e.dim()], []float64{1})
	}
	return values
}

// interior returns the points of the equation's rows.
func (r *rows) interior() []float64 { return r.x[:r.inside*r.dim] }

// unknowns returns the number of modes in all elements.
func (m *mesh) unknowns() (n int) {
	for _, e := range m.elements {
		n += e.modes().Len()
	}
	return n
}

// A metric turns an element's coefficients into coordinates whose Euclidean
// norm is that of L², with the box around the domain as the unit of volume.
type metric struct {
	root     float64       // of the element's volume
	r        *qr.Stack     // root·R is the change of coordinates
	forward  tensor.Matrix // root·R
	samples  tensor.Matrix // the basis at the interior samples
	integral []float64     // of each mode, times the tilt
}

// newMetric uses a quadrature rule on e, which must be exact for products of its modes.
func newMetric(
	ctx context.Context, e *element, domain space.Box, x, weights []float64, ws *qr.Workspace,
) (*metric, error) {
	own, volume := e.modes().Len(), 0.0
	for _, w := range weights {
		volume += w
	}
	if !num.Finite(volume) {
		return nil, errs.Errorf(errs.TooLarge, "the boundary near %s is too rough to integrate", errs.Near(e.box.Center()))
	}
	m := &metric{root: math.Sqrt(volume) / rootVolume(domain), r: qr.NewDampedStack(own, own, 1)}
	m.samples, m.integral = e.basisAt(e.samples.interior()), make([]float64, own)
	rows := qr.Rows{
		First: make([]int32, len(weights)),
		End:   slices.Repeat([]int32{int32(own)}, len(weights)),
		Fill: func(j int, dst []float64) {
			point, root := x[j*e.dim():][:e.dim()], math.Sqrt(max(num.Relative(weights[j], volume), 0))
			e.modes().Row(dst, e.box, point, []float64{root})
			weight := root * m.root * m.root * tilt(domain, point)
			for k, v := range dst {
				m.integral[k] += weight * v
			}
		},
	}
	if err := m.r.Absorb(ctx, rows, ws, false, 1); err != nil {
		return nil, err
	}
	m.r.DropQ()
	// A piece that is thinner than rounding has no volume, and must still map back.
	m.root = max(m.root, 1e-100)
	m.forward = tensor.NewMatrix(own, own)
	places := num.Indices(own)
	for i := range own {
		m.r.Scatter(m.forward.Row(i), places[i:], i)
	}
	for i := range m.forward.Data {
		m.forward.Data[i] *= m.root
	}
	return m, nil
}

// rootVolume returns the square root of the volume of a box.
func rootVolume(b space.Box) float64 {
	root := 1.0
	for k := range b.Min {
		root *= math.Sqrt(b.Span(k))
	}
	return root
}

// tilt is a positive function that shares no symmetry with a domain. Its product
// with a mode has a positive integral, which settles the mode's sign.
func tilt(domain space.Box, x []float64) float64 {
	exponent := 0.0
	for k, rate := range []float64{1, math.Phi, math.E}[:len(x)] {
		exponent -= rate * cell.Local(domain, k, x[k])
	}
	return math.Exp(exponent)
}

// coefficients undoes forward, for the rows of z that are the element's.
func (m *metric) coefficients(z []float64, columns int) tensor.Matrix {
	own, coef := m.forward.Rows, make([]float64, m.r.Height()*columns)
	for i, v := range z[:own*columns] {
		coef[i] = v / m.root
	}
	m.r.Solve(coef, own, columns)
	return tensor.Matrix{Rows: own, Cols: columns, Data: coef[:own*columns]}
}

// An inverse maps sources to the solutions of a system under homogeneous conditions.
type inverse struct {
	*system
	unit    float64 // multiplies the sources
	workers int
	offsets []int // where each element's coordinates start, and the last one's end

	solutions block // the latest
}

// newInverse gives the elements of sys their metrics.
func (s *solver) newInverse(ctx context.Context, sys *system, unit float64) (*inverse, error) {
	t := &inverse{system: sys, unit: unit, workers: s.Workers, offsets: []int{0}}
	// The pieces may call the user's functions, and their rules can be large.
	for batch := range slices.Chunk(sys.elements, 4*s.Workers) {
		x, weights := make([][]float64, len(batch)), make([][]float64, len(batch))
		for i, e := range batch {
			if e.metric == nil {
				x[i], weights[i] = e.piece.Quadrature(e.order)
			}
		}
		err := par.Do(ctx, s.Workers, len(batch), func(ctx context.Context, worker, i int) (err error) {
			if batch[i].metric == nil {
				batch[i].metric, err = newMetric(ctx, batch[i], s.box, x[i], weights[i], &s.spaces[worker])
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	for i, e := range sys.elements {
		t.offsets = append(t.offsets, t.offsets[i]+e.modes().Len())
	}
	return t, nil
}

// part returns the rows of z that belong to element i.
func (t *inverse) part(z tensor.Matrix, i int) []float64 {
	return z.Data[t.offsets[i]*z.Cols : t.offsets[i+1]*z.Cols]
}

// block returns the functions that have the coordinates z.
func (t *inverse) block(z tensor.Matrix) block {
	b := make(block, len(t.elements))
	for i, e := range t.elements {
		b[i] = e.metric.coefficients(t.part(z, i), z.Cols)
	}
	return b
}

// apply solves for the sources that have the coordinates z.
func (t *inverse) apply(ctx context.Context, z tensor.Matrix) (tensor.Matrix, error) {
	return t.solve(ctx, z.Cols, func(i int) tensor.Matrix {
		m := t.elements[i].metric
		return subspace.Product(1, m.samples, m.coefficients(t.part(z, i), z.Cols))
	})
}

// solve returns the coordinates of the solutions, given the sources at each
// element's interior samples. Several workers ask for those at once.
func (t *inverse) solve(ctx context.Context, columns int, sources func(i int) tensor.Matrix) (tensor.Matrix, error) {
	sides, z := t.tree.NewSides(columns), tensor.NewMatrix(t.offsets[len(t.elements)], columns)
	t.solutions = make(block, len(t.elements))
	err := par.Do(ctx, t.workers, len(t.elements), func(_ context.Context, _, i int) error {
		e := t.elements[i]
		b, c := make([]float64, e.leaf.rows*columns), make([]float64, e.leaf.r.Height()*columns)
		for j, v := range sources(i).Data {
			b[j] = t.unit * e.samples.weight[j/columns] * v
		}
		e.leaf.r.Reduce(c, b, columns)
		sides.Set(i, c, dissect.Overlap{})
		return nil
	})
	if err == nil {
		err = t.factors.Reduce(ctx, sides, t.workers)
	}
	if err == nil {
		err = t.factors.Solve(ctx, sides, t.workers)
	}
	if err != nil {
		return z, err
	}
	return z, par.Do(ctx, t.workers, len(t.elements), func(_ context.Context, _, i int) error {
		forward := t.elements[i].metric.forward
		t.solutions[i] = tensor.Matrix{Rows: forward.Rows, Cols: columns, Data: sides.Leaf(i)[:forward.Rows*columns]}
		copy(t.part(z, i), subspace.Product(1, forward, t.solutions[i]).Data)
		return nil
	})
}

// freshColumns is how many columns start from noise on each mesh, so that a mode
// which the last mesh lacked can come in.
const freshColumns = 2

// start returns the coordinates of a first block: the solutions for the sources
// b on the mesh from, or for noise if b is nil.
func (t *inverse) start(ctx context.Context, columns int, from *mesh, b block) (tensor.Matrix, error) {
	var parents []int
	if b != nil {
		parents = t.parentsIn(from)
	}
	return t.solve(ctx, columns, func(i int) tensor.Matrix {
		samples, kept := t.elements[i].samples, 0
		values := tensor.NewMatrix(samples.inside, columns)
		if b != nil {
			values = subspace.Product(1, from.elements[parents[i]].basisAt(samples.interior()), b[parents[i]])
			kept = columns - freshColumns
		}
		rng := rand.New(rand.NewPCG(uint64(i), uint64(t.offsets[len(t.elements)])))
		for j := range values.Data {
			if j%columns >= kept {
				values.Data[j] = rng.Float64() - 0.5
			}
		}
		return values
	})
}

// parentsIn returns, for each element of m, the element of another mesh that holds its middle sample.
func (m *mesh) parentsIn(other *mesh) []int {
	f := other.function(nil)
	parents := make([]int, len(m.elements))
	for i, e := range m.elements {
		if e.samples.inside > 0 { // else it is thinner than rounding, and any will do
			parents[i] = f.Find(e.samples.at(e.samples.inside / 2))
		}
	}
	return parents
}
