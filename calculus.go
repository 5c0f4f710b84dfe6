package rbf

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/boundary"
	"github.com/rbf/rbf/internal/calculus"
	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/sample"
	"github.com/rbf/rbf/internal/space"
)

// Integral returns the integral of the model over d, as accurately as the
// model fits there. Level sets and users' own domains take up to seconds, and
// are accurate to about 1e-10 in 2-D and 1e-7 in 3-D, or a thousandth of
// Report.Error if that is more.
//
// A model of a function or a PDE means nothing outside its domain, and a d that
// reaches beyond that gives [ErrInvalid]. If the model has been saved, or its
// domain is a level set or your own, it may know only the box around it, or less.
//
// A model of data integrates beyond its points. The detail within a very tight
// cluster of them is sampled only coarsely. Above 1-D, a component of a [Map] gives
// about eight digits if its values are smooth, and four if they are noise.
func (m *Model) Integral(d Domain) (float64, error) {
	v, ok := d.(Interval)
	if ok && m.dim == 1 && v.Min == v.Max && num.Finite(v.Min) {
		return 0, nil // no domain, but where a running integral starts
	}
	r, err := m.regionOf(d)
	if err != nil {
		return 0, err
	}
	return m.integral(context.Background(), r)
}

func (m *Model) integral(ctx context.Context, r *geom.Region) (sum float64, err error) {
	cells, ok := m.f.(field.Cells)
	if ok {
		var volume float64
		sum, volume, err = cells.Integral(ctx, r)
		sum = m.scale*sum + m.offset*volume
	} else if _, ok := m.f.(field.Spline); ok && m.dim == 1 {
		sum, err = m.smoothOn(r.Bounds()).IntegralBetweenSites(ctx, r, m.Predict)
	} else {
		// A rough fit has large coefficients, whose rounding is a small part of its error.
		noise := 0.0
		if m.report.Error > 0 {
			noise = min(m.report.Error, 1) / 1000
		}
		jet := m.jets()
		sum, err = r.Integrate(ctx, m.steps(r.Bounds()), noise, func(x []float64) float64 { return jet(x, 0)[0] })
	}
	if err == nil && !num.Finite(sum) {
		return 0, errs.Errorf(ErrNotFinite, "the integral overflows")
	}
	return sum, err
}

// BoundaryIntegral integrates f over the part of d's boundary at which where is
// true. f gets the point, the outward unit normal, the model's value u and its
// derivative ∂u/∂n. A nil where means the whole boundary, and a nil f means
// ∂u/∂n. In 1-D the integral is the sum over the ends. d is as for [Model.Integral].
//
// d may be a part of the model's domain, such as one material. Everything is then
// seen from within d: the x that f gets lies inside it by a few rounding errors, so
// that a conductivity k(x) is that of the inner side.
//
// The ends of the chosen part are found to rounding, but one narrower than 1/600
// of d, or 1/60 in 3-D, can be overlooked. The integral includes what lies within
// rounding of the model's singular points, where most of a flux can be. If it diverges
// there, as the flux does at a jump in u, the error is [ErrNotFinite].
//
// A flux errs by about Tol·max|u| times the conductance of its path. So in a good
// conductor at a large u, such as one in kelvin, ask for a smaller Tol, subtract a
// constant from the problem, or integrate what a Robin condition makes of u.
//
// On a level set in 3-D it is good to about 1e-7 and takes seconds, or far longer
// along sharp edges.
func (m *Model) BoundaryIntegral(
	d Domain, where func(x []float64) bool, f func(x, normal []float64, u, dudn float64) float64,
) (float64, error) {
	if m.dim > cell.MaxDim {
		return 0, errs.Errorf(ErrInvalid, "boundary integrals are taken in 1 to 3 dimensions, not %d", m.dim)
	}
	r, err := m.regionOf(d)
	if err != nil {
		return 0, err
	}
	u := boundary.Function{Error: m.shapeError(), Box: m.box}
	if _, ok := m.f.(field.Spline); ok {
		u.Error = max(m.report.Error, splineRoughness[m.dim])
	}
	if where == nil && f == nil && m.origin.bytes > 0 && len(m.sites(m.box)) == 0 {
		u.Readings = readingsPerStep * m.origin.mostSteps() // without sites, only a damaged model can be rough
	}
	if f == nil {
		f = func(_, _ []float64, _, dudn float64) float64 { return dudn }
	}
	jet, length := m.jets(), floats.Min(m.steps(m.box))
	u.At = func(x, _ []float64) boundary.Local { return boundary.Local{Jet: jet(x, 1), Length: length} }
	cells, ok := m.f.(field.Cells)
	if ok {
		u.InCells(cells.Function, m.scale, m.offset)
	}
	return boundary.Integrate(r, u, where, f)
}

