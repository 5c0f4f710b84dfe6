package geom

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/testenv"
)

// variants returns p from each of its vertices, in both directions, and placed at random.
func variants(p Polygon) (all []Polygon, scales []float64) {
	rng := rand.New(rand.NewPCG(1, 4))
	for i := range 2 * len(p) {
		q := slices.Concat(p[i/2:], p[:i/2])
		if i%2 == 1 {
			slices.Reverse(q)
		}
		place, moved := randomPlacement(rng), slices.Clone(q)
		for j, v := range q {
			moved[j] = place.at(v[0], v[1])
		}
		all, scales = append(all, q, moved), append(scales, 1, place.scale)
	}
	return all, scales
}

func TestPolygonsThatTouchThemselves(t *testing.T) {
	for _, c := range []struct {
		name            string
		p               Polygon
		area, perimeter float64
		pieces          int
	}{
		{"hole at a vertex", Polygon{{0, 0}, {2, 0}, {1, 2}, {3, 2}, {2, 0}, {4, 0}, {4, 4}, {0, 4}}, 14,
			18 + 2*math.Sqrt(5), 1},
		{"keyhole", Polygon{{0, 0}, {4, 0}, {4, 4}, {0, 4}, {0, 0}, {1, 1}, {1, 2}, {2, 2}, {2, 1}, {1, 1}}, 15, 20, 1},
		{"spike", Polygon{{0, 0}, {1, 0}, {1, 1}, {3, 2}, {1, 1}, {0, 1}}, 1, 4, 1},
		{"overshoot", Polygon{{0, 0}, {3, 0}, {1, 0}, {1, 1}, {0, 1}}, 1, 4, 1},
		{"bent slit", Polygon{{0, 0}, {2, 0}, {2, 1}, {3, 2}, {2, 1}, {2, 0}, {4, 0}, {4, 4}, {0, 4}}, 16, 16, 1},
		{"vertex on a side", Polygon{{0, 0}, {8, 0}, {8, 3}, {4, 0}, {0, 3}}, 12, 24, 2},
		{"islands on a bridge", Polygon{{0, 0}, {3, 0}, {3, 1}, {2, 1}, {2, 0}, {1, 0}, {1, 1}, {0, 1}}, 2, 8, 2},
		{"squares at a corner", Polygon{{0, 0}, {1, 0}, {1, 1}, {2, 1}, {2, 2}, {1, 2}, {1, 1}, {0, 1}}, 2, 8, 2},
	} {
		t.Run(c.name, func(t *testing.T) {
			all, scales := variants(c.p)
			for i, p := range all[:testenv.Count(4, len(all))] {
				r, scale := mustRegion(t, p), scales[i]
				pieces := mustPieces(t, r)
				area, perimeter, _ := measures(pieces)
				testenv.AtMost(t, "the error of the area", math.Abs(area/scale/scale/c.area-1), blurOf(r))
				testenv.AtMost(t, "the error of the perimeter", math.Abs(perimeter/scale/c.perimeter-1), blurOf(r))
				if len(pieces) != c.pieces {
					t.Errorf("%v has %d pieces, want %d", p, len(pieces), c.pieces)
				}
				checkCuts(t, rand.New(rand.NewPCG(1, uint64(i))), r, pieces, 6)
			}
		})
	}
}

func TestPolygonsThatCrossThemselves(t *testing.T) {
	for _, p := range []Polygon{
		{{0, 0}, {2, 2}, {2, 0}, {0, 1}},
		{{0, 0}, {1, 1}, {3, 3}, {3, -1}, {1, 1}, {0, 2}},                                // at a vertex
		{{0, 0}, {3, 3}, {3, -1}, {1, 1}, {0, 2}},                                        // a vertex on a side
		{{0, 0}, {1, 0}, {0, 1}, {0, 0}, {1, 0}, {0, 1}},                                 // twice around
		{{0, 0}, {4, 0}, {4, 4}, {0, 4}, {0, 0}, {1, 1}, {2, 1}, {2, 2}, {1, 2}, {1, 1}}, // a hole the wrong way round
		{{0, 0}, {1, 1}, {2, 1}, {4, 3}, {4, -1}, {2, 1}, {1, 1}, {0, 2}},                // along a shared side
	} {
		all, _ := variants(p)
		for _, q := range all {
			_, err := New(context.Background(), q)
			testenv.WantError(t, err, errs.Invalid, "crosses itself")
		}
	}
}

