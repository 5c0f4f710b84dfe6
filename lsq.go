package rbf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/kron"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/sample"
	"github.com/rbf/rbf/internal/tile"
	"github.com/rbf/rbf/internal/vec"
)

// A Solver is a method for the ill-conditioned least squares system Aλ ≈ b.
type Solver int

const (
	// Auto is TSVD for a small system with N given, and DampedQR for a
	// larger one. For Gaussians on a box, or on data that fills a grid, it
	// truncates a Kronecker product of 1-D factorizations instead. Where a
	// search finds that one lattice will not do, it turns to cells, if the
	// settings would suit Adaptive. With an N that makes over 6,000 Gaussians,
	// it fits a function on a 2-D domain other than a box in overlapping tiles.
	Auto Solver = iota

	// TSVD drops the singular values under τσ₁. It is the reference, and
	// costs O(n³) for n centers. Its SVD cannot be cancelled.
	TSVD

	// DampedQR minimizes ‖Aλ − b‖² + (τσ₁)²‖λ‖². It is as accurate, and
	// much faster: with Gaussians in 1-D, O(n).
	DampedQR

	// Adaptive splits the domain into cells, each with a small lattice of its
	// own; one cell may do. Its models have no Expansion. It cannot take N,
	// Centers, T, Scaling or a Kernel other than Gaussian, and ignores Tau and
	// Oversampling. Above 3-D it is the same as Auto.
	Adaptive
)

// String returns the solver's name.
func (s Solver) String() string {
	if s < Auto || s > Adaptive {
		return fmt.Sprintf("Solver(%d)", int(s))
	}
	return [...]string{"Auto", "TSVD", "DampedQR", "Adaptive"}[s]
}

// The crossovers between solvers, from BenchmarkSolvers.
const (
	// smallSystem is the most centers for which Auto takes TSVD: under 3 ms.
	smallSystem = 100
	// tiledCenters is the number of centers from which Auto fits in tiles. They
	// are then twice as fast as one QR, which is worth giving up the single expansion.
	tiledCenters = 6000
)

// choosesSolver reports whether the method for one lattice is left to us.
func (c *config) choosesSolver() bool { return c.Solver == Auto || c.Solver == Adaptive }

// separable reports whether the solvers for a plane or more of Gaussians apply.
func (c *config) separable() bool {
	return c.dim > 1 && c.choosesSolver() && c.kernel.IsGaussian() && c.Centers == nil
}

// tiled reports whether a fit with that many centers is made in tiles.
func (c *config) tiled(at target, centers float64) bool {
	shape := c.dim == 2 && at.region != nil && !at.box
	return shape && !at.pde && c.separable() && c.Scaling == nil && centers >= tiledCenters
}

// A system is Aλ ≈ b for a lattice's functions at a set of samples.
type system struct {
	*lattice
	samples *sample.Set
	at      target
	factors factorization // nil until they are kept
}

// A factorization solves one system for right-hand sides that are weighted,
// and in the order of the samples. Its first call may do the factoring. Later
// calls need the target's keep, and are safe for concurrent use.
type factorization interface {
	solve(ctx context.Context, b *budget, sides ...[]float64) ([]solution, error)
}

// A solution is the fit to one right-hand side.
type solution struct {
	field    field.Field
	coefNorm float64
	solver   Solver
	rank     int
	flops    float64 // of the factorization
}

// design places the centers and samples on a domain for N = n. It also
// returns the points that check a fit.
func (c *config) design(ctx context.Context, b *budget, at target, n int) (*system, *sample.Set, error) {
	l, err := c.newLattice(ctx, b, at, n)
	if err != nil {
		return nil, nil, err
	}
	p, checks, err := c.sample(ctx, b, at, l)
	if err != nil {
		return nil, nil, err
	}
	return &system{lattice: l, samples: p, at: at}, checks, nil
}

// newFactorization picks the solver.
func (c *config) newFactorization(ctx context.Context, b *budget, sys *system) (factorization, error) {
	switch {
	case sys.samples.Axes != nil:
		return c.newKronecker(ctx, b, sys)
	case c.tiled(sys.at, float64(sys.count)):
		return c.newTiles(ctx, sys)
	case !c.choosesSolver():
		return c.newQR(ctx, sys, c.Solver)
	case sys.count <= smallSystem && !c.searching(): // a search would spend most of its time on these
		return c.newQR(ctx, sys, TSVD)
	}
	return c.newQR(ctx, sys, DampedQR)
}

