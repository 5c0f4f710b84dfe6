package field

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// An AxisMatrix is the transpose of one axis's matrix: a row for each center
// from −half to half, and a column for each of the sorted points t.
type AxisMatrix struct {
	half int
	eps  float64
	T    []float64
}

// NewAxisMatrix returns the matrix of f's axis k, at points in the user's coordinates.
func NewAxisMatrix(f *Frame, k, half int, points []float64) AxisMatrix {
	a := AxisMatrix{half, f.Eps[k], make([]float64, len(points))}
	for i, x := range points {
		a.T[i] = f.Local(k, x)
	}
	return a
}

// Row returns the entries of row j that are not zero, in buf, and their first column.
func (a AxisMatrix) Row(buf []float64, j int) (from int, values []float64) {
	center, reach := float64(j-a.half), math.Sqrt(GaussianCut[0])/a.eps
	from, _ = slices.BinarySearch(a.T, center-reach)
	to, _ := slices.BinarySearch(a.T, center+reach)
	values = buf[from:to]
	clear(values)
	vec.AddSquares(values, a.T[from:], center, a.eps)
	vec.ExpNeg(values, GaussianCut[0])
	return from, values
}

// OnProduct returns the sum's values on the product of the axes.
func (g *LatticeSum) OnProduct(ctx context.Context, axes [][]float64, workers int) ([]float64, error) {
	var factors []tensor.Factor
	for k, points := range axes {
		a, buf := NewAxisMatrix(&g.Frame, k, g.Half[k], points), make([]float64, len(points))
		row := func(j int) (int, []float64) { return a.Row(buf, j) }
		factors = append(factors, tensor.NewFactor(2*a.half+1, len(points), row))
	}
	return tensor.Apply(ctx, g.Coef, factors, workers)
}

// ProductCost returns the bytes of OnProduct's result, for n centers and
// points[k] points along axis k, and the bytes that each worker adds.
func ProductCost(n float64, points []float64) (bytes, perWorker float64) {
	last := len(points) - 1
	result, slab := max(n, points[last]), 1.0
	for _, m := range points[:last] {
		result *= m
		slab *= max(n, m)
	}
	return 8 * result, tensor.WorkerBytes(len(points), slab, max(n, points[last]))
}
