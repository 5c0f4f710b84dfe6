package subspace

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// stripRows is the rows of a block that fit the cache.
const stripRows = 128

// Product returns a·b, for a small b. It does not depend on the number of workers.
func Product(workers int, a, b tensor.Matrix) tensor.Matrix {
	c := tensor.NewMatrix(a.Rows, b.Cols)
	// Without a deadline there is no error.
	_ = par.Do(context.Background(), workers, (a.Rows+stripRows-1)/stripRows, func(_ context.Context, _, i int) error {
		from := i * stripRows
		rows := min(stripRows, a.Rows-from)
		vec.Gemm(rows, b.Cols, a.Cols, a.Data[from*a.Cols:], a.Cols, 1, b.Data, b.Cols, c.Data[from*c.Cols:], c.Cols)
		return nil
	})
	return c
}

// innerProducts returns aᵀ·b, for a multiple of 8 columns.
func innerProducts(workers int, a, b tensor.Matrix) tensor.Matrix {
	const band = 8 // rows of the result, which one worker sums
	c := tensor.NewMatrix(a.Cols, b.Cols)
	_ = par.Do(context.Background(), workers, a.Cols/band, func(_ context.Context, _, i int) error {
		// Summing each strip apart keeps the rounding of a long column small.
		strip := make([]float64, band*c.Cols)
		for from := 0; from < a.Rows; from += stripRows {
			clear(strip)
			rows := min(stripRows, a.Rows-from)
			vec.Gemm(band, b.Cols, rows, a.Data[from*a.Cols+i*band:], 1, a.Cols, b.Data[from*b.Cols:], b.Cols, strip, c.Cols)
			vec.Axpy(c.Data[i*band*c.Cols:][:len(strip)], 1, strip)
		}
		return nil
	})
	return c
}

// triangle returns the QR factorization of a, with Q in ws.
func triangle(ctx context.Context, workers int, a tensor.Matrix, ws *qr.Workspace) (*qr.Stack, error) {
	r := qr.NewStack(a.Cols, a.Cols)
	rows := qr.Rows{
		First: make([]int32, a.Rows),
		End:   slices.Repeat([]int32{int32(a.Cols)}, a.Rows),
		Fill:  func(i int, dst []float64) { copy(dst, a.Row(i)) },
	}
	return r, r.Absorb(ctx, rows, ws, false, workers)
}

// orthonormalize multiplies the matrices by the inverse of the first one's R.
// That is orthonormal to ε times its condition, and to ε after a second call.
func orthonormalize(ctx context.Context, workers int, x ...*tensor.Matrix) error {
	r, err := triangle(ctx, workers, *x[0], new(qr.Workspace))
	if err != nil {
		return err
	}
	n := x[0].Cols
	inverse := tensor.NewMatrix(r.Height(), n)
	for i := range n {
		inverse.Row(i)[i] = 1
	}
	r.Solve(inverse.Data, n, n)
	for _, a := range x {
		*a = Product(workers, *a, inverse)
	}
	return nil
}

// Coordinates returns the c that minimizes ‖a·c − b‖, for multiples of 8 columns.
func Coordinates(ctx context.Context, workers int, a, b tensor.Matrix) (tensor.Matrix, error) {
	r, err := triangle(ctx, workers, a, new(qr.Workspace))
	if err != nil {
		return tensor.Matrix{}, err
	}
	c := tensor.NewMatrix(r.Height(), b.Cols)
	r.Reduce(c.Data, slices.Clone(b.Data), b.Cols)
	r.Solve(c.Data, a.Cols, b.Cols)
	return tensor.Matrix{Rows: a.Cols, Cols: b.Cols, Data: c.Data[:a.Cols*b.Cols]}, nil
}
