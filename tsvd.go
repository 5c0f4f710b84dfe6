package rbf

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// qrFactors are the paper's two regularizations of Aλ ≈ b. Both start from
// A = QR: DampedQR stacks τσ₁·I on A, and TSVD goes on to the SVD of R.
type qrFactors struct {
	config *config
	sys    *system
	solver Solver
	order  []int32 // the sample of each row; nil if they are in order
	norm   float64 // makes the kernel's peak 1

	// Set by factor.
	qr    *qr.Factors
	svd   *truncatedSVD // nil for DampedQR
	rank  int
	flops float64
}

// newQR sorts the rows along the last axis, as the centers are, which makes A banded.
func (c *config) newQR(ctx context.Context, sys *system, solver Solver) (factorization, error) {
	at0, _, _ := c.Kernel.Radial(0)
	at1, _, _ := c.Kernel.Radial(1)
	f := &qrFactors{config: c, sys: sys, solver: solver, norm: 1 / max(math.Abs(at0), math.Abs(at1))}
	if !(f.norm > 0 && num.Finite(f.norm)) {
		return nil, errs.Errorf(ErrNotFinite,
			"the kernel %T has φ(0) = %v and φ(1) = %v; they must be finite, and not both 0",
			c.Kernel, at0, at1)
	}
	p := sys.samples
	if p.Dim == 1 && slices.IsSorted(p.X) {
		return f, nil
	}
	f.order = num.Indices(p.Len())
	last := func(i int32) float64 { return p.X[int(i)*p.Dim+p.Dim-1] }
	return f, num.SortFunc(ctx, f.order, func(i, j int32) int { return cmp.Compare(last(i), last(j)) })
}

func (f *qrFactors) sampleOf(row int) int {
	if f.order == nil {
		return row
	}
	return int(f.order[row])
}

// matrix describes the weighted rows to the QR.
//
// The paper also multiplies A by ε^(d/2)·√(T/M). With τ relative to σ₁ that
// changes nothing but the coefficients' norm, and is applied to the Report.
func (f *qrFactors) matrix() qr.Matrix {
	sys, p, last := f.sys, f.sys.samples, f.sys.Dim()-1
	a := qr.Matrix{Cols: sys.count, First: make([]int32, p.Len()), End: make([]int32, p.Len())}
	centers, reach := sys.Centers[last], sys.Reach(p.Order())
	first, end := 0, 0
	for row := range a.First {
		t := sys.Local(last, p.At(f.sampleOf(row))[last])
		for first < len(centers)-1 && centers[first] < t-reach {
			first++
		}
		for end < len(centers) && centers[end] <= t+reach {
			end++
		}
		a.First[row], a.End[row] = int32(first), int32(max(first, end))
	}
	a.Filler = func() func(int, []float64) {
		w, op := new(field.Scratch), make(field.Jet, field.JetSize(p.Dim, p.Order()))
		return func(row int, dst []float64) {
			i, first := f.sampleOf(row), int(a.First[row])
			op[0] = 1
			if p.Op != nil {
				copy(op, p.Operator(i))
			}
			weight := f.norm * p.WeightOf(i)
			for k := range op {
				op[k] *= weight
			}
			// Whole vectors are computed faster than their parts.
			sys.Row(dst[:min(vec.Pad(len(dst)), sys.count-first)], first, p.At(i), op, w)
		}
	}
	return a
}

func (f *qrFactors) solve(ctx context.Context, b *budget, sides ...[]float64) (all []solution, err error) {
	if f.order != nil {
		sides = slices.Clone(sides)
		for i, side := range sides {
			sides[i] = num.Pick(side, f.order, 1)
		}
	}
	var reduced []qr.Reduced
	if f.qr == nil {
		reduced, err = f.factor(ctx, b, sides)
	} else {
		reduced, err = f.qr.Reduce(ctx, sides...)
	}
	if err != nil {
		return nil, err
	}
	for _, r := range reduced {
		if f.svd != nil {
			f.svd.solve(r.C)
		} else if err := f.qr.Solve(ctx, r.C); err != nil {
			return nil, err
		}
		floats.Scale(f.norm, r.C)
		all = append(all, solution{f.sys.expansion(r.C), num.Norm2(r.C), f.solver, f.rank, f.flops})
	}
	return all, nil
}

