package rbf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/adapt"
	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/equation"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/pde/eigen"
	"github.com/rbf/rbf/internal/pde/newton"
	"github.com/rbf/rbf/internal/piecewise"
)

// Solve solves p to the default Tol, in the quickest way. It is
// [Approximator.Solve] with the [Adaptive] solver.
//
// It finds small holes, layers and peaks by itself, and makes its cells small there.
// Corners, changes of condition and jumps in the data get the functions by which
// a solution is singular there; see [Model.Singularities].
func Solve(ctx context.Context, p Problem) (*Model, error) {
	return Approximator{Solver: Adaptive}.Solve(ctx, p)
}

// Solve solves p by least squares collocation. Report.Error estimates the
// error in the solution, from the residual and the problem's sensitivity to it.
//
// If only derivatives of u appear in p, it returns the solution of zero mean.
// Neumann data that does not balance the source, a resonance, and a part of
// the boundary without a condition give [ErrInvalid]. If N is 0 and Tol cannot
// be met, as along a singular edge in 3-D, Solve returns its best model together
// with [ErrNotConverged].
func (a Approximator) Solve(ctx context.Context, p Problem) (*Model, error) {
	c, problem, err := a.forProblem(ctx, p)
	if err != nil {
		return nil, err
	}
	b := c.newBudget()
	if c.needsCells(problem) {
		return c.solveCells(ctx, b, problem)
	}
	b.hasFallback = c.mayUseCells()
	m, err := c.solveLattice(ctx, b, problem)
	return c.orCells(m, err, func() (*Model, error) { return c.solveCells(ctx, b, problem) })
}

// Eigen returns the n eigenvalues of p's operator nearest 0, under p's conditions
// made homogeneous: the λ for which Operator·u = λ·u. It ignores p's Source and
// boundary values. For [Poisson] they are the squared frequencies of a membrane.
//
// The values ascend, and a multiple one is repeated. The modes are orthonormal:
// the integral of the product of two is 0, and of a square 1. A mode that keeps
// one sign is positive. For the eigenvalues nearest another number, subtract
// that from the Operator's c.
//
// Tol bounds the error of each mode relative to its largest value, and that of
// each eigenvalue relative to |λ|, or to |λ − c| or |a|/width² if those are
// larger. Modes whose eigenvalues lie within a share g < 3% may also mix, by
// Tol·0.03/g. The eigenvalues are usually far better than Tol, whose default is
// 1e-10 in 1-D too. If Tol cannot be met, Eigen returns its best with
// [ErrNotConverged]. Progress.Best is the first mode.
//
// A problem that is not self-adjoint, as with convection or with an a that varies
// outside [Diffusion], is solved too if those n eigenvalues are real. Its modes
// are then orthogonal only within a multiple eigenvalue. A complex one gives [ErrInvalid].
//
// Eigen works in cells, so it takes no N, and 3 dimensions at most.
func (a Approximator) Eigen(ctx context.Context, p Problem, n int) (values []float64, modes []*Model, err error) {
	if n < 1 {
		return nil, nil, errs.Errorf(ErrInvalid, "n is %d; Eigen needs at least 1", n)
	}
	c, problem, pieces, err := a.forCells(ctx, p, "Eigen")
	if err != nil {
		return nil, nil, err
	}
	// Rounding mixes modes by up to 4e-11 among the first 50 of a string that varies.
	c.Tol = cmp.Or(a.Tol, defaultTol(max(c.dim, 2)))
	b := c.newBudget()
	values, results, err := eigen.Solve(ctx, problem.newReader().InCells(pieces, problem.data()), n, c.cellOptions(b))
	if err != nil {
		return nil, nil, cmp.Or(problem.region.Err(), err)
	}
	modes = make([]*Model, n)
	for i := 1; i < n && ctx.Err() == nil; i++ {
		modes[i] = c.solutionModel(results[i])
	}
	modes[0], err = c.finishCells(ctx, b, problem.region, results[0], nil)
	if modes[0] == nil {
		return nil, nil, err
	}
	return values, modes, err
}

