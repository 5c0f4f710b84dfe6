package geom

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/testenv"
)

// randomMaterials returns a random region, divided by up to three parts.
func randomMaterials(t *testing.T, rng *rand.Rand, place placement) (*Region, []*Piece) {
	t.Helper()
	r := randomRegion(t, rng, place)
	var parts []*Region
	for range rng.IntN(4) {
		parts = append(parts, mustRegion(t, randomOperand(rng, place)))
	}
	pieces, err := r.Materials(context.Background(), parts)
	if err != nil {
		t.Fatal(err)
	}
	return r, pieces
}

// Around a junction each interface leaves one wedge where it arrives at another.
func TestWedgesMeetAtJunctions(t *testing.T) {
	// In the first two, the materials' vertices at a junction are a slight edge apart.
	for _, seed := range append([]int32{716, 755}, num.Indices(testenv.Count(60, 1000))...) {
		rng := rand.New(rand.NewPCG(uint64(seed), 7))
		_, pieces := randomMaterials(t, rng, randomPlacement(rng))
		at := map[[2]float64][]Wedge{}
		var cusps [][2]float64 // which each material finds only to the root of rounding
		for _, p := range pieces {
			wedges := p.Wedges()
			if len(wedges) != len(p.Corners()) {
				t.Fatalf("seed %d: %d wedges at %d corners", seed, len(wedges), len(p.Corners()))
			}
			for _, w := range wedges {
				a, _ := w.Leaving.Ends()
				_, b := w.Arriving.Ends()
				if a != w.X || b != w.X {
					t.Fatalf("seed %d: the sides of the wedge at %v end at %v and %v", seed, w.X, a, b)
				}
				at[w.X] = append(at[w.X], w)
				if min(w.Angle, 2*math.Pi-w.Angle) < 0.05 {
					cusps = append(cusps, w.X)
				}
			}
		}
		for x, wedges := range at {
			near := func(c [2]float64) bool { return floats.Distance(c[:], x[:], 2) < 1e-3*pieces[0].Box().Diagonal() }
			for _, w := range wedges {
				meets := func(v Wedge) bool { return math.Abs(math.Remainder(v.Start+v.Angle-w.Start, 2*math.Pi)) < 1e-3 }
				if w.Leaving.Interface() && !slices.ContainsFunc(wedges, meets) && !slices.ContainsFunc(cusps, near) {
					t.Errorf("seed %d: no wedge lies beyond %+v", seed, w)
				}
			}
		}
	}
}

func TestFacesRunWithLowOnTheirLeft(t *testing.T) {
	pieces := mustMaterials(t, mustRegion(t, boxOf(0, 0, 2, 2)), ballOf(1, 0, 0))
	for _, p := range pieces {
		for _, s := range p.Sides() {
			if s.Straight() == s.Interface() {
				t.Errorf("a side is straight: %t; an interface: %t", s.Straight(), s.Interface())
			}
		}
	}
	x, y, normal := make([]float64, 2), make([]float64, 2), make([]float64, 2)
	for _, f := range Faces(grade(pieces, []float64{0.6, 0.8}, 2)) {
		a, b := f.Ends()
		f.At(0, x, normal)
		f.At(1, y, normal)
		rightward := normal[0]*(b[1]-a[1]) - normal[1]*(b[0]-a[0])
		if [2]float64(x) != a || [2]float64(y) != b || !(rightward > 0) {
			t.Errorf("a face with the ends %v and %v runs from %v to %v, with the normal %v", a, b, x, y, normal)
		}
	}
}

func TestBearings(t *testing.T) {
	const pi = math.Pi
	square, disk := boxOf(-1, -1, 1, 1), ballOf(1, 0, 0)
	for _, c := range []struct {
		s           Shape
		x           [2]float64
		from, width float64
	}{
		{square, [2]float64{-1, -1}, 0, pi / 2},
		{square, [2]float64{0.3, -1}, 0, pi},
		{square, [2]float64{2, 0}, 0.75 * pi, pi / 2},
		{Difference(square, boxOf(0, -1, 1, 0)), [2]float64{0, 0}, 0, 1.5 * pi},
		{Polygon{{-1, -1}, {1, -1}, {1, 0}, {0, 0}, {1, 2e-12}, {1, 1}, {-1, 1}}, [2]float64{0, 0}, 2e-12, 2*pi - 2e-12},
		{Polygon{{0, 0}, {1, 0}, {0, 1}, {-1e-11, -1e-11}}, [2]float64{0, 0}, 1e-11, pi / 2},
		{disk, [2]float64{-1.2, -1.6}, math.Atan2(4, 3) - pi/6, pi / 3},
		{disk, [2]float64{0.6, -0.8}, math.Atan2(3, 4), pi},
		{disk, [2]float64{0.6 * 1.0001, -0.8 * 1.0001}, math.Atan2(3, 4) + math.Acos(1/1.0001), 2 * math.Asin(1/1.0001)},
		{Difference(square, ballOf(1, 0, -1)), [2]float64{0, 0}, -pi / 4, 1.5 * pi},
	} {
		pieces := mustPieces(t, mustRegion(t, c.s))
		from, to := pieces[0].Bearings(c.x)
		if !(math.Abs(math.Remainder(from-c.from, 2*pi)) < 1e-10 && math.Abs(to-from-c.width) < 1e-10) {
			t.Errorf("%v is seen from %v in %v to %v, want %v and %v more", c.s, c.x, from, to, c.from, c.width)
		}
	}
	from, to := mustPieces(t, mustRegion(t, Difference(disk, boxOf(0, 0, 0.5, 0.5))))[0].Bearings([2]float64{0, 0})
	if to-from < 2*pi {
		t.Errorf("a piece around a point is seen in %v to %v", from, to)
	}
}

