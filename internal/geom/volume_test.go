package geom

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/testenv"
)

// randomSolid combines boxes and balls, many of which share faces or are tangent.
func randomSolid(t *testing.T, rng *rand.Rand) *Region {
	t.Helper()
	scale, shift := []float64{1, 0.1, 37}[rng.IntN(3)], []float64{0, 0, 1000}[rng.IntN(3)]
	operand := func() Shape {
		jitter := float64(rng.IntN(2)) * 0.3
		size := func() float64 { return scale * (float64(1+rng.IntN(3)) + jitter*rng.Float64()) }
		x := []float64{shift + size(), size(), size() - 2*scale}
		if rng.IntN(2) == 0 {
			return Ball{x, size()}
		}
		return Box{x, []float64{x[0] + size(), x[1] + size(), x[2] + size()}}
	}
	for {
		s := operand()
		for range 1 + rng.IntN(3) {
			s = []func(a, b Shape) Shape{Union, Difference, Difference, Intersection}[rng.IntN(4)](s, operand())
		}
		r, err := New(context.Background(), s)
		if err == nil {
			return r
		}
		if !strings.Contains(err.Error(), "empty") {
			t.Fatal(err)
		}
	}
}

// checkCover tests that each point of r is in a piece, and that a piece's box ends
// within r only on a face.
func checkCover(t *testing.T, rng *rand.Rand, r *Region, pieces []*Piece) {
	t.Helper()
	faces := Faces(pieces)
	deep := func(x []float64) bool {
		for j := range 6 {
			y := slices.Clone(x)
			y[j/2] += float64(j%2*2-1) * 1e-6 * r.Bounds().Span(j/2)
			if !r.Contains(y) {
				return false
			}
		}
		return true
	}
	for i, p := range pieces {
		if boxVolume(p.Box()) < 1e-6*boxVolume(r.Bounds()) {
			continue
		}
		for try := range 200 {
			box, x := p.Box().Grown(0.2*float64(try%2), 0), make([]float64, 3)
			for k := range x {
				x[k] = sample.Between(box.Min[k], box.Max[k], rng.Float64())
			}
			if deep(x) && !slices.ContainsFunc(pieces, func(p *Piece) bool { return p.Box().Grown(0, 16).Contains(x) }) {
				t.Fatalf("no piece holds %v", x)
			}
			k := rng.IntN(3)
			x[k] = []float64{box.Min[k], box.Max[k]}[rng.IntN(2)]
			if try%2 == 0 && deep(x) && !slices.ContainsFunc(faces, func(f Face) bool {
				return (f.Low == i || f.High == i) && f.Box.Contains(x)
			}) {
				t.Fatalf("piece %v ends at %v, on no face", p.Box(), x)
			}
		}
	}
}

func TestRandomSolids(t *testing.T) {
	for seed := range testenv.Count(6, 80) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 5))
			r := randomSolid(t, rng)
			pieces := cutAtRandom(rng, mustPieces(t, r), 40)
			checkCover(t, rng, r, pieces)
			checkPieces(t, r, pieces, blurOf(r))
		})
	}
}

func TestPiecesOfACavity(t *testing.T) {
	outer, inner := ballOf(1, 0, 0, 0), ballOf(0.4, 0, 0, 0)
	shell := LevelSet(boxOf(-2, -2, -2, 2, 2, 2), func(x []float64) float64 {
		return math.Abs(floats.Norm(x,
			2)-0.7) - 0.3
	})
	for _, s := range testenv.Cases[Shape]([]Shape{Difference(outer, inner)}, shell, hidden{Difference(outer, inner)}) {
		r := mustRegion(t, s)
		pieces := mustPieces(t, r)
		for k := range 3 {
			var halves []*Piece
			for _, p := range pieces {
				halves = append(halves, p.Split(k, 0)...)
			}
			pieces = halves
		}
		if len(pieces) != 8 || len(Faces(pieces)) != 12 {
			t.Fatalf("%d octants with %d faces", len(pieces), len(Faces(pieces)))
		}
		checkPoints(t, r, pieces, blurOf(r))
		checkCover(t, rand.New(rand.NewPCG(1, 1)), r, grade(pieces, []float64{0.3, 0.2, 0.2}, 3))
		for _, side := range pieces[0].Sides() {
			x, normals := side.Points(8, 0.5)
			for i := 0; i < len(x); i += 3 {
				radius := floats.Norm(x[i:i+3], 2)
				radial := floats.ScaleTo(make([]float64, 3), math.Copysign(1/radius, radius-0.7), x[i:i+3])
				testenv.AtMost(t, "the distance from the spheres", math.Abs(math.Abs(radius-0.7)-0.3), 1e-14)
				testenv.AtMost(t, "the error of a normal", floats.Distance(radial, normals[i:i+3], 2), 1e-9)
			}
		}
		if r.Sampled() {
			continue // their rules take seconds
		}
		volume, area, _ := measures(pieces[:1])
		testenv.AtMost(t, "the error of the volume", math.Abs(volume-math.Pi/6*(1-0.064)), blurOf(r))
		testenv.AtMost(t, "the error of the area", math.Abs(area-math.Pi/2*(1+0.16)), blurOf(r))
		ratio, _ := lebesgue(pieces[0], 7)
		testenv.AtMost(t, "the growth of a polynomial", ratio, 100)
	}
}

func TestVolumesOfCutLevelSets(t *testing.T) {
	testenv.Large(t)
	for _, c := range []struct {
		name   string
		f      func(u, v, w float64) float64
		volume float64
	}{
		{"torus", func(u, v, w float64) float64 {
			a := math.Sqrt(u*u+v*v) - 1
			return a*a + w*w - 0.16
		}, 0.32 * math.Pi * math.Pi},
		{"thin shell", func(u, v, w float64) float64 {
			return math.Abs(math.Sqrt(u*u+v*v+w*w)-0.95) - 0.05
		}, 0.271 * 4 * math.Pi / 3},
		{"octahedron", func(u, v, w float64) float64 { return math.Abs(u) + math.Abs(v) + math.Abs(w) - 1 }, 4.0 / 3},
	} {
		r := mustRegion(t, LevelSet(boxOf(-2, -2, -2, 2, 2, 2), func(x []float64) float64 { return c.f(turned(x)) }))
		pieces := mustPieces(t, r)
		for level := range 6 {
			var halves []*Piece
			for _, p := range pieces {
				halves = append(halves, p.Split(level%3, p.Box().Center()[level%3])...)
			}
			pieces = halves
		}
		testenv.AtMost(t, c.name+": the relative error of the volume", math.Abs(volumeOf(pieces)/c.volume-1), 1e-7)
	}
}
