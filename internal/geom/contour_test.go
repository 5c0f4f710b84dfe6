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
	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/geom/trace"
	"github.com/rbf/rbf/internal/testenv"
)

func cornersOf(pieces []*Piece) (corners []Corner) {
	for _, p := range pieces {
		corners = append(corners, p.Corners()...)
	}
	return corners
}

func TestContours(t *testing.T) {
	const pi, unknown = math.Pi, -1
	hypot := math.Hypot
	for _, c := range []struct {
		name            string
		f               func(x, y float64) float64
		area, tol       float64
		pieces, corners int
	}{
		{"ellipse", func(x, y float64) float64 { return x*x + 9*y*y - 1 }, pi / 3, 1e-14, 1, 0},
		{"annulus", func(x, y float64) float64 { return math.Abs(hypot(x, y)-0.7) - 0.3 }, 0.84 * pi, 1e-14, 1, 0},
		{"quartic", func(x, y float64) float64 { return x*x*x*x + y*y*y*y - 1 },
			4 * math.Pow(math.Gamma(1.25), 2) / math.Gamma(1.5), 1e-14, 1, 0},
		{"flower", func(x, y float64) float64 {
			return hypot(x, y) - 1 - 0.3*math.Cos(5*math.Atan2(y, x))
		}, 1.045 * pi, 1e-14, 1, 0},
		{"square", func(x, y float64) float64 { return max(math.Abs(x), math.Abs(y)) - 1 }, 4, 1e-15, 1, 4},
		{"diamond", func(x, y float64) float64 { return math.Abs(x) + 10*math.Abs(y) - 1 }, 0.2, 1e-13, 1, 4},
		{"L", func(x, y float64) float64 { return max(math.Abs(x)-1, math.Abs(y)-1, min(x, y)) }, 3, 1e-15, 1, 6},
		{"all of the bounds", func(x, y float64) float64 { return -1 }, 16, 1e-15, 1, 4},
		{"two disks", func(x, y float64) float64 {
			return hypot(math.Abs(x)-0.5, y) - 1
		}, 4*pi/3 + math.Sqrt(3)/2, 1e-14, 1, 2},
		{"stadium", func(x, y float64) float64 { return hypot(max(math.Abs(x)-0.5, 0), y) - 1 }, 2 + pi, 1e-14, 1, unknown},
		{"islands", func(x, y float64) float64 {
			return hypot(math.Remainder(x-0.5, 1), math.Remainder(y-0.5, 1)) - 0.25
		}, pi, 1e-14, 16, 0},
		{"lemniscate", func(x, y float64) float64 { return math.Pow(x*x+y*y, 2) - (x*x - y*y) }, 1, 1e-13, 2, unknown},
		{"noisy saddle", func(x, y float64) float64 { return hypot(x-1, y)*hypot(x+1, y) - 1 }, 2, 1e-12, unknown, unknown},
		{"astroid", func(x, y float64) float64 { return math.Cbrt(x*x) + math.Cbrt(y*y) - 1 }, 3 * pi / 8, 1e-11, 1, unknown},
		{"cardioid", func(x, y float64) float64 { r := hypot(x, y); return r*r - 0.5*(r+x) }, 3 * pi / 8, 1e-12, 1, unknown},
		{"crescent", func(x, y float64) float64 {
			return max(hypot(x, y)-1, 0.5-hypot(x-0.3, y-0.4))
		}, 0.75 * pi, 1e-12, 1, unknown},
		{"power 1.5", func(x, y float64) float64 { return math.Pow(math.Abs(x), 1.5) + math.Pow(math.Abs(y), 1.5) - 1 },
			4 * math.Pow(math.Gamma(5.0/3), 2) / math.Gamma(7.0/3), 1e-13, 1, unknown},
		{"narrow slit", func(x, y float64) float64 {
			return max(math.Abs(x)-1, math.Abs(y)-1, min(4e-4-math.Abs(x-0.1), y))
		}, 4 - 8e-4, 1e-14, 1, 8},
		{"cancellation", func(x, y float64) float64 { return (x*x + y*y + 1e4) - (1e4 + 1) }, pi, 1e-11, 1, 0},
		{"single precision", func(x, y float64) float64 {
			return float64(float32(x)*float32(x) + float32(y)*float32(y) - 1)
		}, pi, 1e-6, 1, unknown},
	} {
		t.Run(c.name, func(t *testing.T) {
			testenv.LargeIfIn(t, c.name, "islands", "astroid", "power 1.5", "flower", "noisy saddle", "cardioid", "crescent",
				"quartic", "stadium", "annulus")
			r := mustRegion(t, LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 { return c.f(x[0], x[1]) }))
			pieces := mustPieces(t, r)
			area, _, _ := measures(pieces)
			testenv.AtMost(t, "the relative error of the area", math.Abs(area/c.area-1), c.tol)
			if corners := cornersOf(pieces); c.pieces != unknown && len(pieces) != c.pieces || c.corners != unknown &&
				len(corners) != c.corners {
				t.Errorf("%d pieces with corners %v, want %d and %d", len(pieces), corners, c.pieces, c.corners)
			}
			checkCuts(t, rand.New(rand.NewPCG(1, 1)), r, pieces, 10)
		})
	}
}

