// Package cell is the basis of one cell: a small lattice of Gaussians around a box.
//
// On [-1,1], the basis of order p spans p Gaussians that are equispaced over
// [-T,T], with the paper's optimal ε for their spacing h. So flat a lattice is
// nearly dependent, and its coefficients would tell nothing. But its span has a
// well-conditioned basis in closed form. With γ = 2ε²h, a Gaussian centered at
// jh is a multiple of exp(−ε²t²)·exp(γjt), and the sums and differences of those
// exponentials are polynomials in σ = sinh(γt/2)/sinh(γ/2), some times cosh(γt/2):
//
//	ψₖ(t) = exp(−ε²t²)·Tₖ(σ)·cosh(γt/2)  if p − k is even,
//	ψₖ(t) = exp(−ε²t²)·Tₖ(σ)             if it is odd,
//
// where Tₖ is the Chebyshev polynomial and k < p. The coefficients of a smooth
// function decay like its Chebyshev coefficients, which shows what a cell needs.
// As is usual with radial functions, linear ones are reproduced exactly: 1 and t
// stand in for ψ₀ and ψ₁. A tiny cell then loses no digits of a slope to the value.
//
// In several dimensions the basis is the product of those of the axes.
package cell

import "math"

// MaxOrder is the most functions along one axis.
const MaxOrder = 64

const (
	// latticeReach is T. It makes ε = c·p, with ε ≤ 1 up to MaxOrder, so that
	// the factor exp(−ε²t²) costs no conditioning.
	latticeReach = 12

	// flatness is ε·h = π/√(2 log(1+τ⁻²)) for τ = 1e-14.
	flatness = 0.39
)

// shape returns ε for the basis of order p on [-1,1].
func shape(p int) float64 { return flatness * float64(max(p-1, 1)) / (2 * latticeReach) }

// Degree returns a degree below which polynomials match the basis of order p to rounding.
func Degree(p int) int {
	if p <= 2 {
		return p
	}
	return p + 8 + p/3
}

// Basis writes ψₖ(t) to value, for the order len(value). Unless they are
// empty, slope and bend get the first and second derivatives.
func Basis(value, slope, bend []float64, t float64) {
	p := len(value)
	switch {
	case p <= 2:
	case len(slope) == 0:
		values(value, p, 1, t)
	default:
		gaussians(value, slope, bend, t)
	}
	copy(value, []float64{1, t})
	copy(slope, []float64{0, 1})
	copy(bend, []float64{0, 0})
}

// halfRate is γ/2 for each order, and sinhOfHalfRate its hyperbolic sine.
var halfRate, sinhOfHalfRate = func() (a, sinh [MaxOrder + 1]float64) {
	for p := range a {
		a[p] = flatness * shape(p)
		sinh[p], _ = sinhCosh(a[p])
	}
	return a, sinh
}()

// seriesReach is the largest argument at which the series in sinhCosh are exact to rounding.
const seriesReach = 0.53

// sinhCosh keeps the relative accuracy of a small sinh.
func sinhCosh(x float64) (sinh, cosh float64) {
	u := x * x
	if u > seriesReach*seriesReach {
		return math.Sinh(x), math.Cosh(x)
	}
	v := u * u
	odd := 1.0/6 + u*(1.0/120) + v*(1.0/5040+u*(1.0/362880)+v*(1.0/39916800+u*(1.0/6227020800)))
	even := 1.0/2 + u*(1.0/24) + v*(1.0/720+u*(1.0/40320)+v*(1.0/3628800+u*(1.0/479001600)+v*(1.0/87178291200)))
	return x + x*u*odd, 1 + u*even
}

// bell returns exp(−r²). Within the cell it errs by a few ulps, and takes a third of the time of math.Exp.
func bell(r float64) float64 {
	s, c := sinhCosh(r * r / 2)
	return (c - s) * (c - s)
}

