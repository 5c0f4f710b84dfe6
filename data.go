package rbf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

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
// With N or Centers given it is the plain least squares fit, which suits exact
// and dense samples only; Report.Error is then the largest misfit of a second
// fit that leaves a tenth of the points out.
//
// Either way, Report.Error is measured at the points. Above 1-D it says nothing
// of gaps much wider than their spacing, as between survey lines.
func (a Approximator) FitData(ctx context.Context, x mat.Matrix, y, weights []float64) (*Model, error) {
	s, t, err := a.settingsFor(ctx, x, weights)
	if err != nil {
		return nil, err
	}
	if t.y, err = t.values(y); err != nil {
		return nil, err
	}
	if s.searching() {
		return s.fitAuto(ctx, t)
	}
	p, err := s.planData(ctx, t, false)
	if err != nil {
		return nil, err
	}
	return p.fit(ctx, s, t.y)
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

func (a Approximator) settingsFor(ctx context.Context, x mat.Matrix, weights []float64) (*settings, *table, error) {
	if dense, ok := x.(*mat.Dense); x == nil || ok && dense == nil {
		return nil, nil, errs.Errorf(ErrInvalid, "x is nil")
	}
	n, d := x.Dims()
	switch {
	case n == 0 || d == 0:
		return nil, nil, errs.Errorf(ErrInvalid, "x is empty")
	case weights != nil && len(weights) != n:
		return nil, nil, errs.Errorf(ErrInvalid, "x has %d rows, but there are %d weights", n, len(weights))
	}
	s, err := a.settings(d)
	if err == nil {
		err = s.afford(float64(n)*(8*float64(d)+20), fmt.Sprintf("a copy of %d points in %d-D", n, d))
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
	s.box = t.box
	return s, t, nil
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

// A dataPlan fits values at a table's points with N given.
type dataPlan struct {
	order []int32 // the table's point for each sample
	all   *system
	// most leaves a tenth of the samples out, to measure the error.
	most *system
	kept []int32 // its samples
}

func (s *settings) planData(ctx context.Context, t *table, keep bool) (*dataPlan, error) {
	// Sorting makes the fit independent of the order of the rows, and puts
	// the points of a grid in the order of its product.
	p := &dataPlan{order: make([]int32, t.len())}
	for i := range p.order {
		p.order[i] = int32(i)
	}
	all := &samples{dim: t.dim, x: t.x}
	if err := num.SortFunc(ctx, p.order, func(i, j int32) int {
		for k := t.dim - 1; k >= 0; k-- {
			if c := cmp.Compare(t.x[int(i)*t.dim+k], t.x[int(j)*t.dim+k]); c != 0 {
				return c
			}
		}
		return cmp.Compare(i, j)
	}); err != nil {
		return nil, err
	}
	if heaviest := slices.Max(t.w); slices.Min(t.w) < heaviest {
		all.weight = make([]float64, t.len())
		for i, w := range t.w {
			all.weight[i] = math.Sqrt(w) / math.Sqrt(heaviest)
		}
	}
	all = all.subset(p.order)
	if s.mayUseKronecker() && all.weight == nil {
		all.axes = gridAxes(all)
	}
	l, err := s.newLattice(ctx, site{box: t.box, points: all.x, tensor: all.axes != nil}, s.N)
	if err != nil {
		return nil, err
	}
	s.status.Centers = l.count

	// The ends stay in, or the second fit would have to extrapolate.
	stays := func(i, n int) bool { return i == 0 || i == n-1 || i%10 != min(5, n/2) }
	place := make([]int, all.len()) // repeats of a point go out together
	for i := 1; i < len(place); i++ {
		if place[i] = place[i-1]; !slices.Equal(all.at(i), all.at(i-1)) {
			place[i]++
		}
	}
	for i := range all.len() {
		in, rest := all.axes != nil || stays(place[i], place[len(place)-1]+1), i
		for _, axis := range all.axes {
			in, rest = in && stays(rest%len(axis), len(axis)), rest/len(axis)
		}
		if in {
			p.kept = append(p.kept, int32(i))
		}
	}
	most := all.subset(p.kept)
	if all.axes != nil {
		most.axes = gridAxes(most)
	}
	p.all, p.most = &system{lattice: l, samples: all, keep: keep}, &system{lattice: l, samples: most, keep: keep}
	return p, nil
}

// fit fits y, which is in the table's order.
func (p *dataPlan) fit(ctx context.Context, s *settings, y []float64) (*Model, error) {
	y = num.Pick(y, p.order, 1)
	m, _, err := s.fit(ctx, p.all, y)
	if err != nil {
		return nil, err
	}
	second, _, err := s.fit(ctx, p.most, num.Pick(y, p.kept, 1))
	if err != nil {
		return nil, err
	}
	unweighted := *p.all.samples
	unweighted.weight = nil
	check := trial{model: second}
	if err := check.check(ctx, &unweighted, y); err != nil {
		return nil, err
	}
	if s.dim == 1 && len(y) > 1 { // the widest gaps may lie beside no point that was left out
		between, values := &samples{dim: 1, x: make([]float64, len(y)-1)}, make([]float64, len(y)-1)
		for i := range values {
			between.x[i] = unweighted.x[i]/2 + unweighted.x[i+1]/2
		}
		values, err := m.misfit(ctx, between, values)
		if err == nil {
			values, err = second.misfit(ctx, between, values)
		}
		if err != nil {
			return nil, err
		}
		check.note(between, nil, values)
	}
	if m.report.Error = check.error(); len(p.kept) == len(y) {
		m.report.Error = max(1, check.error()) // too few points to leave one out
	}
	return m, nil
}

// gridAxes returns the axes whose product the sorted points are, or nil.
func gridAxes(p *samples) [][]float64 {
	axes, run := make([][]float64, p.dim), 1
	for k := range axes {
		for i := 0; i < p.len() && (i == 0 || p.at(i)[k] > p.at(i - run)[k]); i += run {
			axes[k] = append(axes[k], p.at(i)[k])
		}
		if len(axes[k]) > p.len()/run {
			return nil
		}
		run *= len(axes[k])
	}
	if run != p.len() {
		return nil
	}
	for i := range run {
		rest := i
		for k, axis := range axes {
			if p.at(i)[k] != axis[rest%len(axis)] {
				return nil
			}
			rest /= len(axis)
		}
	}
	return axes
}

// checkAuto refuses the settings that only a lattice has a use for.
func (s *settings) checkAuto() error {
	for _, c := range []struct {
		name string
		set  bool
	}{
		{"Kernel", !s.kernel.IsGaussian()},
		{"Scaling", s.Scaling != nil},
		{"T", s.T != 0},
		{"Tau", s.Tau != defaultTau},
		{"Oversampling", s.Oversampling != defaultOversampling},
		{"Solver", s.Solver != Auto},
	} {
		if c.set {
			return errs.Errorf(ErrInvalid, "%s is set, but FitData with N = 0 chooses its own Gaussians and damping: give N too, or leave %[1]s unset", c.name)
		}
	}
	return nil
}

// fitAuto is FitData with N = 0.
func (s *settings) fitAuto(ctx context.Context, t *table) (*Model, error) {
	if err := s.checkAuto(); err != nil {
		return nil, err
	}
	r, err := scatter.Fit(ctx, scatter.Data{X: t.x, Y: t.y, W: t.w, Box: t.box}, scatter.Options{
		Tol: s.Tol, Noise: s.Smoothing, Workers: workerCount(s.Workers), Afford: s.afford, Progress: s.progress,
	})
	if err != nil {
		return nil, err
	}
	m := s.newModel(r.Field, r.Scale)
	m.offset = r.Offset
	m.report = Report{Centers: r.Field.Centers(), Samples: t.len(), Residual: r.Residual, Error: r.Error, Noise: r.Noise}
	return m, nil
}