// splineRoughness is the error up to which an integral over a boundary follows a spline's kinks, by
// dimension. Each that is near a surface would otherwise take thousands of values, for digits beyond the sixth.
var splineRoughness = [...]float64{2: 1e-10, 3: 1e-5}

// readingsPerStep is ten times what the flux of a sound model takes for each step that [origin.mostSteps] allows.
const readingsPerStep = 5

// jets returns m.at for one goroutine. Each result lasts until the next.
func (m *Model) jets() func(x []float64, order int) []float64 {
	w := new(field.Scratch)
	return func(x []float64, order int) []float64 {
		w.Used = 0
		return m.at(x, order, w)
	}
}

// steps returns half the model's shortest wavelength along each axis, or the width of box if that is less.
func (m *Model) steps(box space.Box) []float64 {
	step := box.Sides()
	m.f.Refine(step)
	return step
}

// sites returns the points of box between which a model of data may vary, even within a step.
func (m *Model) sites(box space.Box) [][]float64 {
	data, ok := m.f.(interface{ Sites(space.Box) [][]float64 })
	if !ok {
		return nil
	}
	return data.Sites(box)
}

// checkUsable refuses a zero Model, and a loaded one with far more waves in its
// bounds than its bytes could describe. That keeps the work on any file in
// proportion to its size, as that on cells is anyway.
func (m *Model) checkUsable() error {
	const overhead = 8 // steps along each axis that a rule or a grid adds
	if m.f == nil {
		return errs.Errorf(ErrInvalid, "cannot use a zero Model")
	}
	if _, inCells := m.f.(field.Cells); inCells || m.origin.bytes == 0 || m.dim > cell.MaxDim {
		return nil
	}
	steps := 1.0
	for k, h := range m.steps(m.box) {
		steps *= num.Relative(m.box.Span(k), h) + overhead
	}
	if !(steps <= m.origin.mostSteps()) {
		return errs.Errorf(ErrTooLarge, "the saved model has far more detail than its %d bytes can hold: it may be damaged",
			m.origin.bytes)
	}
	return nil
}

// regionOf validates a domain on which m is to be used.
func (m *Model) regionOf(d Domain) (*geom.Region, error) {
	if err := m.checkUsable(); err != nil {
		return nil, err
	}
	r, err := newRegion(context.Background(), d)
	if err != nil {
		return nil, err
	}
	n := len(r.Bounds().Min)
	if n != m.dim {
		return nil, errs.Errorf(ErrInvalid, "the domain has dimension %d, but the model has %d", n, m.dim)
	}
	return r, m.checkWithin(r)
}

// An origin is what a model knows of where it is valid.
type origin struct {
	known   bool         // it has not been saved
	bytes   int          // from which it was loaded, or 0
	bounded bool         // it is of a function or a PDE
	region  *geom.Region // its domain, unless that would call the user's functions
}

// mostSteps returns the most half waves that a loaded model may have in its bounds.
func (o origin) mostSteps() float64 {
	const (
		least = 1 << 17 // twice what a small model of data asks for
		// A lattice has 1.4 steps to a center along each axis. This leaves room for
		// narrow kernels, and for a domain that fills little of its box.
		perByte = 8
	)
	return least + perByte*float64(o.bytes)
}

func originOn(r *geom.Region) origin {
	if r.Sampled() {
		return origin{known: true, bounded: true}
	}
	return origin{known: true, bounded: true, region: r}
}

// checkWithin returns an error if r has a point at which m means nothing.
func (m *Model) checkWithin(r *geom.Region) error {
	s := calculus.Support{Box: m.box, Region: m.origin.region}
	_, inCells := m.f.(field.Cells)
	switch {
	case m.origin.bounded || inCells:
	case m.origin.known || !m.sampledDomain():
		return nil
	default:
		// It may yet be of data, whose domain can be a little larger than their box.
		s.Margin = m.steps(m.box)
	}
	return s.Check(r)
}

// sampledDomain reports whether m has just the samples that its lattice takes on a
// domain by default. Format 1 has no other sign that it is not a model of data.
func (m *Model) sampledDomain() bool {
	count, samples := defaultOversampling*float64(m.report.Centers), float64(m.report.Samples)
	onBox := math.Pow(sample.PerAxis(count, m.dim), float64(m.dim))
	return m.report.N > 0 && (samples == count || samples == onBox)
}

// shapeError returns Report.Error, unless that is the error of readings, which leaves a model smooth.
func (m *Model) shapeError() float64 {
	if m.report.N == 0 && m.report.Solver != Adaptive {
		return 0
	}
	return m.report.Error
}

