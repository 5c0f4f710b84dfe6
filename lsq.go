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
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/vec"
)

// A Solver is a method for the ill-conditioned least squares system Aλ ≈ b.
type Solver int

const (
	// Auto is TSVD for a small system with N given, and DampedQR for a
	// larger one. For Gaussians on a box, or on data that fills a grid, it
	// truncates a Kronecker product of 1-D factorizations instead. A function
	// on another 2-D domain that needs over 6,000 Gaussians it fits in
	// overlapping tiles.
	Auto Solver = iota

	// TSVD drops the singular values under τσ₁. It is the reference, and
	// costs O(n³) for n centers. Its SVD cannot be cancelled.
	TSVD

	// DampedQR minimizes ‖Aλ − b‖² + (τσ₁)²‖λ‖². It is as accurate, and
	// much faster: with Gaussians in 1-D, O(n).
	DampedQR
)

// String returns the solver's name.
func (s Solver) String() string {
	if s < Auto || s > DampedQR {
		return fmt.Sprintf("Solver(%d)", int(s))
	}
	return [...]string{"Auto", "TSVD", "DampedQR"}[s]
}

// smallSystem is the most centers for which Auto takes TSVD: in
// BenchmarkSolvers that costs under 3 ms.
const smallSystem = 100

// A system is a lattice's functions at a set of samples. The first solve
// factors it; with keep set, later ones reuse the factors, and change nothing.
type system struct {
	*lattice
	samples *samples
	keep    bool
	// extra holds more right-hand sides, already weighted, which the first
	// solve replaces by their coefficients.
	extra [][]float64

	solver  Solver
	rank    int
	order   []int32 // the sample of each row; nil if they are in order
	norm    float64 // makes the kernel's peak 1
	flops   float64
	factors *qr.Factors
	svd     *truncatedSVD
	kron    *kronecker
	tiling  *tiling
}

// design places the centers and samples on a domain for N = n. It also
// returns the points that check a fit.
func (s *settings) design(ctx context.Context, at site, n int) (*system, *samples, error) {
	l, err := s.newLattice(ctx, at, n)
	if err != nil {
		return nil, nil, err
	}
	p, checks, err := s.sample(ctx, at, l)
	if err != nil {
		return nil, nil, err
	}
	sys := &system{lattice: l, samples: p, keep: at.keep}
	if s.tiled(at, float64(l.count)) {
		sys.tiling, err = newTiling(ctx, sys)
	}
	return sys, checks, err
}

func (sys *system) sampleOf(row int) int {
	if sys.order == nil {
		return row
	}
	return int(sys.order[row])
}

// fit returns the model that fits the values y at the samples, and its misfit there.
func (s *settings) fit(ctx context.Context, sys *system, y []float64) (*Model, []float64, error) {
	p := sys.samples
	if sys.norm == 0 {
		if err := s.prepare(ctx, sys); err != nil {
			return nil, nil, err
		}
	}
	b, scale := sys.rightSide(y)
	f, coefNorm, err := s.solve(ctx, sys, b)
	if err != nil {
		return nil, nil, err
	}
	if !num.Finite(coefNorm) || !num.Finite(scale) {
		return nil, nil, s.errOverflow()
	}

	m := s.newModel(f, scale)
	misfit, err := m.misfit(ctx, p, y)
	if err != nil {
		return nil, nil, err
	}
	m.report = Report{
		N: sys.n, T: sys.t, Epsilon: sys.epsilon, Centers: sys.count, Samples: p.len(), Solver: sys.solver, Rank: sys.rank,
		Residual: num.Norm2(misfit) / math.Sqrt(float64(len(y))),
		CoefNorm: scale * coefNorm / math.Pow(sys.epsilon, float64(s.dim)/2),
	}
	if coefNorm > 0 {
		m.report.Ratio = m.report.Residual / scale / (coefNorm / math.Pow(sys.epsilon, float64(s.dim)/2))
	}
	return m, misfit, nil
}

