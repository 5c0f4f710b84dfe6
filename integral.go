package rbf

import (
	"context"
	"math"
	"slices"
)

// Integral returns the integral of the model over d, as accurately as the
// model fits there. d should lie within the domain of the fit.
func (m *Model) Integral(d Domain) (float64, error) {
	if m.field == nil {
		return 0, errorf(ErrInvalid, "cannot integrate a zero Model")
	}
	r, err := newRegion(context.Background(), d)
	if err != nil {
		return 0, err
	}
	if n := len(r.bounds().Min); n != m.dim {
		return 0, errorf(ErrInvalid, "the domain has dimension %d, but the model has %d", n, m.dim)
	}
	return m.integral(context.Background(), r)
}

func (m *Model) integral(ctx context.Context, r region) (float64, error) {
	step, w := slices.Repeat([]float64{math.Inf(1)}, m.dim), new(scratch)
	m.field.refine(step)
	box := r.bounds()
	for k := range step {
		step[k] = min(step[k], box.Max[k]-box.Min[k])
	}
	sum, err := integrate(ctx, r, step, func(x []float64) float64 {
		w.used = 0
		return m.at(x, 0, w)[0]
	})
	if err == nil && !finite(sum) {
		return 0, errorf(ErrNotFinite, "the integral overflows")
	}
	return sum, err
}

// removeMean shifts a model that is not yet shared to zero mean over r.
func (m *Model) removeMean(ctx context.Context, r region) error {
	sum, err := m.integral(ctx, r)
	if err != nil {
		return err
	}
	one := Model{dim: m.dim, field: &cloud{basis: basis{unitFrame(r.bounds(), 1), Gaussian{}, nil}}, offset: 1}
	volume, err := one.integral(ctx, r)
	m.offset -= sum / volume
	return err
}
