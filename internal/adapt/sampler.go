package adapt

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// A sampler calls the user's function. After its first error it returns zeros
// instead, so that callers need to check only now and then.
type sampler struct {
	ctx    context.Context
	done   <-chan struct{}
	region *geom.Region
	f      func(x []float64) float64
	arg    []float64

	calls int
	scale float64 // the largest magnitude among the samples of cells
	err   error
}

func newSampler(ctx context.Context, r *geom.Region, f func([]float64) float64) sampler {
	return sampler{ctx: ctx, done: ctx.Done(), region: r, f: f, arg: make([]float64, len(r.Bounds().Min))}
}

// fault returns the first error.
func (s *sampler) fault() error {
	if err := s.ctx.Err(); err != nil {
		return err
	}
	if err := s.region.Err(); err != nil {
		return err
	}
	return s.err
}

// stopped reports whether f may be called no more. It may be slow, so this comes before every call.
func (s *sampler) stopped() bool { return s.err != nil || s.done != nil && s.cancelled() }

func (s *sampler) cancelled() bool {
	select {
	case <-s.done:
		s.err = s.ctx.Err()
		return true
	default:
		return false
	}
}

// call returns f(x), unchecked.
func (s *sampler) call(x []float64) float64 {
	if s.stopped() {
		return 0
	}
	s.calls++
	for k := range s.arg { // quicker than copy for so few
		s.arg[k] = x[k]
	}
	return s.f(s.arg)
}

// sample returns f(x) for a point x of box. It is NaN where f is NaN at x alone, as 0/0 is.
func (s *sampler) sample(x []float64, box space.Box) float64 { return s.vet(x, s.call(x), box) }

// vet returns v, the value at x; NaN if that is missing; or 0 if it is an error.
func (s *sampler) vet(x []float64, v float64, box space.Box) float64 {
	if num.Finite(v) {
		return v
	}
	s.beside(x, v, box)
	if s.err != nil {
		return 0
	}
	return math.NaN()
}

// value is sample with a neighbor's value in place of a NaN.
func (s *sampler) value(x []float64, box space.Box) float64 {
	v := s.call(x)
	if num.Finite(v) {
		return v
	}
	return s.beside(x, v, box)
}

// nanReach is the share of a box over which a NaN is a stretch and not a point.
// It is beyond the 1e-8 within which 1 − cos x is 0.
const nanReach = 1e-6

// irrational holds fractions in no simple ratio to 1 or to each other.
var irrational = [cell.MaxDim]float64{math.Sqrt2 - 1, 2 - math.Phi + 0.1, 1 / math.SqrtPi}

// beside returns f next to x, where it is v. It records an error unless v comes
// of a 0/0: a lone NaN, or an infinity toward which f does not grow, as
// sin(πx)/(x − 1) has by rounding.
func (s *sampler) beside(x []float64, v float64, box space.Box) float64 {
	const further, growth = 16, 1.01 // a logarithm grows by 2% or more over that ratio
	near, far := slices.Clone(x), slices.Clone(x)
	for signs := range 1 << len(x) {
		for k := range near {
			step := max(nanReach*irrational[k]*box.Span(k), box.Ulp(k)) * float64(1-2*(signs>>k&1))
			near[k], far[k] = x[k]+step, x[k]+further*step
		}
		if !s.region.Contains(near) || !s.region.Contains(far) {
			continue
		}
		w := s.call(near)
		if num.Finite(w) && (math.IsNaN(v) || math.Abs(w) <= growth*math.Abs(s.call(far))) {
			return w
		}
		break
	}
	if s.err == nil {
		s.err = errs.Errorf(errs.NotFinite, "f%s is %v", errs.Point(x), v)
	}
	return 0
}

// sampleGrid fills g with f, except at the points with even indices along the
// axes that are set in known. It reports whether it met a NaN.
func (s *sampler) sampleGrid(g grid, box space.Box, known *[cell.MaxDim]bool) (nan bool) {
	g.eachLine(func(x, line []float64, j, l int) {
		first, stride := 0, 1
		if known != nil && !(known[1] && j&1 == 1) && !(known[2] && l&1 == 1) {
			if !known[0] {
				return
			}
			first, stride = 1, 2
		}
		// This is sample, unrolled: a cheap f costs no more than the calls around it.
		arg, axis, calls := s.arg, g.axes[0][:len(line)], 0
		for i := first; i < len(line) && !s.stopped(); i += stride {
			arg[0] = axis[i]
			if len(arg) > 1 {
				arg[1], arg[len(arg)-1] = x[1], x[len(x)-1]
			}
			line[i] = s.f(arg)
			calls++
			if math.Abs(line[i]) <= s.scale {
				continue
			}
			x[0] = axis[i]
			line[i] = s.vet(x, line[i], box)
			if math.IsNaN(line[i]) {
				nan = true
			} else {
				s.scale = max(s.scale, math.Abs(line[i]))
			}
		}
		s.calls += calls
	})
	return nan
}

// samplePoints returns f at the flattened points x of box, less those where it is NaN.
func (s *sampler) samplePoints(x []float64, box space.Box) (p points) {
	dim := len(s.arg)
	p.x, p.y = x[:0], make([]float64, 0, len(x)/dim)
	for point := range slices.Chunk(x, dim) {
		v := s.sample(point, box)
		if !math.IsNaN(v) {
			p.add(point, v)
			s.scale = max(s.scale, math.Abs(v))
		}
	}
	return p
}
