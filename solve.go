package rbf

import "context"

// Solve solves p by least squares collocation. Report.Error estimates the
// error in the solution, from the residual and the problem's sensitivity to it.
//
// If only derivatives of u appear in p, it returns the solution of zero mean.
// Neumann data that does not balance the source, a resonance, and a part of
// the boundary without a condition give [ErrInvalid]. If N is 0 and Tol cannot
// be met, as at a re-entrant corner or a jump in the data, Solve returns its
// best model together with [ErrNotConverged].
func (a Approximator) Solve(ctx context.Context, p Problem) (*Model, error) {
	c, problem, err := a.forProblem(ctx, p)
	if err != nil {
		return nil, err
	}
	return c.solveLattice(ctx, c.newBudget(), problem)
}
