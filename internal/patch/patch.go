package patch

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// MaxTerms makes the narrowest Gaussian of a mixture 2⁻¹⁵ of the widest, about
// the closest spacing of a patch's points if they lie at random along a line.
const MaxTerms = 16

// GaussianTail is the exponent past which a Gaussian counts as 0: it is lost in
// rounding, and its 16th power is not yet subnormal.
const GaussianTail = 44

// A Mixture is the kernel Σ qᵏ·exp(−4ᵏr²), for k < terms: Gaussians of halving
// widths. A small decay q gives one Gaussian, 1/4 acts like a thin-plate
// spline and 1/2 like the kernel r, yet each is smooth.
type Mixture struct {
	Decay float64
	Terms int
}

// Each passes visit qᵏ, 4ᵏ and exp(−4ᵏr²) for each term, for which tmp has twice
// the length of r2. The values e are of r2[from:], and those that they leave out at
// either end are 0. Rows are sorted along an axis, so of a narrow term that is most.
func (m Mixture) Each(r2, tmp []float64, visit func(k int, weight, rate float64, from int, e []float64)) {
	first, end, weight, rate := 0, len(r2), 1.0, 1.0
	for k := range m.Terms {
		first, end = within(r2, first, end, GaussianTail/rate)
		from, to := first&^7, min(vec.Pad(end), len(r2))
		e, square := tmp[from:to], tmp[len(r2):][from:to]
		if k%3 == 0 {
			clear(e)
			vec.Axpy(e, rate, r2[from:])
			vec.ExpNeg(e, GaussianTail)
		} else { // a fourth power is cheaper, and two cost only four bits
			clear(square)
			vec.AddSquares(square, e, 0, 1)
			clear(e)
			vec.AddSquares(e, square, 0, 1)
		}
		visit(k, weight, rate, from, e)
		weight, rate = weight*m.Decay, 4*rate
	}
}

// within narrows r2[first:end] until neither end is over the limit.
func within(r2 []float64, first, end int, limit float64) (int, int) {
	for first < end && r2[first] > limit {
		first++
	}
	for first < end && r2[end-1] > limit {
		end--
	}
	return first, end
}

// A Metric gives the distance r² = Σ (εⱼ·Δzⱼ)², where z is x with multiples of
// earlier coordinates added. These shears let it follow an oblique ridge.
type Metric struct{ Eps, Shear []float64 }

var ShearAxes = [...]struct{ To, From int }{{1, 0}, {2, 0}, {2, 1}}

// Shears returns how many there are. Above 3-D they would be too many to tune.
func Shears(dim int) int {
	if dim > 3 {
		return 0
	}
	return dim * (dim - 1) / 2
}

// Apply sets z to x sheared, and returns it.
func (m Metric) Apply(z, x []float64) []float64 {
	copy(z, x)
	for i, c := range m.Shear {
		z[ShearAxes[i].To] += c * x[ShearAxes[i].From]
	}
	return z
}

// Rates returns how fast r grows along each axis of x.
func (m Metric) Rates() []float64 {
	rates := slices.Clone(m.Eps)
	for i, c := range m.Shear {
		a := ShearAxes[i]
		rates[a.From] = math.Hypot(rates[a.From], c*m.Eps[a.To])
	}
	return rates
}

// A Patch is a trend plus a mixture at each of its centers.
//
// Its weight is the product of two factors. One is 1 in Core and 0 outside
// Support. The other is 1 near an anchor and 0 beyond Reach of them all, or
// just 1 if there are none.
type Patch struct {
	Core, Support space.Box
	Anchors       []float64 // points, one after another
	Reach         float64

	Trend   Trend
	Mixture Mixture
	Metric
	Centers []float64 // sheared; by axis, then by center
	Coef    []float64

	Process Process // tells how certain it is; it has the same shears
	Spread  Spread
	Defers  bool // it has only error bars, and leaves the value to the next layer
}

// Value returns the patch's value at x.
func (p *Patch) Value(x []float64, w *field.Scratch) float64 {
	out := w.Take(1)
	p.AddTo(out, x, w)
	w.Used--
	return out[0]
}

// AddTo adds the patch at x to out.
func (p *Patch) AddTo(out field.Jet, x []float64, w *field.Scratch) {
	d, mark := len(x), w.Used
	z, g := p.Apply(w.Take(d), x), field.Jet(w.Take(len(out)))
	if len(p.Coef) > 0 {
		p.gaussians(g, z, w)
	}
	// The chain rule, on the gradient and on the Hessian's rows and columns.
	for i := 0; i < len(p.Shear) && len(g) > 1; i++ {
		c, to, from := p.Shear[i], ShearAxes[i].To, ShearAxes[i].From
		g[1+from] += c * g[1+to]
		if h := g.Hess(d); len(h) > 0 {
			vec.Axpy(h[from*d:][:d], c, h[to*d:])
			for k := range d {
				h[k*d+from] += c * h[k*d+to]
			}
		}
	}
	vec.Axpy(out, 1, g)
	p.Trend.AddTo(out, x)
	w.Used = mark
}

// gaussians adds the mixtures at the sheared point x to out.
func (p *Patch) gaussians(out field.Jet, x []float64, w *field.Scratch) {
	n, d, order := len(p.Coef), len(x), out.Order(len(x))
	r2, tmp := w.Take(n), w.Take(2*n)
	for j, e := range p.Eps {
		vec.AddSquares(r2, p.Centers[j*n:], x[j], e)
	}
	if order == 0 {
		p.Mixture.Each(r2, tmp, func(_ int, weight, _ float64, from int, e []float64) {
			out[0] += weight * vec.Dot(e, p.Coef[from:])
		})
		return
	}

	// The first two derivatives of each center's term by r².
	first, second := w.Take(n), w.Take(n)
	p.Mixture.Each(r2, tmp, func(_ int, weight, rate float64, from int, e []float64) {
		out[0] += weight * vec.Dot(e, p.Coef[from:])
		vec.Axpy(first[from:][:len(e)], -weight*rate, e)
		vec.Axpy(second[from:][:len(e)], weight*rate*rate, e)
	})
	for j, ej := range p.Eps {
		for i, c := range p.Centers[j*n:][:n] {
			tmp[i] = 2 * ej * ej * (x[j] - c) * p.Coef[i]
		}
		out.Grad(d)[j] += vec.Dot(first, tmp)
		if order == 1 {
			continue
		}
		out.Hess(d)[j*d+j] += 2 * ej * ej * vec.Dot(p.Coef, first)
		for k, ek := range p.Eps[:j+1] {
			sum := 0.0
			for i, c := range p.Centers[k*n:][:n] {
				sum += tmp[i] * second[i] * (x[k] - c)
			}
			if out.Hess(d)[j*d+k] += 2 * ek * ek * sum; k != j {
				out.Hess(d)[k*d+j] += 2 * ek * ek * sum
			}
		}
	}
}