// rightSide returns y weighted, in the order of the rows, and divided by a
// scale that keeps the solver from overflow and underflow. It may return y itself.
func (sys *system) rightSide(y []float64) (b []float64, scale float64) {
	b = y
	if sys.order != nil || sys.samples.weight != nil {
		b = make([]float64, len(y))
		for row := range b {
			b[row] = y[sys.sampleOf(row)] * sys.samples.weightOf(sys.sampleOf(row))
		}
	}
	if size := vec.Dot(b, b); size > 1e-60 && size < 1e60 {
		return b, 1
	}
	// A power of two divides exactly, and this one has a finite inverse.
	_, size := num.Largest(b)
	scale = math.Ldexp(1, max(math.Ilogb(size), -1022))
	return floats.ScaleTo(make([]float64, len(b)), 1/scale, b), scale
}

func (s *settings) errOverflow() error {
	if s.kernel.ID == field.User {
		return errs.Errorf(ErrNotFinite, "the kernel %T returned NaN, Inf or a value that overflows", s.Kernel)
	}
	return errs.Errorf(ErrNotFinite, "the fit overflowed: rescale the problem, or raise Tau")
}

// prepare picks the solver and the order of the rows.
func (s *settings) prepare(ctx context.Context, sys *system) error {
	at0, _, _ := s.Kernel.Radial(0)
	at1, _, _ := s.Kernel.Radial(1)
	if sys.norm = 1 / max(math.Abs(at0), math.Abs(at1)); !(sys.norm > 0 && num.Finite(sys.norm)) {
		return errs.Errorf(ErrNotFinite, "the kernel %T has φ(0) = %v and φ(1) = %v; they must be finite, and not both 0", s.Kernel, at0, at1)
	}
	p := sys.samples
	switch sys.solver = s.Solver; {
	case p.axes != nil || sys.tiling != nil:
		return nil
	case s.Solver != Auto:
	// A search would spend most of its time on the first small systems.
	case sys.count <= smallSystem && !s.searching():
		sys.solver = TSVD
	default:
		sys.solver = DampedQR
	}
	last := func(i int32) float64 { return p.x[int(i)*p.dim+p.dim-1] }
	if p.dim == 1 && slices.IsSorted(p.x) {
		return nil
	}
	sys.order = make([]int32, p.len())
	for i := range sys.order {
		sys.order[i] = int32(i)
	}
	return num.SortFunc(ctx, sys.order, func(i, j int32) int { return cmp.Compare(last(i), last(j)) })
}

// solve returns the fit to b, which is in the order of the rows, and the norm
// of its coefficients.
func (s *settings) solve(ctx context.Context, sys *system, b []float64) (field.Field, float64, error) {
	solve := s.solveQR
	if sys.tiling != nil {
		return s.solveTiles(ctx, sys, b)
	} else if sys.samples.axes != nil {
		solve = s.solveKronecker
	}
	coef, err := solve(ctx, sys, b)
	if err != nil {
		return nil, 0, err
	}
	return sys.expansion(coef), num.Norm2(coef), nil
}

func (s *settings) solveQR(ctx context.Context, sys *system, b []float64) ([]float64, error) {
	var reduced []qr.Reduced
	var err error
	if sys.factors == nil {
		reduced, err = s.factor(ctx, sys, b)
	} else {
		reduced, err = sys.factors.Reduce(ctx, b)
	}
	if err != nil {
		return nil, err
	}
	for i, r := range reduced {
		if sys.svd != nil {
			sys.svd.solve(r.C)
		} else if err := sys.factors.Solve(ctx, r.C); err != nil {
			return nil, err
		}
		floats.Scale(sys.norm, r.C)
		if i > 0 {
			sys.extra[i-1] = r.C
		}
	}
	return reduced[0].C, nil
}

