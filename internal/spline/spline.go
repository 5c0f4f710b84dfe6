// Package spline interpolates by polyharmonic splines,
//
//	s(x) = Σ λⱼ·φ(‖x − xⱼ‖) + a + b·x,  with Σ λⱼ = 0 and Σ λⱼ·xⱼ = 0,
//
// where φ is −r, r²·log r or r³. A spline may have several outputs, which share its centers.
package spline

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/num"
)

// Parts are all that defines a spline.
type Parts struct {
	// Centers and coefficients are in the coordinates t = (x − Origin)·Scale.
	Origin []float64
	Scale  float64
	fmm.Centers

	// By output:
	Coef   [][]float64 // λ; but in 1-D with a power of 1 or 3, the values at the centers
	Affine [][]float64 // a and then b
	Tol    []float64   // of the fast sum; all are 0 if the sum is direct
}

// A Spline is immutable and safe for concurrent use.
type Spline struct {
	Parts
	sums      []*fmm.Sum  // by output, if they are fast
	curvature [][]float64 // of a piecewise polynomial
}

// New keeps the parts, which must be finite and of the right lengths, and may reorder
// their centers. It refuses those that no fit gives.
func New(p Parts) (*Spline, error) {
	fast, valid := p.Tol[0] > 0, p.Scale > 0 && p.Scale <= math.MaxFloat64
	for _, tol := range p.Tol {
		valid = valid && tol >= 0 && tol > 0 == fast
	}
	for k := range p.Dim {
		valid = valid && -slices.Min(p.Axis(k)) <= fmm.MaxCoordinate && slices.Max(p.Axis(k)) <= fmm.MaxCoordinate
	}
	for j := 1; isLine(p.Dim, p.Power) && j < p.N; j++ {
		valid = valid && p.Axis(0)[j-1] < p.Axis(0)[j]
	}
	if !valid || fast && p.Dim > fmm.MaxDim {
		return nil, errs.Errorf(errs.Invalid, "a spline's scale, tolerance or centers are out of range")
	}
	s := &Spline{Parts: p}
	if isLine(p.Dim, p.Power) {
		for _, y := range p.Coef {
			s.curvature = append(s.curvature, curvatures(p.Power, p.Axis(0), y))
		}
		return s, nil
	}
	if !fast || p.N < leastIterated {
		return s, nil
	}
	ctx := context.Background() // without a deadline there are no errors
	tree, from, _ := fmm.NewTree(ctx, p.Centers)
	for o, coef := range s.Coef {
		s.Coef[o] = num.Pick(coef, from, 1)
	}
	return s, s.makeSums(ctx, tree, 1)
}

func (s *Spline) makeSums(ctx context.Context, tree *fmm.Tree, workers int) error {
	for o, coef := range s.Coef {
		sum, err := fmm.NewSum(ctx, tree, coef, s.Tol[o], workers)
		if err != nil {
			return err
		}
		s.sums = append(s.sums, sum)
	}
	return nil
}

// warm prepares fast sums for evaluation around their centers.
func (s *Spline) warm(ctx context.Context, workers int) error {
	for _, sum := range s.sums {
		if err := sum.Warm(ctx, workers); err != nil {
			return err
		}
	}
	return nil
}

// WorkSize returns the length of the work slice that [Spline.Eval] needs.
func (s *Spline) WorkSize() int { return s.Dim + fmm.WorkSize(s.Dim, 2) }

// Eval sets jets to those of the outputs from..to−1 at x, one after another. A
// jet is a value, which may be followed by a gradient, and that by a Hessian.
func (s *Spline) Eval(jets []float64, from, to int, x, work []float64) {
	d, size := s.Dim, len(jets)/(to-from)
	t := work[:d]
	for k := range t {
		t[k] = (x[k] - s.Origin[k]) * s.Scale
	}
	s.radial(jets, from, to, t, work[d:])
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

// radial is Eval without the affine part, in the centers' coordinates.
func (s *Spline) radial(jets []float64, from, to int, t, work []float64) {
	clear(jets)
	if s.sums == nil && s.curvature == nil {
		s.Add(jets, s.Coef[from:to], t, work)
		return
	}
	size := len(jets) / (to - from)
	for o := from; o < to; o++ {
		jet := jets[(o-from)*size:][:size]
		if s.sums != nil {
			s.sums[o].Add(jet, t, work)
		} else {
			s.addLine(jet, o, t[0])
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
