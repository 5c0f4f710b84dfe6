package rbf

import (
	"context"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
)

// A Plan is a factorization for fitting many functions at the same points.
// Each fit costs a small fraction of making the plan. A Plan is safe for
// concurrent use.
type Plan struct {
	settings settings
	points   []float64
	fit      func(ctx context.Context, s *settings, values []float64) (*Model, error)
}

// Plan prepares to fit functions on d. It needs N or Centers: an automatic fit
// of a typical function tells a good N in its Report.
func (a Approximator) Plan(ctx context.Context, d Domain) (*Plan, error) {
	s, r, err := a.settingsOn(ctx, d)
	if err == nil {
		err = s.needN()
	}
	if err != nil {
		return nil, err
	}
	at := s.siteOn(r)
	at.keep = true
	sys, checks, err := s.design(ctx, at, s.N)
	if err != nil {
		return nil, err
	}
	n, points := sys.samples.len(), slices.Concat(sys.samples.list(), checks.list())
	return s.newPlan(ctx, points, func(ctx context.Context, s *settings, values []float64) (*Model, error) {
		if len(values)*s.dim != len(points) {
			return nil, errs.Errorf(ErrInvalid, "there are %d points, but %d values", len(points)/s.dim, len(values))
		}
		if i := slices.IndexFunc(values, func(v float64) bool { return !num.Finite(v) }); i >= 0 {
			return nil, errs.Errorf(ErrNotFinite, "the value of row %d, at %s, is %v", i, errs.Point(points[i*s.dim:][:s.dim]), values[i])
		}
		t, err := s.fitValues(ctx, sys, values[:n])
		if err == nil {
			err = t.check(ctx, checks, values[n:])
		}
		if err != nil {
			return nil, err
		}
		return t.model, nil
	})
}

// PlanData prepares to fit many columns of values at the points x, as
// [Approximator.FitData] does. It needs N or Centers.
func (a Approximator) PlanData(ctx context.Context, x mat.Matrix, weights []float64) (*Plan, error) {
	s, t, err := a.settingsFor(ctx, x, weights)
	if err == nil {
		err = s.needN()
	}
	if err != nil {
		return nil, err
	}
	p, err := s.planData(ctx, t, true)
	if err != nil {
		return nil, err
	}
	return s.newPlan(ctx, mat.DenseCopyOf(x).RawMatrix().Data, func(ctx context.Context, s *settings, values []float64) (*Model, error) {
		y, err := t.values(values)
		if err != nil {
			return nil, err
		}
		return p.fit(ctx, s, y)
	})
}

func (s *settings) needN() error {
	if s.searching() {
		return errs.Errorf(ErrInvalid, "a plan needs N or Centers; the Report of an automatic fit tells a good N")
	}
	return nil
}

// newPlan factors, by making a first fit.
func (s *settings) newPlan(ctx context.Context, points []float64, fit func(context.Context, *settings, []float64) (*Model, error)) (*Plan, error) {
	if _, err := fit(ctx, s, make([]float64, len(points)/s.dim)); err != nil {
		return nil, err
	}
	return &Plan{*s, points, fit}, nil
}

// Points returns a copy of the points at which [Plan.Fit] needs values, a row
// each. On a domain, some serve only to measure Report.Error. They are about as
// dense as the samples, so Fit misses narrow peaks that [Approximator.Fit] sees.
func (p *Plan) Points() *mat.Dense {
	return mat.NewDense(len(p.points)/p.settings.dim, p.settings.dim, slices.Clone(p.points))
}

// Fit fits values, one for each row of [Plan.Points].
func (p *Plan) Fit(ctx context.Context, values []float64) (*Model, error) {
	if p.fit == nil {
		return nil, errs.Errorf(ErrInvalid, "use of a zero Plan")
	}
	s := p.settings
	return p.fit(ctx, &s, values)
}

// A ProblemPlan is a factorization for solving one PDE with many right-hand
// sides, as in implicit time steps. It is safe for concurrent use.
type ProblemPlan struct {
	settings settings
	rows     *collocation

	mu      sync.Mutex
	problem *boundaryProblem // its region serves one goroutine at a time
}

// PlanProblem prepares to solve p with other sources and boundary values.
// It needs N or Centers.
func (a Approximator) PlanProblem(ctx context.Context, p Problem) (*ProblemPlan, error) {
	s, b, err := a.settingsOf(ctx, p)
	if err == nil {
		err = s.needN()
	}
	if err != nil {
		return nil, err
	}
	c, err := b.collocate(ctx, s, s.N)
	if err != nil {
		return nil, err
	}
	c.keep = true
	if _, err := c.solve(ctx, s, problemData{}); err != nil {
		return nil, err
	}
	b.floating = c.floating
	return &ProblemPlan{settings: *s, rows: c, problem: b}, nil
}

// Solve solves the planned problem with another Source, where nil means 0. The
// boundary values are the problem's own, unless one is given for each of its
// Conditions.
func (p *ProblemPlan) Solve(ctx context.Context, source func(x []float64) float64, values ...func(x, normal []float64) float64) (*Model, error) {
	if p.rows == nil {
		return nil, errs.Errorf(ErrInvalid, "use of a zero ProblemPlan")
	}
	if len(values) == 0 {
		values = p.problem.data().values
	}
	if len(values) != len(p.problem.Conditions) {
		return nil, errs.Errorf(ErrInvalid, "the problem has %d conditions, but there are %d values", len(p.problem.Conditions), len(values))
	}
	s := p.settings
	t, err := p.rows.solve(ctx, &s, problemData{source, values})
	if err == nil && p.rows.floating {
		p.mu.Lock()
		defer p.mu.Unlock()
		err = p.problem.finish(ctx, t.model)
	}
	if err != nil {
		return nil, err
	}
	return t.model, nil
}