// afford checks the memory with A's true profile, and returns the number of workers.
func (f *qrFactors) afford(b *budget, a qr.Matrix) (workers int, err error) {
	c, sys := f.config, f.sys
	bytes, perWorker, flops := qr.Cost(a, sys.at.keep)
	bytes += float64(len(a.First))*c.sampleBytes(sys.at.pde) + float64(8*c.dim+12)*float64(sys.count)
	if sys.cell != nil {
		bytes += cellBytes * float64(sys.grid.Size())
	}
	if f.solver == TSVD {
		svdBytes, svdFlops := svdCost(float64(sys.count))
		bytes, flops = bytes+svdBytes, flops+svdFlops
	}
	f.flops = flops
	workers, err = b.workersFor(bytes, perWorker), b.afford(bytes, c.describe(sys.n))
	if sys.at.keep {
		b.held += bytes
	}
	return workers, err
}

// factor factors A, and reduces the sides on the way, since Q may not be kept.
func (f *qrFactors) factor(ctx context.Context, b *budget, sides [][]float64) ([]qr.Reduced, error) {
	a, tau := f.matrix(), f.config.Tau
	workers, err := f.afford(b, a)
	if err != nil {
		return nil, err
	}
	o := qr.Options{Workers: workers, Keep: f.sys.at.keep}
	o.Progress = func(fraction float64) { b.progress("factoring", fraction) }
	if f.solver == DampedQR {
		o.Damping = tau * a.Norm()
	}
	factors, reduced, err := qr.Factor(ctx, a, o, sides...)
	if err != nil {
		return nil, err
	}
	if !num.Finite(reduced[0].Residual) { // a NaN or Inf anywhere in A reaches it
		return nil, f.config.errOverflow()
	}
	f.qr = factors
	if f.solver == TSVD {
		if f.svd, err = newTruncatedSVD(ctx, factors, a.Cols, tau); err != nil {
			return nil, err
		}
		f.rank = len(f.svd.sigma)
		return reduced, ctx.Err()
	}
	for j := range a.Cols {
		if math.Abs(factors.At(j, j)) > math.Sqrt2*o.Damping { // there A outweighs the damping
			f.rank++
		}
	}
	f.rank = min(f.rank, len(a.First))
	return reduced, nil
}

// A truncatedSVD is the part of R = UΣVᵀ with σ > τσ₁, where A = QR.
// R has A's singular values, and is half the size or less.
type truncatedSVD struct {
	used   []int // the columns that are not zero, as those of far centers are
	sigma  []float64
	ut, vt tensor.Matrix
}

// svdCost returns the bytes that the SVD of order n takes, and the operations
// that the QR would do in its time.
func svdCost(n float64) (bytes, flops float64) {
	return 8 * 2 * n * n, 500 * n * n * n
}

// newTruncatedSVD returns the SVD of R, truncated at τ.
func newTruncatedSVD(ctx context.Context, factors *qr.Factors, n int, tau float64) (*truncatedSVD, error) {
	t := new(truncatedSVD)
	for j := range n {
		for i := j; i >= 0; i-- {
			if factors.At(i, j) != 0 {
				t.used = append(t.used, j)
				break
			}
		}
	}
	if len(t.used) == 0 {
		return t, nil
	}
	r := tensor.NewMatrix(len(t.used), len(t.used))
	for j, column := range t.used {
		for i, row := range t.used[:j+1] {
			r.Row(i)[j] = factors.At(row, column)
		}
	}
	var err error
	if t.ut, t.sigma, t.vt, err = qr.SVD(ctx, r); err != nil {
		return nil, err
	}
	rank := 0
	for rank < len(t.sigma) && t.sigma[rank] > tau*t.sigma[0] {
		rank++
	}
	t.sigma = t.sigma[:rank]
	return t, nil
}

// solve overwrites c = Qᵀb with λ = Σ vᵢ·(uᵢᵀc)/σᵢ.
func (t *truncatedSVD) solve(c []float64) {
	rhs, sum := make([]float64, len(t.used)), make([]float64, len(t.used))
	for i, row := range t.used {
		rhs[i] = c[row]
	}
	for i, sigma := range t.sigma {
		floats.AddScaled(sum, floats.Dot(t.ut.Row(i), rhs)/sigma, t.vt.Row(i))
	}
	clear(c)
	for j, column := range t.used {
		c[column] = sum[j]
	}
}
