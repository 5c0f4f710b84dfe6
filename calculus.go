package rbf

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
)

// Integral returns the integral of the model over d, as accurately as the
// model fits there. d should lie within the domain of the fit. Level sets, users'
// own domains and overlapping solids take up to seconds, and are accurate to
// about 1e-10 in 2-D and 1e-7 in 3-D, or a thousandth of Report.Error if that is more.
func (m *Model) Integral(d Domain) (float64, error) {
	if m.f == nil {
		return 0, errs.Errorf(ErrInvalid, "cannot integrate a zero Model")
	}
	if v, ok := d.(Interval); ok && m.dim == 1 && v.Min == v.Max && num.Finite(v.Min) {
		return 0, nil // no domain, but where a running integral starts
	}
	r, err := newRegion(context.Background(), d)
	if err != nil {
		return 0, err
	}
	if n := len(r.Bounds().Min); n != m.dim {
		return 0, errs.Errorf(ErrInvalid, "the domain has dimension %d, but the model has %d", n, m.dim)
	}
	return m.integral(context.Background(), r)
}

func (m *Model) integral(ctx context.Context, r *geom.Region) (float64, error) {
	step, w := slices.Repeat([]float64{math.Inf(1)}, m.dim), new(field.Scratch)
	m.f.Refine(step)
	box := r.Bounds()
	for k := range step {
		step[k] = min(step[k], box.Span(k))
	}
	// A rough fit has large coefficients, whose rounding is a small part of its error.
	noise := 0.0
	if m.report.Error > 0 {
		noise = min(m.report.Error, 1) / 1000
	}
	sum, err := r.Integrate(ctx, step, noise, func(x []float64) float64 {
		w.Used = 0
		return m.at(x, 0, w)[0]
	})

	if err == nil && !num.Finite(sum) {
		return 0, errs.Errorf(ErrNotFinite, "the integral overflows")
	}
	return sum, err
}