// predictCost returns the bytes and operations of a fit with one worker, from
// the numbers of lattice cells, centers and samples.
func (c *config) predictCost(at target, l *lattice, cells, centers, samples float64) (bytes, flops float64) {
	d, across := float64(c.dim), 2*float64(l.n)+1
	if at.tensor() {
		bytes, _, flops = c.kroneckerCost(at, across, samples)
		return bytes, flops
	}
	bytes = cellBytes*cells + c.sampleBytes(at.pde)*samples
	if c.tiled(at, centers) {
		tiles, tileBytes, tileFlops := tile.Cost(centers, c.Oversampling)
		if at.keep {
			tileBytes *= tiles
		}
		return bytes + tileBytes + tile.CenterBytes*centers, tiles * tileFlops
	}
	// A row spans the centers within reach along the last axis. Where there
	// are no samples R has only its diagonal tiles.
	band := min(1, 2*l.Reach(0)*l.t/across) * centers
	if c.dim == 1 {
		band /= l.t
	}
	flops = 2 * samples * band * band
	band *= 1 - band/centers/2 // R is triangular
	bytes += centers * (8*d + 80 + 8*band)
	if at.keep {
		bytes += 8 * samples * band
	}
	if c.Solver == TSVD {
		svdBytes, svdFlops := svdCost(centers)
		bytes, flops = bytes+svdBytes, flops+svdFlops
	}
	return bytes, flops
}

// cellBytes is the memory for a lattice's cell: its coefficient, and its distance from the domain.
const cellBytes = 12

// A fitted is a model of the values at a system's samples.
type fitted struct {
	model  *Model
	misfit []float64
	flops  float64
	extra  []solution
}

// fit fits the values y at the samples, and any extra sides, which are already weighted.
func (c *config) fit(ctx context.Context, b *budget, sys *system, y []float64, extra ...[]float64) (fitted, error) {
	factors := sys.factors
	if factors == nil {
		var err error
		if factors, err = c.newFactorization(ctx, b, sys); err != nil {
			return fitted{}, err
		}
		if sys.at.keep {
			sys.factors = factors
		}
	}
	side, scale := rightSide(y, sys.samples.Weight)
	all, err := factors.solve(ctx, b, append([][]float64{side}, extra...)...)
	if err != nil {
		return fitted{}, err
	}
	s := all[0]
	if !num.Finite(s.coefNorm) || !num.Finite(scale) {
		return fitted{}, c.errOverflow()
	}
	m := c.newModel(s.field, scale)
	misfit, err := m.misfit(ctx, b, sys.samples, y)
	if err != nil {
		return fitted{}, err
	}
	normalizer := math.Pow(sys.epsilon, float64(c.dim)/2)
	m.report = Report{
		N: sys.n, T: sys.t, Epsilon: sys.epsilon, Centers: sys.count, Samples: len(y), Solver: s.solver, Rank: s.rank,
		Residual: num.Norm2(misfit) / math.Sqrt(float64(len(y))),
		CoefNorm: scale * s.coefNorm / normalizer,
	}
	if s.coefNorm > 0 {
		m.report.Ratio = m.report.Residual / scale / (s.coefNorm / normalizer)
	}
	return fitted{m, misfit, s.flops, all[1:]}, nil
}

// misfit returns the weighted differences between the rows p applied to m and
// the values y.
func (m *Model) misfit(ctx context.Context, b *budget, p *sample.Set, y []float64) (r []float64, err error) {
	g, separable := m.f.(*field.LatticeSum)
	if separable && !g.Hex && p.Axes != nil {
		if r, err = g.OnProduct(ctx, p.Axes, b.workers); err != nil {
			return nil, err
		}
		if m.scale != 1 {
			floats.Scale(m.scale, r)
		}
		vec.Axpy(r, -1, y)
	} else {
		r = make([]float64, len(y))
		err = m.each(ctx, len(y), func(i int, w *field.Scratch) {
			j := m.at(p.At(i), p.Order(), w)
			if p.Op != nil {
				j[0] = vec.Dot(j, p.Operator(i))
			}
			r[i] = (j[0] - y[i]) * p.WeightOf(i)
		})
	}
	if err == nil && !num.Finite(vec.Dot(r, r)) {
		i := num.IndexNotFinite(r)
		if i >= 0 {
			err = errs.Errorf(ErrNotFinite,
				"the fit is not finite at %s: its values or its kernel overflow", errs.Point(p.At(i)))
		}
	}
	return r, err
}

// rightSide returns y weighted, and divided by a scale that keeps the solver
// from overflow and underflow. It may return y itself.
func rightSide(y, weight []float64) (side []float64, scale float64) {
	side = y
	if weight != nil {
		side = floats.MulTo(make([]float64, len(y)), y, weight)
	}
	square := vec.Dot(side, side)
	if square > 1e-60 && square < 1e60 {
		return side, 1
	}
	_, size := num.Largest(side)
	if size == 0 {
		return side, 1
	}
	// A power of two divides exactly, and this one has a finite inverse.
	scale = math.Ldexp(1, max(math.Ilogb(size), -1022))
	return floats.ScaleTo(make([]float64, len(y)), 1/scale, side), scale
}

