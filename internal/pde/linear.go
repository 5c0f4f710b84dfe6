package pde

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// Solve solves p to the tolerance. If that is out of reach, it returns its
// best result, which names the obstacle.
func Solve(ctx context.Context, p bvp.Problem, o Options) (*Result, error) {
	u, err := solve(ctx, p, o)
	if err != nil {
		return nil, err
	}
	return finalResult(u)
}

func solve(ctx context.Context, p bvp.Problem, o Options) (*Pass[*mesh.Solution], error) {
	a := mesh.NewAssembler(p, o.Workers)
	d, err := NewDriver[*mesh.Solution](a.Domain, o, linear{a})
	if err != nil {
		return nil, err
	}
	if err := a.Survey(ctx); err != nil {
		return nil, err
	}
	m, err := d.FirstMesh(ctx, a, mesh.Check{})
	if err != nil {
		return nil, err
	}
	return d.Adapt(ctx, m, mesh.Check{})
}

// finalResult refuses a mean that could not be found.
func finalResult(u *Pass[*mesh.Solution]) (*Result, error) {
	r := u.Result(ResultOf)
	if !num.Finite(r.Cells[0].Coef[0]) {
		return nil, errs.Errorf(errs.Invalid,
			"the domain is too rough to find the mean of u on: fix its level by a Dirichlet or Robin condition")
	}
	return r, nil
}

// linear is the [Method] for a linear problem.
type linear struct{ *mesh.Assembler }

func (l linear) Solve(ctx context.Context, m *mesh.Mesh, _ *mesh.Solution, check mesh.Check) (*mesh.Solution, error) {
	return SolveOn(ctx, l.Assembler, m, check)
}

func (l linear) Compare(ctx context.Context, fine, coarse *mesh.Solution) (Comparison, error) {
	return Compare(ctx, fine, coarse)
}

func (l linear) Cost(m *mesh.Mesh) (flops, bytes float64) { return m.Cost(l.Reused) }

func (linear) Result(u *mesh.Solution) *Result { return ResultOf(u) }

// SolveOn solves a linear problem on one mesh, and measures the solution.
func SolveOn(ctx context.Context, a *mesh.Assembler, m *mesh.Mesh, check mesh.Check) (*mesh.Solution, error) {
	u, err := a.Solve(ctx, m)
	if err != nil {
		return nil, err
	}
	return u, u.Measure(ctx, check)
}

// Compare finds the largest difference between two solutions on the same
// pieces, outside the surroundings of singular points.
func Compare(ctx context.Context, u, v *mesh.Solution) (Comparison, error) {
	evals := make([]element.Evaluator, u.Workers)
	ranges := make([][2]float64, len(u.Elements))
	err := par.Do(ctx, u.Workers, len(u.Elements), func(_ context.Context, worker, i int) error {
		r, eval := v.Elements[i].Checks, &evals[worker]
		low, high := math.Inf(1), math.Inf(-1)
		for j := 0; j < r.Len() && u.Local[i].Discount == 1; j++ {
			d := eval.At(&u.Cells[i], r.At(j), 0)[0]
			d -= eval.At(&v.Cells[i], r.At(j), 0)[0]
			low, high = min(low, d), max(high, d)
		}
		ranges[i] = [2]float64{low, high}
		return nil
	})
	low, high := math.Inf(1), math.Inf(-1)
	for _, r := range ranges {
		low, high = min(low, r[0]), max(high, r[1])
	}
	difference := max(-low, high)
	if u.PureNeumann {
		difference = high/2 - low/2
	}
	return Comparison{num.Relative(difference, u.Size), MostGain}, err
}
