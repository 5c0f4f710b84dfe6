package spline

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

const (
	// patience is the number of steps without a halving of the residual's energy norm that ends
	// the iteration. Even on scans and survey lines, nearly every step halves it.
	patience = 10

	// noiseShare is the share of the residual's energy norm that a sum's error would have
	// if it were white noise. On a scan, 0.1 adds a fifth to the steps, and 1 triples them.
	noiseShare = 0.05
)

// iterate adds to coef the solution of (G + nugget·I)·c = values, by preconditioned
// conjugate gradients. It reports the share of the digits that it has gained.
func (p *problem) iterate(
	ctx context.Context, u *inverse, nugget float64, coef, values []float64, progress func(float64),
) error {
	r, z := slices.Clone(values), make([]float64, p.N)
	step, image := make([]float64, p.N), make([]float64, p.N)
	_, start := num.Largest(r)
	energy, record, done := 0.0, math.Inf(1), 0.0
	for stalled := 0; stalled < patience; stalled++ {
		_, size := num.Largest(r)
		goal := p.goal(coef)
		if size <= goal/3 { // the rest is for the errors of the sums
			break
		}
		done = max(done, math.Log(start/size)/math.Log(3*start/goal))
		progress(min(done, 1))

		u.apply(ctx, z, r)
		norm := math.Sqrt(vec.Dot(r, z))
		if norm < record/2 {
			record, stalled = norm, 0
		}
		// The sums are inexact, so each step is made conjugate to the last explicitly.
		if energy > 0 {
			vec.Axpy(z, -vec.Dot(z, image)/energy, step)
		}
		step, z = z, step

		// A sum's error stays in the solution, and must not mislead the next steps.
		tol := min(goal/(2*sumMargin), noiseShare*norm/u.norm)
		if err := p.multiply(ctx, image, step, z, tol); err != nil {
			return err
		}
		if nugget > leastNugget { // which only the preconditioner needs
			vec.Axpy(image, nugget, step)
		}
		energy = vec.Dot(step, image)
		if !(energy > 0) {
			break
		}
		length := vec.Dot(step, r) / energy
		vec.Axpy(coef, length, step)
		vec.Axpy(r, -length, image)
	}
	return ctx.Err()
}

// multiply sets dst to G·coef.
func (p *problem) multiply(ctx context.Context, dst, coef, work []float64, tol float64) error {
	copy(work, coef)
	p.anchors.balance(work)
	sum, err := fmm.NewSum(ctx, p.tree, work, tol, p.Workers)
	if err == nil {
		err = sum.AtCenters(ctx, dst, p.Workers)
	}
	p.anchors.reduce(dst)
	return err
}
