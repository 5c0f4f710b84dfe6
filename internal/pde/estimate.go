package pde

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// The residual shows the error that an element makes, but not how far the
// problem carries and amplifies it. Only the error's own equation tells that, and
// a solution's own basis cannot solve it: the residual is orthogonal to all that
// the basis can give. So it is solved for a solution of lower order, in the basis
// of the higher: its solution is the difference d between the two. Errors go with
// their residuals, so if the finer has ρ times the other's, it errs by d·ρ/(1 − ρ).

const (
	// orderStep is two, since a symmetric solution lacks every other order.
	orderStep = 2

	// MostGain is the most that one step is trusted to gain, and leastGain the least
	// that it is taken to: residuals that differ by less do so by chance.
	MostGain  = 50
	leastGain = 1.25

	// Doubt is the factor by which an estimate may fall short.
	Doubt = 10

	// mostGrowth is the most that the sensitivity may grow in one step. More
	// means that a mode is coming into view, and may be amplified further.
	mostGrowth = 4

	// roundingShare is the share of ε times the sensitivity that rounding errs by.
	roundingShare = 0.5
)

// A Comparison is of two solutions on the same pieces.
type Comparison struct {
	Difference float64 // relative to the size of the finer
	MostGain   float64 // by which the finer may be trusted to be better
}

// An Estimate is of the error of a solution, relative to its size.
type Estimate struct {
	Error float64

	// Once the error's equation has been solved:
	solved   bool
	gain     float64 // of the error over the indicator
	rounding float64 // the part of Error that no refinement would remove
	unproven bool    // a finer mesh may show a far larger sensitivity
}

// estimate solves the equation of the error.
func (d *Driver[S]) estimate(ctx context.Context, fine S) (Estimate, error) {
	u := fine.Base()
	if _, bytes := u.Cost(false); 3*bytes > d.MaxMemory { // no room to keep the factors for another pass
		u.Release(nil)
	}
	m := u.WithOrdersChanged(-orderStep)
	defer m.Release(nil)
	coarse, err := d.method.Solve(ctx, m, fine, mesh.Check{Sparse: true})
	if err != nil {
		return Estimate{}, err
	}
	c, err := d.method.Compare(ctx, fine, coarse)
	e := c.estimate(u, coarse.Base(), d.refiner.HidesModes(u.Mesh))
	if d.Unresolved {
		e.Error = max(e.Error, 1)
	}
	return e, err
}

// estimate returns the error of u, given its comparison with v.
func (c Comparison) estimate(u, v *mesh.Solution, hidesModes bool) Estimate {
	ratio := max(1/c.MostGain, min(1/leastGain, num.Relative(norm(u), norm(v))))
	// An error above its residual, or along a wall, comes from a few moments of that, and those fall
	// erratically. It is trusted to fall at half the rate: TestRandomPhysics fails with the full one.
	travels := max(num.Relative(c.Difference, v.Indicator), u.Slenderness())
	slowest, aboveRounding := 1/leastGain, u.Indicator > math.Sqrt(num.Epsilon)
	if !aboveRounding { // rounding may have raised the ratio already
		slowest = 0.25
	}
	ratio = max(ratio, min(ratio*travels, math.Sqrt(ratio), slowest))
	e := Estimate{Error: max(u.Indicator, c.Difference*ratio/(1-ratio)), solved: true}
	if u.Size > 0 {
		e.rounding = max(roundingShare*num.Epsilon*u.Sensitivity, u.Misplacement)
	}
	e.unproven = u.Sensitivity > mostGrowth*v.Sensitivity && hidesModes
	if e.unproven {
		e.Error = max(e.Error, 1)
	} else {
		e.gain = num.Relative(e.Error, max(u.Indicator, num.Epsilon))
	}
	// Residuals that do not fall, though they are above rounding, show no convergence. Both
	// solutions may then err alike, and only the sensitivity tells what a residual can do.
	if leastGain*norm(u) > norm(v) && aboveRounding {
		e.Error = max(e.Error, min(1, u.Indicator*u.Sensitivity))
	}
	// A large constant can meet Tol before the rest of u has two digits, and its errors then follow no rate.
	const twoDigits = 0.01
	if e.Error*u.Size > twoDigits*u.Range && e.Error < twoDigits {
		e.Error *= Doubt
	}
	e.Error = max(e.Error, e.rounding, u.Series)
	return e
}

// norm returns the norm of the local errors.
func norm(u *mesh.Solution) (sum float64) {
	for i := range u.Local {
		sum = math.Hypot(sum, u.Local[i].Counted())
	}
	return sum
}

// complete gives a pass the guards and the estimate that a final one has.
func (d *Driver[S]) complete(ctx context.Context, p *Pass[S]) (err error) {
	if p.solved {
		return nil
	}
	if err := p.Solution.Base().Measure(ctx, d.guarded()); err != nil {
		return err
	}
	p.Estimate, err = d.estimate(ctx, p.Solution)
	return err
}

// show offers the best pass to Progress, with an estimate like a final one's.
// That is made on the side, so that Progress does not change the result.
func (d *Driver[S]) show(ctx context.Context, best *Pass[S]) error {
	if d.Progress == nil {
		return nil
	}
	if best.shown == nil {
		u, copied, work := best.Solution.Base(), *best, d.Work
		restore := u.Checkpoint()
		// An estimate that is near 1 already cannot fall short.
		if Doubt*copied.Error < 1 && d.complete(ctx, &copied) != nil {
			copied.Error = 1
		}
		copied.Error = againstTruth(u, copied.Error)
		best.shown, d.Work = copied.Result(d.method.Result), work
		restore()
	}
	if ctx.Err() == nil {
		d.Progress(best.shown)
	}
	return ctx.Err()
}

// againstTruth turns an estimate relative to the size of u into one relative to the true
// size. Two functions differ by no more than the sum of their sizes.
func againstTruth(u *mesh.Solution, estimate float64) float64 {
	least, own := leastSize(u, estimate), 0.0
	for i := range u.Local {
		own = max(own, -u.Local[i].Low, u.Local[i].High)
	}
	return min(estimate*num.Relative(u.Size, least), 1+num.Relative(own, least))
}

// leastSize returns how small the true max|u| may be, given an estimate. A source that is
// not resolved can make u far too large, and its relative error look small. But
// the true solution reaches the Dirichlet data.
func leastSize(u *mesh.Solution, estimate float64) float64 {
	const safety = 4 // an estimate near 1 is rough
	known := 0.0
	for _, e := range u.Elements {
		for r, i := e.Samples, e.Samples.Inside; i < r.Len(); i++ {
			if op := r.Operator(i); num.Norm2(op[1:]) == 0 {
				known = max(known, math.Abs(r.Value[i]/op[0]))
			}
		}
	}
	if known == 0 {
		known = u.Size / safety
	}
	return min(u.Size, max(u.Size*(1-safety*estimate), known))
}
