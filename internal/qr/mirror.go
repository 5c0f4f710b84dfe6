package qr

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/tensor"
)

// mirrored reports whether reversing both the rows and the columns of a, whose
// largest entries are of order 1, changes it only by rounding.
func mirrored(a tensor.Matrix) bool {
	for i, v := range a.Data[:len(a.Data)/2] {
		if math.Abs(v-a.Data[len(a.Data)-1-i]) > 0x1p-51 {
			return false
		}
	}
	return true
}

// fold returns the factor of entry i and of its mirror image, among n, in the
// unit vector that pairs them. The middle entry is paired with itself.
func fold(i, n int) float64 {
	if i == n-1-i {
		return 0.5
	}
	return math.Sqrt2 / 2
}

// revealHalves factors a mirrored matrix. It maps even vectors to even ones
// and odd to odd, so two problems of half the size do a quarter of the work.
func revealHalves(ctx context.Context, at tensor.Matrix, tol float64, workers int) (*Revealed, error) {
	n, m := at.Rows, at.Cols
	signs := [2]float64{1, -1}
	var halves [2]*Revealed
	err := par.Do(ctx, workers, 2, func(ctx context.Context, _, h int) (err error) {
		half := tensor.NewMatrix((n+1-h)/2, (m+1-h)/2) // an odd vector has no middle entry
		for j := range half.Rows {
			row, folded := at.Row(j), half.Row(j)
			for i := range folded {
				folded[i] = 2 * fold(j, n) * fold(i, m) * (row[i] + signs[h]*row[m-1-i])
			}
		}
		halves[h], err = reveal(ctx, half, tol, max(1, workers/2))
		return err
	})
	if err != nil {
		return nil, err
	}
	d := slices.Concat(halves[0].D, halves[1].D)
	out := &Revealed{tensor.NewMatrix(m, len(d)), tensor.NewMatrix(len(d), n), d}
	for h, half := range halves {
		first := h * len(halves[0].D)
		for i := range half.Q.Rows {
			near, far := out.Q.Row(i)[first:], out.Q.Row(m - 1 - i)[first:]
			for k, v := range half.Q.Row(i) {
				near[k] += fold(i, m) * v
				far[k] += fold(i, m) * v * signs[h]
			}
		}
		for k := range half.D {
			w := out.W.Row(first + k)
			for j, v := range half.W.Row(k) {
				w[j] += fold(j, n) * v
				w[n-1-j] += fold(j, n) * v * signs[h]
			}
		}
	}
	return out, nil
}
