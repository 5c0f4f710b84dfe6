package calculus

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/piecewise"
)

// CellRuns divides 1-D cells into single waves. Cells that adjoin make one run.
func CellRuns(cells []piecewise.Cell) (runs [][]Panel) {
	cells = slices.SortedFunc(slices.Values(cells), func(a, b piecewise.Cell) int {
		return cmp.Compare(a.Box.Min[0], b.Box.Min[0])
	})
	for i, c := range cells {
		lo, hi := c.Box.Min[0], c.Box.Max[0]
		if i == 0 || lo != cells[i-1].Box.Max[0] {
			runs = append(runs, nil)
		}
		if i+1 < len(cells) && hi == cells[i+1].Box.Min[0] {
			hi = math.Nextafter(hi, lo) // the face belongs to the next
		}
		// The last function of order p has p/2 waves, which crowd toward the ends.
		panels := divideRun(lo, hi, (c.Order[0]+3)/4, func(u float64) float64 { return (1 - math.Cos(math.Pi*u)) / 2 })
		runs[len(runs)-1] = append(runs[len(runs)-1], panels...)
	}
	return runs
}

// CellParts divides r for a search for a minimum of scale·f. Where cells share a
// box, the values come from onGrid, which is as in [Part].
func CellParts(ctx context.Context, f *piecewise.Function, scale float64, r *geom.Region,
	onGrid func(axes [][]float64) ([]float64, error),
) ([]Part, error) {
	shares, err := f.Parts(ctx, r)
	parts := make([]Part, len(shares))
	for i, s := range shares {
		parts[i] = Part{Box: f.Owned(s), Piece: s.Piece, Degree: s.Cell.Order, OnGrid: onGrid}
		if !s.Shared {
			parts[i].OnGrid = func(axes [][]float64) ([]float64, error) {
				values := s.Cell.OnGrid(axes)
				floats.Scale(scale, values)
				return values, nil
			}
		}
	}
	return parts, err
}