func (c *config) errOverflow() error {
	if c.kernel.ID == field.User {
		return errs.Errorf(ErrNotFinite, "the kernel %T returned NaN, Inf or a value that overflows", c.Kernel)
	}
	return errs.Errorf(ErrNotFinite, "the fit overflowed: rescale the problem, or raise Tau")
}

// kroneckerFactors solve a system whose samples are a product grid.
type kroneckerFactors struct {
	*kron.Factors
	sys              *system
	bytes, perWorker float64
}

// kroneckerCost is kron.Cost, with the values and their checks.
func (c *config) kroneckerCost(at target, across, samples float64) (bytes, perWorker, flops float64) {
	d := float64(c.dim)
	perAxis, checks := sample.PerAxis(samples, c.dim), 0.0
	points := slices.Repeat([]float64{perAxis}, c.dim)
	for k, axis := range at.axes {
		points[k] = float64(len(axis))
	}
	if at.box {
		samples = math.Pow(perAxis, d)
		checks = math.Pow(min(perAxis, perAxis/2+2*sample.EdgeSpacings)+1, d)
	}
	bytes, perWorker, flops = kron.Cost(across, points)
	bytes += 8*samples + 16*checks
	if at.box && at.keep { // a Plan is of no use without its Points
		bytes += 8 * d * (samples + checks)
	}
	return bytes, perWorker, flops
}

func (c *config) newKronecker(ctx context.Context, b *budget, sys *system) (factorization, error) {
	f, p := &kroneckerFactors{sys: sys}, sys.samples
	f.bytes, f.perWorker, _ = c.kroneckerCost(sys.at, float64(2*sys.n+1), float64(p.Len()))
	var err error
	f.Factors, err = kron.Factor(ctx, &sys.Frame, sys.n, p.Axes, kron.Options{
		Tau:      c.Tau,
		Workers:  b.workers,
		Progress: func(fraction float64) { b.progress("factoring", fraction) },
	})
	return f, err
}

func (f *kroneckerFactors) solve(ctx context.Context, b *budget, sides ...[]float64) (all []solution, err error) {
	b.workers = b.workersFor(f.bytes, f.perWorker) // for the misfits too, which take as much
	for _, side := range sides {
		coef, rank, err := f.Solve(ctx, side, b.workers)
		if err != nil {
			return nil, err
		}
		all = append(all, solution{f.sys.expansion(coef), num.Norm2(coef), Auto, rank, f.Flops})
	}
	return all, nil
}

// tileFactors solve a large system in the plane, a tile at a time.
type tileFactors struct {
	config  *config
	sys     *system
	blend   field.Tiles
	tiles   []tile.Tile
	factors []factorization // of each tile, once they are kept
}

func (c *config) newTiles(ctx context.Context, sys *system) (factorization, error) {
	blend, tiles, err := tile.Split(ctx, &sys.Basis, sys.samples.X, float64(sys.n)/sys.t)
	return &tileFactors{c, sys, blend, tiles, make([]factorization, len(tiles))}, err
}

// solve takes one side only: only PDEs have more, and they are not tiled.
func (f *tileFactors) solve(ctx context.Context, b *budget, sides ...[]float64) ([]solution, error) {
	c, sys, n := f.config, f.sys, len(f.tiles)
	bytes, _ := c.predictCost(sys.at, sys.lattice, float64(sys.grid.Size()), float64(sys.count), float64(len(sides[0])))
	_, perWorker, _ := tile.Cost(0, c.Oversampling)

	blend, parts := f.blend, make([]solution, n)
	blend.List = make([]*field.LatticeSum, n)
	err := par.Do(ctx, b.workersFor(bytes, perWorker), n, func(ctx context.Context, worker, i int) (err error) {
		t, factors := &f.tiles[i], f.factors[i]
		if t.Cell == nil {
			return nil
		}
		if factors == nil {
			if worker == 0 {
				b.progress("factoring", float64(i)/float64(n))
			}
			l := &lattice{Basis: t.Basis, grid: t.Lattice, cell: t.Cell, count: len(t.Cell), n: sys.n}
			own := &system{lattice: l, samples: sys.samples.Subset(t.Samples), at: target{keep: sys.at.keep}}
			if factors, err = c.newQR(ctx, own, DampedQR); err != nil {
				return err
			}
			if sys.at.keep {
				f.factors[i] = factors
			}
		}
		s, err := factors.solve(ctx, &budget{memory: b.memory, workers: 1}, num.Pick(sides[0], t.Samples, 1))
		if err == nil {
			parts[i], blend.List[i] = s[0], s[0].field.(*field.LatticeSum)
		}
		return err
	})
	whole := solution{field: &blend, solver: Auto}
	norms := make([]float64, n)
	for i, part := range parts {
		norms[i] = part.coefNorm
		whole.rank = min(whole.rank+part.rank, sys.count)
		whole.flops += part.flops
	}
	whole.coefNorm = floats.Norm(norms, 2)
	return []solution{whole}, err
}
