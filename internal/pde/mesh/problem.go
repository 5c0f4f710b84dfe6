// Package mesh solves an elliptic problem on one set of cells, and measures the solution.
//
// The domain is cut into pieces along the axes, and each piece with its basis is
// an element (package element). An element has least squares rows for the
// equation, for the boundary conditions, and for its faces, where u and its flux
// must match unknowns that it shares with its neighbor. Those rows are weighted
// to be errors in u, whatever the element's size. One more, far heavier, makes
// the element conserve flux. All are solved together by nested dissection.
package mesh

import (
	"context"

	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/space"
)

// A Domain is what all meshes of one call share.
type Domain struct {
	Dim     int
	Box     space.Box
	Corners *element.Corners
	Workers int

	// Work is the flops that have been spent.
	Work float64

	memory   dissect.Memory
	fluxUnit float64 // as in Scales; set by the first samples
}

// An Assembler makes the rows of one problem.
type Assembler struct {
	bvp.Problem
	*Domain

	// uniform tells, for the Pieces that have been looked at, whether the equation is the same all over one.
	uniform map[int]bool
}

// NewAssembler returns an assembler on a new Domain.
func NewAssembler(p bvp.Problem, workers int) *Assembler {
	d := &Domain{Dim: len(p.Pieces[0].Box().Min), Workers: workers, memory: dissect.NewMemory(workers)}
	d.Box = space.Empty(d.Dim)
	for _, piece := range p.Pieces {
		d.Box.Include(piece.Box().Min)
		d.Box.Include(piece.Box().Max)
	}
	d.Corners = element.NewCorners(d.Box)
	return d.Pose(p)
}

// Pose returns an assembler for another problem on the same pieces.
func (d *Domain) Pose(p bvp.Problem) *Assembler { return &Assembler{p, d, map[int]bool{}} }

// DropScratch lets go of the memory that only further factorizations would use.
func (d *Domain) DropScratch() { clear(d.memory.Spaces) }

// Width returns the longest side of the box around the domain.
func (d *Domain) Width() float64 { return d.Box.LongestSide() }

// Roots returns an element of the given order on each of the Pieces.
func (a *Assembler) Roots(order int) []*Element {
	roots := make([]*Element, len(a.Pieces))
	for i, piece := range a.Pieces {
		roots[i] = &Element{Space: a.Corners.Root(piece, i, order)}
	}
	return roots
}

// Survey finds the metrics of the Pieces, and the singular functions of their corners.
func (a *Assembler) Survey(ctx context.Context) error { return a.Corners.Survey(ctx, &a.Problem) }
