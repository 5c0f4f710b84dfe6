package rbf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// A lattice is the basis at one resolution, with its centers sorted along the
// last axis. A user's own centers make a lattice without cells.
type lattice struct {
	field.Basis
	grid       field.Lattice
	cell       []int32 // of each center; nil if every cell has one
	count      int     // of centers; a tensor lattice does not list them
	inside     int     // centers in the domain
	n          int
	t, epsilon float64
	spacing    []float64 // T/N along each axis, in the user's units
}

// A target is what centers are placed around: a domain, or points.
type target struct {
	region *geom.Region // nil for data
	points []float64    // of data
	axes   [][]float64  // whose product the points are, if the Kronecker solver is to take them
	box    bool         // the region is a box that the Kronecker solver is to take
	keep   bool         // the factors are to be kept

	pde        bool
	lostDigits float64 // because the PDE is nearly singular
}

// targetOn returns the target for fitting a function on r.
func (c *config) targetOn(r *geom.Region) target {
	return target{region: r, box: c.separable() && r.IsBox()}
}

// tensor reports whether the samples are a product of points on each axis.
func (at target) tensor() bool { return at.box || at.axes != nil }

// newLattice places the centers for N = n.
func (c *config) newLattice(ctx context.Context, b *budget, at target, n int) (*lattice, error) {
	b.status.N, b.status.Centers = n, 0
	if c.Centers != nil {
		return c.userLattice(ctx, b, at, n)
	}
	l, err := c.emptyLattice(at, n)
	if err != nil {
		return nil, err
	}
	if err := c.affordLattice(b, at, l); err != nil {
		return nil, err
	}
	for k := range c.dim {
		l.grid.Half[k] = n
	}
	if l.grid.Hex {
		l.grid.Half[1] = int(float64(n) / field.RowPitch)
	}
	l.count = l.grid.Size()
	if at.tensor() {
		return l, nil
	}
	if c.dim > 1 {
		if err := c.followDomain(ctx, b, at, l); err != nil {
			return nil, err
		}
	}
	for k := range l.Centers {
		l.Centers[k] = make([]float64, 0, l.count)
	}
	t := make([]float64, c.dim)
	for i := range l.count {
		l.grid.Point(t, l.cellOf(i))
		l.Push(t)
	}
	return l, nil
}

func (c *config) describe(n int) string { return fmt.Sprintf("a fit with N = %d in %d-D", n, c.dim) }

// emptyLattice works out the spacing and ε, and allocates nothing that grows with n.
func (c *config) emptyLattice(at target, n int) (*lattice, error) {
	l := &lattice{n: n, t: c.T}
	l.grid = field.Lattice{Half: make([]int, c.dim), Hex: c.dim == 2 && !at.tensor()}
	if l.t == 0 {
		l.t = float64(n) / (float64(n) - c.margin(n, at))
	}
	h := l.t / float64(n)
	if err := c.setShape(l, h); err != nil {
		return nil, err
	}
	for k := range c.dim {
		pitch := h
		if k == 1 && l.grid.Hex {
			pitch *= field.RowPitch
		}
		l.Scale[k] /= pitch
		l.Eps[k] *= pitch
		if !num.Finite(l.Scale[k]) || l.Scale[k] == 0 || l.Eps[k] > 1e100 {
			return nil, errs.Errorf(ErrInvalid,
				"a width of %g with T/N = %g and ε = %g overflows or underflows", c.box.Span(k), h, l.epsilon)
		}
	}
	return l, nil
}

// setShape gives l its ε and the frame of the unit box, for centers h apart.
func (c *config) setShape(l *lattice, h float64) error {
	// The optimal ε has the kernel's Fourier transform fall to τ at the
	// lattice's Nyquist frequency.
	nyquist := math.Pi / h
	if l.grid.Hex {
		nyquist /= field.RowPitch
	}
	l.epsilon = nyquist / c.cutoff
	if c.Scaling != nil {
		l.epsilon = c.Scaling(l.n)
	}
	if !(l.epsilon > 1e-50 && l.epsilon < 1e50) {
		return errs.Errorf(ErrInvalid,
			"Scaling and T give ε = %g at N = %d; it must be between 1e-50 and 1e50", l.epsilon, l.n)
	}
	l.Basis = field.Basis{Frame: field.UnitFrame(c.box, l.epsilon), Kernel: c.kernel, Centers: make([][]float64, c.dim)}
	for _, scale := range l.Scale {
		l.spacing = append(l.spacing, h/scale)
	}
	return nil
}

