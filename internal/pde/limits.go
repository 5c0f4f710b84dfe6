package pde

import (
	"context"
	"fmt"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
)

// A milestone is a pass that halved the indicator.
type milestone struct{ indicator, work float64 }

// The limits on a call.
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

func (s *solver) stalled() bool { return s.work > patience+stallFactor*s.milestone.work }

// guardBytes returns the memory of the guards, which every mesh shares out among its elements.
func (s *solver) guardBytes() float64 {
	return 8 * math.Pow(s.guardsAcross(), float64(s.dim)) * float64(field.JetSize(s.dim, 2)+s.dim+3)
}

// checkFirst refuses a first mesh that does not fit in memory.
func (s *solver) checkFirst(m *mesh) error {
	_, bytes := m.cost(s.keep)
	bytes += s.guardBytes()
	if bytes <= s.MaxMemory {
		return nil
	}
	return errs.Errorf(errs.TooLarge, "the first cell needs about %s, and MaxMemory allows %s: raise it or PeakWidth",
		errs.Bytes(bytes), errs.Bytes(s.MaxMemory))
}

// affords reports whether the limits allow a pass on m.
func (s *solver) affords(m *mesh) bool {
	flops, bytes := m.cost(s.keep)
	if s.overhead != nil {
		moreFlops, moreBytes := s.overhead(m)
		flops, bytes = flops+moreFlops, bytes+moreBytes
	}
	return s.allows(flops, bytes)
}

// allows reports whether the limits allow that much more work, in that much memory.
func (s *solver) allows(flops, bytes float64) bool {
	return s.work+flops < s.mostWork() && memoryMargin*bytes+s.guardBytes() < s.MaxMemory
}

func (s *solver) mostWork() float64 { return workLimit * max(1, s.MaxMemory/defaultMemory) }

// An obstacle is a reason to give up.
type obstacle int

const (
	tooSlow obstacle = iota
	tooManyWaves
	rounding
)

// giveUp returns the best solution, verified, and says what would help.
func (s *solver) giveUp(ctx context.Context, best *solution, solve method) (*solution, error) {
	if !best.verified {
		if err := s.guard(ctx, best); err != nil {
			return nil, err
		}
		if err := s.verify(ctx, best, solve); err != nil {
			return nil, err
		}
	}
	if u, err := s.checkBalance(best); u == nil || best.error <= s.Tol {
		return u, err
	}
	best.error *= num.Relative(best.size, best.leastSize())
	worst := errs.Near(best.local[best.worst].at)
	switch {
	case s.obstacle == tooSlow:
		const format = "the solution needs too many cells near %s, as at a singular line or a steep front: %s"
		best.obstacle = fmt.Sprintf(format, worst, "raise Tol or MaxMemory")
	case s.obstacle == tooManyWaves:
		best.obstacle = "the coefficients allow waves or layers too fine to resolve within MaxMemory: raise it"
	case best.error > 10*best.indicator:
		best.obstacle = "rounding allows no better for this problem, which amplifies it as near a resonance: raise Tol"
	default:
		best.obstacle = fmt.Sprintf("rounding allows no better near %s: raise Tol, or move that point to the origin", worst)
	}
	return best, nil
}
