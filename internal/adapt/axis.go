package adapt

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// A level is a resolution of one axis of a whole cell. Each doubles the one
// before, and keeps its nodes.
type level int

// levels gives the orders 8, 16, 32 and cell.MaxOrder.
const levels = 4

func (v level) order() int { return cell.MaxOrder >> (levels - 1 - v) }

// nodeCount exceeds the order by an eighth, which the map σ(t) of the basis
// needs to keep the fit well conditioned.
func (v level) nodeCount() int { return v.order()*9/8 + 1 }

// nodeGrain is what nodes are rounded to. They are then exact in most cells,
// and fall on 0 and ±½ rather than an ulp away, where 0/0 would be noise.
const nodeGrain = 0x1p-30

// nodes holds the Chebyshev points of the second kind for each level.
var nodes = func() (nodes [levels][]float64) {
	for v := range level(levels) {
		n := v.nodeCount() - 1
		for i := range n + 1 {
			t := math.Sin(math.Pi * float64(2*i-n) / float64(2*n))
			nodes[v] = append(nodes[v], math.Round(t/nodeGrain)*nodeGrain)
		}
	}
	return nodes
}()

// orderStep divides the orders above 2 that a whole cell may end with. Each order needs a
// projector of its own, and rounding up to a multiple of 4 keeps them to 16 a level.
const orderStep = 4

// A table holds the maps between the values at a level's nodes and the coefficients of one order.
type table struct{ projector, basis matrix }

// tables are constants, made when first needed.
var tables = func() (all [levels][cell.MaxOrder + 1]func() table) {
	unit := space.Box{Min: []float64{-1}, Max: []float64{1}}
	for v := range level(levels) {
		for p := 1; p <= v.order(); p++ {
			all[v][p] = sync.OnceValue(func() table {
				return table{newProjector(nodes[v], p), basisAt(unit, 0, p, nodes[v], onHeap)}
			})
		}
	}
	return all
}()

// newProjector returns the least squares map from values at t to p coefficients.
func newProjector(t []float64, p int) matrix {
	n, width := len(t), vec.Pad(len(t))
	s := dampedQR(context.Background(), new(qr.Workspace), n, p, func(i int, row []float64) {
		cell.Basis(row, nil, nil, t[i])
	})
	identity, inverse := make([]float64, n*width), make([]float64, s.Height()*width)
	for i := range n {
		identity[i*width+i] = 1
	}
	s.Reduce(inverse, identity, width)
	s.Solve(inverse, p, width)
	m := matrix{n, p, make([]float64, n*vec.Pad(p))}
	for i := range n {
		for j := range p {
			m.data[i*vec.Pad(p)+j] = inverse[j*width+i]
		}
	}
	return m
}

// dampedQR factors dense rows of size 1. It returns nil if ctx ends.
func dampedQR(ctx context.Context, ws *qr.Workspace, rows, cols int, fill func(i int, row []float64)) *qr.Stack {
	s := qr.NewDampedStack(cols, cols, rows)
	a := qr.Rows{First: make([]int32, rows), End: slices.Repeat([]int32{int32(cols)}, rows), Fill: fill}
	if s.Absorb(ctx, a, ws, false, 1) != nil {
		return nil
	}
	return s
}

// An axis is how a whole cell is sampled along one direction.
type axis struct {
	level level
	x     []float64 // the nodes
	t     []float64 // the same on [-1,1]
	// drift is how far t lies from the level's nodes, by rounding or by design.
	drift float64
	// exact is set once the drift has proved too much for the shared projectors.
	exact bool
	// complete is set if the nodes are all the float64s there are.
	complete bool
}

// mostComplete is the most float64s that an axis takes all of. Interpolation at
// more equispaced points would be ill conditioned.
const mostComplete = 9

// newAxis returns the nodes of l along axis k. Shifted ones avoid the ends, the
// middle and the diagonals, where a NaN is likely to be.
func (ft *fitter) newAxis(l *leaf, k int, v level, shifted bool) axis {
	lo, hi := l.owned.Min[k], l.owned.Max[k]
	a := axis{level: v, complete: ft.few(l, k)}
	if a.complete {
		for x := lo; x < hi; x = max(math.Nextafter(x, hi), x+ft.grain(k)) {
			a.x = append(a.x, x)
		}
		a.x, a.exact = append(a.x, hi), true
	} else {
		a.x = make([]float64, v.nodeCount())
	}
	a.t = make([]float64, len(a.x))
	half := l.box.Span(k) / 2
	for i := range a.x {
		if a.complete {
			a.t[i] = cell.Local(l.box, k, a.x[i])
			continue
		}
		t := nodes[v][i]
		if shifted {
			t = -math.Cos(math.Pi * (float64(i) + irrational[k]) / float64(len(a.x)))
		}
		x := l.box.Min[k] + (1+t)*half
		if t > 0 {
			x = l.box.Max[k] - (1-t)*half
		}
		a.x[i] = min(x, hi)
		a.t[i] = cell.Local(l.box, k, a.x[i])
		a.drift = max(a.drift, math.Abs(a.t[i]-nodes[v][i]))
	}
	a.exact = a.exact || shifted
	return a
}

// few reports whether l holds at most mostComplete coordinates along axis k.
func (ft *fitter) few(l *leaf, k int) bool {
	least := min(math.Abs(l.box.Min[k]), math.Abs(l.box.Max[k]))
	gap := max(math.Nextafter(least, math.Inf(1))-least, ft.grain(k))
	return l.box.Span(k) <= (mostComplete-1)*gap
}

// order returns the most coefficients that the nodes determine.
func (a *axis) order() int {
	if a.complete {
		return len(a.x)
	}
	return a.level.order()
}

// projector returns a map from the values at the nodes to p coefficients.
func (a *axis) projector(p int, alloc func(int) []float64) matrix {
	// A drift changes the basis by up to p² times as much, and one step of
	// iterative refinement leaves the square of that.
	const smallChange = 1e-8
	switch {
	case !a.exact:
		return tables[a.level][p]().projector
	case a.complete || a.drift*float64(p*p) > smallChange:
		return newProjector(a.t, p)
	}
	// With P the shared projector and B the basis at these nodes, this is P·(2I − B·P).
	shared, n, width := tables[a.level][p]().projector, len(a.t), vec.Pad(p)
	basis, factor := alloc(p*n), alloc(p*width)
	for i, t := range a.t {
		cell.Column(basis[i:], p, n, t)
	}
	floats.Scale(-1, basis)
	for j := range p {
		factor[j*width+j] = 2
	}
	vec.Gemm(p, width, n, basis, n, 1, shared.data, width, factor, width)
	m := matrix{n, p, alloc(n * width)}
	vec.Gemm(n, width, p, shared.data, width, 1, factor, width, m.data, width)
	return m
}
