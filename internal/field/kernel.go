package field

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/vec"
)

// A Kernel is a radial function φ. The zero Kernel is the Gaussian.
type Kernel struct {
	ID KernelID
	// User is the function itself, if ID is User.
	User interface {
		Radial(r float64) (phi, d1, d2 float64)
	}
}

// A KernelID is a kernel's number in saved models.
type KernelID int

// The kernels. Only a user's own cannot be saved.
const (
	Gaussian KernelID = iota
	Multiquadric
	InverseQuadratic
	InverseMultiquadric
	User
)

// IsGaussian reports whether k is the Gaussian.
func (k Kernel) IsGaussian() bool { return k.ID == Gaussian }

// GaussianCut is the r² past which the Gaussian and its first and second
// derivatives are under 2e-17 of their peaks, and count as zero.
var GaussianCut = [3]float64{39, 42, 44}

// Profile overwrites s with ψ(s) = φ(√s), and writes ψ′ and ψ″ to d1 and d2
// unless they are empty. The Gaussian is zero from s = cut on.
func (k Kernel) Profile(cut float64, s, d1, d2 []float64) {
	switch k.ID {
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
			phi, slope, bend := k.User.Radial(r)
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

// Cutoff returns the frequency at which the Fourier transform of φ falls to
// τ. The optimal ε puts it at the lattice's Nyquist frequency.
func (k Kernel) Cutoff(tau float64) float64 {
	switch k.ID {
	case Gaussian: // √(2 log(1+τ⁻²)), without overflow
		return math.Sqrt(2*math.Log1p(tau*tau) - 4*math.Log(tau))
	case Multiquadric: // as below, over ω^1.5 and a σ₁ that grows with N
		omega := math.Log1p(1 / tau)
		return max(omega/2, omega-2*math.Log1p(omega))
	case InverseQuadratic, InverseMultiquadric: // poles at ±i: the transform decays as exp(−ω)
		return math.Log1p(1 / tau)
	}
	return k.measureCutoff(tau)
}

// measureCutoff uses that the alternating sum of φ at spacing π/ω is its
// transform at ω. A smooth window sums it even when φ grows.
func (k Kernel) measureCutoff(tau float64) float64 {
	const (
		terms       = 200
		window      = 12     // its ends are erfc(±6), which is 1 and 0 to rounding
		least, most = 2, 200 // frequencies
		step        = 1.02   // which finds the frequency to 2%
		rounding    = 1e-14  // hides any smaller transform
	)
	omega := float64(least)
	for ; omega < most; omega *= step {
		sum, peak := 0.0, 0.0
		for j := terms; j >= 0; j-- {
			r := float64(j) * math.Pi / omega
			phi, _, _ := k.User.Radial(r)
			if r <= 1 {
				peak = max(peak, math.Abs(phi))
			}
			weight := math.Erfc(window*(float64(j)/terms-0.5)) / 2
			if j == 0 {
				weight /= 2
			}
			sum = weight*phi - sum
		}
		if !(math.Abs(sum)*math.Pi/omega > max(tau, rounding)*peak) {
			break
		}
	}
	return omega
}
