package rbf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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

// A site is what centers are placed around: a domain, or points.
type site struct {
	box    space.Box
	region *geom.Region // nil for data
	points []float64    // of data
	// tensor is set if the samples are a product of points on each axis,
	// so that the Kronecker solver applies.
	tensor bool
	pde    bool
	keep   bool // the factors are to be kept
	// gain is the factor by which a PDE amplifies its local misfit, once that is known.
	gain float64
}

// rowPitch is the distance between the rows of a hexagonal lattice, in spacings.
const rowPitch = 0.8660254037844386 // √3/2

// newLattice places the centers for N = n.
func (s *settings) newLattice(ctx context.Context, at site, n int) (*lattice, error) {
	s.status.N, s.status.Centers = n, 0
	if s.Centers != nil {
		return s.userLattice(ctx, at, n)
	}
	l, err := s.emptyLattice(at, n)
	if err != nil {
		return nil, err
	}
	if err := s.affordLattice(at, l); err != nil {
		return nil, err
	}
	for k := range s.dim {
		l.grid.Half[k] = n
	}
	if l.grid.Hex {
		l.grid.Half[1] = int(float64(n) / rowPitch)
	}
	l.count = l.grid.Size()
	if at.tensor {
		return l, nil
	}
	if s.dim > 1 {
		if err := s.followDomain(ctx, at, l); err != nil {
			return nil, err
		}
	}
	for k := range l.Centers {
		l.Centers[k] = make([]float64, 0, l.count)
	}
	t := make([]float64, s.dim)
	for i := range l.count {
		l.grid.Point(t, l.cellOf(i))
		l.Push(t)
	}
	return l, nil
}

func (s *settings) describe(n int) string { return fmt.Sprintf("a fit with N = %d in %d-D", n, s.dim) }

// emptyLattice works out the spacing and ε, and allocates nothing that grows with n.
func (s *settings) emptyLattice(at site, n int) (*lattice, error) {
	l := &lattice{n: n, t: s.T, grid: field.Lattice{Half: make([]int, s.dim), Hex: s.dim == 2 && !at.tensor}}
	orDefault(&l.t, float64(n)/(float64(n)-s.margin(n, at)))
	h := l.t / float64(n)
	if err := s.setShape(l, at.box, h); err != nil {
		return nil, err
	}
	for k := range s.dim {
		pitch := h
		if k == 1 && l.grid.Hex {
			pitch *= rowPitch
		}
		l.Scale[k] /= pitch
		l.Eps[k] *= pitch
		if !num.Finite(l.Scale[k]) || l.Scale[k] == 0 || l.Eps[k] > 1e100 {
			return nil, errs.Errorf(ErrInvalid, "a width of %g with T/N = %g and ε = %g overflows or underflows", at.box.Span(k), h, l.epsilon)
		}
	}
	return l, nil
}

