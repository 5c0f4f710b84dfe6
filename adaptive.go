package rbf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/adapt"
	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/sample"
)

// Fit approximates f on d to the default Tol, in the quickest way. It is
// [Approximator.Fit] with the [Adaptive] solver.
//
// It finds the kinks, jumps and singular points of f by itself; see
// [Model.Singularities]. In 2-D and 3-D a kink or jump must lie across an axis:
// along a curve it gives [ErrNotConverged] with the best model, as noise does.
// A 0/0 at a lone point, as of sin(x)/x at 0, is passed over. A NaN or an
// infinity on a stretch, and a pole, give [ErrNotFinite]; so does log x at 0.
func Fit(ctx context.Context, d Domain, f func(x []float64) float64) (*Model, error) {
	return Approximator{Solver: Adaptive}.Fit(ctx, d, f)
}

// Singularities returns the points at which a model in cells has found its
// function or solution not to be smooth. For a function in 1-D those are its
// jumps, kinks and singular ends, ascending. Other models list none.
//
// They are the one exception to Tol. Within 1e-5 of the domain's size around
// them, where float64 may be unable to resolve the function, the error can be
// larger, and Report.Error leaves it out. At a vertex of a PDE's domain whose
// sides are straight and longer than that, with constant coefficients and smooth
// data, the solution has the exact singular functions, and Tol holds right up to it.
func (m *Model) Singularities() [][]float64 {
	var points [][]float64
	cells, ok := m.f.(field.Cells)
	for i := 0; ok && i < len(cells.Singular); i++ {
		points = append(points, slices.Clone(cells.Singular[i]))
	}
	return points
}

// Cells returns the box around each of the model's cells, for a picture of
// where it needed detail. It returns nil if the model is not made of cells.
func (m *Model) Cells() []Box {
	var boxes []Box
	cells, ok := m.f.(field.Cells)
	for i := 0; ok && i < len(cells.Cells); i++ {
		boxes = append(boxes, Box(cells.Cells[i].Box.Clone()))
	}
	return boxes
}

// latticeSetting returns the name of a setting that only one lattice can obey, or "".
func (c *config) latticeSetting() string {
	switch {
	case c.N != 0:
		return "N"
	case c.Centers != nil:
		return "Centers"
	case c.Scaling != nil:
		return "Scaling"
	case c.T != 0:
		return "T"
	case !c.kernel.IsGaussian():
		return "a Kernel other than Gaussian"
	}
	return ""
}

func (c *config) checkAdaptive() error {
	name := c.latticeSetting()
	if c.Solver != Adaptive || name == "" {
		return nil
	}
	return errs.Errorf(ErrInvalid, "the Adaptive solver places Gaussians by itself, and cannot take %s: use Auto", name)
}

// mayUseCells reports whether the settings and the dimension allow cells.
func (c *config) mayUseCells() bool {
	return c.choosesSolver() && c.dim <= cell.MaxDim && c.latticeSetting() == ""
}

// orCells takes what a lattice search has returned. If that gave up for want of
// resolution, it tries cells, and returns the better model if they fail too.
func (c *config) orCells(m *Model, err error, inCells func() (*Model, error)) (*Model, error) {
	if !c.mayUseCells() || !cellsMayHelp(err) {
		return m, err
	}
	other, otherErr := inCells()
	switch {
	case errors.Is(otherErr, ErrTooLarge), errors.Is(otherErr, ErrNotFinite):
		return m, err // and the work on the lattice is not lost
	case errors.Is(otherErr, ErrNotConverged) && m.report.Error < other.report.Error:
		return m, err
	}
	return other, otherErr
}

// cellModel returns the model scale·f, given the Samples, Residual and Error of its report.
func (c *config) cellModel(f *piecewise.Function, scale float64, r Report) *Model {
	m := c.newModel(field.Cells{Function: f}, scale)
	r.Solver, r.Centers = Adaptive, f.Coefficients()
	r.Rank, r.Samples = r.Centers, min(r.Samples, math.MaxInt32)
	m.report = r
	return m
}

