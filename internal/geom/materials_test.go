package geom

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

// checkMaterials tests that the pieces of one material lie in the same parts, and
// that each point of an interface lies on a face.
func checkMaterials(t *testing.T, r *Region, parts []*Region, pieces []*Piece) {
	t.Helper()
	dim, size := len(r.Bounds().Min), r.Bounds().Diagonal()
	members, faces := map[int]string{}, Faces(pieces)
	for i, p := range pieces {
		if volumeOf(pieces[i:i+1]) < 1e-4*boxVolume(r.Bounds()) {
			continue
		}
		for x := range slices.Chunk(p.Interior([]int{3, 3, 3}, 0.5), dim) {
			var in string
			for _, part := range parts {
				in += fmt.Sprint(part.Contains(x))
			}
			if known, ok := members[p.Material()]; ok && known != in {
				t.Fatalf("material %d is in the parts %s, but at %v in %s", p.Material(), known, x, in)
			}
			members[p.Material()] = in
		}
		for _, s := range p.Sides() {
			x, _ := s.Points(3, 0.4)
			for x := range slices.Chunk(x, dim) {
				covers := func(f Face) bool { return f.Axis < 0 && (f.Low == i || f.High == i) && nearBox(r, f.Box, x, 1e-6) }
				if s.Interface() && !slices.ContainsFunc(faces, covers) {
					t.Fatalf("no face covers the interface at %v", x)
				}
			}
		}
	}
	for _, f := range faces {
		low, high := pieces[f.Low].Mask(), pieces[f.High].Mask()
		x, normals := f.Points(3, 0.5), f.Normals(3, 0.5)
		for i := 0; i < len(x) && f.Axis < 0; i += dim {
			at, normal := x[i:i+dim], normals[i:i+dim]
			testenv.AtMost(t, "a face's distance from its pieces", max(low.Distance(at), high.Distance(at)), 16*blurOf(r)*size)
			ahead := floats.AddScaledTo(make([]float64, dim), at, 1e-3*f.Box.Diagonal()+1e-9*size, normal)
			if f.Box.Diagonal() > 0.01*size && low.Distance(ahead) == 0 && high.Distance(ahead) > 0 && dim != 2 {
				t.Fatalf("the normal %v at %v points into the low piece", normal, at)
			}
		}
	}
}

func TestMaterials(t *testing.T) {
	const pi = math.Pi
	square, cube := boxOf(0, 0, 2, 2), boxOf(0, 0, 0, 2, 2, 2)
	round := LevelSet(square, func(x []float64) float64 { return math.Hypot(x[0]-1, x[1]-1) - 0.5 })
	for _, c := range []struct {
		name    string
		d       Shape
		parts   []Shape
		volumes []float64 // of the materials, ascending
		contact float64   // the area of the interfaces
		faces   int
	}{
		{"1-D", Interval{0, 1}, []Shape{Interval{0.25, 3}, Interval{0.25, 0.375}}, []float64{0.125, 0.25, 0.625}, 2,
			2},
		{"wall", square, []Shape{boxOf(0.5, -1e9, 1e9, 1e9)}, []float64{1, 3}, 2, 1},
		{"inclusion", square, []Shape{ballOf(0.5, 1, 1)}, []float64{pi / 4, 4 - pi/4}, pi, 1},
		{"level set", square, []Shape{round}, []float64{pi / 4, 4 - pi/4}, pi, 1},
		{"nested", square, []Shape{ballOf(0.5, 1, 1), boxOf(0.25, 0.25, 1.75, 1.75)}, []float64{pi / 4, 2.25 - pi/4,
			1.75}, 6 + pi, 5},
		{"touching", square, []Shape{boxOf(0, 0, 1, 1), boxOf(1, 0, 2, 1)}, []float64{1, 1, 2}, 3, 3},
		{"checkerboard", square, []Shape{Union(boxOf(0, 0, 1, 1), boxOf(1, 1, 2, 2))}, []float64{2, 2}, 4, 4},
		{"all and nothing", square, []Shape{square, ballOf(1, 9, 9)}, []float64{4}, 0, 0},
		{"3-D wall", cube, []Shape{boxOf(0.5, -9, -9, 9, 9, 9)}, []float64{2, 6}, 4, 1},
		{"3-D corner", cube, []Shape{boxOf(0, 0, 0, 1, 1, 1)}, []float64{1, 7}, 3, 3},
		{"3-D inclusion", cube, []Shape{ballOf(0.5, 1, 1, 1)}, []float64{pi / 6, 8 - pi/6}, pi, 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := mustRegion(t, c.d)
			var parts []*Region
			for _, s := range c.parts {
				parts = append(parts, mustRegion(t, s))
			}
			pieces, err := r.Materials(context.Background(), parts)
			if err != nil {
				t.Fatal(err)
			}
			volumes := make([]float64, pieces[len(pieces)-1].Material()+1)
			for i, p := range pieces {
				v, _, _ := measures(pieces[i : i+1])
				volumes[p.Material()] += v
			}
			slices.Sort(volumes)
			_, _, inner := measures(pieces)
			tol := 8 * blurOf(r)
			if !floats.EqualApprox(volumes, c.volumes, tol) || !(math.Abs(inner/2-c.contact) <= tol) ||
				len(Faces(pieces)) != c.faces {
				t.Errorf("volumes %v, interfaces %v, %d faces; want %v, %v, %d", volumes, inner/2, len(Faces(pieces)),
					c.volumes, c.contact, c.faces)
			}
			checkMaterials(t, r, parts, pieces)
			rng := rand.New(rand.NewPCG(1, 2))
			checkMaterials(t, r, parts, checkCuts(t, rng, r, pieces, 6))
		})
	}
}

func TestRandomMaterials(t *testing.T) {
	seeds := num.Indices(testenv.Count(10, 600))
	if !testenv.IsLarge() {
		seeds = append(seeds, 311, 462) // a neighbor, and a piece itself, are thinner than rounding
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 3))
			place := randomPlacement(rng)
			r := randomRegion(t, rng, place)
			var parts []*Region
			for range 1 + rng.IntN(3) {
				parts = append(parts, mustRegion(t, randomOperand(rng, place)))
			}
			pieces, err := r.Materials(context.Background(), parts)
			if err != nil {
				t.Fatal(err)
			}
			want, _, _ := measures(mustPieces(t, r))
			got, _, _ := measures(pieces)
			testenv.AtMost(t, "the area that materials lose", math.Abs(got-want), 8*blurOf(r)*boxVolume(r.Bounds()))
			checkMaterials(t, r, parts, checkCuts(t, rng, r, pieces, 15))
		})
	}
}

func TestMaterialsRefuseBadParts(t *testing.T) {
	ctx, cube := context.Background(), mustRegion(t, boxOf(0, 0, 0, 1, 1, 1))
	_, err := cube.Materials(ctx, []*Region{mustRegion(t, ballOf(1, 0, 0))})
	testenv.WantError(t, err, errs.Invalid, "2 dimensions")
	_, err = cube.Materials(ctx, []*Region{cube, mustRegion(t, hidden{ballOf(1, 0, 0, 0)})})
	testenv.WantError(t, err, errs.Invalid, "part 1")
}