// A NonlinearProblem is an elliptic equation F(x, u, ∇u, ∇²u) = 0 in Domain,
// where u meets Conditions on the boundary. Its functions are called as f is by
// [Approximator.Fit].
type NonlinearProblem struct {
	Domain Domain

	// F is the equation's residual at x, given u, its gradient and its Hessian,
	// whose trace is Δu. It may return NaN for a u that makes no sense to it.
	F func(x []float64, u float64, grad []float64, hess *mat.SymDense) float64

	// At each boundary point, the first condition that holds there applies.
	Conditions []Condition

	// Guess is where the iteration starts, and need not meet the conditions. Of
	// several solutions it chooses one, usually the nearest. Nil means the
	// harmonic function that meets them, or 0 if they are all Neumann's, or if
	// that fails one with a bump.
	Guess func(x []float64) float64
}

// SolveNonlinear solves p by damped Newton steps, with derivatives of F that it
// finds by differences. Tol, Report.Error and singular points are as for [Solve].
//
// If the steps diverge, as they must if there is no solution, it returns
// [ErrNotConverged] with a model whose Report.Error is 1. To reach a hard case,
// change a parameter in stages, with the Eval of each solution as the next Guess.
//
// It works in cells, so it takes no N, and 3 dimensions at most.
func (a Approximator) SolveNonlinear(ctx context.Context, p NonlinearProblem) (*Model, error) {
	if p.F == nil {
		return nil, errs.Errorf(ErrInvalid, "the NonlinearProblem's F is nil")
	}
	linear := Poisson(p.Domain, nil, nil)
	linear.Conditions = p.Conditions
	c, problem, pieces, err := a.forCells(ctx, linear, "SolveNonlinear")
	if err != nil {
		return nil, err
	}
	if problem.materials != nil {
		return nil, errs.Errorf(ErrInvalid, "SolveNonlinear cannot take the Domain of Diffusion: F tells of no flux to keep")
	}
	b := c.newBudget()
	o := c.cellOptions(b)
	nonlinear := newton.Problem{Problem: problem.newReader().InCells(pieces, problem.data()), F: p.onJets(c.dim)}
	if p.Guess != nil {
		const guessTol = 1e-3 // the first step forgets the rest
		fit, err := adapt.Fit(ctx, problem.region, p.Guess,
			adapt.Options{Tol: guessTol, Guards: o.Guards, MaxMemory: o.MaxMemory, Workers: o.Workers})
		if errors.Is(err, ErrNotFinite) {
			err = fmt.Errorf("%w, where f is the Guess", err)
		}
		if err != nil {
			return nil, err
		}
		nonlinear.Guess, nonlinear.GuessScale, nonlinear.GuessSize = fit.Function, fit.Scale, fit.Size
	}
	r, err := newton.Solve(ctx, nonlinear, o)
	return c.finishCells(ctx, b, problem.region, r, err)
}

// onJets returns F as package pde takes it. F gets copies, which it may change.
func (p NonlinearProblem) onJets(dim int) func(x []float64, u field.Jet) float64 {
	point, copied, hess := make([]float64, dim), make(field.Jet, field.JetSize(dim, 2)), new(mat.SymDense)
	return func(x []float64, u field.Jet) float64 {
		copy(point, x)
		copy(copied, u)
		hess.SetRawSymmetric(blas64.Symmetric{N: dim, Stride: dim, Data: copied.Hess(dim), Uplo: blas.Upper})
		return p.F(point, u[0], slices.Clip(copied.Grad(dim)), hess)
	}
}

// forCells validates a and p for a method that has only cells, and cuts p's domain into pieces.
func (a Approximator) forCells(ctx context.Context, p Problem, method string) (
	c *config, problem *boundaryProblem, pieces []*geom.Piece, err error,
) {
	c, problem, err = a.forProblem(ctx, p)
	if err == nil {
		err = c.checkCells(method)
	}
	if err == nil {
		pieces, err = problem.pieces(ctx, c.Tol)
	}
	return c, problem, pieces, err
}

// needsCells reports whether p goes to cells without a try on one lattice.
func (c *config) needsCells(p *boundaryProblem) bool {
	return p.materials != nil || c.Solver == Adaptive && c.mayUseCells()
}

// checkMaterials refuses what a problem in divergence form cannot be solved with.
func (c *config) checkMaterials(m *materials) error {
	if m.nilK {
		return errs.Errorf(ErrInvalid, "the k of Diffusion is nil")
	}
	return c.checkCells("Diffusion")
}

