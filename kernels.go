package rbf

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/vec"
)

// A Kernel is a radial function φ. A model is a sum of terms λ·φ(ε‖x − ξ‖).
//
// A kernel of your own should be smooth and even, and must be safe for
// concurrent use. Its default ε is found from its Fourier transform. Models
// that use it cannot be saved.
type Kernel interface {
	// Radial returns φ(r), φ′(r) and φ″(r), for r ≥ 0.
	Radial(r float64) (phi, d1, d2 float64)
}

// Gaussian is exp(−r²), the default. It is the fastest kernel by far, because
// it vanishes to rounding within 23 centers.
type Gaussian struct{}

// Multiquadric is √(1+r²).
type Multiquadric struct{}

// InverseQuadratic is 1/(1+r²).
type InverseQuadratic struct{}

// InverseMultiquadric is 1/√(1+r²).
type InverseMultiquadric struct{}

// Radial implements [Kernel].
func (k Gaussian) Radial(r float64) (phi, d1, d2 float64) { return radial(k, r) }

// Radial implements [Kernel].
func (k Multiquadric) Radial(r float64) (phi, d1, d2 float64) { return radial(k, r) }

// Radial implements [Kernel].
func (k InverseQuadratic) Radial(r float64) (phi, d1, d2 float64) { return radial(k, r) }

// Radial implements [Kernel].
func (k InverseMultiquadric) Radial(r float64) (phi, d1, d2 float64) { return radial(k, r) }

// builtins lists our kernels. The index is the kernel's number in saved models.
var builtins = [...]Kernel{Gaussian{}, Multiquadric{}, InverseQuadratic{}, InverseMultiquadric{}}

// builtin returns the index of k in builtins, or −1 for a user's kernel.
func builtin(k Kernel) int {
	switch k.(type) {
	case Gaussian, *Gaussian:
		return 0
	case Multiquadric, *Multiquadric:
		return 1
	case InverseQuadratic, *InverseQuadratic:
		return 2
	case InverseMultiquadric, *InverseMultiquadric:
		return 3
	}
	return -1
}

func isGaussian(k Kernel) bool { return builtin(k) == 0 }

func radial(k Kernel, r float64) (phi, d1, d2 float64) {
	psi := []float64{r * r, 0, 0}
	profile(k, 700, psi[:1], psi[1:2], psi[2:])
	return psi[0], 2 * r * psi[1], 2*psi[1] + 4*r*r*psi[2]
}

// gaussianCut is the r² past which the Gaussian and its first and second
// derivatives are under 2e-17 of their peaks, and count as zero.
var gaussianCut = [3]float64{39, 42, 44}

// profile overwrites s with ψ(s) = φ(√s), and writes ψ′ and ψ″ to d1 and d2
// unless they are empty. The Gaussian is zero from s = cut on.
func profile(k Kernel, cut float64, s, d1, d2 []float64) {
	switch k.(type) {
	case Gaussian:
		vec.ExpNeg(s, cut)
		for i := range d1 {
			d1[i], d2[i] = -s[i], s[i]
		}
	case Multiquadric:
		floats.AddConst(1, s)
		vec.Sqrt(s)
		for i := range d1 {
			d := 0.5 / s[i]
			d1[i], d2[i] = d, -2*d*d*d
		}
	case InverseQuadratic:
		floats.AddConst(1, s)
		vec.Inv(s, 1)
		for i := range d1 {
			v := s[i]
			d1[i], d2[i] = -v*v, 2*v*v*v
		}
	case InverseMultiquadric:
		floats.AddConst(1, s)
		vec.Sqrt(s)
		vec.Inv(s, 1)
		for i := range d1 {
			v, square := s[i], s[i]*s[i]
			d1[i], d2[i] = -0.5*v*square, 0.75*v*square*square
		}
	default:
		for i, square := range s {
			r := math.Sqrt(square)
			phi, slope, bend := k.Radial(r)
			s[i] = phi
			switch {
			case len(d1) == 0:
			case r < 1e-8: // φ′/r → φ″, and ψ″ is only ever multiplied by r²
				d1[i], d2[i] = bend/2, 0
			default:
				d1[i], d2[i] = slope/(2*r), (bend-slope/r)/(4*square)
			}
		}
	}
}

// cutoff returns the frequency at which the Fourier transform of φ falls to
// τ. The optimal ε puts it at the lattice's Nyquist frequency.
func cutoff(k Kernel, tau float64) float64 {
	switch {
	case isGaussian(k): // √(2 log(1+τ⁻²)), without overflow
		return math.Sqrt(2*math.Log1p(tau*tau) - 4*math.Log(tau))
	case k == Kernel(Multiquadric{}): // as below, over ω^1.5 and a σ₁ that grows with N
		omega := math.Log1p(1 / tau)
		return max(omega/2, omega-2*math.Log1p(omega))
	case builtin(k) >= 0: // poles at ±i: the transform decays as exp(−ω)
		return math.Log1p(1 / tau)
	}
	// The alternating sum of φ at spacing π/ω is its transform at ω. A smooth
	// window sums it even when φ grows. Rounding hides anything under 1e-14.
	const terms, most = 200, 200.0
	omega := 2.0
	for ; omega < most; omega *= 1.02 {
		sum, peak := 0.0, 0.0
		for j := terms; j >= 0; j-- {
			r := float64(j) * math.Pi / omega
			phi, _, _ := k.Radial(r)
			if r <= 1 {
				peak = max(peak, math.Abs(phi))
			}
			weight := math.Erfc(12*(float64(j)/terms-0.5)) / 2
			if j == 0 {
				weight /= 2
			}
			sum = weight*phi - sum
		}
		if !(math.Abs(sum)*math.Pi/omega > max(tau, 1e-14)*peak) {
			break
		}
	}
	return omega
}
