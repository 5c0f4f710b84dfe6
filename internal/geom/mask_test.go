package geom

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/testenv"
)

func mustMaterials(t testing.TB, r *Region, shapes ...Shape) []*Piece {
	t.Helper()
	var parts []*Region
	for _, s := range shapes {
		parts = append(parts, mustRegion(t, s))
	}
	pieces, err := r.Materials(context.Background(), parts)
	if err != nil {
		t.Fatal(err)
	}
	return pieces
}

func TestMaskMeasuresDistance(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		r := mustRegion(t, Box{slices.Repeat([]float64{-1}, dim), slices.Repeat([]float64{1}, dim)})
		pieces := mustMaterials(t, r, Ball{Center: make([]float64, dim), Radius: 0.5})
		outer, inner := pieces[0].Mask(), pieces[1].Mask()
		x := make([]float64, dim)
		for angle := 0.0; angle < 7; angle += 0.1 {
			for _, gap := range []float64{-0.1, -1e-14, 1e-14, 0.1} {
				x[0], x[1] = (0.5+gap)*math.Cos(angle), (0.5+gap)*math.Sin(angle)
				testenv.AtMost(t, "the error inside", math.Abs(outer.Distance(x)-max(-gap, 0)), 1e-15+1e-3*math.Abs(gap))
				testenv.AtMost(t, "the error outside", math.Abs(inner.Distance(x)-max(gap, 0)), 1e-15+1e-3*math.Abs(gap))
			}
		}
		testenv.AtMost(t, "allocations", testing.AllocsPerRun(10, func() { inner.Distance(x) }), 0)
	}
}

func TestCorruptMasks(t *testing.T) {
	for _, ball := range []Ball{ballOf(1, 0, 0), ballOf(1, 0, 0, 0)} {
		good := mustMaterials(t, mustRegion(t, ball), ballOf(0.5, ball.Center...))[0].Split(0, 0.3)[1].Mask().Floats()
		for i := range good {
			for _, v := range []float64{math.NaN(), -1, 0, 2.5, 5, 1e300} {
				bad := slices.Clone(good)
				bad[i] = v
				for _, floats := range [][]float64{bad, bad[:i]} {
					m, err := ParseMask(floats)
					if err == nil && !(len(floats) > i && math.IsNaN(v)) {
						m.Distance(make([]float64, m.Dim()))
					} else if !errors.Is(err, errs.Invalid) {
						t.Fatalf("%v gives the error %v", floats, err)
					}
				}
			}
		}
	}
}

// TestMasksShareOutARegion finds the area of a region from its parts in the masks of cells.
func TestMasksShareOutARegion(t *testing.T) {
	check := func(t *testing.T, r *Region, cells []*Piece) {
		whole := mustPieces(t, r)
		var parts []*Piece
		for _, cell := range cells {
			for _, p := range whole {
				within, err := p.Within(context.Background(), cell.Mask())
				if err != nil {
					t.Fatal(err)
				}
				parts = append(parts, within...)
			}
		}
		testenv.AtMost(t, "the area lost", math.Abs(volumeOf(parts)-volumeOf(whole)), 64*blurOf(r)*boxVolume(r.Bounds()))
	}
	for seed := range testenv.Count(10, 400) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 6))
			place := randomPlacement(rng)
			r := randomRegion(t, rng, place)
			check(t, r, cutAtRandom(rng, mustMaterials(t, r, randomOperand(rng, place)), 10))
		})
	}
	line, cube := mustRegion(t, Interval{0, 1}), mustRegion(t, boxOf(0, 0, 0, 1, 1, 1))
	check(t, line, mustMaterials(t, line, Interval{0.2, 0.5}))
	check(t, cube, mustMaterials(t, cube, boxOf(0.2, 0.2, 0.2, 2, 2, 2)))
}
