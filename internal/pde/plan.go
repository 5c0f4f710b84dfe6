package pde

import (
	"context"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// A Plan holds cells and factors for one operator and many right-hand sides.
// It is safe for concurrent use.
type Plan struct {
	// The error's equation is solved anew for all data, which takes both levels.
	levels [2]level
	bytes  float64

	geometry chan struct{} // a lock: pieces may serve only one goroutine at a time
}

// A level is a system, and how its solutions are measured.
type level struct {
	*mesh.System
	check mesh.Check
}

func (l level) solve(ctx context.Context) (*mesh.Solution, error) {
	u, err := l.Solve(ctx)
	if err != nil {
		return nil, err
	}
	return u, u.Measure(ctx, l.check)
}

// headroom is how much finer than Tol the cells of a plan are, so that they
// serve data that is only like the data that they were made for.
const headroom = 10

// NewPlan adapts cells to p's own data, or if that is all zero to the source 1.
func NewPlan(ctx context.Context, p bvp.Problem, o Options) (*Plan, error) {
	finer := o
	finer.Tol, finer.Progress, p.Reused = o.Tol/headroom, nil, true
	best, err := solve(ctx, p, finer)
	if err == nil && best.Solution.Size == 0 && !best.Solution.PureNeumann {
		p.Source = func([]float64) (float64, error) { return 1, nil }
		best, err = solve(ctx, p, finer)
	}
	if err != nil {
		return nil, err
	}
	if !(best.Error <= o.Tol) {
		return nil, errs.Errorf(errs.NotConverged,
			"not converged: the error of the plan's own problem is %.2g, and Tol is %g; %s",
			best.Error, o.Tol, best.Obstacle)
	}
	u := best.Solution
	plan := &Plan{geometry: make(chan struct{}, 1)}
	checks := [2]mesh.Check{{Guards: o.Guards}, {Sparse: true}}
	for i, m := range [2]*mesh.Mesh{u.Mesh, u.WithOrdersChanged(-orderStep)} {
		sys, err := u.Factor(ctx, m)
		if err != nil {
			return nil, err
		}
		_, bytes := m.Cost(true)
		plan.levels[i], plan.bytes = level{sys, checks[i]}, plan.bytes+bytes
		if _, err := plan.levels[i].solve(ctx); err != nil { // which makes the checks
			return nil, err
		}
	}
	u.DropScratch()
	return plan, nil
}

// Solve solves p, which differs from the planned problem only in its data.
// If the planned cells miss Tol, it solves afresh.
func (plan *Plan) Solve(ctx context.Context, p bvp.Problem, o Options) (*Result, error) {
	best, err := plan.substitute(ctx, p, o.Tol)
	if err != nil {
		return nil, err
	}
	if best == nil || best.Solution.PureNeumann {
		select {
		case plan.geometry <- struct{}{}:
			defer func() { <-plan.geometry }()
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if best == nil {
		o.MaxMemory -= plan.bytes
		return Solve(ctx, p, o)
	}
	if err := checkBalance(best.Solution, o.Tol); err != nil {
		return nil, err
	}
	return finalResult(best)
}

// substitute returns the solution in the planned cells, or nil if it misses the tolerance.
func (plan *Plan) substitute(ctx context.Context, p bvp.Problem, tol float64) (*Pass[*mesh.Solution], error) {
	var solutions [2]*mesh.Solution
	for i, level := range plan.levels {
		var err error
		if level.System, err = level.WithData(ctx, level.Pose(p)); err != nil {
			return nil, err
		}
		if solutions[i], err = level.solve(ctx); err != nil || solutions[0].Indicator > tol {
			return nil, err
		}
	}
	c, err := Compare(ctx, solutions[0], solutions[1])
	// Hidden modes do not depend on the data, and the plan's mesh has them.
	if e := c.estimate(solutions[0], solutions[1], false); err == nil && e.Error <= tol {
		return &Pass[*mesh.Solution]{Solution: solutions[0], Estimate: e}, nil
	}
	return nil, err
}
