package rbf

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// maxTerms makes the narrowest Gaussian of a mixture 1/128 of the widest,
// about the spacing of a patch's points along a line.
const maxTerms = 8

// gaussianTail is the exponent past which a Gaussian counts as 0: it is lost in
// rounding, and its 16th power is not yet subnormal.
const gaussianTail = 44

// A mixture is the kernel Σ qᵏ·exp(−4ᵏr²), for k < terms: Gaussians of halving
// widths. A small decay q gives one Gaussian, 1/4 acts like a thin-plate
// spline and 1/2 like the kernel r, yet each is smooth.
type mixture struct {
	decay float64
	terms int
}

// each passes visit qᵏ, 4ᵏ and exp(−4ᵏr²) for each term,
// for which tmp has twice the length of r2.
func (m mixture) each(r2, tmp []float64, visit func(k int, weight, rate float64, e []float64)) {
	e, square, weight, rate := tmp[:len(r2)], tmp[len(r2):][:len(r2)], 1.0, 1.0
	for k := range m.terms {
		if k%3 == 0 {
			clear(e)
			vec.Axpy(e, rate, r2)
			vec.ExpNeg(e, gaussianTail)
		} else { // a fourth power is cheaper, and two cost only four bits
			clear(square)
			vec.AddSquares(square, e, 0, 1)
			clear(e)
			vec.AddSquares(e, square, 0, 1)
		}
		visit(k, weight, rate, e)
		weight, rate = weight*m.decay, 4*rate
	}
}

// A metric gives the distance r² = Σ (εⱼ·Δzⱼ)², where z is x with multiples of
// earlier coordinates added. These shears let it follow an oblique ridge.
type metric struct{ eps, shear []float64 }

var shearAxes = [...]struct{ to, from int }{{1, 0}, {2, 0}, {2, 1}}

// shears returns how many there are. Above 3-D they would be too many to tune.
func shears(dim int) int {
	if dim > 3 {
		return 0
	}
	return dim * (dim - 1) / 2
}

// apply sets z to x sheared, and returns it.
func (m metric) apply(z, x []float64) []float64 {
	copy(z, x)
	for i, c := range m.shear {
		z[shearAxes[i].to] += c * x[shearAxes[i].from]
	}
	return z
}

// rates returns how fast r grows along each axis of x.
func (m metric) rates() []float64 {
	rates := slices.Clone(m.eps)
	for i, c := range m.shear {
		a := shearAxes[i]
		rates[a.from] = math.Hypot(rates[a.from], c*m.eps[a.to])
	}
	return rates
}

// A patch is a trend plus a mixture at each of its centers.
type patch struct {
	core, support space.Box // its weight is 1 in the first, and 0 outside the second
	trend         trend
	mixture       mixture
	metric
	centers []float64 // sheared; by axis, then by center
	coef    []float64
}

func (p *patch) value(x []float64, w *scratch) float64 {
	out := w.take(1)
	p.addTo(out, x, w)
	w.used--
	return out[0]
}

// addTo adds the patch at x to out.
func (p *patch) addTo(out jet, x []float64, w *scratch) {
	d, mark := len(x), w.used
	z, g := p.apply(w.take(d), x), jet(w.take(len(out)))
	if len(p.coef) > 0 {
		p.gaussians(g, z, w)
	}
	// The chain rule, on the gradient and on the Hessian's rows and columns.
	for i := 0; i < len(p.shear) && len(g) > 1; i++ {
		c, to, from := p.shear[i], shearAxes[i].to, shearAxes[i].from
		g[1+from] += c * g[1+to]
		if h := g.hess(d); len(h) > 0 {
			vec.Axpy(h[from*d:][:d], c, h[to*d:])
			for k := range d {
				h[k*d+from] += c * h[k*d+to]
			}
		}
	}
	vec.Axpy(out, 1, g)
	p.trend.addTo(out, x)
	w.used = mark
}

// gaussians adds the mixtures at the sheared point x to out.
func (p *patch) gaussians(out jet, x []float64, w *scratch) {
	n, d, order := len(p.coef), len(x), out.order(len(x))
	r2, tmp := w.take(n), w.take(2*n)
	for j, e := range p.eps {
		vec.AddSquares(r2, p.centers[j*n:], x[j], e)
	}
	if order == 0 {
		p.mixture.each(r2, tmp, func(_ int, weight, _ float64, e []float64) {
			out[0] += weight * vec.Dot(p.coef, e)
		})
		return
	}

	// The first two derivatives of each center's term by r².
	first, second := w.take(n), w.take(n)
	p.mixture.each(r2, tmp, func(_ int, weight, rate float64, e []float64) {
		out[0] += weight * vec.Dot(p.coef, e)
		vec.Axpy(first, -weight*rate, e)
		vec.Axpy(second, weight*rate*rate, e)
	})
	for j, ej := range p.eps {
		for i, c := range p.centers[j*n:][:n] {
			tmp[i] = 2 * ej * ej * (x[j] - c) * p.coef[i]
		}
		out.grad(d)[j] += vec.Dot(first, tmp)
		if order == 1 {
			continue
		}
		out.hess(d)[j*d+j] += 2 * ej * ej * vec.Dot(p.coef, first)
		for k, ek := range p.eps[:j+1] {
			sum := 0.0
			for i, c := range p.centers[k*n:][:n] {
				sum += tmp[i] * second[i] * (x[k] - c)
			}
			if out.hess(d)[j*d+k] += 2 * ek * ek * sum; k != j {
				out.hess(d)[k*d+j] += 2 * ek * ek * sum
			}
		}
	}
}
