package eigen

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/subspace"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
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
func (b block) cells(m *mesh.Mesh, j int) []cell.Expansion {
	cells := make([]cell.Expansion, len(b))
	for i, e := range m.Elements {
		cells[i] = e.Basis().Expansion(b[i].Data[j:], b[i].Cols)
	}
	return cells
}

// A metric turns an element's coefficients into coordinates whose Euclidean
// norm is that of L², with the box around the domain as the unit of volume.
type metric struct {
	root     float64       // of the element's volume
	r        *qr.Stack     // root·R is the change of coordinates
	forward  tensor.Matrix // root·R
	loads    tensor.Matrix // of the basis
	integral []float64     // of each mode, times the tilt
}

// nodesAtOnce is two blocks of a [qr.Stack].
const nodesAtOnce = 384

// newMetric uses a quadrature rule on e, which must be exact for products of its modes.
func newMetric(
	ctx context.Context, e *mesh.Element, domain space.Box, x, weights []float64, ws *qr.Workspace,
) (*metric, error) {
	own, volume := e.Basis().Len(), 0.0
	for _, w := range weights {
		volume += w
	}
	if !num.Finite(volume) {
		return nil, errs.Errorf(errs.TooLarge, "the boundary near %s is too rough to integrate", errs.Near(e.Box.Center()))
	}
	m := &metric{root: math.Sqrt(volume) / rootVolume(domain), r: qr.NewDampedStack(own, own, 1)}
	m.loads, m.integral = e.Loads(e.Basis()), make([]float64, own)
	// The nodes are absorbed a few at a time, since a cut element may have very many.
	for first := 0; first < len(weights); first += nodesAtOnce {
		count := min(nodesAtOnce, len(weights)-first)
		rows := qr.Rows{First: make([]int32, count), End: slices.Repeat([]int32{int32(own)}, count)}
		rows.Fill = func(j int, dst []float64) {
			point, root := x[(first+j)*e.Dim():][:e.Dim()], math.Sqrt(max(num.Relative(weights[first+j], volume), 0))
			e.Basis().Row(dst, point, []float64{root})
			vec.Axpy(m.integral, root*m.root*m.root*tilt(domain, point), dst)
		}
		if err := m.r.Absorb(ctx, rows, ws, false, 1); err != nil {
			return nil, err
		}
		m.r.DropQ()
	}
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
	*mesh.System
	metrics []*metric // for each element
	unit    float64   // multiplies the sources
	offsets []int     // where each element's coordinates start, and the last one's end

	solutions block // the latest
}

// newInverse makes the metrics that the last inverse, unless it is nil, does not have.
func newInverse(ctx context.Context, sys *mesh.System, unit float64, last *inverse) (*inverse, error) {
	t := &inverse{System: sys, unit: unit, offsets: []int{0}}
	known := map[*mesh.Element]*metric{}
	for i := 0; last != nil && i < len(last.metrics); i++ {
		known[last.Elements[i]] = last.metrics[i]
	}
	// The pieces may call the user's functions, and their rules can be large.
	spaces := make([]qr.Workspace, sys.Workers)
	for batch := range slices.Chunk(sys.Elements, sys.Workers) {
		x, weights, metrics := make([][]float64, len(batch)), make([][]float64, len(batch)), make([]*metric, len(batch))
		for i, e := range batch {
			if metrics[i] = known[e]; metrics[i] == nil {
				x[i], weights[i] = e.Rule(e.Order)
			}
		}
		err := par.Do(ctx, sys.Workers, len(batch), func(ctx context.Context, worker, i int) (err error) {
			if metrics[i] == nil {
				metrics[i], err = newMetric(ctx, batch[i], sys.Box, x[i], weights[i], &spaces[worker])
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		t.metrics = append(t.metrics, metrics...)
	}
	for i, e := range sys.Elements {
		t.offsets = append(t.offsets, t.offsets[i]+e.Basis().Len())
	}
	return t, nil
}

// part returns the rows of z that belong to element i.
func (t *inverse) part(z tensor.Matrix, i int) []float64 {
	return z.Data[t.offsets[i]*z.Cols : t.offsets[i+1]*z.Cols]
}

// block returns the functions that have the coordinates z.
func (t *inverse) block(z tensor.Matrix) block {
	b := make(block, len(t.metrics))
	for i, m := range t.metrics {
		b[i] = m.coefficients(t.part(z, i), z.Cols)
	}
	return b
}

// apply solves for the sources that have the coordinates z.
func (t *inverse) apply(ctx context.Context, z tensor.Matrix) (tensor.Matrix, error) {
	return t.solve(ctx, z.Cols, func(i int) tensor.Matrix {
		m := t.metrics[i]
		return subspace.Product(1, m.loads, m.coefficients(t.part(z, i), z.Cols))
	})
}

// solve returns the coordinates of the solutions, given the loads on each element.
func (t *inverse) solve(ctx context.Context, columns int, loads func(i int) tensor.Matrix) (
	z tensor.Matrix, err error,
) {
	if t.solutions, err = t.SolveLoads(ctx, columns, t.unit, loads); err != nil {
		return z, err
	}
	z = tensor.NewMatrix(t.offsets[len(t.metrics)], columns)
	return z, par.Do(ctx, t.Workers, len(t.metrics), func(_ context.Context, _, i int) error {
		copy(t.part(z, i), subspace.Product(1, t.metrics[i].forward, t.solutions[i]).Data)
		return nil
	})
}

// freshColumns is how many columns start from noise on each mesh, so that a mode
// which the last mesh lacked can come in.
const freshColumns = 2

// start returns the coordinates of a first block: the solutions for the sources
// b on the mesh from, or for noise if b is nil.
func (t *inverse) start(ctx context.Context, columns int, from *mesh.Mesh, b block) (tensor.Matrix, error) {
	var parents *piecewise.Function
	if b != nil {
		parents = pde.FunctionOn(from, nil)
	}
	return t.solve(ctx, columns, func(i int) tensor.Matrix {
		e, kept := t.Elements[i], 0
		loads := tensor.NewMatrix(e.Samples.Inside+1, columns)
		if b != nil {
			parent := parents.Find(e.Samples.At(e.Samples.Inside / 2))
			loads, kept = subspace.Product(1, e.Loads(from.Elements[parent].Basis()), b[parent]), columns-freshColumns
		}
		rng := rand.New(rand.NewPCG(uint64(i), uint64(t.offsets[len(t.metrics)])))
		noise := tensor.NewMatrix(e.Basis().Len(), columns)
		for j := range noise.Data {
			noise.Data[j] = rng.Float64() - 0.5
		}
		for j, v := range subspace.Product(1, t.metrics[i].loads, noise).Data {
			if j%columns >= kept {
				loads.Data[j] = v
			}
		}
		return loads
	})
}
