package geom

import (
	"math"
	"testing"

	"github.com/rbf/rbf/internal/testenv"
)

func TestCornersAppearAtPhaseZeroOnly(t *testing.T) {
	type opaque struct{ Shape }
	star, h := starPolygon(5, 0.4), math.Sqrt(0.75)
	ell := Difference(boxOf(-1, -1, 1, 1), boxOf(0, 0, 1, 1))
	ellCorners := Polygon{{-1, -1}, {1, -1}, {1, 0}, {0, 0}, {0, 1}, {-1, 1}}
	disk, next := ballOf(1, 0, 0), ballOf(1, 1, 0)
	for name, c := range map[string]struct {
		d       Shape
		corners Polygon
	}{
		"star":        {star, star},
		"opaque star": {opaque{star}, star},
		"L":           {ell, ellCorners},
		"opaque L":    {opaque{ell}, ellCorners},
		"two disks":   {Union(disk, next), Polygon{{0.5, h}, {0.5, -h}}},
		"opaque lens": {Intersection(opaque{disk}, next), Polygon{{0.5, h}, {0.5, -h}}},
		"half disk curve": {Curve(func(t float64) (x, y float64) { return math.Cos(t + 1), max(math.Sin(t+1), 0) }),
			Polygon{{-1, 0}, {1, 0}}},
	} {
		if name == "opaque star" && !testenv.IsLarge() {
			continue
		}
		r := mustRegion(t, c.d)
		step := stepsAcross(r, 12)
		with, _ := mustBoundary(t, r, step, 0)
		without, _ := mustBoundary(t, r, step, 0.5)
		for _, v := range c.corners {
			if d := stepDistance(v[:], with, []float64{1, 1}); d > 1e-12 {
				t.Errorf("%s: phase 0 misses %v by %g", name, v, d)
			}
			if d := stepDistance(v[:], without, step); d < 1e-6 {
				t.Errorf("%s: phase 0.5 has %v", name, v)
			}
		}
	}
}
