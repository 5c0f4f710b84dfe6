package rbf

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

// A trial is a fit at one resolution, and what is known of its error.
type trial struct {
	model   *Model
	lattice *lattice
	flops   float64
	size    float64   // the largest magnitude of the function
	misfit  float64   // the largest misfit
	worst   []float64 // where that is

	// For a PDE:
	spread    float64 // the error that is not local to the misfit
	unproven  bool    // the lattice may lack a mode that the problem amplifies
	imbalance float64 // by how much the source is too high for the Neumann data
}

func (t *trial) error() float64 { return t.model.report.Error }

// failed reports whether t has already missed a search's Tol, so that it needs
// no closer look.
func (s *settings) failed(t *trial) bool { return s.searching() && t.error() > s.Tol }

// fitValues fits y at the samples of sys.
func (s *settings) fitValues(ctx context.Context, sys *system, y []float64) (*trial, error) {
	m, misfit, err := s.fit(ctx, sys, y)
	if err != nil {
		return nil, err
	}
	t := &trial{model: m, lattice: sys.lattice, flops: sys.flops}
	t.note(sys.samples, y, misfit)
	return t, nil
}

// check compares the model with the values y at further points.
func (t *trial) check(ctx context.Context, p *samples, y []float64) error {
	misfit, err := t.model.misfit(ctx, p, y)
	t.note(p, y, misfit)
	return err
}

// note updates the model's Error from its misfit at p.
func (t *trial) note(p *samples, y, misfit []float64) {
	_, size := num.Largest(y)
	t.size = max(t.size, size)
	if i, size := num.Largest(misfit); size > t.misfit {
		t.misfit, t.worst = size, append(t.worst[:0], p.at(i)...)
	}
	t.model.report.Error = num.Relative(t.misfit+t.spread, t.size)
}

// misfit returns the weighted differences between the rows p applied to m and
// the values y.
func (m *Model) misfit(ctx context.Context, p *samples, y []float64) (r []float64, err error) {
	if g, ok := m.f.(*field.LatticeSum); ok && p.axes != nil {
		if r, err = g.OnProduct(ctx, p.axes, workerCount(m.workers)); err != nil {
			return nil, err
		}
		if m.scale != 1 {
			floats.Scale(m.scale, r)
		}
		vec.Axpy(r, -1, y)
	} else {
		r = make([]float64, len(y))
		err = m.each(ctx, len(y), func(i int, w *field.Scratch) {
			j := m.at(p.at(i), p.order(), w)
			if p.op != nil {
				j[0] = vec.Dot(j, p.operator(i))
			}
			r[i] = (j[0] - y[i]) * p.weightOf(i)
		})
	}
	if err == nil && !num.Finite(vec.Dot(r, r)) {
		if i := slices.IndexFunc(r, func(v float64) bool { return !num.Finite(v) }); i >= 0 {
			err = errs.Errorf(ErrNotFinite, "the fit is not finite at %s: its values or its kernel overflow", errs.Point(p.at(i)))
		}
	}
	return r, err
}
