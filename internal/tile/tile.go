// Package tile cuts a large hexagonal lattice of Gaussians and its samples
// into overlapping tiles, whose fits make a field.Tiles.
package tile

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/field"
)

// A tile's size, in spacings. Less of any costs digits at the seams.
const (
	coreWidth   = 16.0
	overlap     = 2.5  // from the core to where the weight is 0
	sampleReach = 3.5  // from the core to the last samples
	centerReach = 11.0 // from the core to the last centers
)

// Cost returns the number of tiles for so many centers, and the bytes of one
// tile's factors and its operations.
func Cost(centers, oversampling float64) (tiles, bytes, flops float64) {
	n := math.Pow(coreWidth+2*centerReach, 2) / field.RowPitch
	rows := oversampling * math.Pow(coreWidth+2*sampleReach, 2) / field.RowPitch
	return centers * field.RowPitch / (coreWidth * coreWidth), 8 * n * (n/2 + rows), 2 * rows * n * n
}

// CenterBytes is the memory for one center in all the tiles that share it.
const CenterBytes = 350

// A Tile is a small lattice, and its share of the samples.
type Tile struct {
	field.Basis
	Lattice field.Lattice
	Cell    []int32 // of each center
	Samples []int32
}

// A layout places the tiles' cores, in the coordinates of the whole lattice.
type layout struct {
	across      [2]int
	start, core [2]float64
}

var pitch = [2]float64{1, field.RowPitch}

// near visits the tiles whose cores are within reach of p, and gives their middles.
func (l *layout) near(p [2]float64, reach float64, visit func(tile int, middle [2]float64)) {
	var lo, hi [2]int
	for k := range p {
		lo[k] = max(0, int(math.Floor((p[k]-l.start[k]-reach/pitch[k])/l.core[k])))
		hi[k] = min(l.across[k]-1, int(math.Floor((p[k]-l.start[k]+reach/pitch[k])/l.core[k])))
	}
	for j := lo[1]; j <= hi[1]; j++ {
		for i := lo[0]; i <= hi[0]; i++ {
			x := l.start[0] + (float64(i)+0.5)*l.core[0]
			y := l.start[1] + (float64(j)+0.5)*l.core[1]
			visit(j*l.across[0]+i, [2]float64{x, y})
		}
	}
}

// Split deals out the centers of whole, and the sample points x, which lie
// within so many spacings of its origin on each axis. It returns the blend of
// the tiles, whose List is to hold their fits. A tile without centers needs none.
func Split(ctx context.Context, whole *field.Basis, x []float64, extent float64) (field.Tiles, []Tile, error) {
	// Multiples of 4 put each middle on an even row.
	l := layout{core: [2]float64{coreWidth, 4 * math.Round(coreWidth/field.RowPitch/4)}}
	var blend field.Tiles
	for k, core := range l.core {
		l.across[k] = 2 * int(math.Ceil((extent+overlap)/pitch[k]/core))
		l.start[k] = -float64(l.across[k]/2) * core
		blend.Origin = append(blend.Origin, whole.User(k, l.start[k]))
		blend.Scale = append(blend.Scale, whole.Scale[k]/core)
		blend.Eps = append(blend.Eps, field.BlendReach/overlap*core*pitch[k])
	}
	blend.Across = l.across

	tiles := make([]Tile, l.across[0]*l.across[1])
	for i := range len(x) / 2 {
		if i%1024 == 0 && ctx.Err() != nil {
			return blend, nil, ctx.Err()
		}
		p := [2]float64{whole.Local(0, x[2*i]), whole.Local(1, x[2*i+1])}
		l.near(p, sampleReach, func(tile int, _ [2]float64) {
			tiles[tile].Samples = append(tiles[tile].Samples, int32(i))
		})
	}
	half := []int{int(l.core[0]/2+centerReach) + 1, int(l.core[1]/2+centerReach/field.RowPitch) + 1}
	for c := range whole.Size() {
		if c%1024 == 0 && ctx.Err() != nil {
			return blend, nil, ctx.Err()
		}
		p := [2]float64{whole.Centers[0][c], whole.Centers[1][c]}
		l.near(p, centerReach, func(tile int, middle [2]float64) {
			t := &tiles[tile]
			if t.Samples == nil {
				return
			}
			if t.Cell == nil {
				t.Frame, t.Centers = whole.Frame, make([][]float64, 2)
				t.Origin = []float64{whole.User(0, middle[0]), whole.User(1, middle[1])}
				t.Lattice = field.Lattice{Half: half, Hex: true}
			}
			u, v := p[0]-middle[0], p[1]-middle[1]
			t.Push([]float64{u, v})
			row, column := int(v)+half[1], int(math.Floor(u))+half[0]
			t.Cell = append(t.Cell, int32(row*(2*half[0]+1)+column))
		})
	}
	return blend, tiles, nil
}
