package subspace

import (
	"context"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// Schur is a map within a block.
type Schur struct {
	// H is XᵀTX. It is upper triangular, but for rounding and a 2×2 block for each complex pair.
	H tensor.Matrix
	// Values holds its eigenvalues, by descending modulus.
	Values []complex128
}

// orderedSchur returns the z that brings h to real Schur form by descending
// modulus, and the eigenvalues. It overwrites h. Its steps are the unblocked
// ones, which start no goroutines.
func orderedSchur(ctx context.Context, h tensor.Matrix) (z tensor.Matrix, values []complex128, err error) {
	if num.IndexNotFinite(h.Data) >= 0 {
		return z, nil, errs.Errorf(errs.NotFinite, "the modes overflow: rescale the problem")
	}
	var impl gonum.Implementation
	n := h.Rows
	tau, work, imaginary := make([]float64, n-1), make([]float64, n), make([]float64, n)
	impl.Dgehd2(n, 0, n-1, h.Data, n, tau, work)
	z = tensor.NewMatrix(n, n)
	copy(z.Data, h.Data)
	impl.Dorghr(n, 0, n-1, z.Data, n, tau, work, n)
	for i := 2; i < n; i++ {
		clear(h.Row(i)[:i-1])
	}
	if impl.Dlahqr(true, true, n, 0, n-1, h.Data, n, work, imaginary, 0, n-1, z.Data, n) != 0 {
		return z, nil, errs.Errorf(errs.NotFinite, "the QR iteration on the modes has failed: rescale the problem")
	}
	for len(values) < n {
		if err := ctx.Err(); err != nil {
			return z, nil, err
		}
		first, largest := len(values), len(values)
		for i := first; i < n; i += len(blockValues(h, i)) {
			if cmplx.Abs(blockValues(h, i)[0]) > cmplx.Abs(blockValues(h, largest)[0]) {
				largest = i
			}
		}
		// A swap fails only between values that are equal to rounding.
		impl.Dtrexc(lapack.UpdateSchur, n, h.Data, n, z.Data, n, largest, first, work)
		values = append(values, blockValues(h, first)...)
	}
	return z, values, nil
}

// blockValues returns the eigenvalues of the diagonal block that starts at i.
func blockValues(h tensor.Matrix, i int) []complex128 {
	re := h.Row(i)[i]
	if i+1 == h.Rows || h.Row(i + 1)[i] == 0 {
		return []complex128{complex(re, 0)}
	}
	im := math.Sqrt(math.Abs(h.Row(i)[i+1])) * math.Sqrt(math.Abs(h.Row(i + 1)[i]))
	return []complex128{complex(re, im), complex(re, -im)}
}

// Value returns eigenvalue j. Its real part is read from H, which unlike the
// Schur form is accurate for values far below the first.
func (s Schur) Value(j int) complex128 { return complex(s.H.Row(j)[j], imag(s.Values[j])) }

// Vectors returns the unit eigenvectors of H as columns, if its values are real.
//
// gap tells how far two values are apart, in units in which H errs by the noise.
// Vectors are made orthogonal where that changes H by no more, or else if H is
// known to stand for a symmetric map.
func (s Schur) Vectors(gap func(i, j int) float64, noise float64, symmetric bool) tensor.Matrix {
	n := s.H.Rows
	rows, columns := tensor.NewMatrix(n, n), tensor.NewMatrix(n, n)
	for j := range n {
		y := rows.Row(j)
		y[j] = 1
		// The entries after j make up for the rounding of the Schur form.
		for i := n - 1; i >= 0; i-- {
			if i != j && gap(i, j) > noise {
				y[i] = vec.Dot(s.H.Row(i), y) / (s.H.Row(j)[j] - s.H.Row(i)[i])
			}
		}
		floats.Scale(1/num.Norm2(y), y)
		for range 2 { // the second pass removes the rounding of the first
			for i := range j {
				overlap := vec.Dot(rows.Row(i), y)
				if symmetric || math.Abs(overlap)*gap(i, j) <= noise {
					vec.Axpy(y, -overlap, rows.Row(i))
				}
			}
			floats.Scale(1/num.Norm2(y), y)
		}
		for i, v := range y {
			columns.Row(i)[j] = v
		}
	}
	return columns
}
