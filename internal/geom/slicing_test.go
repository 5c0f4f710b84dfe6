package geom

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/testenv"
)

// turned returns x on axes that are aligned with none of ours.
func turned(x []float64) (u, v, w float64) {
	return (2*x[0] + 3*x[1] + 6*x[2]) / 7, (3*x[0] - 6*x[1] + 2*x[2]) / 7, (6*x[0] + 2*x[1] - 3*x[2]) / 7
}

// Each shape has a feature that lines at a fixed spacing would miss.
func TestSlicingFindsFeatures(t *testing.T) {
	const pi = math.Pi
	type opaque struct{ Shape }
	square, cube := boxOf(-2, -2, 2, 2), boxOf(-2, -2, -2, 2, 2, 2)
	for _, s := range []knownShape{
		{"needle", opaque{Polygon{{0, 0}, {1, 0.9}, {0.95, 1}}}, 0.0725, 1e-10},
		{"star", opaque{starPolygon(5, 0.4)}, 2 * math.Sin(pi/5), 1e-10},
		{"step", opaque{Difference(square, boxOf(0.123, 0.456, 2, 2))}, 16 - 1.877*1.544, 1e-10},
		{"small bump", opaque{Union(square, boxOf(0.31, 1, 0.34, 2.1))}, 16.003, 1e-10},
		{"small hole", opaque{Difference(square, ballOf(0.02, 0.3, 0.7))}, 16 - pi*4e-4, 1e-10},
		{"thin ring", LevelSet(square, func(x []float64) float64 { return math.Abs(sumSquares(x)-1) - 0.01 }), 0.02 * pi,
			1e-10},
		{"far ellipse", LevelSet(boxOf(999, -2e-9, 1002, 2e-9),
			func(x []float64) float64 { return math.Hypot(x[0]-1000, 1e9*x[1]) - 1 }), 1e-9 * pi, 1e-10},
		{"pinhole in a level set", Difference(opaque{square}, ballOf(1e-3, 0.3, 0.7)), 16 - pi*1e-6, 1e-10},
		{"bitten cube", Difference(cube, ballOf(1, 2, 2, 0.3)), 64 - pi/3, 1e-7},
		{"overlapping boxes", Union(cube, boxOf(1, 1, 1, 3, 3, 3)), 71, 1e-7},
		{"cylinder", LevelSet(boxOf(-2, -2, 0, 2, 2, 1), func(x []float64) float64 { return sumSquares(x[:2]) - 1 }), pi,
			1e-7},
		{"void", LevelSet(cube, func(x []float64) float64 { return 0.25 - sumSquares(x) }), 64 - pi/6, 1e-7},
	} {
		t.Run(s.name, func(t *testing.T) {
			testenv.LargeIfIn(t, s.name, "star", "step", "void", "cylinder", "small hole")
			s.checkVolume(t)
		})
	}
}

func TestSlicingRefusesFourDimensions(t *testing.T) {
	r := mustRegion(t, Union(ballOf(1, 0, 0, 0, 0), ballOf(1, 1, 0, 0, 0)))
	if _, err := r.Integrate(context.Background(), stepsAcross(r, 3), 0, unity); !errors.Is(err, errs.TooLarge) {
		t.Errorf("got %v, want ErrTooLarge", err)
	}
}