func TestTinyLoopsAreLeftOut(t *testing.T) {
	const d = 1e-3
	for _, c := range []struct {
		name    string
		p       Polygon
		area    float64
		corners int
	}{
		{"overshot start", Polygon{{0, 0}, {1, 0}, {1, 1}, {1e-6, 1}, {1e-6, -1e-6}}, 0.999999, 4},
		{"closed beyond its start", Polygon{{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, -d}, {-d, 0}}, 1, 4},
		{"curl within", Polygon{{0, 0}, {0.5 + d, 0}, {0.5, d}, {0.5 - d, 0}, {1, 0}, {1, 1}, {0, 1}}, 1, 4},
		{"two twists", Polygon{{-d, 0}, {1, 0}, {1, 1}, {0, 1}, {0, -d}, {-2 * d, -d}, {-2 * d, -2 * d}, {-d, -2 * d}}, 1, 4},
		{"spike that crosses", Polygon{{0, 0}, {1, 0}, {1, 0.5 + 1e-6}, {3, 0.5}, {1, 0.5}, {1, 1}, {0, 1}}, 1, 4},
	} {
		all, scales := variants(c.p)
		for i, p := range all {
			r := mustRegion(t, p)
			pieces := mustPieces(t, r)
			area := volumeOf(pieces) / scales[i] / scales[i]
			testenv.AtMost(t, c.name+": the error of the area", math.Abs(area-c.area), blurOf(r))
			if len(pieces) != 1 || len(pieces[0].Corners()) != c.corners {
				t.Fatalf("%s: %v has %d pieces, the first with the corners %v", c.name, p, len(pieces), pieces[0].Corners())
			}
		}
	}
	_, err := New(context.Background(), Polygon{{1, 1}, {0.1, 1}, {0.1, -0.1}, {0, 0}, {1, 0}})
	testenv.WantError(t, err, errs.Invalid, "crosses itself at [0.1 0]")
}

// Outlines are traced with a shaking hand, and rounded to a few digits, which makes
// their sides cross, touch and overlap in every way.
func TestShakyOutlines(t *testing.T) {
	for seed := range testenv.Count(20, 600) {
		rng := rand.New(rand.NewPCG(uint64(seed), 9))
		place, grid := randomPlacement(rng), []float64{1e-3, 1e-4, 1e-12}[seed%3]
		var p Polygon
		for i := range 12 {
			sin, cos := math.Sincos(math.Pi * float64(i) / 6)
			for range 1 + rng.IntN(6) {
				shake := func(v float64) float64 { return grid * math.Round((v+6e-4*rng.NormFloat64())/grid) }
				p = append(p, place.at(shake(cos), shake(sin)))
			}
		}
		r := mustRegion(t, p)
		pieces := mustPieces(t, r)
		testenv.AtMost(t, "the change of area", math.Abs(volumeOf(pieces)/place.scale/place.scale-3), 0.02)
		for i := range 20 * len(p) {
			v, shake := p[i/20], 1e-3*place.scale
			x := []float64{v[0] + shake*rng.NormFloat64(), v[1] + shake*rng.NormFloat64()}
			if r.Contains(x) && !p.Contains(x) {
				t.Fatalf("seed %d: %v is not in the polygon", seed, x)
			}
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) { checkPieces(t, r, cutAtRandom(rng, pieces, 10), blurOf(r)) })
	}
}

// A side of no account must not carry a condition in a direction of its own.
func TestVerticesThatNearlyCoincide(t *testing.T) {
	for _, s := range []Shape{
		Polygon{{0, 0}, {0.5, 0}, {0.5, 1e-12}, {1, 0}, {1, 1}, {0, 1}},
		Polygon{{0.5, 1e-12}, {0.5 + 1e-12, -1e-11}, {1, 0}, {1, 1}, {0, 1}, {0, 0}, {0.5, 0}},
		Union(boxOf(0, 0, 0.5, 1), boxOf(0.5, 1e-12, 1, 1)),
	} {
		r := mustRegion(t, s)
		x, normals, err := r.Boundary(context.Background(), stepsAcross(r, 8), 0, true)
		if err != nil {
			t.Fatal(err)
		}
		piece := mustPieces(t, r)[0]
		for _, side := range piece.Sides() {
			y, n := side.Points(8, 0.5)
			x, normals = append(x, y...), append(normals, n...)
		}
		for i := 0; i < len(x); i += 2 {
			if math.Abs(x[i]-0.5) < 0.4 && !(math.Abs(normals[i]) < 1e-9) {
				t.Errorf("%v has the normal %v at %v", s, normals[i:i+2], x[i:i+2])
			}
		}
		if len(piece.Corners()) != 4 {
			t.Errorf("%v has the corners %v", s, piece.Corners())
		}
	}
}

func TestEmptyOperands(t *testing.T) {
	ctx := context.Background()
	for dim := 1; dim <= 3; dim++ {
		at := func(v float64) Shape { return Ball{Center: slices.Repeat([]float64{v}, dim), Radius: 1} }
		none := Intersection(at(5), at(9))
		for _, s := range []Shape{Union(none, at(0)), Union(at(0), Union(none, none)), Difference(at(0), none)} {
			if box := mustRegion(t, s).Bounds(); box.Min[0] != -1 || box.Max[0] != 1 {
				t.Errorf("bounds %v, want those of the ball", box)
			}
		}
		for _, s := range []Shape{Union(none, none), Intersection(at(0), none), Difference(none, at(0))} {
			_, err := New(ctx, s)
			testenv.WantError(t, err, errs.Invalid, "empty")
		}
		_, err := New(ctx, Union(none, ballOf(1, 0, 0, 0, 0)))
		testenv.WantError(t, err, errs.Invalid, "dimensions")
	}
}
