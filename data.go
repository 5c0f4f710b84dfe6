package rbf

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/scatter"
	"github.com/rbf/rbf/internal/space"
)

// Interpolate returns a smooth model that passes through the values y at the
// points x, a row each, to 1e-9 of the values' range. Values at the same point
// are averaged. The inputs are not modified or kept.
//
// The model is the thin-plate spline, except where leaving readings out shows
// that another fit is clearly better. So it reproduces planes and gives many
// digits between smooth values, and far from the readings it is the spline.
// The axes may have different units.
//
// For values with noise, [Approximator.FitData] predicts better. To interpolate
// with other settings, such as Periods or MaxMemory, give that a tiny Smoothing.
// For several values at each point, [Spline] is quicker.
func Interpolate(ctx context.Context, x mat.Matrix, y []float64) (*Model, error) {
	m, err := Approximator{Smoothing: math.SmallestNonzeroFloat64}.FitData(ctx, x, y, nil)
	if err != nil {
		return nil, err
	}
	m.report.Noise = 0
	return m, nil
}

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
// not allow Tol, missing it is no error. An axis that spans orders of magnitude
// is taken as logarithmic if that suits the values. [Model.Outliers] lists the
// readings that the fit does not follow. Kernel, Scaling, T, Tau, Oversampling
// and Solver must keep their defaults.
//
// With N or Centers given it is the plain least squares fit, which ignores
// Smoothing and suits exact and dense samples only; Report.Error is then the
// largest misfit of a second fit that leaves a tenth of the points out.
//
// Either way, Report.Error is measured at the points. Above 1-D it says nothing
// of gaps much wider than their spacing, as between survey lines; with N = 0,
// [Model.StdDev] does.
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

// StdDev returns the standard deviation of the model's value at x. It is small
// among the readings, and grows in gaps and outside them. It leaves out the
// noise of a new reading: 95% of those of weight 1 lie within
//
//	1.96·math.Hypot(m.StdDev(x), m.Noise(x))
//
// of m.Eval(x). The first call in a region factors a matrix, which takes from a
// millisecond up to 0.3 s above 3-D. Later ones take from tens of microseconds
// up to a millisecond or two there, and outside the readings' box up to 15 times
// as long. For that a model keeps up to 256 MiB.
//
// Only [Interpolate] and [Approximator.FitData] with N = 0 give error bars. For
// other models, and for those saved in format 1, StdDev returns NaN: see
// Report.Error instead.
func (m *Model) StdDev(x []float64) float64 {
	return math.Abs(m.scale) * m.errorBar(x, func(q *patch.Patches, w *field.Scratch) float64 { return q.StdDev(x, w) })
}

// Noise returns the standard deviation of the noise in a new reading of weight 1
// at x. Where the readings are equally noisy everywhere it is about Report.Noise;
// it is exactly that if Smoothing was set, and 0 for [Interpolate]. It is NaN
// where [Model.StdDev] is.
func (m *Model) Noise(x []float64) float64 {
	return m.errorBar(x, func(q *patch.Patches, w *field.Scratch) float64 { return q.Noise(x, m.report.Noise, w) })
}

// errorBar returns f of the model's patches, or NaN if it has none or x is not finite.
func (m *Model) errorBar(x []float64, f func(*patch.Patches, *field.Scratch) float64) float64 {
	m.checkLength("x", len(x))
	patches, ok := m.f.(*patch.Patches)
	if !ok || num.IndexNotFinite(x) >= 0 {
		return math.NaN()
	}
	w := m.pool.Get().(*field.Scratch)
	defer m.pool.Put(w)
	return f(patches, w)
}

// Outliers returns, in ascending order, the rows of the data that
// [Approximator.FitData] with N = 0 distrusted: those that it gave less weight
// because their neighbors contradict them, and those that it misses by more
// than the noise around them explains. They may be faults, or real peaks too
// narrow for the other readings to confirm. Those that confirm each other are
// not listed: the model follows them with a round peak.
//
// There are none if KeepOutliers or Smoothing was set, nor for other models.
func (m *Model) Outliers() []int {
	patches, ok := m.f.(*patch.Patches)
	if !ok {
		return nil
	}
	var rows []int
	for _, row := range patches.Outliers {
		rows = append(rows, int(row))
	}
	return rows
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
		err = c.checkDataSettings()
	}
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

// refuseDataSettings refuses the settings that only FitData with N = 0 can obey.
func (c *config) refuseDataSettings() error {
	name := "Range"
	if len(c.Periods) > 0 {
		name = "Periods"
	} else if c.Range == nil {
		return nil
	}
	return errs.Errorf(ErrInvalid, "%s is set, but only FitData with N = 0 and no Centers can obey it", name)
}

// checkDataSettings validates Periods and Range.
func (c *config) checkDataSettings() error {
	if !c.searching() {
		return c.refuseDataSettings()
	}
	if len(c.Periods) > 0 && len(c.Periods) != c.dim {
		return errs.Errorf(ErrInvalid, "Periods has %d entries, but x has %d columns", len(c.Periods), c.dim)
	}
	for k, period := range c.Periods {
		if period < 0 || !num.Finite(period) {
			return errs.Errorf(ErrInvalid, "Periods[%d] is %v; it must be finite and positive, or 0 for none", k, period)
		}
	}
	if c.Range != nil && !(c.Range.Min < c.Range.Max) {
		return errs.Errorf(ErrInvalid, "Range is %v; Min must be less than Max, and either may be infinite", *c.Range)
	}
	return nil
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
			return errs.Errorf(ErrInvalid, "%s is set, but FitData with N = 0 chooses its own Gaussians and damping: "+
				"give N too, or leave %[1]s unset", setting.name)
		}
	}
	return nil
}

// fitAuto is FitData with N = 0.
func (c *config) fitAuto(ctx context.Context, b *budget, t *table) (*Model, error) {
	if err := c.checkAuto(); err != nil {
		return nil, err
	}
	o := scatter.Options{
		Tol: c.Tol, Noise: c.Smoothing, KeepOutliers: c.KeepOutliers, Periods: c.Periods,
		Min: math.Inf(-1), Max: math.Inf(1),
		Workers: b.workers, Afford: b.afford, Progress: b.progress,
	}
	if c.Range != nil {
		o.Min, o.Max = c.Range.Min, c.Range.Max
	}
	samples := t.len() // so that the table can be freed once it is sorted
	r, err := scatter.Fit(ctx, scatter.Data{X: t.x, Y: t.y, W: t.w, Row: t.row, Box: t.box}, o)
	if err != nil {
		return nil, err
	}
	m := c.newModel(r.Field, r.Scale)
	m.offset = r.Offset
	m.report = Report{Centers: r.Field.Centers(), Samples: samples, Residual: r.Residual, Error: r.Error, Noise: r.Noise}
	return m, nil
}
