// Package spline interpolates by polyharmonic splines,
//
//	s(x) = Σ λⱼ·φ(‖x − xⱼ‖) + a + b·x,  with Σ λⱼ = 0 and Σ λⱼ·xⱼ = 0,
//
// where φ is −r, r²·log r or r³. A spline may have several outputs, which share its centers.
package spline

import (
	"github.com/rbf/rbf/internal/fmm"
)

// A Spline is immutable and safe for concurrent use.
type Spline struct {
	// Centers and coefficients are in the coordinates t = (x − Origin)·Scale.
	Origin []float64
	Scale  float64

	fmm.Centers
	Coef   [][]float64 // λ, by output
	Affine [][]float64 // a and then b, by output
}

// WorkSize returns the length of the work slice that [Spline.Eval] needs.
func (s *Spline) WorkSize() int { return s.Dim + fmm.WorkSize(s.Dim) }

// Eval sets jets to those of the outputs from..to−1 at x, one after another. A
// jet is a value, which may be followed by a gradient, and that by a Hessian.
func (s *Spline) Eval(jets []float64, from, to int, x, work []float64) {
	d, size := s.Dim, len(jets)/(to-from)
	t := work[:d]
	for k := range t {
		t[k] = (x[k] - s.Origin[k]) * s.Scale
	}
	clear(jets)
	s.Centers.Add(jets, s.Coef[from:to], t, work[d:])
	for o, affine := range s.Affine[from:to] {
		jet := jets[o*size:][:size]
		jet[0] += affineAt(affine, t)
		for k := 1; k < size; k++ {
			if k <= d {
				jet[k] = (jet[k] + affine[k]) * s.Scale
			} else {
				jet[k] = jet[k] * s.Scale * s.Scale
			}
		}
	}
}

func affineAt(affine, t []float64) float64 {
	sum := affine[0]
	for k, v := range t {
		sum += affine[1+k] * v
	}
	return sum
}
