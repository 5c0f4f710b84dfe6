// Package bvp states a linear boundary value problem, and evaluates it at points.
package bvp

import (
	"math"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
)

// A Problem is a linear boundary value problem. Its functions are called on the
// calling goroutine, and return only finite, valid results or an error.
type Problem struct {
	Pieces []*geom.Piece // of the domain

	// Operator sets op to the equation's coefficients at x.
	Operator func(op field.Jet, x []float64) error
	// Divergence means that the equation is in divergence form: its terms of second
	// order are Σ ∂ᵢ(aᵢⱼ∂ⱼu). The matrix a may then jump from one piece to the next.
	Divergence bool
	// Condition returns the condition at a point of the boundary.
	Condition func(x []float64) (Condition, error)

	Data
	// Reused means that the rows will serve other data too, so that no row may be
	// left out because these are constant.
	Reused bool
}

// A Condition is Alpha·u + Beta·∂u/∂n at one point.
type Condition struct {
	Index       int // among the problem's conditions
	Alpha, Beta float64
}

// Data is a problem's right-hand side.
type Data struct {
	Source func(x []float64) (float64, error)
	Value  func(condition int, x, normal []float64) (float64, error)
}

// Diffusivity returns |aₖₖ|.
func Diffusivity(op field.Jet, dim, k int) float64 { return math.Abs(op.Hess(dim)[k*dim+k]) }

// MeanDiffusivity returns the mean of aₖₖ, with its sign.
func MeanDiffusivity(op field.Jet, dim int) float64 {
	a, excess := op.Hess(dim), 0.0
	for k := range dim {
		excess += a[k*dim+k] - a[0]
	}
	return a[0] + excess/float64(dim)
}
