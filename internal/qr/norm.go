package qr

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Norm estimates σ₁ from a sample of the rows, as ‖|A|·1‖/‖1‖
// over the columns in use: the leading singular vector of a kernel's matrix
// is nearly constant. A factor of 2 in τ does not matter.
func (a Matrix) Norm() float64 {
	const (
		sampled = 48   // rows
		floor   = 1e-3 // serves kernels so sharp that they miss the samples
	)
	rows, fill := len(a.First), a.Filler()
	var buf []float64
	sum, taken, columns, covered := 0.0, 0.0, 0, int32(0)
	for i := range rows {
		columns += int(max(0, a.End[i]-max(covered, a.First[i])))
		covered = max(covered, a.End[i])
		if i%(1+rows/sampled) == 0 {
			n := int(a.End[i] - a.First[i])
			buf = slices.Grow(buf[:0], n+7)[:n]
			fill(i, buf)
			sum, taken = sum+math.Pow(floats.Norm(buf, 1), 2), taken+1
		}
	}
	return max(floor, math.Sqrt(sum/taken*float64(rows)/float64(max(1, columns))))
}
