package pde

import (
	"context"
	"fmt"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// Limits holds the limits of a call against the work that it has done.
type Limits struct {
	Options
	*mesh.Domain
}

// A milestone is a pass that halved the indicator.
type milestone struct{ indicator, work float64 }

const (
	// A call has stalled once its work exceeds that of the last milestone by
	// stallFactor, and by patience in flops. The error at a thin layer or a steep
	// front stays level until cells are as thin, which may take that long.
	stallFactor = 8
	patience    = 4e11

	// workLimit, in flops, is about a minute on one core. More memory than the
	// default allows more work in proportion.
	workLimit     = 2e12
	defaultMemory = 1 << 32

	// memoryMargin covers the solution of lower order, and garbage.
	memoryMargin = 1.6
)

func (l Limits) stalled(last milestone) bool { return l.Work > patience+stallFactor*last.work }

// checkFirst refuses a first mesh of so many bytes that it does not fit in memory.
func (l Limits) checkFirst(bytes float64) error {
	if bytes += l.GuardBytes(l.Guards); bytes <= l.MaxMemory {
		return nil
	}
	return errs.Errorf(errs.TooLarge, "the first cell needs about %s, and MaxMemory allows %s: raise it or PeakWidth",
		errs.Bytes(bytes), errs.Bytes(l.MaxMemory))
}

// Allows reports whether the limits allow that much more work, in that much memory.
func (l Limits) Allows(flops, bytes float64) bool {
	return l.Work+flops < l.MostWork() && memoryMargin*bytes+l.GuardBytes(l.Guards) < l.MaxMemory
}

// MostWork returns the flops that a call may take.
func (l Limits) MostWork() float64 { return workLimit * max(1, l.MaxMemory/defaultMemory) }

// An obstacle is a reason to give up.
type obstacle int

const (
	none obstacle = iota
	tooSlow
	tooManyWaves
	rounding
)

// giveUp returns the best solution with its estimate, and says what would help.
func (d *Driver[S]) giveUp(ctx context.Context, best *Pass[S], why obstacle) (*Pass[S], error) {
	if err := d.complete(ctx, best); err != nil {
		return nil, err
	}
	u := best.Solution.Base()
	if err := checkBalance(u, max(best.Error, d.Tol)); err != nil || best.Error <= d.Tol {
		return best, err
	}
	best.Error = againstTruth(u, best.Error)
	worst := errs.Near(u.Local[u.Worst].At)
	switch {
	case why == tooSlow:
		const format = "the solution needs too many cells near %s, as at a singular line or a steep front: %s"
		best.Obstacle = fmt.Sprintf(format, worst, "raise Tol or MaxMemory")
	case why == tooManyWaves:
		best.Obstacle = "the coefficients allow waves or layers too fine to resolve within MaxMemory: raise it"
	case u.Misplacement > d.Tol:
		best.Obstacle = "rounding places a change of condition no better: raise Tol, or move the domain to the origin"
	case best.Error > Doubt*u.Indicator:
		best.Obstacle = "rounding allows no better for this problem, which amplifies it as near a resonance: raise Tol"
	default:
		best.Obstacle = fmt.Sprintf("rounding allows no better near %s: raise Tol, or move that point to the origin", worst)
	}
	return best, nil
}
