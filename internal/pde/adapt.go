package pde

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/pde/refine"
)

// A Solution is what a [Method] finds on one mesh.
type Solution interface {
	// Base returns the function by which the mesh is judged and refined.
	Base() *mesh.Solution
}

// A Method solves equations of some kind on any mesh.
type Method[S Solution] interface {
	// Solve solves on m, and measures the solution. Unless m is the first mesh, it
	// was made from that of the given solution.
	Solve(ctx context.Context, m *mesh.Mesh, from S, check mesh.Check) (S, error)
	// Compare compares two solutions on the same pieces.
	Compare(ctx context.Context, fine, coarse S) (Comparison, error)
	// Cost returns the work of Solve on m, and the memory.
	Cost(m *mesh.Mesh) (flops, bytes float64)
	// Result returns a solution as the caller sees it, without an estimate.
	Result(S) *Result
}

// A Pass is a solution, and what is known of its error.
type Pass[S Solution] struct {
	Solution S
	Estimate
	Obstacle string // as in Result

	shown *Result // what Progress has been given
}

// Result returns what a method makes of the solution, with the estimate.
func (p *Pass[S]) Result(of func(S) *Result) *Result {
	r := of(p.Solution)
	r.Error, r.Obstacle = p.Error, p.Obstacle
	return r
}

// A Driver refines meshes for a method, within the limits of one call.
type Driver[S Solution] struct {
	Limits
	method  Method[S]
	refiner *refine.Refiner

	// Gain is the most by which an error has exceeded its indicator.
	Gain float64
	// Unresolved is set if the limits do not allow a mesh for the hidden modes.
	Unresolved bool

	milestone milestone
}

// NewDriver returns a driver, unless the guards alone would exceed the memory.
func NewDriver[S Solution](domain *mesh.Domain, o Options, method Method[S]) (*Driver[S], error) {
	d := &Driver[S]{Limits: Limits{o, domain}, method: method, refiner: refine.New(o.Tol), Gain: 1}
	return d, d.checkFirst(0)
}

// Affords reports whether the limits allow a pass on m.
func (d *Driver[S]) Affords(m *mesh.Mesh) bool { return d.Allows(d.method.Cost(m)) }

// FirstMesh has an element for each piece of the domain, or as many as the problem's
// hidden modes need. If those are too many, it sets Unresolved.
func (d *Driver[S]) FirstMesh(ctx context.Context, a *mesh.Assembler, check mesh.Check) (*mesh.Mesh, error) {
	coarse, fine, err := d.refiner.First(ctx, a, check, d.MaxMemory)
	if err != nil {
		return nil, err
	}
	if fine != nil && !slices.Equal(fine, coarse) {
		if m := mesh.New(fine); d.Affords(m) {
			return m, ctx.Err()
		}
	}
	d.Unresolved = !slices.Equal(fine, coarse)
	m := mesh.New(coarse)
	_, bytes := d.method.Cost(m)
	return m, d.checkFirst(bytes)
}

// Adapt refines m until its solution meets Tol. If it cannot, it returns the best
// solution, which names the obstacle. The check serves until a solution looks good enough.
func (d *Driver[S]) Adapt(ctx context.Context, m *mesh.Mesh, check mesh.Check) (*Pass[S], error) {
	var best *Pass[S]
	var last S
	for {
		p, err := d.pass(ctx, m, last, &check)
		if err != nil {
			return nil, err
		}
		u := p.Solution.Base()
		if p.Error <= d.Tol {
			return p, checkBalance(u, max(p.Error, d.Tol))
		}
		if err := checkGrossImbalance(u, p.Error); err != nil {
			return nil, err
		}
		if best == nil || u.Indicator < d.milestone.indicator/2 {
			d.milestone = milestone{u.Indicator, d.Work}
		}
		if best == nil || improves(u, best.Solution.Base()) {
			best = p
		}
		if err := d.show(ctx, best); err != nil {
			return nil, err
		}
		next, obstacle, err := d.nextMesh(ctx, p)
		if err != nil {
			return nil, err
		}
		if next == nil {
			return d.giveUp(ctx, best, obstacle)
		}
		u.Release(next.Elements)
		m, last = next, p.Solution
	}
}

