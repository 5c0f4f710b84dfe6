package rbf

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
)

// A tile's size, in spacings. Less of any costs digits at the seams.
const (
	tileCore    = 16.0
	tileOverlap = 2.5  // from the core to where the weight is 0
	tileSamples = 3.5  // from the core to the last samples
	tileCenters = 11.0 // from the core to the last centers
)

// tiledCenters is the number of centers from which Auto fits in tiles: in
// BenchmarkSolvers they are then over twice as fast as one QR, which is worth
// giving up the single expansion.
const tiledCenters = 6000

// tileCost returns the bytes of one tile's factors, and its operations.
func (s *settings) tileCost() (bytes, flops float64) {
	n := math.Pow(tileCore+2*tileCenters, 2) / rowPitch
	rows := s.Oversampling * math.Pow(tileCore+2*tileSamples, 2) / rowPitch
	return 8 * n * (n/2 + rows), 2 * rows * n * n
}

// tiled reports whether a fit with that many centers is made in tiles.
func (s *settings) tiled(at site, centers float64) bool {
	return s.dim == 2 && s.mayUseKronecker() && s.Scaling == nil && at.region != nil && !at.tensor && !at.pde && centers >= tiledCenters
}

// A tiling is the systems of a mosaic's tiles.
type tiling struct {
	field.Tiles // without tiles
	systems     []*system
	samples     [][]int32 // of each, among those of the whole
}

// newTiling deals out the centers and samples of sys.
func newTiling(ctx context.Context, sys *system) (*tiling, error) {
	// In the lattice's coordinates. Multiples of 4 put each middle on an even row.
	pitch := [2]float64{1, rowPitch}
	core := [2]float64{tileCore, 4 * math.Round(tileCore/rowPitch/4)}
	t := &tiling{Tiles: field.Tiles{Frame: field.Frame{Origin: make([]float64, 2), Scale: make([]float64, 2), Eps: make([]float64, 2)}}}
	var start [2]float64
	for k := range core {
		t.Across[k] = 2 * int(math.Ceil((float64(sys.n)/sys.t+tileOverlap)/pitch[k]/core[k]))
		start[k] = -float64(t.Across[k]/2) * core[k]
		t.Origin[k], t.Scale[k], t.Eps[k] = sys.User(k, start[k]), sys.Scale[k]/core[k], field.BlendReach/tileOverlap*core[k]*pitch[k]
	}
	// near visits the tiles whose cores are within reach of p, and gives their middles.
	near := func(p [2]float64, reach float64, visit func(tile int, middle [2]float64)) {
		var lo, hi [2]int
		for k := range p {
			lo[k] = max(0, int(math.Floor((p[k]-start[k]-reach/pitch[k])/core[k])))
			hi[k] = min(t.Across[k]-1, int(math.Floor((p[k]-start[k]+reach/pitch[k])/core[k])))
		}
		for j := lo[1]; j <= hi[1]; j++ {
			for i := lo[0]; i <= hi[0]; i++ {
				visit(j*t.Across[0]+i, [2]float64{start[0] + (float64(i)+0.5)*core[0], start[1] + (float64(j)+0.5)*core[1]})
			}
		}
	}
	n := t.Across[0] * t.Across[1]
	t.systems, t.samples = make([]*system, n), make([][]int32, n)
	for i := range sys.samples.len() {
		if i%1024 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		x := sys.samples.at(i)
		p := [2]float64{sys.Local(0, x[0]), sys.Local(1, x[1])}
		near(p, tileSamples, func(tile int, _ [2]float64) {
			t.samples[tile] = append(t.samples[tile], int32(i))
		})
	}
	half := []int{int(core[0]/2+tileCenters) + 1, int(core[1]/2+tileCenters/rowPitch) + 1}
	for c := range sys.count {
		if c%1024 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		p := [2]float64{sys.Centers[0][c], sys.Centers[1][c]}
		near(p, tileCenters, func(tile int, middle [2]float64) {
			if t.samples[tile] == nil {
				return
			}
			if t.systems[tile] == nil {
				f := field.Frame{Origin: []float64{sys.User(0, middle[0]), sys.User(1, middle[1])}, Scale: sys.Scale, Eps: sys.Eps}
				l := &lattice{Basis: field.Basis{Frame: f, Centers: make([][]float64, 2)}, grid: field.Lattice{Half: half, Hex: true}, n: sys.n}
				t.systems[tile] = &system{lattice: l, samples: sys.samples.subset(t.samples[tile]), keep: sys.keep}
			}
			l, u, v := t.systems[tile].lattice, p[0]-middle[0], p[1]-middle[1]
			l.Push([]float64{u, v})
			l.cell = append(l.cell, int32((int(v)+half[1])*(2*half[0]+1)+int(math.Floor(u))+half[0]))
			l.count++
		})
	}
	return t, nil
}

// solveTiles fits each tile to its share of b.
func (s *settings) solveTiles(ctx context.Context, sys *system, b []float64) (field.Field, float64, error) {
	t, first := sys.tiling, sys.rank == 0
	m := t.Tiles
	m.List = make([]*field.LatticeSum, len(t.systems))
	norms, ranks, flops := make([]float64, len(m.List)), make([]float64, len(m.List)), make([]float64, len(m.List))
	err := par.Do(ctx, workerCount(s.Workers), len(m.List), func(ctx context.Context, worker, i int) error {
		if t.systems[i] == nil {
			return nil
		}
		if worker == 0 && first {
			s.progress("factoring", float64(i)/float64(len(m.List)))
		}
		own, tile := settings{Approximator: s.Approximator, dim: 2}, t.systems[i]
		own.Workers, own.Progress, own.Solver = 1, nil, DampedQR
		if first {
			if err := own.prepare(ctx, tile); err != nil {
				return err
			}
		}
		f, norm, err := own.solve(ctx, tile, num.Pick(num.Pick(b, t.samples[i], 1), tile.order, 1))
		if err != nil {
			return err
		}
		m.List[i], norms[i], ranks[i], flops[i] = f.(*field.LatticeSum), norm, float64(tile.rank), tile.flops
		if !sys.keep {
			t.systems[i] = nil
		}
		return nil
	})
	if first {
		sys.rank, sys.flops = min(sys.count, int(floats.Sum(ranks))), floats.Sum(flops)
	}
	return &m, floats.Norm(norms, 2), err
}
