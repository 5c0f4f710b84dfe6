package pde

import (
	"context"
	"fmt"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
)

// Solve solves p to the tolerance. If that is out of reach, it returns its
// best result, which names the obstacle.
func Solve(ctx context.Context, p Problem, o Options) (*Result, error) {
	s := newSolver(p, o)
	s.fixed = true
	u, err := s.solve(ctx)
	if err != nil {
		return nil, err
	}
	return s.result(u), nil
}

func (s *solver) solve(ctx context.Context) (*solution, error) {
	m, err := s.firstMesh(ctx)
	if err != nil {
		return nil, err
	}
	return s.adapt(ctx, m, s.solveLinear)
}

// A method solves equations on m, and measures the solution. Unless m is the
// first mesh, it was made from that of the given solution.
type method func(ctx context.Context, m *mesh, from *solution) (*solution, error)

// checkFirst refuses a first mesh that does not fit in memory.
func (s *solver) checkFirst(m *mesh) error {
	_, bytes := m.cost(s.keep)
	if bytes <= s.MaxMemory {
		return nil
	}
	return errs.Errorf(errs.TooLarge, "the first cell needs about %s, and MaxMemory allows %s: raise it",
		errs.Bytes(bytes), errs.Bytes(s.MaxMemory))
}

// adapt refines m until its solution meets Tol. If it cannot, it returns the best
// solution, which names the obstacle.
func (s *solver) adapt(ctx context.Context, m *mesh, solve method) (*solution, error) {
	if err := s.checkFirst(m); err != nil {
		return nil, err
	}
	var best, last *solution
	for {
		u, err := solve(ctx, m, last)
		if err != nil {
			return nil, err
		}
		u.error = s.gain * u.indicator
		if u.error <= s.Tol || last != nil && last.unproven {
			if err := s.verify(ctx, u, solve); err != nil {
				return nil, err
			}
		}
		if u.error <= s.Tol {
			return s.checkBalance(u)
		}
		if err := s.checkGrossImbalance(u); err != nil {
			return nil, err
		}
		if last == nil || u.indicator < s.milestone.indicator/2 {
			s.milestone = milestone{u.indicator, s.work}
		}
		last = u
		// Of two about as good, the finer is better away from the worst place.
		if best == nil || u.error*u.size <= 2*best.error*best.size || best.error < s.gain*best.indicator {
			best = u
		}
		if s.Progress != nil {
			s.Progress(s.result(best))
		}
		m, err = s.nextMesh(ctx, u)
		if err != nil {
			return nil, err
		}
		if m == nil {
			return s.giveUp(ctx, best, solve)
		}
		u.release(m)
	}
}

const (
	// stride is the factor by which a pass tries to lower the error. Rates of
	// convergence do not predict further.
	stride = 1e-3
	// aim is the share of Tol that the last pass aims at. Missing Tol narrowly
	// would cost a whole pass more.
	aim = 0.25
)

// nextMesh takes the longest step that the limits allow. If there is none, it
// returns nil and sets s.obstacle.
func (s *solver) nextMesh(ctx context.Context, u *solution) (*mesh, error) {
	s.Problem, s.obstacle = u.problem, tooSlow
	if s.unresolved {
		s.obstacle = tooManyWaves
		return nil, nil
	}
	if u.unproven {
		m := u.withOrdersChanged(+orderStep)
		if m == nil || !s.affords(m) {
			s.obstacle = tooManyWaves
			return nil, nil
		}
		return m, nil
	}
	if s.work > patience+stallFactor*s.milestone.work {
		return nil, nil
	}
	if u.rounding > s.Tol && s.gain*u.indicator < 4*u.rounding {
		s.obstacle = rounding
		return nil, nil
	}
	// The targets of the early passes do not depend on Tol, so a looser one
	// takes the same path and leaves it sooner.
	for target := max(aim*s.Tol/s.gain, stride*u.indicator); target < u.indicator; target *= 8 {
		elements, undo, err := s.refine(ctx, u, target*u.size)
		if err != nil {
			return nil, err
		}
		if elements == nil {
			s.obstacle = rounding
			return nil, nil
		}
		m := newMesh(elements)
		if s.affords(m) {
			return m, nil
		}
		undo()
	}
	return nil, nil
}

// A milestone is a pass that halved the indicator.
type milestone struct{ indicator, work float64 }

// The limits on a call.
const (
	// A call has stalled once its work exceeds that of the last milestone by
	// stallFactor, and by patience in flops. The error at a thin layer or a steep
	// front stays level until cells are as thin, which may take that long.
	stallFactor = 8
	patience    = 4e11

	// workLimit, in flops, is about a minute on one core. More memory than the
	// default allows more work in proportion.
	workLimit     = 2e12
	defaultMemory = 1 << 32

	// memoryMargin covers the solution of lower order, and garbage.
	memoryMargin = 1.6
)

// affords reports whether the limits allow a pass on m.
func (s *solver) affords(m *mesh) bool {
	flops, bytes := m.cost(s.keep)
	if s.overhead != nil {
		moreFlops, moreBytes := s.overhead(m)
		flops, bytes = flops+moreFlops, bytes+moreBytes
	}
	return s.allows(flops, bytes)
}

// allows reports whether the limits allow that much more work, in that much memory.
func (s *solver) allows(flops, bytes float64) bool {
	return s.work+flops < s.mostWork() && memoryMargin*bytes < s.MaxMemory
}

func (s *solver) mostWork() float64 { return workLimit * max(1, s.MaxMemory/defaultMemory) }

// An obstacle is a reason to give up.
type obstacle int

const (
	tooSlow obstacle = iota
	tooManyWaves
	rounding
)

// giveUp returns the best solution, verified, and says what would help.
func (s *solver) giveUp(ctx context.Context, best *solution, solve method) (*solution, error) {
	if !best.verified {
		if err := s.verify(ctx, best, solve); err != nil {
			return nil, err
		}
	}
	if u, err := s.checkBalance(best); u == nil || best.error <= s.Tol {
		return u, err
	}
	best.error *= num.Relative(best.size, best.leastSize())
	var cause string
	switch s.obstacle {
	case tooSlow:
		cause = fmt.Sprintf("the solution needs too many cells near %s, as at a singular line or a steep front: raise Tol or MaxMemory",
			errs.Near(best.local[best.worst].at))
	case tooManyWaves:
		cause = "the coefficients allow waves or layers too fine to resolve within MaxMemory: raise it"
	case rounding:
		cause = fmt.Sprintf("rounding allows no better near %s: raise Tol, or move that point to the origin", errs.Near(best.local[best.worst].at))
		if best.error > 10*best.indicator {
			cause = "rounding allows no better for this problem, which is close to singular or to a resonance: raise Tol"
		}
	}
	best.obstacle = cause
	return best, nil
}
