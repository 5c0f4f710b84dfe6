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

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/volume"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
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
			return Ball{Center: x, Radius: size()}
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
				x[k] = quad.Between(box.Min[k], box.Max[k], rng.Float64())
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
	for seed := range testenv.Count(1, 60) {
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

// foam returns n³ balls in the unit cube, a little out of line.
func foam(n int, radius float64) (balls []Shape) {
	for i := range n * n * n {
		at := func(j, period int) float64 { return (float64(j%n) + 0.5 + 0.01*float64(i%period)) / float64(n) }
		balls = append(balls, ballOf(radius/float64(n), at(i, 7), at(i/n, 5), at(i/n/n, 3)))
	}
	return balls
}

// The methods of a piece cannot be cancelled, so none may have many features.
func TestManyHolesMakeSimplePieces(t *testing.T) {
	n, cube := testenv.Count(3, 4), boxOf(0, 0, 0, 1, 1, 1)
	var holed Shape = cube
	var parts []*Region
	for _, ball := range foam(n, 0.3) {
		holed, parts = Difference(holed, ball), append(parts, mustRegion(t, ball))
	}
	materials, err := mustRegion(t, cube).Materials(context.Background(), parts)
	if err != nil || materials[len(materials)-1].Material() != len(parts) {
		t.Fatalf("%d pieces; error %v", len(materials), err)
	}
	r := mustRegion(t, holed)
	pieces := mustPieces(t, r)
	testenv.AtMost(t, "the error of the volume", math.Abs(volumeOf(pieces)-1+0.036*math.Pi), 1e-12)
	checkCover(t, rand.New(rand.NewPCG(1, 1)), r, pieces)
	for _, p := range slices.Concat(pieces, materials) {
		testenv.AtMost(t, "the sides of a piece", float64(len(p.Sides())), 6+volume.MostFeatures)
	}

	ctx, cancel := context.WithCancel(context.Background())
	boxes := 0
	err = volume.EachSimpleBox(ctx, []csg.Solid{r.Solid}, r.Bounds(), func(space.Box) { boxes++; cancel() })
	if err != context.Canceled || boxes != 1 {
		t.Errorf("error %v after %d boxes", err, boxes)
	}
}

// Gauss's rule of n points errs by 2·J₂ₙ(κ) on cos κx, which is under 2·(κ/2)²ⁿ/(2n)!.
func TestRulesWithATolerance(t *testing.T) {
	const n, kappa, tol = 6, 3, 1e-6
	dented := Difference(Difference(boxOf(0, 0, 0, 1, 1, 1), ballOf(0.25, 0.5, 0.5, 0.5)), ballOf(0.3, 0.1, 0.2, 0.9))
	whole := mustPieces(t, mustRegion(t, dented))[0]
	var results [2][]float64
	var nodes [2]float64
	for i, p := range []*Piece{whole, whole.WithTolerance(tol)} {
		pieces := grade([]*Piece{p}, []float64{0.4, 0.4, 0.6}, 1)
		add := func(box space.Box, x, weights []float64) {
			var sum float64
			for j, w := range weights {
				sum += w * math.Cos(2*kappa*(0.48*x[3*j]/box.Span(0)+0.6*x[3*j+1]/box.Span(1)+0.64*x[3*j+2]/box.Span(2)))
			}
			results[i], nodes[i] = append(results[i], sum), nodes[i]+float64(len(weights))
		}
		for _, q := range pieces {
			x, weights := q.Quadrature(n)
			add(q.Box(), x, weights)
			for _, s := range q.Sides() {
				x, _, weights = s.Quadrature(n)
				add(q.Box(), x, weights)
			}
		}
		for _, f := range Faces(pieces) {
			x, _, weights := f.Quadrature(n)
			add(pieces[f.Low].Box(), x, weights)
		}
	}
	testenv.AtMost(t, "the error", floats.Distance(results[0], results[1], math.Inf(1)), tol)
	testenv.AtMost(t, "the share of the nodes", nodes[1]/nodes[0], 0.4)
}
