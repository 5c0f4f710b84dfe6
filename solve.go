package rbf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
)

// Solve solves p by least squares collocation. Report.Error estimates the
// error in the solution, from the residual and the problem's sensitivity to it.
//
// If only derivatives of u appear in p, it returns the solution of zero mean.
// Neumann data that does not balance the source, a resonance, and a part of
// the boundary without a condition give [ErrInvalid]. If N is 0 and Tol cannot
// be met, as at a re-entrant corner or a jump in the data, Solve returns its
// best model together with [ErrNotConverged].
func (a Approximator) Solve(ctx context.Context, p Problem) (*Model, error) {
	s, b, err := a.settingsOf(ctx, p)
	if err != nil {
		return nil, err
	}
	return s.run(ctx, b)
}

// A boundaryProblem is the task of solving a validated Problem.
type boundaryProblem struct {
	Problem
	region *geom.Region
	volume float64 // once it has been needed

	// Of the latest trial, as in collocation:
	floating       bool
	wanted, excess float64
	gain           float64 // as in site
}

func (a Approximator) settingsOf(ctx context.Context, p Problem) (*settings, *boundaryProblem, error) {
	s, r, err := a.settingsOn(ctx, p.Domain)
	if err != nil {
		return nil, nil, err
	}
	if p.Operator == nil {
		return nil, nil, errs.Errorf(ErrInvalid, "the Problem's Operator is nil")
	}
	if i := slices.IndexFunc(p.Conditions, func(c Condition) bool { return c.Coef == nil }); i >= 0 {
		return nil, nil, errs.Errorf(ErrInvalid, "Conditions[%d].Coef is nil; make a condition with Dirichlet, Neumann or Robin", i)
	}
	p.Conditions = slices.Clone(p.Conditions)
	return s, &boundaryProblem{Problem: p, region: r}, nil
}

func (b *boundaryProblem) site() site {
	return site{box: b.region.Bounds(), region: b.region, pde: true, gain: b.gain}
}

func (b *boundaryProblem) data() problemData {
	data := problemData{source: b.Source}
	for _, c := range b.Conditions {
		data.values = append(data.values, c.Value)
	}
	return data
}

func (b *boundaryProblem) try(ctx context.Context, s *settings, n int) (*trial, error) {
	c, err := b.collocate(ctx, s, n)
	if err != nil {
		return nil, err
	}
	t, err := c.solve(ctx, s, b.data())
	b.floating, b.wanted, b.excess = c.floating, c.wanted, c.sensitivity/c.diffusive
	if err == nil && !t.unproven && t.misfit > 0 {
		b.gain = t.spread / t.misfit
	}
	return t, err
}

// diagnose gives up once the rate of convergence shows Tol to be out of reach.
func (b *boundaryProblem) diagnose(ctx context.Context, s *settings, h history) (string, error) {
	t := h.last()
	// A narrow source looks unbalanced until the samples find it, so the
	// verdict waits for a large trial, and for the one before to agree.
	if t.imbalance != 0 {
		if h.tired() && math.Abs(h[len(h)-2].imbalance/t.imbalance-1) < 0.2 {
			return "", errImbalance(t.imbalance)
		}
		if !h.tired() || h[len(h)-2].imbalance == 0 {
			return "", nil
		}
	}
	if !t.unproven && t.misfit < 1000*max(s.Tau, num.Epsilon)*t.size && (h.stalled(2) || h.tired() && h.stalled(1)) {
		cause := ""
		if b.excess > 100 {
			cause = ", which is close to singular or to a resonance"
		}
		return "rounding allows no better for this problem" + cause + ": raise Tol", nil
	}
	// A rate from two trials is rough, but a third may take minutes.
	if !h.tired() || len(h) < 3 && t.flops < 1e11 {
		return "", nil
	}
	switch room := h.headroom(s, b.site()); {
	case !t.unproven && h.promising(s.Tol, room):
		return "", nil
	case b.wanted > room:
		return "the coefficients allow waves or layers too fine to resolve within MaxMemory: raise it or Tol", nil
	case b.wanted > 0.5:
		return "", nil
	case b.Source != nil: // a sharp source shows no convergence until it is resolved
		r, err := probe(ctx, b.region, "Source", b.Source, t.worst, t.lattice.spacing, room, 0)
		if err != nil || r.coarsest > 1e-6*r.size && r.finest < 1e-6*r.coarsest {
			return "", err
		}
	}
	cause := "at a corner, a jump in the data or a feature far smaller than the domain"
	if b.floating {
		cause += ", or the Neumann data were slightly incompatible"
	}
	advice := "raise Tol, or set N"
	if s.customized() {
		advice = useDefaults + ", " + advice
	}
	return fmt.Sprintf("convergence is too slow, as if the solution were singular near %s, %s: %s", errs.Near(t.worst), cause, advice), nil
}

// finish gives a floating problem's solution zero mean.
func (b *boundaryProblem) finish(ctx context.Context, m *Model) error {
	if !b.floating {
		return nil
	}
	sum, err := m.integral(ctx, b.region)
	if err == nil && b.volume == 0 {
		one := Model{dim: m.dim, f: &field.Sum{Basis: field.Basis{Frame: field.UnitFrame(b.region.Bounds(), 1e-3)}}, offset: 1}
		b.volume, err = one.integral(ctx, b.region)
	}
	if err != nil {
		b.volume = 0
		return err
	}
	m.offset -= sum / b.volume
	return nil
}