// checkCells refuses the settings that rule out cells, for what has no other method.
func (c *config) checkCells(what string) error {
	switch {
	case c.dim > cell.MaxDim:
		return errs.Errorf(ErrInvalid, "%s takes at most %d dimensions, not %d", what, cell.MaxDim, c.dim)
	case !c.choosesSolver():
		return errs.Errorf(ErrInvalid, "%s works in cells, and cannot take the solver %v", what, c.Solver)
	case c.latticeSetting() != "":
		return errs.Errorf(ErrInvalid, "%s works in cells, and cannot take %s", what, c.latticeSetting())
	}
	return nil
}

// pieces cuts the domain into its connected parts of one material each.
func (p *boundaryProblem) pieces(ctx context.Context, tol float64) ([]*geom.Piece, error) {
	var parts []*geom.Region
	for i := 0; p.materials != nil && i < len(p.materials.parts); i++ {
		part, err := newRegion(ctx, p.materials.parts[i])
		if err != nil {
			return nil, err
		}
		parts = append(parts, part)
	}
	pieces, err := p.region.Materials(ctx, parts)
	for i, piece := range pieces {
		const share = 0.01 // of Tol, for the rules that conserve flux
		pieces[i] = piece.WithTolerance(share * tol)
	}
	return pieces, err
}

// cellOptions returns the limits of a call that solves in cells.
func (c *config) cellOptions(b *budget) pde.Options {
	o := pde.Options{Tol: c.Tol, Guards: c.guards(), MaxMemory: b.memory - b.held, Workers: b.workers}
	if b.report != nil {
		b.progress("sampling", 0)
		o.Progress = func(r *pde.Result) { b.offer(c.solutionModel(r)) }
	}
	return o
}

func (c *config) solutionModel(r *pde.Result) *Model {
	f := piecewise.FromPieces(r.Cells, r.Pieces, r.Singular)
	return c.cellModel(f, 1, Report{Samples: r.Samples, Residual: r.Residual * r.Size, Error: r.Error})
}

// solveCells solves p in cells.
func (c *config) solveCells(ctx context.Context, b *budget, p *boundaryProblem) (*Model, error) {
	pieces, err := p.pieces(ctx, c.Tol)
	if err != nil {
		return nil, err
	}
	b.held = 0 // a lattice's factors are gone
	r, err := pde.Solve(ctx, p.newReader().InCells(pieces, p.data()), c.cellOptions(b))
	return c.finishCells(ctx, b, p.region, r, err)
}

// finishCells turns what package pde has returned into what the user gets.
func (c *config) finishCells(
	ctx context.Context, b *budget, region *geom.Region, r *pde.Result, err error,
) (*Model, error) {
	if region.Err() != nil {
		return nil, region.Err()
	}
	if err != nil {
		return nil, err
	}
	m := c.solutionModel(r)
	b.offer(m)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if r.Obstacle != "" {
		return m, c.missedInCells(m, r.Obstacle)
	}
	return m, nil
}

// A cellPlan is a ProblemPlan in cells.
type cellPlan struct {
	config  *config
	problem *boundaryProblem
	pieces  []*geom.Piece
	plan    *pde.Plan
}

func (c *config) planCells(ctx context.Context, p *boundaryProblem) (*ProblemPlan, error) {
	pieces, err := p.pieces(ctx, c.Tol)
	if err != nil {
		return nil, err
	}
	plan, err := pde.NewPlan(ctx, p.newReader().InCells(pieces, p.data()), c.cellOptions(c.newBudget()))
	if p.region.Err() != nil {
		return nil, p.region.Err()
	}
	if err != nil {
		return nil, err
	}
	return &ProblemPlan{&problemPlan{p.data().Values, (&cellPlan{c, p, pieces, plan}).solve}}, nil
}

func (p *cellPlan) solve(ctx context.Context, data equation.Data) (*Model, error) {
	b := p.config.newBudget()
	r, err := p.plan.Solve(ctx, p.problem.newReader().InCells(p.pieces, data), p.config.cellOptions(b))
	return p.config.finishCells(ctx, b, p.problem.region, r, err)
}
