package qr

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// Revealed is a rank-revealing factorization A·Wᵀ = Q·diag(D). Q has
// orthonormal columns, W is well conditioned, and |D| is like A's
// singular values. So Wᵀ·D⁻¹·Qᵀb solves Az ≈ b, with the least norm if A is wide.
type Revealed struct {
	Q, W tensor.Matrix
	D    []float64
}

// Reveal factors A, given its transpose, by Householder reflections with
// column pivoting. It stops once |D| has fallen to tol times its largest.
func Reveal(ctx context.Context, at tensor.Matrix, tol float64, workers int) (*Revealed, error) {
	if mirrored(at) {
		return revealHalves(ctx, at, tol, workers)
	}
	return reveal(ctx, at, tol, workers)
}

func reveal(ctx context.Context, at tensor.Matrix, tol float64, workers int) (*Revealed, error) {
	const (
		halfDigits   = 1e-8
		shareEntries = 100_000 // of a reflection, which repay waking a worker
	)
	n, m := at.Rows, at.Cols
	// Rows padded with zeros let every vector start and end on a multiple of 8.
	a, v := tensor.NewMatrix(n, vec.Pad(m)), tensor.NewMatrix(min(n, m), vec.Pad(m))
	// A column's squared norm is updated, and computed afresh once it has
	// lost half its digits that way.
	column, norm, fresh := make([]int, 0, n), make([]float64, n), make([]float64, n)
	for j := range n {
		copy(a.Row(j), at.Row(j))
		norm[j] = vec.Dot(a.Row(j), a.Row(j))
		fresh[j] = norm[j]
	}
	r, d := tensor.NewMatrix(n, v.Rows), []float64(nil) // Rᵀ, with a unit diagonal
	for k := range v.Rows {
		column = append(column, floats.MaxIdx(norm))
		norm[column[k]] = -1 // marks it as taken
		from, u := k&^7, v.Row(k)
		copy(u, a.Row(column[k]))
		beta := -math.Copysign(math.Sqrt(vec.Dot(u[from:], u[from:])), u[k])
		if beta == 0 || k > 0 && math.Abs(beta) <= tol*math.Abs(d[0]) {
			break
		}
		// The reflection is I − uuᵀ.
		u[k] -= beta
		floats.Scale(1/math.Sqrt(-beta*u[k]), u)
		d, u = append(d, beta), u[from:]
		// Fixed shares keep each column in one core's cache.
		shares := min(workers, 1+(n-k)*(m-k)/shareEntries)
		err := par.Do(ctx, shares, shares, func(_ context.Context, _, share int) error {
			for j := share * n / shares; j < (share+1)*n/shares; j++ {
				if norm[j] < 0 {
					continue
				}
				x := a.Row(j)[from:]
				vec.Axpy(x, -vec.Dot(u, x), u)
				top := x[k-from]
				r.Row(j)[k], x[k-from] = top/beta, 0
				norm[j] -= top * top
				if norm[j] < halfDigits*fresh[j] {
					norm[j] = vec.Dot(x, x)
					fresh[j] = norm[j]
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}

	return formFactors(ctx, m, v, r, d, column, workers)
}

// formFactors returns Q, with m rows, and W = R⁻ᵀ, given the reflections' vectors in
// the rows of v, Rᵀ, and the pivot columns.
func formFactors(
	ctx context.Context, m int, v, r tensor.Matrix, d []float64, column []int, workers int,
) (*Revealed, error) {
	n, rank := r.Rows, len(d)
	out := &Revealed{tensor.NewMatrix(m, rank), tensor.NewMatrix(rank, n), d}
	buffers := make([][]float64, workers)
	err := par.Do(ctx, workers, (rank+7)/8, func(_ context.Context, worker, c int) error {
		// Eight columns of Q and of R⁻¹ share each pass over V and R.
		lo, hi := 8*c, min(8*c+8, rank)
		buf := append(buffers[worker][:0], make([]float64, 8*(v.Cols+rank))...)
		buffers[worker] = buf
		q := tensor.Matrix{Rows: hi - lo, Cols: v.Cols, Data: buf}
		w := tensor.Matrix{Rows: hi - lo, Cols: hi, Data: buf[8*v.Cols:]}
		for k := hi - 1; k >= 0; k-- {
			u := v.Row(k)[k&^7:]
			for j := max(k, lo); j < hi; j++ {
				x, z := q.Row(j - lo)[k&^7:], w.Row(j-lo)
				if j == k {
					x[k&7], z[k] = 1, 1
				}
				vec.Axpy(x, -vec.Dot(u, x), u)
				vec.Axpy(z[:k], -z[k], r.Row(column[k]))
			}
		}
		for i := range m {
			for j := range q.Rows {
				out.Q.Data[i*rank+lo+j] = q.Data[j*q.Cols+i]
			}
		}
		for j := lo; j < hi; j++ {
			for k, z := range w.Row(j - lo) {
				out.W.Row(j)[column[k]] = z
			}
		}
		return nil
	})
	if err == nil && 0 < rank && m < n {
		for k := range rank {
			r.Row(column[k])[k] = 1
		}
		err = leastNorm(ctx, out.W, r, workers)
	}
	return out, err
}

// leastNorm sets Wᵀ to the pseudoinverse of R, given Rᵀ in the first columns of
// rt. Otherwise a wide system's solution would use only the pivot columns.
func leastNorm(ctx context.Context, w, rt tensor.Matrix, workers int) error {
	r := tensor.NewMatrix(w.Rows, w.Cols)
	for i := range r.Data {
		r.Data[i] = rt.Row(i % r.Cols)[i/r.Cols]
	}
	f, err := reveal(ctx, r, 0, workers)
	if err != nil {
		return err
	}
	for i := range f.D {
		floats.Scale(1/f.D[i], f.W.Row(i))
	}
	// W = W₂ᵀ·D₂⁻¹·Q₂ᵀ, a column at a time.
	return par.Do(ctx, workers, w.Cols, func(_ context.Context, _, j int) error {
		sum := make([]float64, w.Rows)
		vec.Gemm(1, w.Rows, len(f.D), f.Q.Row(j), 0, 1, f.W.Data, w.Rows, sum, w.Rows)
		for i, v := range sum {
			w.Row(i)[j] = v
		}
		return nil
	})
}