func (l *lattice) cellOf(center int) int {
	if l.cell == nil {
		return center
	}
	return int(l.cell[center])
}

// followDomain keeps the centers that lie within the margin of the target.
func (c *config) followDomain(ctx context.Context, b *budget, at target, l *lattice) error {
	radius := max(float64(l.n)*(1-1/l.t), c.margin(l.n, at), 1) // in spacings
	if c.kernel.IsGaussian() {
		radius = min(radius, max(1, math.Sqrt(field.GaussianCut[2])/l.Eps[0]))
	}
	square, err := c.markTarget(ctx, at, l)
	if err != nil {
		return err
	}
	size, pitch := make([]int, c.dim), make([]float32, c.dim)
	for k, half := range l.grid.Half {
		size[k], pitch[k] = 2*half+1, float32(l.Eps[k]/l.Eps[0])
	}
	if err := space.DistanceTransform(ctx, square, size, pitch, radius); err != nil {
		return err
	}
	const slack = 0.01 // keeps a whole radius from being decided by rounding
	t := make([]float64, c.dim)
	for i, d := range square {
		if float64(d) > radius*radius+slack {
			continue
		}
		l.grid.Point(t, i)
		if t[0] <= float64(l.n) { // odd rows end beyond T
			l.cell = append(l.cell, int32(i))
		}
	}
	l.count = len(l.cell)
	return c.affordLattice(b, at, l)
}

// markTarget returns 0 for the cells of l that are in or next to the target,
// and space.Far for the others. It counts those inside.
func (c *config) markTarget(ctx context.Context, at target, l *lattice) ([]float32, error) {
	marks, seeds := slices.Repeat([]float32{space.Far}, l.count), at.points
	if at.region != nil {
		x := make([]float64, c.dim)
		for i := range marks {
			if i%1024 == 0 && ctx.Err() != nil {
				return nil, ctx.Err()
			}
			l.grid.Point(x, i)
			for k, t := range x {
				x[k] = l.User(k, t)
			}
			if at.region.Contains(x) {
				marks[i] = 0
				l.inside++
			}
		}
		var err error // a thin part may hold no cell, but it has a boundary
		if seeds, _, err = at.region.Boundary(ctx, l.steps(c.box, 1), 0, false); err != nil {
			return nil, err
		}
	}
	for x := range slices.Chunk(seeds, c.dim) {
		marks[l.nearest(x)] = 0
	}
	return marks, nil
}

// nearest returns a cell within a spacing of x, a point of the bounding box.
func (l *lattice) nearest(x []float64) int {
	cell := 0
	for k, half := range slices.Backward(l.grid.Half) {
		// An odd offset keeps ties, which symmetry makes common, away from rounding.
		t := math.Floor(l.Local(k, x[k]) + 0.4987)
		cell = cell*(2*half+1) + half + int(max(-float64(half), min(float64(half), t)))
	}
	return cell
}

// steps returns a multiple of the spacing, but at most the width of the box.
func (l *lattice) steps(box space.Box, factor float64) []float64 {
	step := make([]float64, len(l.spacing))
	for k, h := range l.spacing {
		step[k] = factor * min(h, box.Span(k))
	}
	return step
}

