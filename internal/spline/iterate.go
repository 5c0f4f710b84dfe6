package spline

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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

	// The first steps are the largest, and sums on them to the goal's accuracy would be dear. So those aim
	// only at roughShare of the values, and within roughMargin of that the residual is found afresh.
	// On a scan this saves a quarter of the time.
	roughShare, roughMargin = 1e-3, 5
)

// iterate adds to coef the solution of (G + nugget·I)·c = values, by preconditioned
// conjugate gradients. It reports the share of the digits that it has gained.
func (p *problem) iterate(
	ctx context.Context, u *inverse, nugget float64, coef, values []float64, progress func(float64),
) error {
	r, z := slices.Clone(values), make([]float64, p.N)
	step, image := make([]float64, p.N), make([]float64, p.N)
	_, start := num.Largest(r)
	gained, rough := make([]float64, p.N), start*roughShare
	energy, record, done := 0.0, math.Inf(1), 0.0
	for stalled := 0; stalled < patience; stalled++ {
		_, size := num.Largest(r)
		goal := max(p.goal(coef), p.goal(gained))
		if rough > goal && size < roughMargin*rough {
			if err := p.multiply(ctx, r, gained, z, nugget, goal/(2*sumMargin)); err != nil {
				return err
			}
			floats.SubTo(r, values, r)
			rough, energy, record = 0, 0, math.Inf(1)
			_, size = num.Largest(r)
		}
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
		tol := min(max(goal, rough)/(2*sumMargin), noiseShare*norm/u.norm)
		if err := p.multiply(ctx, image, step, z, nugget, tol); err != nil {
			return err
		}
		energy = vec.Dot(step, image)
		if !(energy > 0) {
			break
		}
		length := vec.Dot(step, r) / energy
		vec.Axpy(gained, length, step)
		vec.Axpy(r, -length, image)
	}
	vec.Axpy(coef, 1, gained)
	return ctx.Err()
}

// multiply sets dst to (G + nugget·I)·coef.
func (p *problem) multiply(ctx context.Context, dst, coef, work []float64, nugget, tol float64) error {
	copy(work, coef)
	p.anchors.balance(work)
	sum, err := fmm.NewSum(ctx, p.tree, work, tol, p.Workers)
	if err == nil {
		err = sum.AtCenters(ctx, dst, p.Workers)
	}
	p.anchors.reduce(dst)
	if nugget > leastNugget { // only a factorization needs that one
		vec.Axpy(dst, nugget, coef)
	}
	return err
}
