package pde

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
)

// The residual shows the error that an element makes, but not how far the
// problem carries and amplifies it. The difference from a solution of lower
// order shows that: it is the error of the coarser one, and the error of the
// finer is less by the ratio of their residuals.

const (
	// orderStep is two, since a symmetric solution lacks every other order.
	orderStep = 2

	// mostGain is the most that one step is trusted to gain.
	mostGain = 50

	// mostNonlinearGain is less. Where an equation degenerates, as the p-Laplacian
	// does, its residual has fallen 40 times while the error only halved.
	mostNonlinearGain = 5

	// doubt is the factor by which an estimate may fall short.
	doubt = 10

	// mostLeakGain is the same where a corner leaks. What leaks comes from the
	// elements of the lowest order, and they gain the least.
	mostLeakGain = 16

	// mostGrowth is the most that the sensitivity may grow in one step. More
	// means that a mode is coming into view, and may be amplified further.
	mostGrowth = 4

	// singular is the sensitivity from which rounding leaves a solution hardly
	// a digit. Damping keeps it from passing 1e13.
	singular = 1e11

	// roundingShare is the share of ε times the sensitivity that rounding errs by.
	roundingShare = 0.5
)

// checkSensitivity refuses a problem that is singular.
func (u *solution) checkSensitivity() error {
	if u.sensitivity < singular {
		return nil
	}
	return errs.Errorf(errs.Invalid, "the problem has no unique solution, to working precision: it is at a resonance "+
		"(an eigenvalue of the operator), or no condition fixes the level of u on a part of the domain")
}

// verify sets the error of u, and raises s.gain if the indicator fell short of it.
func (s *solver) verify(ctx context.Context, u *solution, solve method) error {
	_, bytes := u.cost(false)
	if 3*bytes > s.MaxMemory { // no room to keep the factors for another pass
		u.release(&mesh{})
	}
	s.verifying = true
	v, err := solve(ctx, u.withOrdersChanged(-orderStep), u)
	s.verifying = false
	if err != nil {
		return err
	}
	difference, err := s.difference(ctx, u, v)
	if err != nil {
		return err
	}
	ratio := max(1.0/mostGain, min(1, num.Relative(u.smoothError(), v.smoothError())))
	if slices.ContainsFunc(s.corners.graded, (*corner).leaks) {
		ratio = max(ratio, 1.0/mostLeakGain)
	}
	if u.iterate != nil {
		ratio = max(ratio, 1.0/mostNonlinearGain)
	}
	u.error = max(u.indicator, ratio*num.Relative(difference, u.size))
	u.unproven = s.mayAmplify && u.sensitivity > mostGrowth*v.sensitivity
	if !u.unproven {
		s.gain = max(s.gain, num.Relative(u.error, max(u.indicator, num.Epsilon)))
	}
	if u.size > 0 {
		u.rounding = roundingShare * num.Epsilon * u.sensitivity
		u.error = max(u.error, u.rounding)
	}
	if u.unproven || s.unresolved {
		u.error = max(u.error, 1)
	}
	u.verified = true
	return nil
}

// smoothError returns the norm of the local errors that are not at singular points.
func (u *solution) smoothError() (norm float64) {
	for i, e := range u.elements {
		if !e.isTip() {
			norm = math.Hypot(norm, u.local[i].felt())
		}
	}
	return norm
}

// difference returns the largest difference between two solutions on the same
// pieces, outside the surroundings of singular points.
func (s *solver) difference(ctx context.Context, u, v *solution) (float64, error) {
	if u.spectrum != nil {
		return s.modeDifference(ctx, u, v)
	}
	evals := make([]evaluator, s.Workers)
	ranges := make([][2]float64, len(u.elements))
	err := par.Do(ctx, s.Workers, len(u.elements), func(_ context.Context, worker, i int) error {
		r, eval := v.elements[i].samples, &evals[worker]
		low, high := math.Inf(1), math.Inf(-1)
		for j := 0; j < r.len() && u.local[i].discount == 1; j++ {
			d := eval.at(&u.cells[i], r.at(j), 0)[0]
			d -= eval.at(&v.cells[i], r.at(j), 0)[0]
			low, high = min(low, d), max(high, d)
		}
		ranges[i] = [2]float64{low, high}
		return nil
	})
	low, high := math.Inf(1), math.Inf(-1)
	for _, r := range ranges {
		low, high = min(low, r[0]), max(high, r[1])
	}
	if u.pureNeumann {
		return high/2 - low/2, err
	}
	return max(-low, high), err
}

// imbalance returns the change in u, relative to its size, that the excess of a
// pure Neumann problem's source stands for.
func (s *solver) imbalance(u *solution) float64 {
	// A source of 1 bends u by 1/bend across the domain.
	op, bend := u.elements[0].samples.operator(0), 0.0
	for k := range s.dim {
		bend += 8 * diffusivity(op, s.dim, k) / s.box.Span(k) / s.box.Span(k)
	}
	return num.Relative(math.Abs(u.excess)/bend, u.size)
}

// checkBalance refuses a verified solution that had to be balanced by more than
// its error explains.
func (s *solver) checkBalance(u *solution) (*solution, error) {
	if u.pureNeumann && s.imbalance(u) > doubt*max(u.error, s.Tol) {
		return nil, errs.Imbalance(u.excess)
	}
	return u, nil
}

// checkGrossImbalance saves the passes that could not change the verdict.
func (s *solver) checkGrossImbalance(u *solution) error {
	const doubt = 1e4
	for i := 0; u.pureNeumann && i < len(u.local); i++ {
		// What is seen of a narrow source may be the least of it.
		if u.local[i].missed() && u.local[i].error > u.local[i].rounding {
			return nil
		}
	}
	if u.pureNeumann && s.imbalance(u) > doubt*u.error {
		return errs.Imbalance(u.excess)
	}
	return nil
}

// leastSize returns how small the true max|u| may be. A source that is not
// resolved can make u far too large, and its relative error look small. But
// the true solution reaches the Dirichlet data.
func (u *solution) leastSize() float64 {
	const safety = 4 // an estimate near 1 is rough
	least := u.size * (1 - safety*u.error)
	known := 0.0
	for _, e := range u.elements {
		for r, i := e.samples, e.samples.inside; i < r.len(); i++ {
			op := r.operator(i)
			if floats.Norm(op.Grad(r.dim), 1) == 0 {
				known = max(known, math.Abs(r.value[i]/op[0]))
			}
		}
	}
	if known == 0 {
		known = u.size / safety
	}
	return min(u.size, max(least, known))
}
