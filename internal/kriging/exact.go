package kriging

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// gapUncertainty is the most that an exactFit may have, in values of order 1:
// about the error of a spline in such a gap. TestExactSurveyLinesAreBridged needs it.
const gapUncertainty = 0.003

// An exactFit is the paper's method on a patch: Gaussians of one width, with
// centers in and around the rows, fitted by damped least squares. It is a
// [gp] with C = AAᵀ + damping², but as C is never formed, it resolves
// twice the digits.
type exactFit struct {
	eps, centers, coef []float64 // as in a patch
	damping, cost      float64
	uncertainty        float64 // the largest standard deviation in a gap
}

// exactNear returns where to start refitting a fit with h. The product AAᵀ of
// Gaussians with √2·ε is a Gaussian with ε, and sharper ones usually do better.
func (p *gp) exactNear(h hyper) *exactFit {
	p.orient(h)
	start := exactFit{eps: p.process.Eps, damping: 1e-15 * float64(p.n)}
	return start.scaled(math.Sqrt2)
}

func (f *exactFit) scaled(sharper float64) *exactFit {
	g := &exactFit{eps: make([]float64, len(f.eps)), damping: f.damping}
	vec.Axpy(g.eps, sharper, f.eps)
	return g
}

// refitExact looks near start for an exactFit that is more probable than cost. If
// it finds one, it leaves the gp fitted to it.
func (p *gp) refitExact(start *exactFit, cost float64) *exactFit {
	gaps := p.gaps(narrowGap)
	best := p.tryExact(start, gaps)
	last, amp := best, p.amp
	// A cost lower by n means errors smaller by a factor of e.
	walk := func(sharper float64) (moved bool) {
		for gain, steps := math.Inf(1), 0; gain > float64(p.n)/2 && steps < 4; steps++ {
			last = p.tryExact(best.scaled(sharper), gaps)
			gain = best.cost - last.cost
			if gain > 0 {
				best, amp, moved = last, p.amp, true
			}
		}
		return moved
	}
	// A misfit near rounding cannot be bettered.
	if math.Sqrt(amp)*best.damping > 1e-14 && !walk(math.Sqrt2) {
		walk(1 / math.Sqrt2)
	}
	// Huge coefficients that cancel at the rows need not do so in a gap.
	if !(best.cost < cost) || best.uncertainty > gapUncertainty {
		return nil
	}
	if last != best {
		p.tryExact(best, nil)
	}

	y := slices.Clone(p.y[:p.n])
	for i := range y {
		y[i] -= p.mean
	}
	centers := slices.Collect(slices.Chunk(best.centers, p.size))
	factors, reduced, err := p.factorGaussians(p.z, p.n, centers, p.size, best, y)
	if err != nil || factors.Solve(p.ctx, reduced[0].C) != nil {
		return nil
	}
	best.coef = slices.Clone(reduced[0].C[:p.size])
	return best
}

// tryExact sets the centers, cost and uncertainty of f, but not its coefficients.
// The QR factorization of Aᵀ over the damping gives the R of C.
func (p *gp) tryExact(f *exactFit, gaps [][]float64) *exactFit {
	f.cost = math.Inf(1)
	around := p.extent(p.z)
	for j := range f.eps {
		// Centers more than 2.5 widths out add little.
		around.Min[j] -= 2.5 / f.eps[j]
		around.Max[j] += 2.5 / f.eps[j]
	}
	centers, sequence := p.vectors(len(f.eps)), space.NewSequence(around, 0.5)
	for i := range p.size {
		for j, c := range sequence.Next() {
			centers[j][i] = c
		}
	}
	f.centers = slices.Concat(centers...)
	// What the rows cannot explain of the Gaussians at a point is its uncertainty.
	atGaps := p.vectors(len(gaps))
	for i, x := range gaps {
		for j, z := range p.process.Apply(make([]float64, len(x)), x) {
			vec.AddSquares(atGaps[i], centers[j], z, f.eps[j])
		}
		vec.ExpNeg(atGaps[i], patch.GaussianTail)
	}
	factors, reduced, err := p.factorGaussians(centers, p.size, p.z, p.n, f, atGaps...)
	if err != nil {
		return f
	}
	for i := range p.size {
		row := p.r[i*p.size:][:p.size]
		clear(row)
		row[i] = 1
		for j := i; j < p.n; j++ {
			row[j] = factors.At(i, j)
		}
	}
	f.cost = p.solve(0)
	for _, r := range reduced {
		f.uncertainty = max(f.uncertainty, math.Sqrt(p.amp*r.Residual))
	}
	return f
}

// factorGaussians factors the matrix of f's Gaussian between m points, a row
// each, and n others. Points are given by axis.
func (p *gp) factorGaussians(
	rows [][]float64, m int, columns [][]float64, n int, f *exactFit, b ...[]float64,
) (*qr.Factors, []qr.Reduced, error) {
	fill := func(i int, dst []float64) {
		clear(dst[:n])
		for j, e := range f.eps {
			vec.AddSquares(dst[:n], columns[j], rows[j][i], e)
		}
		vec.ExpNeg(dst[:n], patch.GaussianTail)
	}
	a := qr.Matrix{
		Cols: n, First: make([]int32, m), End: slices.Repeat([]int32{int32(n)}, m),
		Filler: func() func(int, []float64) { return fill },
	}
	return qr.Factor(p.ctx, a, qr.Options{Damping: f.damping, Workers: 1}, b...)
}
