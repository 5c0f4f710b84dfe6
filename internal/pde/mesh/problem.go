// Package mesh solves an elliptic problem on one set of cells, and measures the solution.
//
// The domain is cut into pieces along the axes, and each piece with its basis is
// an element. The basis is a small lattice of Gaussians, and the singular
// functions of the corners nearby. An element has least squares rows for the
// equation, for the boundary conditions, and for its faces, where u and its flux
// must match unknowns that it shares with its neighbor. Those rows are weighted
// to be errors in u, whatever the element's size. One more, far heavier, makes
// the element conserve flux. All are solved together by nested dissection.
package mesh

import (
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/space"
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

// A Domain is what all meshes of one call share.
type Domain struct {
	Dim     int
	Box     space.Box
	Corners *Corners
	Workers int

	// Work is the flops that have been spent.
	Work float64

	memory   dissect.Memory
	fluxUnit float64 // as in Scales; set by the first samples
}

// An Assembler makes the rows of one problem.
type Assembler struct {
	Problem
	*Domain

	// uniform tells, for the Pieces that have been looked at, whether the equation is the same all over one.
	uniform map[int]bool
}

// NewAssembler returns an assembler on a new Domain.
func NewAssembler(p Problem, workers int) *Assembler {
	d := &Domain{Dim: len(p.Pieces[0].Box().Min), Workers: workers, memory: dissect.NewMemory(workers)}
	d.Box = space.Empty(d.Dim)
	for _, piece := range p.Pieces {
		d.Box.Include(piece.Box().Min)
		d.Box.Include(piece.Box().Max)
	}
	d.Corners = newCorners(d.Box)
	return d.Pose(p)
}

// Pose returns an assembler for another problem on the same pieces.
func (d *Domain) Pose(p Problem) *Assembler { return &Assembler{p, d, map[int]bool{}} }

// DropScratch lets go of the memory that only further factorizations would use.
func (d *Domain) DropScratch() { clear(d.memory.Spaces) }

// Width returns the longest side of the box around the domain.
func (d *Domain) Width() float64 { return d.Box.LongestSide() }

// Roots returns an element of the given order on each of the Pieces.
func (a *Assembler) Roots(order int) []*Element {
	roots := make([]*Element, len(a.Pieces))
	for i, piece := range a.Pieces {
		roots[i] = a.Corners.newElement(piece, i, order, a.Corners.ofRoot[i])
	}
	return roots
}

// RootOf returns the one of the Pieces that e is part of.
func (p *Problem) RootOf(e *Element) *geom.Piece { return p.Pieces[e.root] }