// guarded returns the check for a solution that looks good enough.
func (d *Driver[S]) guarded() mesh.Check { return mesh.Check{Guards: d.Guards} }

// pass solves on m. It makes the check guarded when the time has come.
func (d *Driver[S]) pass(ctx context.Context, m *mesh.Mesh, last S, check *mesh.Check) (*Pass[S], error) {
	solution, err := d.method.Solve(ctx, m, last, *check)
	if err != nil {
		return nil, err
	}
	p, u := &Pass[S]{Solution: solution}, solution.Base()
	// The balance of a pure Neumann problem depends on every peak.
	if d.Gain*u.Indicator <= d.Tol || u.PureNeumann {
		*check = d.guarded()
		if err := u.Measure(ctx, *check); err != nil {
			return nil, err
		}
	}
	if p.Error = max(d.Gain*u.Indicator, u.Series); p.Error <= d.Tol {
		if p.Estimate, err = d.estimate(ctx, solution); err != nil {
			return nil, err
		}
		d.Gain = max(d.Gain, p.gain)
	}
	return p, nil
}

// improves reports whether u should take the place of v, the best solution before it.
func improves(u, v *mesh.Solution) bool {
	worst := &u.Local[u.Worst]
	// Earlier passes may only have overlooked a peak.
	foundPeak := worst.Missed() && worst.Equation.Error == worst.Error && worst.Error > worst.Rounding
	// Of two about as good, the finer is better away from the worst place.
	return foundPeak || u.Indicator*u.Size <= 2*v.Indicator*v.Size
}

const (
	// Stride is the factor by which a pass tries to lower the error. Rates of
	// convergence do not predict further.
	Stride = 1e-3
	// IterationShare is the share of the error that the iteration of a method may cause.
	IterationShare = 0.1
)

// aim is, for each dimension, the share of Tol that the last pass aims at. Missing Tol
// narrowly would cost a whole pass more, but in 3-D so does one order too many.
var aim = [...]float64{1: 0.25, 2: 0.25, 3: 0.6}

// nextMesh takes the longest step that the limits allow. If there is none, it returns the obstacle.
func (d *Driver[S]) nextMesh(ctx context.Context, p *Pass[S]) (*mesh.Mesh, obstacle, error) {
	u := p.Solution.Base()
	switch {
	case d.Unresolved:
		return nil, tooManyWaves, nil
	case p.unproven:
		if m := u.WithOrdersChanged(+orderStep); m != nil && d.Affords(m) {
			return m, none, nil
		}
		return nil, tooManyWaves, nil
	case d.stalled(d.milestone):
		return nil, tooSlow, nil
	case p.rounding > d.Tol && d.Gain*u.Indicator < 4*p.rounding:
		return nil, rounding, nil
	}
	// The targets of the early passes do not depend on Tol, so a looser one
	// takes a like path and leaves it sooner. A step that is too dear is shortened.
	final := aim[d.Dim] * d.Tol / max(d.Gain, p.Error/u.Indicator)
	// The unit is u.Size, unless an iteration has left more than the mesh errs by. That goes on only on a new mesh.
	unit := num.Relative(u.Local[u.Worst].Counted(), u.Indicator)
	for target := max(final, Stride*u.Indicator); target < u.Indicator; target *= 8 {
		elements, undo, err := d.refiner.Step(ctx, u, target*unit, final*u.Size)
		if elements == nil {
			return nil, rounding, err
		}
		if m := mesh.New(elements); d.Affords(m) {
			return m, none, ctx.Err()
		}
		undo()
	}
	return nil, tooSlow, nil
}
