// Package pde solves elliptic boundary value problems in cells.
//
// The domain is cut into pieces along the axes, and each piece with its small
// lattice of Gaussians is an element. An element has least squares rows for the
// equation, for the boundary conditions, and for its faces, where u and its
// normal derivative must match unknowns that it shares with its neighbor. The
// rows are weighted to be errors in u, whatever the element's size, and are
// solved by nested dissection.
//
// Each pass solves, measures the residual between the samples, and refines. An
// element whose coefficients decay quickly gets a higher order, and any other is
// split. Toward a corner, elements halve in size over many levels at once.
// A solution that looks good enough is verified against one of lower order,
// which shows how much the problem amplifies the residual.
package pde

import (
	"github.com/rbf/rbf/internal/cell"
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

// Options are the limits of one call.
type Options struct {
	Tol       float64 // relative to max|u|
	Guards    float64 // the least number of checks, which find narrow peaks in the data
	MaxMemory float64 // in bytes
	Workers   int

	// Progress, unless nil, gets the best result after each pass.
	Progress func(*Result)
}

// A Result is a solution in cells.
type Result struct {
	Cells    []cell.Expansion
	Pieces   []*geom.Piece // one for each cell
	Singular [][]float64   // points near which Error does not hold

	Size     float64 // max|u|
	Error    float64 // estimated, relative to Size
	Residual float64 // the largest that was seen, as an error relative to Size

	Samples int

	// Obstacle says why Error is above Tol, and what would help. It is empty if Tol is met.
	Obstacle string
}
