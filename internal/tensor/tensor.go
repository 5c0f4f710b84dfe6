// Package tensor multiplies an array by a matrix along each of its axes.
package tensor

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// A Matrix is dense and row-major.
type Matrix struct {
	Rows, Cols int
	Data       []float64
}

// NewMatrix returns a matrix of zeros.
func NewMatrix(rows, cols int) Matrix { return Matrix{rows, cols, make([]float64, rows*cols)} }

// Row returns row i itself.
func (m Matrix) Row(i int) []float64 { return m.Data[i*m.Cols:][:m.Cols] }

// Apply returns y(j₀,j₁,…) = Σ x(i₀,i₁,…)·F₀(i₀,j₀)·F₁(i₁,j₁)⋯, where index 0
// runs fastest in x and y. It uses dst for y unless that is nil.
func Apply(ctx context.Context, dst, x []float64, factors []Matrix, workers int) ([]float64, error) {
	// Each product takes the slowest index and makes it the fastest.
	for k, f := range slices.Backward(factors) {
		rest := len(x) / f.Rows
		y := Matrix{rest, f.Cols, dst}
		if k > 0 || dst == nil {
			y = NewMatrix(rest, f.Cols)
		}
		if err := MulTransposed(ctx, y, Matrix{f.Rows, rest, x}, f, workers); err != nil {
			return nil, err
		}
		x = y.Data
	}
	return x, nil
}

// The blocks of a product: a tile of B stays in the first-level cache while a
// block of A streams past it from the second.
const (
	depth  = 128
	width  = 24
	height = 192
)

// MulTransposed sets C = AᵀB. It skips the tiles of B that are zero.
func MulTransposed(ctx context.Context, c, a, b Matrix, workers int) error {
	strips, layers := (b.Cols+width-1)/width, (b.Rows+depth-1)/depth
	packed, nonzero := make([]float64, strips*b.Rows*width), make([]bool, strips*layers)
	for p := range b.Rows {
		for s := range strips {
			part := b.Row(p)[s*width : min((s+1)*width, b.Cols)]
			copy(packed[(s*b.Rows+p)*width:], part)
			used := &nonzero[s*layers+p/depth]
			*used = *used || slices.ContainsFunc(part, func(v float64) bool { return v != 0 })
		}
	}
	type buffers struct{ a, c []float64 }
	own := make([]buffers, workers)
	return par.Do(ctx, workers, (c.Rows+height-1)/height, func(_ context.Context, worker, block int) error {
		w, lo := &own[worker], block*height
		rows, most := min(height, c.Rows-lo), vec.Pad(min(height, c.Rows))
		if w.a == nil {
			w.a, w.c = make([]float64, min(depth, b.Rows)*most), make([]float64, strips*most*width)
		}
		clear(w.c)
		for layer := range layers {
			from := layer * depth
			k := min(depth, b.Rows-from)
			for p := range k {
				copy(w.a[p*most:], a.Row(from + p)[lo:lo+rows])
			}
			for s := range strips {
				if nonzero[s*layers+layer] {
					cols := vec.Pad(min(width, b.Cols-s*width))
					vec.Gemm(vec.Pad(rows), cols, k, w.a, 1, most, packed[(s*b.Rows+from)*width:], width, w.c[s*most*width:], width)
				}
			}
		}
		for i := range rows {
			for s := range strips {
				copy(c.Row(lo + i)[s*width:], w.c[(s*most+i)*width:][:width])
			}
		}
		return nil
	})
}