// alongBoundary integrates f over the boundary of a plane piece, by bisecting until two rules agree.
func alongBoundary(p *Piece, faces []Face, index int, f func(x, normal []float64) float64) (sum float64) {
	var arcs []func(u float64, x, normal []float64) (speed float64)
	for _, s := range p.Sides() {
		for _, a := range Arcs(s) {
			arcs = append(arcs, a.At)
		}
	}
	for _, face := range faces {
		if face.Low == index || face.High == index {
			arcs = append(arcs, func(u float64, x, normal []float64) float64 {
				face.At(u, x, normal)
				floats.Scale(outward(face, index), normal)
				return face.Box.Diagonal()
			})
		}
	}
	x, normal, rule := make([]float64, 2), make([]float64, 2), quad.Gauss(24)
	for _, arc := range arcs {
		gauss := func(a, b float64) (sum float64) {
			for i, u := range rule.Nodes {
				sum += (b - a) * rule.Weights[i] * arc(a+u*(b-a), x, normal) * f(x, normal)
			}
			return sum
		}
		var bisect func(a, b, whole float64)
		bisect = func(a, b, whole float64) {
			left, right := gauss(a, (a+b)/2), gauss((a+b)/2, b)
			if math.Abs(left+right-whole) < 1e-15 || b-a < 1e-7 {
				sum += left + right
				return
			}
			bisect(a, (a+b)/2, left)
			bisect((a+b)/2, b, right)
		}
		bisect(0, 1, gauss(0, 1))
	}
	return sum
}

// For a function that is homogeneous of degree d about c, div (x−c)f = (d+2)·f.
func TestQuadratureAtCorners(t *testing.T) {
	var nodes, loose int
	for seed := range testenv.Count(6, 100) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 8))
			pieces := mustPieces(t, mustRegion(t, starPolygon(5, 0.4)))
			if seed > 0 {
				pieces = mustPieces(t, randomRegion(t, rng, placement{cos: 0.8, sin: 0.6, scale: 1}))
			}
			var corners [][2]float64
			for _, w := range pieces[0].Wedges() {
				corners = append(corners, w.X)
			}
			pieces = grade(pieces, pieces[0].Box().Center(), 1)
			faces := Faces(pieces)
			for i, p := range pieces {
				const n = 8
				x, weights := p.QuadratureAt(n, corners)
				looseX, looseWeights := p.WithTolerance(1e-6).QuadratureAt(n, corners)
				nodes, loose = nodes+len(weights), loose+len(looseWeights)
				for _, c := range corners {
					lambda, m := []float64{0.01, 0.5, 2.0 / 3, 1.5}[rng.IntN(4)], float64(rng.IntN(2)*rng.IntN(2*n))
					_, far := p.Box().Distances(c[:])
					f := func(x []float64) float64 {
						r, theta := cmplx.Polar(complex(x[0]-c[0], x[1]-c[1]))
						return math.Pow(r/far, lambda+m) * math.Cos(max(m, 2)*theta+1)
					}
					want := alongBoundary(p, faces, i, func(x, normal []float64) float64 {
						return f(x) * ((x[0]-c[0])*normal[0] + (x[1]-c[1])*normal[1]) / (lambda + m + 2)
					})
					check := func(rule string, factor float64, x, weights []float64, tol float64) {
						miss := -want
						for j, w := range weights {
							miss += factor * w * f(x[2*j:])
						}
						testenv.AtMost(t, fmt.Sprint(rule, ": the error for the power ", lambda+m), math.Abs(miss), tol*p.Volume()+1e-13)
					}
					check("QuadratureAt", 1, x, weights, 1e-10)
					check("with a tolerance", 1, looseX, looseWeights, 1e-5)
					rim, rimWeights := p.Fan(int(max(m, 2))+2, c)
					check("Fan", 1/(lambda+m+2), rim, rimWeights, 1e-12)
				}
			}
		})
	}
	testenv.AtMost(t, "the share of the nodes that a tolerance takes", float64(loose)/float64(nodes), 0.7)
}