// uncertainty returns the share of its largest value within which m cannot be told from 0.
func (m *Model) uncertainty() float64 {
	const (
		rounding = 64 * num.Epsilon // an ulp for each of a cell's functions along an axis
		margin   = 4                // of the true error over its estimate
		// most keeps a rough fit from having roots where it only comes near 0.
		most = 1e-6
	)
	if !(margin*m.shapeError() > rounding) {
		return rounding
	}
	return min(margin*m.shapeError(), most)
}

// Roots returns the roots of a 1-D model, ascending: on its domain with both
// ends, or between its first and last readings. A saved model that is not made
// of cells has forgotten any gaps in its domain, and may have roots there.
//
// A value counts as 0 if it is within the model's error of it, and under 1e-6 of
// the largest. Each connected set of such values gives one root. So a double
// root is listed once, and a stretch of zeros gives one of its points: an end
// of the domain if it reaches one. So does a tail that falls below the error,
// like that of exp(−x²). A jump through 0 is a root too.
func (m *Model) Roots() ([]float64, error) {
	if err := m.checkUsable(); err != nil {
		return nil, err
	}
	if m.dim != 1 {
		return nil, errs.Errorf(ErrInvalid, "Roots needs a model of dimension 1, not %d", m.dim)
	}
	runs, err := m.runs()
	if err != nil {
		return nil, err
	}
	jet, point := m.jets(), make([]float64, 1)
	derivative := func(order int) func(float64) float64 {
		return func(x float64) float64 {
			point[0] = x
			return jet(point, order)[order]
		}
	}
	return calculus.Univariate{Value: derivative(0), Slope: derivative(1), Zero: m.uncertainty()}.Roots(runs), nil
}

// runs divides each interval of a 1-D model's domain into single waves.
func (m *Model) runs() ([][]calculus.Panel, error) {
	if cells, ok := m.f.(field.Cells); ok {
		return calculus.CellRuns(cells.Cells), nil
	}
	return m.smoothOn(m.box).Runs(context.Background(), calculus.Support{Box: m.box, Region: m.origin.region})
}

// Minimum returns the global minimum of the model on d, boundary included, and
// a place where it is taken. It works in 1-D to 3-D. As for [Model.Integral], d
// must lie within the domain of a function or a PDE.
//
// The value is the model's at x, and is as accurate as the model. Where minima
// tie to that accuracy, x is one of them.
func (m *Model) Minimum(d Domain) (x []float64, value float64, err error) { return m.extreme(d, 1) }

// Maximum is like [Model.Minimum], for the global maximum.
func (m *Model) Maximum(d Domain) (x []float64, value float64, err error) { return m.extreme(d, -1) }

// extreme minimizes sign·m.
func (m *Model) extreme(d Domain, sign float64) (x []float64, value float64, err error) {
	if m.dim > cell.MaxDim {
		return nil, 0, errs.Errorf(ErrInvalid, "extremes are found in 1 to 3 dimensions, not %d", m.dim)
	}
	r, err := m.regionOf(d)
	if err != nil {
		return nil, 0, err
	}
	// The offset moves no extreme, and the scale could overflow a derivative.
	unit := *m
	unit.scale, unit.offset = math.Copysign(1, sign*m.scale), 0
	parts, err := unit.smoothParts(r)
	if err != nil {
		return nil, 0, err
	}
	const gainShare = 0.1 // of the model's uncertainty, under which a lower value means nothing
	p := calculus.Problem{Region: r, Parts: parts, Jet: unit.jets(), Tol: gainShare * m.uncertainty()}
	x, err = p.Minimize(context.Background())
	if err != nil {
		return nil, 0, err
	}
	return x, m.Eval(x), nil
}

// smoothParts divides r into parts on which m is like a polynomial of modest degree.
func (m *Model) smoothParts(r *geom.Region) ([]calculus.Part, error) {
	if cells, ok := m.f.(field.Cells); ok {
		return calculus.CellParts(context.Background(), cells.Function, m.scale, r, m.onGrid)
	}
	return m.smoothOn(r.Bounds()).Parts(context.Background(), r)
}

// smoothOn describes, within a box, a model that is not made of cells.
func (m *Model) smoothOn(box space.Box) calculus.Smooth {
	return calculus.Smooth{Step: m.steps(box), Sites: m.sites(box), OnGrid: m.onGrid}
}

// onGrid returns m on a product of axes.
func (m *Model) onGrid(axes [][]float64) ([]float64, error) {
	p := sample.Product(axes)
	if len(axes) == 1 {
		p = &sample.Set{Dim: 1, X: axes[0]}
	}
	return m.misfit(context.Background(), &budget{workers: 1}, p, make([]float64, p.Len()))
}
