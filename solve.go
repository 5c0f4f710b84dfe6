package rbf

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/piecewise"
)

// Solve solves p to the default Tol, in the quickest way. It is
// [Approximator.Solve] with the [Adaptive] solver.
//
// It finds corners, changes of condition, jumps in the data, small holes, layers
// and peaks by itself, and makes its cells small there; see [Model.Singularities].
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

// Diffusion returns the problem −∇·(k∇u) = f in d, u = g on its boundary, for a
// positive conductivity k. A nil f or g means 0.
//
// k and f may jump across the boundaries of the parts, where u and the flux
// k·∂u/∂n are continuous. Parts may nest, overlap, touch and reach beyond d.
// What k returns on those boundaries does not matter. A jump in k elsewhere
// gives [ErrInvalid].
//
// Conditions may be set on the result as on any Problem. They speak of ∂u/∂n,
// not of the flux: for a flux q, give [Neumann] q/k. The Operator may be wrapped
// to add terms, or to make k a matrix. The Domain must stay: it holds the parts.
//
// The problem is solved in cells, so it takes no N, and 3 dimensions at most.
// In 3-D its parts must be made of boxes and balls.
func Diffusion(d Domain, k, f, g func(x []float64) float64, parts ...Domain) Problem {
	p := Poisson(&materials{d, append([]Domain(nil), parts...), k == nil}, f, g)
	p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
		markDivergence(b)
		setDiagonal(a, -k(x))
		return 0
	}
	return p
}

// materials is the domain of a problem in divergence form.
type materials struct {
	Domain
	parts []Domain
	nilK  bool
}

// Without its Domain, the Operator of Diffusion would quietly stand for another
// equation. So a reader leaves a question just past the end of b, which that
// Operator answers, even through a wrapper.
const (
	divergenceQuestion = 0x7ff8_0000_0000_d1f0
	divergenceAnswer   = 0x7ff8_0000_0000_d1f1
)

// askDivergence returns a b of the given length that holds the question.
func askDivergence(dim int) []float64 {
	b := make([]float64, dim+1)
	b[dim] = math.Float64frombits(divergenceQuestion)
	return b[:dim]
}

func markDivergence(b []float64) {
	if cap(b) == len(b)+1 && pastEnd(b) == divergenceQuestion {
		b[:cap(b)][len(b)] = math.Float64frombits(divergenceAnswer)
	}
}

func pastEnd(b []float64) uint64 { return math.Float64bits(b[:len(b)+1][len(b)]) }

// needsCells reports whether p goes to cells without a try on one lattice.
func (c *config) needsCells(p *boundaryProblem) bool {
	return p.materials != nil || c.Solver == Adaptive && c.mayUseCells()
}

// checkMaterials refuses what a problem in divergence form cannot be solved with.
func (c *config) checkMaterials(m *materials) error {
	switch {
	case m.nilK:
		return errs.Errorf(ErrInvalid, "the k of Diffusion is nil")
	case c.dim > cell.MaxDim:
		return errs.Errorf(ErrInvalid, "Diffusion takes at most %d dimensions, not %d", cell.MaxDim, c.dim)
	case !c.choosesSolver():
		return errs.Errorf(ErrInvalid, "Diffusion is solved in cells, and cannot take the solver %v", c.Solver)
	case c.latticeSetting() != "":
		return errs.Errorf(ErrInvalid, "Diffusion is solved in cells, and cannot take %s", c.latticeSetting())
	}
	return nil
}

// pieces cuts the domain into its connected parts of one material each.
func (p *boundaryProblem) pieces(ctx context.Context) ([]*geom.Piece, error) {
	var parts []*geom.Region
	for i := 0; p.materials != nil && i < len(p.materials.parts); i++ {
		part, err := newRegion(ctx, p.materials.parts[i])
		if err != nil {
			return nil, err
		}
		if dim := len(part.Bounds().Min); dim != len(p.region.Bounds().Min) {
			return nil, errs.Errorf(ErrInvalid, "part %d has %d dimensions, and the domain has %d",
				i, dim, len(p.region.Bounds().Min))
		}
		parts = append(parts, part)
	}
	return p.region.Materials(ctx, parts)
}

// inCells returns p with the given data as package pde takes it, for one goroutine.
func (p *boundaryProblem) inCells(pieces []*geom.Piece, data problemData) pde.Problem {
	r := p.newReader()
	normal := make([]float64, len(r.x))
	checked := func(name string, x []float64, v float64) (float64, error) {
		if !num.Finite(v) {
			return 0, errs.Errorf(ErrNotFinite, "%s%s is %v", name, errs.Point(x), v)
		}
		return v, nil
	}
	return pde.Problem{
		Pieces:     pieces,
		Divergence: p.materials != nil,
		Operator: func(op field.Jet, x []float64) error {
			_, err := r.equation(op, x)
			return err
		},
		Condition: func(x []float64) (c pde.Condition, err error) {
			c.Index, c.Alpha, c.Beta, err = r.condition(x)
			return c, err
		},
		Data: pde.Data{
			Source: func(x []float64) (float64, error) {
				if data.source == nil {
					return 0, nil
				}
				return checked("Source", x, data.source(append(r.x[:0], x...)))
			},
			Value: func(j int, x, n []float64) (float64, error) {
				if data.values[j] == nil {
					return 0, nil
				}
				return checked("the boundary Value", x, data.values[j](append(r.x[:0], x...), append(normal[:0], n...)))
			},
		},
	}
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
	pieces, err := p.pieces(ctx)
	if err != nil {
		return nil, err
	}
	b.held = 0 // a lattice's factors are gone
	r, err := pde.Solve(ctx, p.inCells(pieces, p.data()), c.cellOptions(b))
	return c.finishCells(ctx, b, p.region, r, err)
}

// finishCells turns what package pde has returned into what the user gets.
func (c *config) finishCells(ctx context.Context, b *budget, region *geom.Region, r *pde.Result, err error) (*Model, error) {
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
	pieces, err := p.pieces(ctx)
	if err != nil {
		return nil, err
	}
	plan, err := pde.NewPlan(ctx, p.inCells(pieces, p.data()), c.cellOptions(c.newBudget()))
	if p.region.Err() != nil {
		return nil, p.region.Err()
	}
	if err != nil {
		return nil, err
	}
	return &ProblemPlan{&problemPlan{p.data().values, (&cellPlan{c, p, pieces, plan}).solve}}, nil
}

func (p *cellPlan) solve(ctx context.Context, data problemData) (*Model, error) {
	b := p.config.newBudget()
	r, err := p.plan.Solve(ctx, p.problem.inCells(p.pieces, data), p.config.cellOptions(b))
	return p.config.finishCells(ctx, b, p.problem.region, r, err)
}
