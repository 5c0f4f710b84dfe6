package rbf

import "github.com/rbf/rbf/internal/field"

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

// builtins lists our kernels, by field.KernelID.
var builtins = [...]Kernel{Gaussian{}, Multiquadric{}, InverseQuadratic{}, InverseMultiquadric{}}

// fieldKernel returns k as fields hold it. Nil is the Gaussian.
func fieldKernel(k Kernel) field.Kernel {
	switch k.(type) {
	case nil, Gaussian, *Gaussian:
		return field.Kernel{ID: field.Gaussian}
	case Multiquadric, *Multiquadric:
		return field.Kernel{ID: field.Multiquadric}
	case InverseQuadratic, *InverseQuadratic:
		return field.Kernel{ID: field.InverseQuadratic}
	case InverseMultiquadric, *InverseMultiquadric:
		return field.Kernel{ID: field.InverseMultiquadric}
	}
	return field.Kernel{ID: field.User, User: k}
}

// publicKernel is the inverse of fieldKernel.
func publicKernel(k field.Kernel) Kernel {
	if k.ID == field.User {
		return k.User
	}
	return builtins[k.ID]
}

func radial(k Kernel, r float64) (phi, d1, d2 float64) {
	psi := []float64{r * r, 0, 0}
	fieldKernel(k).Profile(700, psi[:1], psi[1:2], psi[2:])
	return psi[0], 2 * r * psi[1], 2*psi[1] + 4*r*r*psi[2]
}
