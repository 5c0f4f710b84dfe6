// Package pde solves elliptic boundary value problems in cells, to a tolerance.
//
// Each pass solves on a mesh (package mesh), measures the residual between the
// samples, and refines (package refine). A solution that looks good enough gets an
// estimate from the error's own equation, which shows how far its residual travels.
// The packages eigen and newton run the same loop with a [Method] of their own.
package pde

import (
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/piecewise"
)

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
	Singular [][]float64   // points near which Error need not hold

	Size     float64 // max|u|
	Error    float64 // estimated, relative to Size
	Residual float64 // the largest that was seen, as an error relative to Size

	Samples int

	// Obstacle says why Error is above Tol, and what would help. It is empty if Tol is met.
	Obstacle string
}

// ResultOf returns u as the caller sees it, without an estimate.
func ResultOf(u *mesh.Solution) *Result {
	r := &Result{Cells: u.Cells, Pieces: u.Mesh.Pieces(), Size: u.Size, Residual: u.Indicator}
	var spaces []*element.Space
	for _, e := range u.Elements {
		r.Samples, spaces = r.Samples+e.Samples.Len(), append(spaces, e.Space)
	}
	r.Singular = u.Corners.Singularities(spaces)
	if u.PureNeumann {
		r.Cells = WithZeroMean(u)
	}
	return r
}

// FunctionOn returns the function that has the given cells on m, or 0 if they are nil.
func FunctionOn(m *mesh.Mesh, cells []cell.Expansion) *piecewise.Function {
	for _, e := range m.Elements[len(cells):] {
		cells = append(cells, cell.New(e.Box, slices.Repeat([]int{1}, e.Dim())))
	}
	return piecewise.FromPieces(cells, m.Pieces(), nil)
}