// factor computes A = QR, damped for DampedQR, and for TSVD the SVD of R.
func (s *settings) factor(ctx context.Context, sys *system, b []float64) ([]qr.Reduced, error) {
	a := sys.matrix()
	o := qr.Options{Workers: workerCount(s.Workers), Keep: sys.keep}
	if s.Progress != nil {
		o.Progress = func(fraction float64) { s.progress("factoring", fraction) }
	}
	bytes, flops := qr.Cost(a, o)
	bytes += float64(len(b))*s.sampleBytes(sys.samples.op != nil) + float64(8*s.dim+12)*float64(sys.count) + s.held
	if sys.cell != nil {
		bytes += 12 * float64(sys.grid.Size())
	}
	if sys.solver == TSVD {
		svdBytes, svdFlops := svdCost(sys.count)
		bytes, flops = bytes+svdBytes, flops+svdFlops
	}
	if err := s.afford(bytes, s.describe(sys.n)); err != nil {
		return nil, err
	}
	if sys.flops = flops; sys.keep {
		s.held = bytes
	}
	if sys.solver == DampedQR {
		o.Damping = s.Tau * largestSingularValue(a)
	}
	sides := [][]float64{b}
	for _, extra := range sys.extra {
		if sys.order != nil {
			extra = num.Pick(extra, sys.order, 1)
		}
		sides = append(sides, extra)
	}
	factors, reduced, err := qr.Factor(ctx, a, o, sides...)
	if err != nil {
		return nil, err
	}
	// A NaN or Inf anywhere in A reaches the residual.
	if !num.Finite(reduced[0].Residual) {
		return nil, s.errOverflow()
	}
	sys.factors = factors
	if sys.solver == TSVD {
		if sys.svd, err = newTruncatedSVD(factors, sys.count, s.Tau); err != nil {
			return nil, err
		}
		sys.rank = len(sys.svd.sigma)
		return reduced, ctx.Err()
	}
	for j := range sys.count {
		if math.Abs(factors.At(j, j)) > math.Sqrt2*o.Damping {
			sys.rank++
		}
	}
	sys.rank = min(sys.rank, len(b))
	return reduced, nil
}

// matrix describes the weighted rows to the QR.
//
// The paper also multiplies A by ε^(d/2)·√(T/M). With τ relative to σ₁ that
// changes nothing but the coefficients' norm, and is applied to the Report.
func (sys *system) matrix() qr.Matrix {
	p, last := sys.samples, sys.Dim()-1
	a := qr.Matrix{Cols: sys.count, First: make([]int32, p.len()), End: make([]int32, p.len())}
	centers, reach := sys.Centers[last], sys.Reach(p.order())
	first, end := 0, 0
	for row := range a.First {
		t := sys.Local(last, p.at(sys.sampleOf(row))[last])
		for first < len(centers)-1 && centers[first] < t-reach {
			first++
		}
		for end < len(centers) && centers[end] <= t+reach {
			end++
		}
		a.First[row], a.End[row] = int32(first), int32(max(first, end))
	}
	a.Filler = func() func(int, []float64) {
		w, op := new(field.Scratch), make(field.Jet, field.JetSize(p.dim, p.order()))
		return func(row int, dst []float64) {
			i, first := sys.sampleOf(row), int(a.First[row])
			if op[0] = 1; p.op != nil {
				copy(op, p.operator(i))
			}
			for k, weight := 0, sys.norm*p.weightOf(i); k < len(op); k++ {
				op[k] *= weight
			}
			// Whole vectors are computed faster than their parts.
			sys.Row(dst[:min(vec.Pad(len(dst)), sys.count-first)], first, p.at(i), op, w)
		}
	}
	return a
}

// largestSingularValue estimates σ₁ from a sample of the rows, as ‖|A|·1‖/‖1‖
// over the columns in use: the leading singular vector of a kernel's matrix
// is nearly constant. A factor of 2 in τ does not matter.
func largestSingularValue(a qr.Matrix) float64 {
	rows, fill := len(a.First), a.Filler()
	var buf []float64
	sum, taken, columns, covered := 0.0, 0.0, 0, int32(0)
	for i := range rows {
		columns += int(max(0, a.End[i]-max(covered, a.First[i])))
		covered = max(covered, a.End[i])
		if i%(1+rows/48) == 0 {
			n := int(a.End[i] - a.First[i])
			buf = slices.Grow(buf[:0], n+7)[:n]
			fill(i, buf)
			sum, taken = sum+math.Pow(floats.Norm(buf, 1), 2), taken+1
		}
	}
	// The floor serves kernels so sharp that they miss the samples.
	return max(1e-3, math.Sqrt(sum/taken*float64(rows)/float64(max(1, columns))))
}
