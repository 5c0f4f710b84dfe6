package pde

import "context"

// Solve solves p to the tolerance. If that is out of reach, it returns its
// best result, which names the obstacle.
func Solve(ctx context.Context, p Problem, o Options) (*Result, error) {
	s := newSolver(p, o)
	s.fixed, s.guardsWait = true, true
	u, err := s.solve(ctx)
	if err != nil {
		return nil, err
	}
	return s.finalResult(u)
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

// adapt refines m until its solution meets Tol. If it cannot, it returns the best
// solution, which names the obstacle.
func (s *solver) adapt(ctx context.Context, m *mesh, solve method) (*solution, error) {
	if err := s.checkFirst(m); err != nil {
		return nil, err
	}
	var best, last *solution
	for {
		u, err := solve(ctx, m, last)
		// The balance of a pure Neumann problem depends on every peak.
		if err == nil && (s.gain*u.indicator <= s.Tol || u.pureNeumann) {
			err = s.guard(ctx, u)
		}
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
		if u.foundPeak() { // earlier passes may only have overlooked it
			best = nil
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
	if s.stalled() {
		return nil, nil
	}
	if u.rounding > s.Tol && s.gain*u.indicator < 4*u.rounding {
		s.obstacle = rounding
		return nil, nil
	}
	// The targets of the early passes do not depend on Tol, so a looser one
	// takes a like path and leaves it sooner. A step that is too dear is shortened.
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