// setShape gives l its ε and the frame of the unit box, for centers h apart.
func (s *settings) setShape(l *lattice, box space.Box, h float64) error {
	// The optimal ε has the kernel's Fourier transform fall to τ at the
	// lattice's Nyquist frequency.
	nyquist := math.Pi / h
	if l.grid.Hex {
		nyquist /= rowPitch
	}
	l.epsilon = nyquist / s.cutoff
	if s.Scaling != nil {
		l.epsilon = s.Scaling(l.n)
	}
	if !(l.epsilon > 1e-50 && l.epsilon < 1e50) {
		return errs.Errorf(ErrInvalid, "Scaling and T give ε = %g at N = %d; it must be between 1e-50 and 1e50", l.epsilon, l.n)
	}
	l.Basis = field.Basis{Frame: field.UnitFrame(box, l.epsilon), Kernel: s.kernel, Centers: make([][]float64, s.dim)}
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

// followDomain keeps the centers that lie within the margin of the site.
func (s *settings) followDomain(ctx context.Context, at site, l *lattice) error {
	radius := max(float64(l.n)*(1-1/l.t), s.margin(l.n, at), 1) // in spacings
	if s.kernel.IsGaussian() {
		radius = min(radius, max(1, math.Sqrt(field.GaussianCut[2])/l.Eps[0]))
	}
	const far = math.MaxFloat32
	square := slices.Repeat([]float32{far}, l.count) // of each cell's distance from the site
	t, x, seeds := make([]float64, s.dim), make([]float64, s.dim), at.points
	if at.region != nil {
		for i := range square {
			if i%1024 == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			l.grid.Point(t, i)
			for k := range x {
				x[k] = l.User(k, t[k])
			}
			if at.region.Contains(x) {
				square[i] = 0
				l.inside++
			}
		}
		var err error // a thin part may hold no cell, but it has a boundary
		if seeds, _, err = at.region.Boundary(ctx, l.steps(at.box, 1), 0, false); err != nil {
			return err
		}
	}
	for x := range slices.Chunk(seeds, s.dim) {
		square[l.nearest(x)] = 0
	}

	// Squared distances add over the axes, so they spread one axis at a time.
	stride, line := 1, make([]float32, 2*slices.Max(l.grid.Half)+1)
	for k, half := range l.grid.Half {
		n, pitch := 2*half+1, float32(l.Eps[k]/l.Eps[0])
		window := int(radius / float64(pitch))
		for i := range l.count / n {
			if i%64 == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			cells := square[i/stride*stride*n+i%stride:]
			for j := range n {
				line[j] = cells[j*stride]
			}
			for j := range n {
				best := line[j]
				for o := max(0, j-window); best > 0 && o <= min(n-1, j+window); o++ {
					d := pitch * float32(o-j)
					best = min(best, line[o]+d*d)
				}
				cells[j*stride] = best
			}
		}
		stride *= n
	}
	for i, d := range square {
		// The slack keeps a whole radius from being decided by rounding.
		if float64(d) <= radius*radius+0.01 {
			if l.grid.Point(t, i); t[0] <= float64(l.n) { // odd rows end beyond T
				l.cell = append(l.cell, int32(i))
			}
		}
	}
	l.count = len(l.cell)
	return s.affordLattice(at, l)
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
func (s *settings) userLattice(ctx context.Context, at site, n int) (*lattice, error) {
	count, d := s.Centers.Dims()
	if count == 0 || d != s.dim {
		return nil, errs.Errorf(ErrInvalid, "Centers is %d×%d; it must have a row for each center and %d columns", count, d, s.dim)
	}
	perCenter := float64(16*d + 24)
	if at.region != nil {
		perCenter += s.Oversampling * s.sampleBytes(at.pde)
	}
	if err := s.afford(float64(count)*perCenter, fmt.Sprintf("a fit with %d centers", count)); err != nil {
		return nil, err
	}
	l := &lattice{n: n, t: s.T, count: count}
	unit, extent := field.UnitFrame(at.box, 0), 1.0
	points, x := make([][]float64, count), make([]float64, d)
	for i := range points {
		points[i] = make([]float64, d)
		for k := range d {
			x[k] = s.Centers.At(i, k)
			if points[i][k] = unit.Local(k, x[k]); !(math.Abs(points[i][k]) < 1e50) {
				return nil, errs.Errorf(ErrNotFinite, "row %d of Centers has %v, which is not finite or is far from the domain", i, x[k])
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
		h = meanSpacing(points)
		l.n = int(max(1, min(math.Round(l.t/h), math.MaxInt32)))
	}
	if err := s.setShape(l, at.box, h); err != nil {
		return nil, err
	}
	for _, p := range points {
		l.Push(p)
	}
	return l, ctx.Err()
}

// meanSpacing estimates the mean distance from a point to the nearest other
// one. The points are sorted along the last axis.
func meanSpacing(points [][]float64) float64 {
	sum, n, last := 0.0, 0.0, len(points[0])-1
	for i := 0; i < len(points); i += 1 + len(points)/500 {
		p, best := points[i], math.Inf(1)
		for _, step := range [2]int{-1, 1} {
			for j := i + step; j >= 0 && j < len(points) && math.Abs(points[j][last]-p[last]) < best; j += step {
				if d := floats.Distance(p, points[j], 2); d > 0 {
					best = min(best, d)
				}
			}
		}
		sum, n = sum+best, n+1
	}
	return min(sum/n, 2) // a lone center spans the box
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
