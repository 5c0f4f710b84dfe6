package rbf

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/scatter"
	"github.com/rbf/rbf/internal/space"
)

// FitData fits the values y at the points x, a row each. The inputs are not
// modified or kept.
//
// Weights, if not nil, multiply the squared misfits: use 1/variance, or for
// uneven exact samples the volume that each stands for. A row of weight 0 is
// skipped, so its value may be NaN.
//
// With N = 0, FitData chooses resolution, smoothing and the axes' relative
// scales from the data, region by region. Noisy values give a smooth trend, and
// exact ones many digits; Report.Noise and Report.Error say which it found. It
// stops refining where the misfits are noise or under Tol, and as the data may
// not allow Tol, missing it is no error. Kernel, Scaling, T, Tau, Oversampling
// and Solver must keep their defaults.
//
// With N or Centers given it is the plain least squares fit, which ignores
// Smoothing and suits exact and dense samples only; Report.Error is then the
// largest misfit of a second fit that leaves a tenth of the points out.
//
// Either way, Report.Error is measured at the points. Above 1-D it says nothing
// of gaps much wider than their spacing, as between survey lines.
func (a Approximator) FitData(ctx context.Context, x mat.Matrix, y, weights []float64) (*Model, error) {
	c, t, err := a.forData(ctx, x, weights)
	if err != nil {
		return nil, err
	}
	if t.y, err = t.values(y); err != nil {
		return nil, err
	}
	b := c.newBudget()
	if c.searching() {
		return c.fitAuto(ctx, b, t)
	}
	p, err := c.planData(ctx, b, t, false)
	if err != nil {
		return nil, err
	}
	return p.fit(ctx, b, t.y)
}

// A table is a private copy of the rows of the user's data that have a
// positive weight. All its numbers are finite.
type table struct {
	dim     int
	x, y, w []float64 // points one after another, values, weights
	box     space.Box // of the points; it may have no width
	rows    int       // that the user gave
	row     []int32   // that each point came from
}

func (t *table) len() int { return len(t.w) }

// tableBytes returns the memory of a table of n rows.
func tableBytes(n, dim int) float64 { return float64(n) * (8*float64(dim) + 20) }

// forData validates a, and copies the points and weights.
func (a Approximator) forData(ctx context.Context, x mat.Matrix, weights []float64) (*config, *table, error) {
	if isNil(x) {
		return nil, nil, errs.Errorf(ErrInvalid, "x is nil")
	}
	n, d := x.Dims()
	switch {
	case n == 0 || d == 0:
		return nil, nil, errs.Errorf(ErrInvalid, "x is empty")
	case weights != nil && len(weights) != n:
		return nil, nil, errs.Errorf(ErrInvalid, "x has %d rows, but there are %d weights", n, len(weights))
	}
	c, err := a.configure(d)
	if err == nil {
		err = c.newBudget().afford(tableBytes(n, d), fmt.Sprintf("a copy of %d points in %d-D", n, d))
	}
	if err != nil {
		return nil, nil, err
	}
	t := &table{
		dim: d, rows: n, x: make([]float64, 0, n*d), w: make([]float64, 0, n), row: make([]int32, 0, n),
		box: space.Empty(d),
	}
	for i := range n {
		w := 1.0
		if weights != nil {
			w = weights[i]
		}
		switch {
		case i%4096 == 0 && ctx.Err() != nil:
			return nil, nil, ctx.Err()
		case !num.Finite(w):
			return nil, nil, errs.Errorf(ErrNotFinite, "the weight of row %d is %v", i, w)
		case w < 0:
			return nil, nil, errs.Errorf(ErrInvalid, "the weight of row %d is %v; it must not be negative", i, w)
		case w == 0:
			continue
		}
		for k := range d {
			v := x.At(i, k)
			if !num.Finite(v) {
				return nil, nil, errs.Errorf(ErrNotFinite, "row %d of x has %v in column %d", i, v, k)
			}
			t.x, t.box.Min[k], t.box.Max[k] = append(t.x, v), min(t.box.Min[k], v), max(t.box.Max[k], v)
		}
		t.w, t.row = append(t.w, w), append(t.row, int32(i))
	}
	if t.len() == 0 {
		return nil, nil, errs.Errorf(ErrInvalid, "every weight is 0")
	}
	c.box = t.box
	return c, t, nil
}

// values picks the table's rows from the user's y.
func (t *table) values(y []float64) ([]float64, error) {
	if len(y) != t.rows {
		return nil, errs.Errorf(ErrInvalid, "there are %d points, but %d values", t.rows, len(y))
	}
	picked := make([]float64, t.len())
	for i, row := range t.row {
		if picked[i] = y[row]; !num.Finite(picked[i]) {
			return nil, errs.Errorf(ErrNotFinite, "the value of row %d is %v; give a missing reading the weight 0", row, y[row])
		}
	}
	return picked, nil
}

// checkAuto refuses the settings that only a lattice has a use for.
func (c *config) checkAuto() error {
	for _, setting := range []struct {
		name string
		set  bool
	}{
		{"Kernel", !c.kernel.IsGaussian()},
		{"Scaling", c.Scaling != nil},
		{"T", c.T != 0},
		{"Tau", c.Tau != defaultTau},
		{"Oversampling", c.Oversampling != defaultOversampling},
		{"Solver", c.Solver != Auto},
	} {
		if setting.set {
			return errs.Errorf(ErrInvalid, "%s is set, but FitData with N = 0 chooses its own Gaussians and damping: give N too, or leave %[1]s unset", setting.name)
		}
	}
	return nil
}

// fitAuto is FitData with N = 0.
func (c *config) fitAuto(ctx context.Context, b *budget, t *table) (*Model, error) {
	if err := c.checkAuto(); err != nil {
		return nil, err
	}
	r, err := scatter.Fit(ctx, scatter.Data{X: t.x, Y: t.y, W: t.w, Box: t.box}, scatter.Options{
		Tol: c.Tol, Noise: c.Smoothing, Workers: b.workers, Afford: b.afford, Progress: b.progress,
	})
	if err != nil {
		return nil, err
	}
	m := c.newModel(r.Field, r.Scale)
	m.offset = r.Offset
	m.report = Report{Centers: r.Field.Centers(), Samples: t.len(), Residual: r.Residual, Error: r.Error, Noise: r.Noise}
	return m, nil
}
