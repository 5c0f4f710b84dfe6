package rbf

import (
	"context"
	"errors"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
)

// A task is a function to fit or a problem to solve, at any resolution.
type task interface {
	// try makes the fit for N = n, and estimates its error.
	try(ctx context.Context, s *settings, n int) (*trial, error)
	// diagnose returns why no N will reach Tol, or "" if one may.
	diagnose(ctx context.Context, s *settings, h history) (string, error)
	// finish completes the model that is to be returned.
	finish(ctx context.Context, m *Model) error
}

func (s *settings) searching() bool { return s.N == 0 && s.Centers == nil }

// customized reports whether the user chose settings that may keep the error up.
func (s *settings) customized() bool {
	return s.T != 0 || !s.kernel.IsGaussian() || s.Oversampling < defaultOversampling
}

const useDefaults = "leave Kernel, T, Scaling and Oversampling to their defaults"

// run makes the one fit that the settings ask for, or searches for N.
func (s *settings) run(ctx context.Context, job task) (*Model, error) {
	n := s.N
	if s.searching() {
		// The first fit takes about a millisecond, and has a few centers inside.
		n = int(min(float64([...]int{16, 10, 6, 3}[min(s.dim, 4)-1])*max(1, s.T/2), math.MaxInt32))
	}
	var h history
	var best *Model
	reason := ""
	for reason == "" {
		t, err := job.try(ctx, s, n)
		if errors.Is(err, ErrTooLarge) && best != nil {
			if last := h.last().lattice.n; n-last > max(1, last/8) {
				n = (last + n) / 2
			} else {
				reason = "a larger N needs too much memory or time: raise MaxMemory or Tol"
			}
			continue
		}
		if err != nil {
			return nil, err
		}
		s.status.Error = t.error()
		s.progress("checked", 1)
		// An earlier fit may only have missed what this one found.
		done := !s.searching() || t.error() <= s.Tol && !t.unproven
		if done || best == nil || t.error() < best.report.Error || t.error() > 30*best.report.Error {
			best = t.model
		}
		if done {
			break
		}
		h = append(h, t)
		if s.Tol < 2*num.Epsilon && t.error() < 1e-13 || t.size < 1e-300 && t.misfit < 1e-321 {
			reason = "rounding in float64 allows no error that small: raise Tol"
		} else if reason, err = job.diagnose(ctx, s, h); err != nil {
			return nil, err
		}
		n = h.next(s)
	}
	if err := job.finish(ctx, best); err != nil {
		return nil, err
	}
	if reason != "" {
		return best, errs.Errorf(ErrNotConverged, "not converged: the error is %.2g at N = %d, and Tol is %g; %s", best.report.Error, best.report.N, s.Tol, reason)
	}
	return best, nil
}

// A history is the trials that have missed Tol, by increasing N.
type history []*trial

func (h history) last() *trial { return h[len(h)-1] }

// stalled reports whether the last k trials have failed to halve the error.
func (h history) stalled(k int) bool {
	if len(h) <= k {
		return false
	}
	for _, t := range h[len(h)-k:] {
		if t.error() < h[len(h)-k-1].error()/2 {
			return false
		}
	}
	return true
}

// tired reports whether trials have become so dear, at some tenths of a second
// each, that another is worth making only if Tol is within reach.
func (h history) tired() bool {
	t := h.last()
	return len(h) >= 2 && t.flops+1e6*float64(t.model.report.Samples)/float64(t.model.dim*t.model.dim) > 2e10
}

// power returns the order of convergence between the trials i and j from the end.
func (h history) power(i, j int) float64 {
	a, b := h[max(0, len(h)-1-i)], h[len(h)-1-j]
	return math.Log(a.error()/b.error()) / math.Log(a.lattice.spacing[0]/b.lattice.spacing[0])
}

// promising reports whether the errors so far could reach tol at a spacing
// that is room times finer.
func (h history) promising(tol, room float64) bool {
	t, recent := h.last(), h.power(1, 0)
	ratio := h[len(h)-2].lattice.spacing[0] / t.lattice.spacing[0]
	// A margin that has widened can use up the growth of N, and then there is no rate.
	if ratio < 1.05 || t.error()*math.Pow(room, -1.5*h.power(2, 0)) < tol {
		return true
	}
	// Geometric convergence shows as a growing order.
	rate := recent * math.Log(ratio) / (1 - 1/ratio)
	return len(h) >= 3 && recent > 1.25*h.power(2, 1) && t.error()*math.Exp(-rate*(room-1)) < tol
}

// next returns the N at which geometric convergence would pass Tol. The
// least growth keeps all earlier trials together cheaper than twice the last.
func (h history) next(s *settings) int {
	growth := [...][2]float64{{1.6, 2}, {1.3, 1.6}, {1.15, 1.4}}[min(s.dim, 3)-1]
	t := h.last()
	n := float64(t.lattice.n)
	aim := math.Inf(1)
	if len(h) >= 2 {
		before := h[len(h)-2]
		if rate := math.Log(before.error()/t.error()) / (n - float64(before.lattice.n)); rate > 0 && !t.unproven {
			aim = n + math.Log(4*t.error()/s.Tol)/rate
		}
	}
	return int(min(math.Ceil(max(growth[0]*n, min(aim, growth[1]*n))), math.MaxInt32))
}

// headroom returns the factor by which MaxMemory lets the spacing shrink.
func (h history) headroom(s *settings, at site) float64 {
	last := h.last().lattice
	most := 1.0
	for n := float64(last.n); n < math.MaxInt32; n *= 1.2 {
		l, err := s.emptyLattice(at, int(n))
		if err != nil || s.affordLattice(at, l) != nil {
			break
		}
		most = last.spacing[0] / l.spacing[0]
	}
	return most
}