// hidden is a shape that is known only through its methods.
type hidden struct{ Shape }

// TestContoursOfHiddenShapes compares what tracing finds with what is known.
func TestContoursOfHiddenShapes(t *testing.T) {
	for seed := range testenv.Count(1, 80) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 2))
			r := randomRegion(t, rng, randomPlacement(rng))
			traced, err := trace.Contour(context.Background(), r.Bounds().Grown(0.004, 0), r.Contains, fullTrace)
			if err != nil {
				t.Fatal(err)
			}
			known, found := mustPieces(t, r), asPieces(asBodies(plane.Figures(traced)), 0)
			want, _, _ := measures(known)
			got, _, _ := measures(found)
			testenv.AtMost(t, "the error of the area", math.Abs(got-want), 100*blurOf(r)*boxVolume(r.Bounds()))
			for _, c := range cornersOf(known) {
				same := func(d Corner) bool {
					gap := floats.Distance(c.X, d.X, 2) / r.Bounds().Diagonal()
					return gap < 1e3*blurOf(r) && math.Abs(c.Angle-d.Angle) < 1e-3
				}
				if math.Abs(math.Sin(c.Angle)) > 0.05 && !slices.ContainsFunc(cornersOf(found), same) {
					t.Errorf("missed the corner %v among %v", c, cornersOf(found))
				}
			}
		})
	}
}

func TestRoughContourIsRefused(t *testing.T) {
	testenv.Large(t)
	r := mustRegion(t, LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 {
		return math.Hypot(x[0], x[1]) - 1 + 0.01*math.Sin(1e6*x[0])*math.Sin(1e6*x[1])
	}))
	_, err := r.Pieces(context.Background())
	testenv.WantError(t, err, errs.TooLarge, "level set")
}

func TestTracedCornersAreSharp(t *testing.T) {
	r := mustRegion(t, LevelSet(boxOf(-2, -2, 2, 2),
		func(x []float64) float64 { return math.Hypot(math.Abs(x[0])-0.5, x[1]) - 1 }))
	corners := cornersOf(mustPieces(t, r))
	if len(corners) != 2 {
		t.Fatalf("corners %v", corners)
	}
	for _, c := range corners {
		testenv.AtMost(t, "the error of a corner", math.Hypot(c.X[0], math.Abs(c.X[1])-math.Sqrt(0.75)), 2e-15)
		testenv.AtMost(t, "the error of its angle", math.Abs(c.Angle-4*math.Pi/3), 1e-11)
	}
}