// offer reports a checked model in cells as progress. It is the best unless an
// earlier lattice was better.
func (b *budget) offer(m *Model) {
	best := b.status.Best
	if best == nil || best.report.Solver == Adaptive || m.report.Error <= best.report.Error {
		b.status.Best = m
	}
	b.status.N, b.status.Centers, b.status.Error = 0, m.report.Centers, m.report.Error
	b.progress("checked", 1)
}

// missedInCells returns the ErrNotConverged of m, with its cause and what would help.
func (c *config) missedInCells(m *Model, why string) error {
	return errs.Errorf(ErrNotConverged, "not converged: the error is %.2g in %d cells, and Tol is %g; %s",
		m.report.Error, len(m.f.(field.Cells).Cells), c.Tol, why)
}

// fitFunction fits f on r, on one lattice or in cells.
func (c *config) fitFunction(ctx context.Context, r *geom.Region, f func([]float64) float64) (*Model, error) {
	b := c.newBudget()
	switch {
	case !c.mayUseCells():
		return c.fitLattice(ctx, b, r, f)
	case c.Solver == Adaptive:
		return c.fitCells(ctx, b, r, f, handover{})
	}
	b.hasFallback = true
	var before handover
	point := make([]float64, c.dim) // f may change its argument
	m, err := c.fitLattice(ctx, b, r, func(x []float64) float64 {
		for k := range point {
			point[k] = x[k]
		}
		v := f(x)
		if !num.Finite(v) {
			before.nan = point
		}
		return v
	})
	if errors.Is(err, ErrNotFinite) && before.nan != nil {
		b.status.Best = nil
		return c.fitCells(ctx, b, r, f, before)
	}
	if m != nil && err != nil {
		// Cells know noise at once, and rounding troubles them less than it does a large lattice.
		if c.Tau == defaultTau && !c.customized() {
			err = gaveUp{err, true}
		}
		own := *m // Progress may have shared it, and its error may yet be revised
		m, before.model = &own, &own
	}
	return c.orCells(m, err, func() (*Model, error) { return c.fitCells(ctx, b, r, f, before) })
}

// exceedsOneLattice reports whether no single lattice that the search may yet try will
// do. It spares a search with cells to follow the fits that would take longest.
func (fn *function) exceedsOneLattice(ctx context.Context, b *budget, h history) (*obstacle, error) {
	if fn.dim == 1 || fn.at.tensor() {
		return nil, nil
	}
	tooLarge := &obstacle{"f needs a lattice too large to fit in one piece: raise MaxMemory or Tol", true}
	quiet := *b // newLattice reports its N
	if fn.dim == 2 {
		l, err := fn.newLattice(ctx, &quiet, fn.at, h.next(fn.config))
		if err == nil && fn.tiled(fn.at, float64(l.count)) {
			return tooLarge, nil
		}
		return nil, ctx.Err()
	}
	for n := h.last().lattice.n + 1; ; n++ {
		l, err := fn.newLattice(ctx, &quiet, fn.at, n)
		if errors.Is(err, ErrTooLarge) {
			return tooLarge, nil
		}
		if err != nil {
			return nil, err
		}
		least, err := fn.leastMisfit(ctx, l.spacing, h.last().worst, 2*n)
		if err != nil || least <= fn.Tol*h.last().size {
			return nil, err
		}
	}
}