// weights returns σ, and the factors of Tₖ(σ) for even and for odd k.
func weights(p int, t float64) (sigma, even, odd float64) {
	sinh, cosh := sinhCosh(halfRate[p] * t)
	g := bell(halfRate[p] * t * (1 / flatness))
	if p&1 == 0 {
		return sinh / sinhOfHalfRate[p], g * cosh, g
	}
	return sinh / sinhOfHalfRate[p], g, g * cosh
}

// values writes ψₖ(t) to dst[k·stride], for 2 ≤ k < p. Even and odd k each
// follow Tₖ₊₂ = 2T₂Tₖ − Tₖ₋₂, and two short chains are quicker than a long one.
func values(dst []float64, p, stride int, t float64) {
	sigma, even, odd := weights(p, t)
	y := 4*sigma*sigma - 2
	odd *= sigma
	evenBefore, oddBefore := even*y/2, odd
	for k := 2; k < p; k += 2 {
		even, evenBefore = y*even-evenBefore, even
		odd, oddBefore = y*odd-oddBefore, odd
		dst[k*stride] = even
		if k+1 < p {
			dst[(k+1)*stride] = odd
		}
	}
}

// Column writes ψₖ(t) to dst[k·stride], for the order p.
func Column(dst []float64, p, stride int, t float64) {
	dst[0] = 1
	if p > 1 {
		dst[stride] = t
	}
	if p > 2 {
		values(dst, p, stride, t)
	}
}

// Sum returns Σ coef[k]·ψₖ(t), by Clenshaw's recurrence.
func Sum(coef []float64, t float64) float64 {
	p := len(coef)
	switch p {
	case 1:
		return coef[0]
	case 2:
		return coef[0] + coef[1]*t
	}
	sigma, even, odd := weights(p, t)
	y := 4*sigma*sigma - 2
	var e1, e2, o1, o2 float64
	if p&1 == 1 {
		e1 = coef[p-1]
	}
	for k := p&^1 - 1; k >= 3; k -= 2 {
		e1, e2 = y*e1+(coef[k-1]-e2), e1
		o1, o2 = y*o1+(coef[k]-o2), o1
	}
	return coef[0] + coef[1]*t + (even*(y/2*e1-e2) + odd*sigma*((y-1)*o1-o2))
}

// gaussians is Basis for k ≥ 2, with the slopes.
func gaussians(value, slope, bend []float64, t float64) {
	p := len(value)
	a, eps := halfRate[p], shape(p)
	sinh, cosh := sinhCosh(a * t)
	sigma := sinh / sinhOfHalfRate[p]

	// The factor of Tₖ for even and for odd k, and its derivatives.
	var w, w1, w2 [2]float64
	plain, rate := 1-p&1, -2*eps*eps*t
	g := bell(eps * t)
	g1, g2 := rate*g, (rate*rate-2*eps*eps)*g
	w[plain], w1[plain], w2[plain] = g, g1, g2
	w[1-plain] = g * cosh
	w1[1-plain] = g1*cosh + g*a*sinh
	w2[1-plain] = g2*cosh + 2*g1*a*sinh + g*a*a*cosh

	// Tₖ(σ) and its derivatives by t, with those of Tₖ₋₁.
	sigma1, sigma2 := a*cosh/sinhOfHalfRate[p], a*a*sigma
	c, c1, c2 := sigma, sigma1, sigma2
	b, b1, b2 := 1.0, 0.0, 0.0
	for k := 2; k < p; k++ {
		c2, b2 = 2*(sigma*c2+2*sigma1*c1+sigma2*c)-b2, c2
		c1, b1 = 2*(sigma*c1+sigma1*c)-b1, c1
		c, b = 2*sigma*c-b, c
		value[k] = w[k&1] * c
		slope[k] = w[k&1]*c1 + w1[k&1]*c
		if len(bend) > 0 {
			bend[k] = w[k&1]*c2 + 2*w1[k&1]*c1 + w2[k&1]*c
		}
	}
}
