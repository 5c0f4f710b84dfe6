package rbf

import "math"

// The defaults.
const (
	defaultTau          = 1e-14
	defaultOversampling = 2
	paperT              = 1.5
)

func defaultTol(dim int) float64 { return [...]float64{1e-12, 1e-10, 1e-6}[min(dim, 3)-1] }

// A Scaling gives the shape parameter ε for a given N.
type Scaling func(n int) float64

// Linear returns the scaling ε = c·N. It converges at the best rate, down to
// [LimitingAccuracy].
func Linear(c float64) Scaling { return Sublinear(c, 1) }

// Sublinear returns the scaling ε = c·N^alpha. With 0 < alpha < 1 it converges
// more slowly than [Linear], but never saturates. With alpha = 0, ε is constant.
func Sublinear(c, alpha float64) Scaling {
	return func(n int) float64 { return c * math.Pow(float64(n), alpha) }
}

// OptimalC returns the largest c at which Gaussians with ε = c·N reach an
// accuracy of order τ, in 1-D or on a Cartesian lattice:
//
//	c* = π / (T·√(2 log(1+τ⁻²))).
func OptimalC(t, tau float64) float64 { return math.Pi / (t * fieldKernel(Gaussian{}).Cutoff(tau)) }

// LimitingAccuracy bounds, up to a constant, the relative L² error at which
// 1-D Gaussians with ε = c·N level off. Smooth functions stay well under it:
//
//	(1/√(exp(π²/(2c²T²)) − 1) + τ√(cT)) · exp(π²/(4T²)).
func LimitingAccuracy(c, t, tau float64) float64 {
	saturation := 1 / math.Sqrt(math.Expm1(math.Pi*math.Pi/(2*c*c*t*t)))
	return (saturation + tau*math.Sqrt(c*t)) * math.Exp(math.Pi*math.Pi/(4*t*t))
}

// MinN returns the N from which the theory guarantees convergence on [-1,1]
// for Gaussians with ε = c·N: the smallest at which the outermost ones are
// negligible there,
//
//	cN ≥ √(log(√(2π)·N/(Tτ²))) / (√2·(T−1)).
//
// It returns 0 if there is none under 2³¹, as when T ≤ 1.
func MinN(c, t, tau float64) int {
	if !(c > 0 && t > 1 && tau > 0) {
		return 0
	}
	// The right side grows so slowly that iterating it converges at once.
	for n := 1.0; n <= math.MaxInt32; {
		logarithm := math.Log(math.Sqrt(2*math.Pi)*n/t) - 2*math.Log(tau)
		next := math.Ceil(math.Sqrt(max(0, logarithm)) / (math.Sqrt2 * (t - 1) * c))
		if next <= n {
			return int(n)
		}
		n = next
	}
	return 0
}

// fullMargin is the widest margin, in spacings.
const fullMargin = 16

// margin returns the default number of spacings by which the centers reach
// beyond the domain, which makes T = N/(N − margin). A fixed number of
// spacings is a wide margin for smooth functions, which need a small N, and a
// narrow one for sharp functions.
//
// The coefficients, and with them the rounding errors, shrink as the margin
// grows to 16 spacings, at which a Gaussian has fallen to 3e-9. Around a curved domain that
// many are dear, so Tol decides: on the disk the error levels off near 1e-7
// with 2 spacings, 1e-9 with 4, 1e-11 with 6 and 1e-13 with 8. The derivatives
// in a PDE cost two digits more, or more if the problem is nearly singular.
func (c *config) margin(n int, at target) float64 {
	const least = 2 // the narrowest of the margins above
	// The margin may take only a share of a small N, or none would be left inside.
	if c.dim == 1 || at.tensor() {
		return min(fullMargin, 0.4*float64(n))
	}
	digits := -math.Log10(c.Tol)
	if at.pde {
		digits += 2 + at.lostDigits
	}
	needed := 0.8*digits - 0.5       // the levels above, with room to spare
	cheap := min(10, 0.2*float64(n)) // beside a large interior
	return min(fullMargin, 0.7*float64(n), max(least, needed, cheap))
}
