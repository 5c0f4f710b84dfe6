// Package piecewise holds a function that is made of cells, each with an
// expansion of its own, and does calculus on it.
//
// A point belongs to the cell that holds it, and on a face to the cell on the
// upper side. So a jump that lies on a face is reproduced at every float64.
// A point that no cell holds belongs to the nearest.
package piecewise

import (
	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// ExceptionRadius is the share of the domain's size, around a singular point,
// within which a function need not be accurate.
const ExceptionRadius = 1e-5

// A Cell is an expansion and the place where it holds.
type Cell struct {
	cell.Expansion
	Mask *geom.Mask // nil if the box tells all that is known
}

// A Function is immutable, and safe for concurrent use.
type Function struct {
	Cells []Cell
	// Singular lists the points around which the cells need not be accurate.
	Singular [][]float64

	dim      int
	workSize int
	nodes    []node // the root comes last
}

// New returns the function of at least one cell. It keeps its arguments.
func New(cells []Cell, singular [][]float64) *Function {
	f := &Function{Cells: cells, Singular: singular, dim: len(cells[0].Order)}
	for i := range cells {
		f.workSize = max(f.workSize, f.dim+cells[i].WorkSize())
	}
	f.nodes = make([]node, 0, 2*len(cells)-1)
	f.build(num.Indices(len(cells)), 0)
	return f
}

// FromPieces returns the function that has an expansion on each piece. A nil
// piece stands for the expansion's whole box.
func FromPieces(expansions []cell.Expansion, pieces []*geom.Piece, singular [][]float64) *Function {
	cells := make([]Cell, len(expansions))
	for i, e := range expansions {
		cells[i].Expansion = e
		if pieces[i] == nil || pieces[i].Whole() {
			continue
		}
		// Besides parting boxes that overlap, a mask settles points on a face
		// that only one side reaches, and shows where an integral leaves the fit.
		mask := pieces[i].Mask()
		if len(mask.Floats()) > 1+2*mask.Dim() {
			cells[i].Mask = &mask
		}
	}
	return New(cells, singular)
}

// Coefficients returns the number of coefficients that are not zero.
func (f *Function) Coefficients() (n int) {
	for _, c := range f.Cells {
		for _, v := range c.Coef {
			if v != 0 {
				n++
			}
		}
		for _, corner := range c.Corners {
			n += len(corner.Terms)
		}
	}
	return n
}

// Bounds returns the box around the cells.
func (f *Function) Bounds() space.Box { return f.nodes[f.root()].box(f.dim).Clone() }

// WorkSize returns the entries of scratch space that [Function.Add] needs.
func (f *Function) WorkSize() int { return f.workSize }

// Add adds the derivatives at the finite point x to jet, as [cell.Expansion.Add] does.
func (f *Function) Add(jet, x, work []float64) { f.Cells[f.Find(x)].add(jet, x, work) }

// overhang/p² half-widths is how far an expansion of order p reaches out of its
// box. Its last function has grown there by cosh √(2·overhang) = 27.
const overhang = 8

func reachOf(order int) float64 { return min(overhang/float64(order*order), 1) }

// add is Add at the point nearest to x that the expansion reaches.
func (c *Cell) add(jet, x, work []float64) {
	if !c.Box.Holds(x) {
		near := work[:len(x)]
		for k, p := range c.Order {
			reach := c.Box.Span(k) / 2 * reachOf(p)
			near[k] = min(max(x[k], c.Box.Min[k]-reach), c.Box.Max[k]+reach)
		}
		x, work = near, work[len(x):]
	}
	c.Add(jet, x, work)
}