// userLattice makes a lattice of Approximator.Centers.
func (c *config) userLattice(ctx context.Context, b *budget, at target, n int) (*lattice, error) {
	count, d := c.Centers.Dims()
	if count == 0 || d != c.dim {
		return nil, errs.Errorf(ErrInvalid,
			"Centers is %d×%d; it must have a row for each center and %d columns", count, d, c.dim)
	}
	perCenter := float64(16*d + 24)
	if at.region != nil {
		perCenter += c.Oversampling * c.sampleBytes(at.pde)
	}
	if err := b.afford(float64(count)*perCenter, fmt.Sprintf("a fit with %d centers", count)); err != nil {
		return nil, err
	}
	l := &lattice{n: n, t: c.T, count: count}
	unit, extent := field.UnitFrame(c.box, 0), 1.0
	points, x := make([][]float64, count), make([]float64, d)
	for i := range points {
		points[i] = make([]float64, d)
		for k := range d {
			x[k] = c.Centers.At(i, k)
			points[i][k] = unit.Local(k, x[k])
			if !(math.Abs(points[i][k]) < 1e50) {
				return nil, errs.Errorf(ErrNotFinite,
					"row %d of Centers has %v, which is not finite or is far from the domain", i, x[k])
			}
			extent = max(extent, math.Abs(points[i][k]))
		}
		if at.region != nil && at.region.Contains(x) {
			l.inside++
		}
	}
	slices.SortStableFunc(points, func(p, q []float64) int { return cmp.Compare(p[d-1], q[d-1]) })
	if n == 0 || l.t == 0 {
		l.t = extent
	}
	h := l.t / float64(n)
	if n == 0 {
		h = min(space.MeanSpacing(points), 2) // a lone center spans the box
		l.n = int(max(1, min(math.Round(l.t/h), math.MaxInt32)))
	}
	if err := c.setShape(l, h); err != nil {
		return nil, err
	}
	for _, p := range points {
		l.Push(p)
	}
	return l, ctx.Err()
}

// expansion returns the lattice's expansion with the given coefficients.
func (l *lattice) expansion(coef []float64) field.Field {
	if l.grid.Half == nil || !l.Kernel.IsGaussian() {
		return &field.Sum{Basis: l.Basis, Coef: coef}
	}
	if l.cell == nil { // a large one is not copied
		g := &field.LatticeSum{Frame: l.Frame, Lattice: l.grid, Coef: slices.Grow(coef, 8)}
		for i, c := range coef {
			g.Set(i, c)
		}
		return g
	}
	g := field.NewLatticeSum(l.Frame, l.grid)
	for i, c := range coef {
		g.Set(int(l.cell[i]), c)
	}
	return g
}

// affordLattice estimates what a fit on l needs. Before the centers are placed
// it errs on the low side, and the QR checks again with its true profile.
func (c *config) affordLattice(b *budget, at target, l *lattice) error {
	d, across := float64(c.dim), 2*float64(l.n)+1
	cells := math.Pow(across, d)
	if l.grid.Hex {
		cells /= field.RowPitch
	}
	centers := cells
	switch {
	case l.cell != nil:
		centers = float64(l.count)
	case c.dim > 1 && !at.tensor():
		share := 0.0 // of the bounding box that the centers cover
		if at.region != nil && cells < math.MaxInt32 {
			share = filledShare(at.region)
		}
		centers = max(across/l.t, share*cells/math.Pow(l.t, d))
	}
	samples := float64(len(at.points)) / d
	if at.region != nil {
		samples = c.Oversampling * centers
	}
	bytes, flops := c.predictCost(at, l, cells, centers, samples)
	what := c.describe(l.n)
	if err := b.afford(bytes, what); err != nil {
		return err
	}
	if max(cells, samples) > math.MaxInt32 {
		return errs.Errorf(ErrTooLarge,
			"%s needs %.3g lattice points or samples, and the limit is 2³¹: lower N or Oversampling",
			what, max(cells, samples))
	}
	if c.searching() && flops > b.maxFlops {
		return errs.Errorf(ErrTooLarge,
			"%s needs %.2g operations, too many for a search: set N, or raise MaxMemory", what, flops)
	}
	return nil
}

// filledShare estimates the share of its bounding box that r fills.
func filledShare(r *geom.Region) float64 {
	const tries = 256 // which give the share to 3% of the box or better
	sequence, hits := space.NewSequence(r.Bounds(), 0), 0.0
	for range tries {
		if r.Contains(sequence.Next()) {
			hits++
		}
	}
	return hits / tries
}