// leastMisfit returns a lower bound on the error of any fit on a Cartesian
// lattice, from so many spacings around x. On a line along an axis it is a fit
// in 1-D, and errs by no less than the least root mean square misfit there.
func (fn *function) leastMisfit(ctx context.Context, spacing, x []float64, width int) (least float64, err error) {
	const perSpacing, margin = 4, 12 // samples; and centers beyond each end, where Gaussians fade
	for k, h := range spacing {
		h = max(h, 2*perSpacing*fn.box.Ulp(k)) // float64 has no samples for a finer one
		points := edge.PointsAlong(fn.at.region.Contains, x, k, h/perSpacing, perSpacing*width)
		if len(points) <= 2*perSpacing*fn.dim {
			continue
		}
		y, err := sample.Evaluate(ctx, "f", fn.f, &sample.Set{Dim: fn.dim, X: points})
		if err != nil {
			return 0, err
		}
		half := float64(len(y)-1) / 2 / perSpacing // of the line, in spacings
		n := int(half) + margin
		a := Approximator{N: n, T: float64(n) / half, Tau: min(fn.Tau, defaultTau), Solver: DampedQR, Workers: 1}
		m, err := a.FitData(ctx, mat.NewDense(len(y), fn.dim, points).ColView(k), y, nil)
		if err != nil {
			return 0, err
		}
		least = max(least, m.report.Residual)
	}
	return least, nil
}

// forecast reports whether even a lattice room times finer than t's will miss Tol.
//
// The rate of convergence alone cannot tell, since it picks up once a sharp but
// smooth feature is resolved. But Gaussians are local, so a fit on a few spacings
// around the worst point errs as a whole lattice would there. It zooms in with
// such fits along each axis, which suits a lattice that is a product of lines.
func (fn *function) forecast(ctx context.Context, t *trial, roughest []float64, room float64) (*obstacle, error) {
	const (
		zoom = 8 // keeps the worst point of one fit well inside the next
		// The error depends on where a singular point falls between the centers, so a
		// lattice may be this many times luckier (TestEarlyVerdictsAreRight).
		luck = 6
		// An end of the domain falls alike in every lattice, and the short fit is right to about 1%.
		luckAtEnd = 1.05
		// The line of tryAlong has 48 spacings, and a domain at least 1,024 ulps.
		leastUlps = 22
		window    = 32 // spacings for leastMisfit, which then has twice as many samples as centers
	)
	if fn.dim > 1 && !fn.at.tensor() {
		return nil, nil
	}
	tooRough := func(x []float64) *obstacle {
		return &obstacle{fmt.Sprintf("f is too rough near %s for any lattice within MaxMemory", fn.near(x)), true}
	}
	// Far from the origin float64 has too few numbers for the last fits, but they still give a lower bound.
	finest := floats.ScaleTo(make([]float64, fn.dim), 1/room, t.lattice.spacing)
	for k, h := range finest {
		if h >= leastUlps*fn.box.Ulp(k) {
			continue
		}
		least, err := fn.leastMisfit(ctx, finest, roughest, window)
		if err != nil || least <= fn.Tol*t.size {
			return nil, err
		}
		return tooRough(roughest), nil
	}
	x, size := slices.Clone(t.worst), t.size
	for finer := min(zoom, room); ; finer = min(zoom*finer, room) {
		least := 0.0
		for k, h := range t.lattice.spacing {
			line, err := fn.tryAlong(ctx, x, k, h/finer)
			if err != nil {
				return nil, err
			}
			if line == nil || line.misfit <= fn.Tol*size {
				continue
			}
			x[k], size = line.worst[0], max(size, line.size)
			least = max(least, line.misfit/luck)
			if min(x[k]-fn.box.Min[k], fn.box.Max[k]-x[k]) < h/finer {
				least = max(least, line.misfit/luckAtEnd)
			}
		}
		if least <= fn.Tol*size {
			return nil, nil
		}
		if finer == room {
			return tooRough(x), nil
		}
	}
}

