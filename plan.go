package rbf

import (
	"context"
	"fmt"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/equation"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/sample"
)

// A Plan is a factorization for fitting many functions at the same points.
// Each fit costs a small fraction of making the plan. A Plan is safe for
// concurrent use.
type Plan struct {
	config *config
	points []*sample.Set // at which values are needed, one set after another
	fit    func(ctx context.Context, b *budget, values []float64) (*Model, error)
}

// Plan prepares to fit functions on d. It needs N or Centers: an automatic fit
// of a typical function tells a good N in its Report. If that N is 0 the fit
// needed cells, which suit one function only: call [Fit] for each.
func (a Approximator) Plan(ctx context.Context, d Domain) (*Plan, error) {
	c, r, err := a.forDomain(ctx, d)
	if err == nil {
		err = c.needN()
	}
	if err != nil {
		return nil, err
	}
	b, at := c.newBudget(), c.targetOn(r)
	at.keep = true
	sys, checks, err := c.design(ctx, b, at, c.N)
	if err != nil {
		return nil, err
	}
	p := &Plan{config: c, points: []*sample.Set{sys.samples, checks}}
	p.fit = func(ctx context.Context, b *budget, values []float64) (*Model, error) {
		if err := p.checkValues(values); err != nil {
			return nil, err
		}
		n := sys.samples.Len()
		t, err := c.fitValues(ctx, b, sys, values[:n])
		if err == nil {
			err = t.check(ctx, b, checks, values[n:])
		}
		if err != nil {
			return nil, err
		}
		return t.model, nil
	}
	return p.factored(ctx, b)
}

func (p *Plan) checkValues(values []float64) error {
	if len(values) != p.len() {
		return errs.Errorf(ErrInvalid, "there are %d points, but %d values", p.len(), len(values))
	}
	row := num.IndexNotFinite(values)
	if row < 0 {
		return nil
	}
	set, i := p.points[0], row
	if i >= set.Len() {
		set, i = p.points[1], i-set.Len()
	}
	return errs.Errorf(ErrNotFinite, "the value of row %d, at %s, is %v", row, errs.Point(set.At(i)), values[row])
}

// PlanData prepares to fit many columns of values at the points x, as
// [Approximator.FitData] does. It needs N or Centers.
func (a Approximator) PlanData(ctx context.Context, x mat.Matrix, weights []float64) (*Plan, error) {
	c, t, err := a.forData(ctx, x, weights)
	if err == nil {
		err = c.needN()
	}
	if err != nil {
		return nil, err
	}
	b := c.newBudget()
	b.held += 8 * float64(t.rows) * float64(t.dim+1) // the copy of x, and the first values
	systems, err := c.planData(ctx, b, t, true)
	if err != nil {
		return nil, err
	}
	p := &Plan{config: c, points: []*sample.Set{{Dim: t.dim, X: rowsOf(x)}}}
	p.fit = func(ctx context.Context, b *budget, values []float64) (*Model, error) {
		y, err := t.values(values)
		if err != nil {
			return nil, err
		}
		return systems.fit(ctx, b, y)
	}
	return p.factored(ctx, b)
}

func (c *config) needN() error {
	if c.searching() {
		return errs.Errorf(ErrInvalid, "a plan needs N or Centers; the Report of an automatic fit tells a good N")
	}
	return nil
}

// factored returns p once a first fit has made its factors.
func (p *Plan) factored(ctx context.Context, b *budget) (*Plan, error) {
	if _, err := p.fit(ctx, b, make([]float64, p.len())); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Plan) len() (n int) {
	for _, set := range p.points {
		n += set.Len()
	}
	return n
}

// Points returns a copy of the points at which [Plan.Fit] needs values, a row
// each. On a domain, some serve only to measure Report.Error. They are about as
// dense as the samples, so Fit misses narrow peaks that [Approximator.Fit] sees.
func (p *Plan) Points() *mat.Dense {
	if p.fit == nil {
		panic("rbf: use of a zero Plan")
	}
	x := make([]float64, 0, p.len()*p.config.dim)
	for _, set := range p.points {
		x = set.AppendTo(x)
	}
	return mat.NewDense(p.len(), p.config.dim, x)
}

// Fit fits values, one for each row of [Plan.Points].
func (p *Plan) Fit(ctx context.Context, values []float64) (*Model, error) {
	if p.fit == nil {
		return nil, errs.Errorf(ErrInvalid, "use of a zero Plan")
	}
	return p.fit(ctx, p.config.newBudget(), values)
}

// A ProblemPlan is a factorization for solving one PDE with many right-hand
// sides, as in implicit time steps. It is safe for concurrent use.
type ProblemPlan struct {
	plan *problemPlan // a pointer keeps the type comparable
}

type problemPlan struct {
	conditions []func(x, normal []float64) float64 // the problem's own values
	solve      func(context.Context, equation.Data) (*Model, error)
}

