package piecewise

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

func unitBox(dim int) space.Box {
	return space.Box{Min: make([]float64, dim), Max: slices.Repeat([]float64{1}, dim)}
}

// randomCells cuts the unit box into n cells of random orders and coefficients.
func randomCells(rng *rand.Rand, dim, n int) []Cell {
	boxes := []space.Box{unitBox(dim)}
	for len(boxes) < n {
		low, k := boxes[rng.IntN(len(boxes))], rng.IntN(dim)
		high := low.Clone()
		low.Max[k] -= low.Span(k) * (0.1 + 0.8*rng.Float64())
		high.Min[k] = low.Max[k]
		boxes = append(boxes, high)
	}
	cells := make([]Cell, n)
	for i, box := range boxes {
		order := []int{1 + rng.IntN(9), 1 + rng.IntN(9), 1 + rng.IntN(9)}[:dim]
		cells[i].Expansion = cell.New(box, order)
		testenv.Uniform(rng, cells[i].Coef)
	}
	return cells
}

func TestFindGivesTheNearestCell(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for dim := 1; dim <= cell.MaxDim; dim++ {
		cells := randomCells(rng, dim, 200)
		f := New(cells[:150], nil) // with gaps
		distance := func(c Cell, x []float64) (d float64) {
			for k, v := range x {
				d = max(d, c.Box.Min[k]-v, v-c.Box.Max[k])
			}
			return d
		}
		x := make([]float64, dim)
		for range 2000 {
			for k := range x {
				x[k] = 1.2*rng.Float64() - 0.1
			}
			got := distance(f.Cells[f.Find(x)], x)
			if slices.ContainsFunc(f.Cells, func(c Cell) bool { return distance(c, x) < got }) {
				t.Fatalf("%v has a cell nearer than %g", x, got)
			}
		}
		f = New(cells, nil)
		for i, c := range cells {
			if got := f.Find(c.Box.Min); got != i {
				t.Fatalf("%d-D: the lower corner of cell %d belongs to cell %d", dim, i, got)
			}
		}
	}
}

func TestMasksTellOverlappingCellsApart(t *testing.T) {
	var pieces []*geom.Piece
	for _, corner := range [][2]float64{{0, 1}, {1, 0}} {
		r, err := geom.New(t.Context(), geom.Polygon{{0, 0}, {1, 1}, corner})
		if err != nil {
			t.Fatal(err)
		}
		triangle, err := r.Pieces(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		pieces = append(pieces, triangle...)
	}
	e := cell.New(unitBox(2), []int{1, 1})
	f := FromPieces([]cell.Expansion{e, e}, pieces, nil)
	for _, x := range []float64{0.001, 0.3, 0.999} {
		above, below := f.Find([]float64{x, x + 1e-14}), f.Find([]float64{x + 1e-14, x})
		if above != 0 || below != 1 {
			t.Errorf("beside (%v, %[1]v) are cells %d and %d", x, above, below)
		}
	}
}

func TestValuesOutsideStayBounded(t *testing.T) {
	e := cell.New(space.Box{Min: []float64{0}, Max: []float64{1e-9}}, []int{cell.MaxOrder})
	e.Coef[cell.MaxOrder-1] = 1
	f := New([]Cell{{Expansion: e}}, nil)
	jet, work := make([]float64, 3), make([]float64, f.WorkSize())
	for _, x := range [][]float64{{-1e300}, {-1e-3}, {1.0001e-9}, {1}} {
		allocs := testing.AllocsPerRun(1, func() {
			clear(jet)
			f.Add(jet, x, work)
		})
		testenv.AtMost(t, "allocations", allocs, 0)
		testenv.AtMost(t, "the value", math.Abs(jet[0]), 27)
	}
}
