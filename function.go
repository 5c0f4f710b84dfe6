package rbf

import (
	"context"
	"fmt"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
)

// A function is the task of approximating f on a region.
type function struct {
	region *geom.Region
	f      func(x []float64) float64

	// Evaluated once, when first needed:
	scouts      *samples
	scoutValues []float64
}

// siteOn returns the site for fitting a function on r.
func (s *settings) siteOn(r *geom.Region) site {
	return site{box: r.Bounds(), region: r, tensor: s.mayUseKronecker() && r.IsBox()}
}

func (s *settings) mayUseKronecker() bool {
	return s.dim > 1 && s.Solver == Auto && s.kernel.IsGaussian() && s.Centers == nil
}

func (fn *function) try(ctx context.Context, s *settings, n int) (*trial, error) {
	at := s.siteOn(fn.region)
	sys, checks, err := s.design(ctx, at, n)
	if err != nil {
		return nil, err
	}
	p := sys.samples
	y, err := evaluate(ctx, "f", fn.f, p)
	if err != nil {
		return nil, err
	}
	t, err := s.fitValues(ctx, sys, y)
	if err != nil {
		return nil, err
	}
	if y, err = evaluate(ctx, "f", fn.f, checks); err != nil {
		return nil, err
	}
	if err := t.check(ctx, checks, y); err != nil {
		return nil, err
	}

	if s.failed(t) {
		return t, nil
	}
	if p.len()+checks.len() < scoutCount(s.dim) {
		if err := fn.scout(ctx, t); err != nil {
			return nil, err
		}
	}
	return t, fn.climb(ctx, t)
}

func (fn *function) scout(ctx context.Context, t *trial) error {
	if fn.scouts == nil {
		x, err := scoutPoints(ctx, fn.region)
		if err != nil {
			return err
		}
		fn.scouts = &samples{dim: t.model.dim, x: x}
		if fn.scoutValues, err = evaluate(ctx, "f", fn.f, fn.scouts); err != nil {
			return err
		}
	}
	return t.check(ctx, fn.scouts, fn.scoutValues)
}

// climb zooms in on the largest misfit, which at a cusp of f is far narrower
// than the gaps between check points.
func (fn *function) climb(ctx context.Context, t *trial) error {
	const points, zoom, rounds = 17, 6, 5
	for round := 0; round < rounds && t.error() > 100*num.Epsilon; round++ {
		for k, h := range t.lattice.spacing {
			p := &samples{dim: t.model.dim, x: line(fn.region, t.worst, k, h/math.Pow(zoom, float64(round+1)), points)}
			y, err := evaluate(ctx, "f", fn.f, p)
			if err == nil {
				err = t.check(ctx, p, y)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// diagnose looks at f around the worst point of the latest fit.
func (fn *function) diagnose(ctx context.Context, s *settings, h history) (string, error) {
	t := h.last()
	if !h.stalled(1) && !h.tired() {
		return "", nil
	}
	room := h.headroom(s, s.siteOn(fn.region))
	r, err := probe(ctx, fn.region, "f", fn.f, t.worst, t.lattice.spacing, room, s.Tol*t.size)
	if err != nil {
		return "", err
	}
	switch noise := r.finest / t.size; {
	case r.noisy && noise > 1e-6 && noise > s.Tol && (h.tired() || t.error() < 30*noise && h.stalled(2)):
		return fmt.Sprintf("f has noise of relative size %.1g, or oscillates too fast to resolve within MaxMemory: raise Tol, or give samples to FitData, which smooths", noise), nil
	case r.noisy && noise <= 1e-6 && t.error() < 30*noise && h.stalled(1):
		return fmt.Sprintf("rounding or noise in f, of relative size %.1g, allows no better: raise Tol", noise), nil
	case h.stalled(2) && t.error() < 1000*max(s.Tau, num.Epsilon) && r.coarsest < 10*t.misfit:
		return fmt.Sprintf("rounding in the fit, with Tau = %g, allows no better: raise Tol", s.Tau), nil
	case h.stalled(2) && s.customized() && r.coarsest < t.misfit/1000:
		return "f is resolved, but the error has levelled off: " + useDefaults, nil
	// Differences hardly see a singularity at the boundary, but the rate does.
	case h.tired() && !r.noisy && (r.unresolved || r.finest > r.coarsest/1e3 && noise > 1e-13 && !h.promising(s.Tol, room)):
		return fmt.Sprintf("f has a jump, a kink or another feature near %s too sharp to resolve within MaxMemory: split the domain there, or raise Tol", errs.Near(r.at)), nil
	}
	return "", nil
}

func (fn *function) finish(context.Context, *Model) error { return nil }

// evaluate calls the user's f on a copy of each point.
func evaluate(ctx context.Context, name string, f func([]float64) float64, p *samples) ([]float64, error) {
	y, x, done := make([]float64, p.len()), make([]float64, p.dim), ctx.Done()
	// A product's points come in runs along axis 0; other points run alone.
	for i := 0; i < len(y); {
		point := p.at(i)
		run := point[:1]
		if p.x == nil {
			run = p.axes[0]
		}
		for _, first := range run {
			if done != nil { // f may be slow, so look every time
				select {
				case <-done:
					return nil, ctx.Err()
				default:
				}
			}
			x[0] = first
			for k := 1; k < len(x); k++ { // quicker than copy for so few
				x[k] = point[k]
			}
			if y[i] = f(x); !num.Finite(y[i]) {
				return nil, errs.Errorf(ErrNotFinite, "%s%s is %v", name, errs.Point(p.at(i)), y[i])
			}
			i++
		}
	}
	return y, nil
}