// PlanProblem prepares to solve p with other sources and boundary values.
// It needs the [Adaptive] solver, or else N or Centers.
//
// With Adaptive it makes the cells for p's own source and values, or if they are
// all zero for the source 1. So give p typical ones. Data that needs other cells
// is still solved to Tol, but afresh. If p itself misses Tol there is no plan,
// and the error is [ErrNotConverged].
func (a Approximator) PlanProblem(ctx context.Context, p Problem) (*ProblemPlan, error) {
	c, problem, err := a.forProblem(ctx, p)
	if err != nil {
		return nil, err
	}
	if c.needsCells(problem) {
		return c.planCells(ctx, problem)
	}
	if err := c.needN(); err != nil {
		return nil, err
	}
	job := &problemTask{config: c, boundaryProblem: problem}
	rows, _, err := job.collocateAndSolve(ctx, c.newBudget(), c.N, equation.Data{}, true)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex // the region serves one goroutine at a time
	solve := func(ctx context.Context, data equation.Data) (*Model, error) {
		t, err := rows.solve(ctx, c.newBudget(), data)
		if err == nil && rows.pureNeumann {
			mu.Lock()
			defer mu.Unlock()
			err = job.finish(ctx, t.model)
		}
		if err != nil {
			return nil, err
		}
		return t.model, nil
	}
	return &ProblemPlan{&problemPlan{problem.data().Values, solve}}, nil
}

// Solve solves the planned problem with another Source, where nil means 0. The
// boundary values are the problem's own, unless one is given for each of its
// Conditions.
func (p *ProblemPlan) Solve(
	ctx context.Context, source func(x []float64) float64, values ...func(x, normal []float64) float64,
) (*Model, error) {
	if p.plan == nil {
		return nil, errs.Errorf(ErrInvalid, "use of a zero ProblemPlan")
	}
	if len(values) == 0 {
		values = p.plan.conditions
	}
	if len(values) != len(p.plan.conditions) {
		return nil, errs.Errorf(ErrInvalid,
			"the problem has %d conditions, but there are %d values", len(p.plan.conditions), len(values))
	}
	return p.plan.solve(ctx, equation.Data{Source: source, Values: values})
}

// A dataPlan fits values at a table's points with N given.
type dataPlan struct {
	config *config
	order  []int32 // the table's point for each sample
	all    *system
	// most leaves a tenth of the samples out, to measure the error.
	most *system
	kept []int32 // its samples
}

func (c *config) planData(ctx context.Context, b *budget, t *table, keep bool) (*dataPlan, error) {
	// Each system has its own points, weights, values and indices. The solver
	// counts one set of values itself, and the QR one set of points.
	b.held += tableBytes(t.len(), t.dim) + float64(t.len())*float64(16*t.dim+32)
	if err := b.afford(0, fmt.Sprintf("a fit to %d points in %d-D", t.len(), t.dim)); err != nil {
		return nil, err
	}
	all, order, err := sample.Sorted(ctx, t.dim, t.x, t.w)
	if err != nil {
		return nil, err
	}
	if c.separable() && all.Weight == nil {
		all.Axes = sample.GridAxes(all)
	}
	at := target{points: all.X, axes: all.Axes, keep: keep}
	l, err := c.newLattice(ctx, b, at, c.N)
	if err != nil {
		return nil, err
	}
	b.status.Centers = l.count

	kept := sample.LeaveTenthOut(all)
	most := all.Subset(kept)
	if all.Axes != nil {
		most.Axes = sample.GridAxes(most)
	}
	return &dataPlan{
		config: c, order: order, kept: kept,
		all:  &system{lattice: l, samples: all, at: at},
		most: &system{lattice: l, samples: most, at: at},
	}, nil
}

// fit fits y, which is in the table's order.
func (p *dataPlan) fit(ctx context.Context, b *budget, y []float64) (*Model, error) {
	y = num.Pick(y, p.order, 1)
	first, err := p.config.fit(ctx, b, p.all, y)
	if err != nil {
		return nil, err
	}
	m := first.model
	second, err := p.config.fit(ctx, b, p.most, num.Pick(y, p.kept, 1))
	if err != nil {
		return nil, err
	}
	unweighted := *p.all.samples
	unweighted.Weight = nil
	t := trial{model: second.model}
	if err := t.check(ctx, b, &unweighted, y); err != nil {
		return nil, err
	}
	if m.dim == 1 && len(y) > 1 { // the widest gaps may lie beside no point that was left out
		middles, zeros := &sample.Set{Dim: 1, X: make([]float64, len(y)-1)}, make([]float64, len(y)-1)
		for i := range middles.X {
			middles.X[i] = unweighted.X[i]/2 + unweighted.X[i+1]/2
		}
		values, err := m.misfit(ctx, b, middles, zeros)
		if err == nil {
			values, err = second.model.misfit(ctx, b, middles, values)
		}
		if err != nil {
			return nil, err
		}
		t.note(middles, nil, values)
	}
	m.report.Error = t.error()
	if len(p.kept) == len(y) { // too few points to leave one out
		m.report.Error = max(1, t.error())
	}
	return m, nil
}
