package element

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/space"
)

// A Metric stretches each axis so that the diffusivity is about the same along all.
// Only in those lengths is a square the best element, or a corner's influence round.
// Its least factor is 1.
type Metric [cell.MaxDim]float64

// metricOf takes the geometric mean of the diffusivities in a piece. Its factors are
// powers of 2, which keeps an equation that is nearly isotropic as it is.
func metricOf(p *bvp.Problem, piece *geom.Piece) (Metric, error) {
	dim := len(piece.Box().Min)
	var logs [cell.MaxDim]float64
	op, points := make(field.Jet, field.JetSize(dim, 2)), piece.Interior(slices.Repeat([]int{2}, dim), CheckPhase)
	for x := range slices.Chunk(points, dim) {
		if err := p.Operator(op, x); err != nil {
			return Metric{}, err
		}
		for k := range dim {
			logs[k] += math.Log2(bvp.Diffusivity(op, dim, k)) / 2 / float64(len(points)/dim)
		}
	}
	m := Metric{1, 1, 1}
	for k := range dim {
		m[k] = math.Exp2(math.Round(slices.Max(logs[:dim]) - logs[k]))
	}
	return m, nil
}

// Distance returns how far apart two points are.
func (m *Metric) Distance(x, y []float64) (d float64) {
	for k, v := range x {
		d = math.Hypot(d, m[k]*(v-y[k]))
	}
	return d
}

// Distances returns how far from x the nearest and the farthest points of a box are.
func (m *Metric) Distances(box space.Box, x []float64) (near, far float64) {
	for k, v := range x {
		near = math.Hypot(near, m[k]*max(box.Min[k]-v, v-box.Max[k], 0))
		far = math.Hypot(far, m[k]*max(v-box.Min[k], box.Max[k]-v))
	}
	return near, far
}

// Longest returns the axis along which a box is longest, and that length.
func (m *Metric) Longest(box space.Box) (axis int, length float64) {
	for k := range box.Min {
		if span := m[k] * box.Span(k); span > length {
			axis, length = k, span
		}
	}
	return axis, length
}
