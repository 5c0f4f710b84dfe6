package pde

import (
	"context"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/errs"
)

// A Plan holds cells and factors for one operator and many right-hand sides.
// It is safe for concurrent use.
type Plan struct {
	solver   solver
	system   *system
	rounding float64 // as in the solution that it was made for

	geometry sync.Mutex // pieces may serve only one goroutine at a time
}

// headroom is how much finer than Tol the cells of a plan are, so that they
// serve data that is only like the data that they were made for.
const headroom = 10

// NewPlan adapts cells to p's own data, or if that is all zero to the source 1.
func NewPlan(ctx context.Context, p Problem, o Options) (*Plan, error) {
	finer := o
	finer.Tol, finer.Progress = o.Tol/headroom, nil
	s := newSolver(p, finer)
	s.keep = true
	u, err := s.solve(ctx)
	if err == nil && u.size == 0 && !u.pureNeumann {
		s.Source = func([]float64) (float64, error) { return 1, nil }
		u, err = s.solve(ctx)
	}
	if err != nil {
		return nil, err
	}
	if !(u.error <= o.Tol) {
		return nil, errs.Errorf(errs.NotConverged,
			"not converged: the error of the plan's own problem is %.2g, and Tol is %g; %s", u.error, o.Tol, u.obstacle)
	}
	sys, _, err := s.factor(ctx, u.mesh, true)
	if err != nil {
		return nil, err
	}
	s.Options, s.spaces = o, nil
	return &Plan{solver: *s, system: sys, rounding: u.rounding}, nil
}

// Solve solves p, which differs from the planned problem only in its data.
// If the planned cells miss Tol, it solves afresh.
func (plan *Plan) Solve(ctx context.Context, p Problem, o Options) (*Result, error) {
	s := plan.solver
	s.Problem, s.Options = p, o
	sys := *plan.system
	var err error
	if sys.mesh, err = sys.withData(ctx, p.Data); err != nil {
		return nil, err
	}
	u, err := s.solveAgain(ctx, &sys)
	if err == nil {
		err = s.measure(ctx, u)
	}
	if err != nil {
		return nil, err
	}
	u.error = max(s.gain*u.indicator, plan.rounding)

	plan.geometry.Lock()
	defer plan.geometry.Unlock()
	if u.error > o.Tol {
		_, held := sys.cost(true)
		o.MaxMemory -= held
		return Solve(ctx, p, o)
	}
	if _, err := s.checkBalance(u); err != nil {
		return nil, err
	}
	return s.finalResult(u)
}

// withData returns a copy of a measured mesh that shares all but its right-hand sides.
func (m *mesh) withData(ctx context.Context, data Data) (*mesh, error) {
	other := *m
	other.elements = slices.Clone(m.elements)
	all := []**rows{&other.margins}
	for i, e := range m.elements {
		copied := *e
		other.elements[i] = &copied
		all = append(all, &copied.samples, &copied.checks)
	}
	for _, r := range all {
		copied := **r
		*r = &copied
		if err := copied.evaluate(ctx, data); err != nil {
			return nil, err
		}
	}
	return &other, nil
}
