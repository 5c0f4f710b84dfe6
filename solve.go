package rbf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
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
	region region

	// Of the latest trial, as in collocation:
	floating       bool
	wanted, excess float64
}

func (a Approximator) settingsOf(ctx context.Context, p Problem) (*settings, *boundaryProblem, error) {
	s, r, err := a.settingsOn(ctx, p.Domain)
	if err != nil {
		return nil, nil, err
	}
	if p.Operator == nil {
		return nil, nil, errorf(ErrInvalid, "the Problem's Operator is nil")
	}
	if i := slices.IndexFunc(p.Conditions, func(c Condition) bool { return c.Coef == nil }); i >= 0 {
		return nil, nil, errorf(ErrInvalid, "Conditions[%d].Coef is nil; make a condition with Dirichlet, Neumann or Robin", i)
	}
	p.Conditions = slices.Clone(p.Conditions)
	return s, &boundaryProblem{Problem: p, region: r}, nil
}

func (b *boundaryProblem) site() site {
	return site{box: b.region.bounds(), region: b.region, pde: true}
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
	if err != nil {
		return nil, err
	}
	b.floating, b.wanted, b.excess = c.floating, c.wanted, c.sensitivity/c.diffusive
	if !s.needScouts(t, c.samples.len()+c.checks.len()) {
		return t, nil
	}
	scouts := &samples{dim: s.dim}
	if scouts.x, err = scoutPoints(ctx, b.region); err != nil {
		return nil, err
	}
	if s.dim == 2 || s.dim == 3 { // boundary data has narrow features too
		step := floats.SubTo(make([]float64, s.dim), c.box.Max, c.box.Min)
		floats.Scale(math.Pow(512, -1/float64(s.dim-1)), step)
		points, normals, err := b.region.boundary(ctx, step, 0.55, true)
		if err != nil {
			return nil, err
		}
		scouts.x, scouts.normals = append(scouts.x, points...), normals
	}
	if err := c.makeRows(ctx, b.Problem, scouts); err != nil {
		return nil, err
	}
	_, err = c.check(ctx, t, scouts, b.data())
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
	if h.stalled(2) && t.misfit < 1000*max(s.Tau, unitGap)*t.size {
		cause := ""
		if b.excess > 100 {
			cause = ", which is close to singular or to a resonance"
		}
		return "rounding allows no better for this problem" + cause + ": raise Tol", nil
	}
	if !h.tired() || len(h) < 3 {
		return "", nil
	}
	// Geometric convergence looks like a growing power, so allow for half as much again.
	room, before := h.headroom(s, b.site()), h[len(h)-3]
	power := math.Log(before.error()/t.error()) / math.Log(before.lattice.spacing[0]/t.lattice.spacing[0])
	switch {
	case t.error()*math.Pow(room, -1.5*power) < s.Tol:
		return "", nil
	case b.wanted > room:
		return "the coefficients allow waves or layers too fine to resolve within MaxMemory: raise it or Tol", nil
	case b.wanted > 0.5:
		return "", nil
	}
	if b.Source != nil { // a sharp source shows no convergence until it is resolved
		r, err := probe(ctx, b.region, "Source", b.Source, t.worst, t.lattice.spacing, room, 0)
		if err != nil || r.coarsest > 1e-6*r.size && r.finest < 1e-6*r.coarsest {
			return "", err
		}
	}
	cause := "at a corner or a jump in the data"
	if b.floating {
		cause += ", or the Neumann data were slightly incompatible"
	}
	return fmt.Sprintf("convergence is too slow, as if the solution were singular near %s, %s: raise Tol, or set N", formatNear(t.worst), cause), nil
}

func (b *boundaryProblem) finish(ctx context.Context, m *Model) error {
	if b.floating {
		return m.removeMean(ctx, b.region)
	}
	return nil
}
