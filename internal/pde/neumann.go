package pde

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// imbalance returns the change in u, relative to its size, that the excess of a
// pure Neumann problem's source stands for.
func imbalance(u *mesh.Solution) float64 {
	// A source of 1 bends u by 1/bend across the domain.
	op, bend := u.Elements[0].Samples.Operator(0), 0.0
	for k := range u.Dim {
		bend += 8 * bvp.Diffusivity(op, u.Dim, k) / u.Box.Span(k) / u.Box.Span(k)
	}
	return num.Relative(math.Abs(u.Excess)/bend, u.Size)
}

// checkBalance refuses a solution that had to be balanced by more than its error explains.
func checkBalance(u *mesh.Solution, estimate float64) error {
	if u.PureNeumann && imbalance(u) > Doubt*estimate {
		return errs.Imbalance(u.Excess)
	}
	return nil
}

// checkGrossImbalance saves the passes that could not change the verdict.
func checkGrossImbalance(u *mesh.Solution, indicated float64) error {
	const unverified = 1e3 // the gain that the error's equation might still show
	for i := range u.Local {
		// What is seen of a narrow source may be the least of it.
		if est := &u.Local[i]; est.Missed() && est.Error > est.Rounding {
			return nil
		}
	}
	return checkBalance(u, unverified*indicated)
}

// WithZeroMean returns the cells of u, less their mean over the domain.
func WithZeroMean(u *mesh.Solution) []cell.Expansion {
	var sum, volume float64
	var eval element.Evaluator
	for i, e := range u.Elements {
		smooth := u.Cells[i]
		for _, c := range smooth.Corners {
			sum += c.Integral(e.Piece.Fan(c.Degree(), c.X))
		}
		smooth.Corners = nil
		x, weights := e.Piece.Quadrature(cell.Degree(e.Order)/2 + 1)
		for j, w := range weights {
			sum += w * eval.At(&smooth, x[j*e.Dim():][:e.Dim()], 0)[0]
			volume += w
		}
	}
	cells := slices.Clone(u.Cells)
	for i := range cells {
		cells[i] = cells[i].Scaled(1)
		cells[i].Coef[0] -= sum / volume
	}
	return cells
}
