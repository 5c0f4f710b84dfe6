package rbf

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// A Problem is a linear elliptic boundary value problem: Operator applied to u
// equals Source in Domain, and u meets Conditions on the boundary.
//
// [Poisson], [Helmholtz] and [ConvectionDiffusion] make the usual ones; set
// Conditions on the result for other than Dirichlet data. A problem's
// functions are called as f is by [Approximator.Fit].
type Problem struct {
	Domain   Domain
	Operator Operator

	// Source is the right-hand side. Nil means 0.
	Source func(x []float64) float64

	// At each boundary point, the first condition that holds there applies.
	Conditions []Condition
}

// An Operator gives the coefficients at x of
//
//	Σ aᵢⱼ·∂²u/∂xᵢ∂xⱼ + Σ bᵢ·∂u/∂xᵢ + c·u.
//
// It sets entries of a and b, which come to it zeroed, and returns c.
// The matrix a must be positive or negative definite.
type Operator func(a *mat.SymDense, b, x []float64) (c float64)

// A Condition is α·u + β·∂u/∂n = Value on a part of the boundary, where n is
// the outward unit normal. [Dirichlet], [Neumann] and [Robin] make the usual ones.
type Condition struct {
	// Where reports whether the condition holds at the boundary point x.
	// Nil means everywhere. It is never asked about a corner.
	Where func(x []float64) bool

	// Coef returns α and β, which must not both be 0.
	Coef func(x []float64) (alpha, beta float64)

	// Value is the right-hand side. Nil means 0.
	Value func(x, normal []float64) float64
}

// On returns c restricted to the boundary points at which where is true.
func (c Condition) On(where func(x []float64) bool) Condition {
	c.Where = where
	return c
}

// Dirichlet returns the condition u = g. A nil g means 0.
func Dirichlet(g func(x []float64) float64) Condition {
	if g == nil {
		return Robin(1, 0, nil)
	}
	return Robin(1, 0, func(x, _ []float64) float64 { return g(x) })
}

// Neumann returns the condition ∂u/∂n = g. A nil g means 0.
func Neumann(g func(x, normal []float64) float64) Condition { return Robin(0, 1, g) }

// Robin returns the condition alpha·u + beta·∂u/∂n = g. A nil g means 0.
func Robin(alpha, beta float64, g func(x, normal []float64) float64) Condition {
	return Condition{Coef: func([]float64) (float64, float64) { return alpha, beta }, Value: g}
}

// Poisson returns the problem −Δu = f in d, u = g on its boundary.
// A nil f or g means 0.
func Poisson(d Domain, f, g func(x []float64) float64) Problem { return Helmholtz(d, 0, f, g) }

// Helmholtz returns the problem −Δu − k²u = f in d, u = g on its boundary.
// A nil f or g means 0.
func Helmholtz(d Domain, k float64, f, g func(x []float64) float64) Problem {
	return Problem{d, func(a *mat.SymDense, _, _ []float64) float64 {
		setDiagonal(a, -1)
		return -k * k
	}, f, []Condition{Dirichlet(g)}}
}

// ConvectionDiffusion returns the problem −ν·Δu + v·∇u = f in d, u = g on its
// boundary, for a constant velocity v. A nil f or g means 0.
func ConvectionDiffusion(d Domain, nu float64, velocity []float64, f, g func(x []float64) float64) Problem {
	velocity = slices.Clone(velocity)
	return Problem{d, func(a *mat.SymDense, b, _ []float64) float64 {
		setDiagonal(a, -nu)
		if copy(b, velocity); len(b) != len(velocity) {
			return wrongVelocity
		}
		return 0
	}, f, []Condition{Dirichlet(g)}}
}

// wrongVelocity is the NaN by which an Operator, which has no error to return,
// tells of a velocity of the wrong length.
var wrongVelocity = math.Float64frombits(0x7ff8_0000_0000_0bad)

func setDiagonal(a *mat.SymDense, v float64) {
	for k := range a.SymmetricDim() {
		a.SetSym(k, k, v)
	}
}
