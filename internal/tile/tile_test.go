package tile

import (
	"math"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/space"
)

// Each tile's centers are centers of the whole lattice, in the cells that it names.
func TestTilesKeepTheirCentersInPlace(t *testing.T) {
	const extent = 20
	lattice := field.Lattice{Half: []int{30, 35}, Hex: true}
	whole := field.Basis{Centers: make([][]float64, 2)}
	whole.Frame = field.Frame{Origin: []float64{3, -1}, Scale: []float64{2, 2 / field.RowPitch}, Eps: []float64{0.4, 0.35}}
	at, isCenter := make([]float64, 2), map[[2]float64]bool{}
	for i := range lattice.Size() {
		lattice.Point(at, i)
		whole.Push(at)
		isCenter[[2]float64(at)] = true
	}
	var x []float64
	points := space.NewSequence(space.Box{Min: []float64{-7, -11}, Max: []float64{13, 9}}, 0) // ±extent spacings
	for range 2000 {
		x = append(x, points.Next()...)
	}
	_, tiles, err := Split(t.Context(), &whole, x, extent)
	if err != nil {
		t.Fatal(err)
	}
	shares := make([]int, len(x)/2)
	for _, tile := range tiles {
		for _, i := range tile.Samples {
			shares[i]++
		}
		for c, cell := range tile.Cell {
			tile.Lattice.Point(at, int(cell))
			var inWhole [2]float64
			for k, v := range at {
				inWhole[k] = math.Round(1e6*whole.Local(k, tile.User(k, v))) / 1e6
			}
			if at[0] != tile.Centers[0][c] || at[1] != tile.Centers[1][c] || !isCenter[inWhole] {
				t.Fatalf("cell %d is at %v, which is %v in the whole", cell, at, inWhole)
			}
		}
	}
	if slices.Min(shares) != 1 || slices.Max(shares) != 4 {
		t.Errorf("samples lie in %d to %d tiles, want 1 to 4", slices.Min(shares), slices.Max(shares))
	}
}