// tryAlong fits f on a short line through x along axis k, with centers h apart.
// It returns nil if the domain has no such line.
func (fn *function) tryAlong(ctx context.Context, x []float64, k int, h float64) (*trial, error) {
	const half = 24 // spacings: the fewest that get the full margin
	point, whole := slices.Clone(x), true
	inside := func(v float64) bool {
		point[k] = v
		return fn.at.region.Contains(point)
	}
	// reach returns the end of the line, or of the domain if that comes first.
	reach := func(from, spacings float64) float64 {
		to := from + spacings*h
		if inside(to) {
			return to
		}
		return quad.LastTrue(from, to, 0, inside)
	}
	hi := reach(reach(x[k], -half), 2*half)
	lo := reach(hi, -2*half)
	if hi-lo < (2*half-1)*h {
		return nil, nil
	}
	a := Approximator{N: half + fullMargin, Tau: fn.Tau, Solver: DampedQR, PeakWidth: 1, Workers: 1}
	// The samples are to be as dense as on a long line, where the margin and the ends count for nothing.
	a.Oversampling = max(1, fn.Oversampling*(2*half+sample.EdgeSpacings*(math.Pi-2))/float64(2*a.N+1))
	c, r, err := a.forDomain(ctx, Interval{lo, hi})
	if err != nil {
		return nil, ctx.Err() // float64 has too few numbers there
	}
	line := &function{config: c, at: c.targetOn(r), f: func(v []float64) float64 {
		if whole = whole && inside(v[0]); !whole { // the line crosses a gap
			return 0
		}
		return fn.f(slices.Clone(point))
	}}
	t, err := line.try(ctx, c.newBudget(), a.N)
	if err != nil || !whole { // even a NaN is no verdict, since no lattice may meet it
		return nil, ctx.Err()
	}
	return t, nil
}

// A handover is what a lattice search leaves to cells.
type handover struct {
	nan []float64 // where f is not finite, alone or on a stretch
	// model is checked where cells err most, if they miss Tol too: it may
	// have overlooked that place.
	model *Model
}

// fitCells fits f on r in cells.
func (c *config) fitCells(ctx context.Context, b *budget, r *geom.Region, f func([]float64) float64,
	before handover,
) (*Model, error) {
	model := func(fit adapt.Result) *Model {
		m := c.cellModel(fit.Function, fit.Scale, Report{Samples: fit.Calls, Residual: fit.Residual, Error: fit.Error})
		m.tabulate(c.slack(fit.Error) * (fit.Size / fit.Scale))
		return m
	}
	o := adapt.Options{
		Tol: c.Tol, Guards: c.guards(), NaN: before.nan,
		MaxMemory: b.memory - b.held, Workers: b.workers,
	}
	if b.report != nil {
		b.progress("sampling", 0)
		o.Progress = func(fit adapt.Result) { b.offer(model(fit)) }
	}
	fit, err := adapt.Fit(ctx, r, f, o)
	if err != nil {
		return nil, err
	}
	m := model(fit)
	b.offer(m)
	if fit.Obstacle == "" {
		return m, nil
	}
	lattice := before.model
	if lattice != nil {
		misfit := math.Abs(lattice.Eval(fit.Worst)-f(slices.Clone(fit.Worst))) / fit.Size
		if misfit > lattice.report.Error {
			lattice.report.Error = misfit
		}
	}
	return m, c.missedInCells(m, fit.Obstacle)
}

// slack returns how far, relative to max|f|, the tables of a function may be from a fit with that error.
func (c *config) slack(fitError float64) float64 {
	const share = 1.0 / 8 // of the error, whose estimate then still holds
	// In 1-D, and for so accurate a fit, tables that are exact to rounding cost little more.
	const accurate = 1e-10
	if c.dim == 1 || min(fitError, c.Tol) <= accurate {
		return 0
	}
	return share * min(fitError, c.Tol)
}

// guardShare returns how many times the default number of points must guard against narrow peaks.
func (c *config) guardShare() float64 {
	width := [...]float64{1e-4, 1.0 / 500, 1.0 / 40}[min(c.dim, 3)-1]
	return math.Pow(width/cmp.Or(c.PeakWidth, width), float64(c.dim))
}

// guards returns the number of those points in cells. A peak exp(−r²/w²) is above
// the default Tol within 5.2w, 4.8w and 3.7w, and their grid has a point that
// near. It leaves gaps no wider than a lattice's dense checks do.
func (c *config) guards() float64 {
	return math.Floor([...]float64{1: 1400, 2: 76 * 76, 3: 18 * 18 * 18}[c.dim] * c.guardShare())
}
