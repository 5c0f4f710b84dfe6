package geom

import (
	"math"
	"testing"
)

// Every one of these domains is bounded by spheres about the origin.
func TestRoundBoundaries(t *testing.T) {
	round := func(x []float64) float64 { return math.Sqrt(sumSquares(x)) - 1 }
	for name, d := range map[string]Shape{
		"disk":           ballOf(1, 0, 0),
		"ball":           ballOf(1, 0, 0, 0),
		"5-D ball":       ballOf(1, 0, 0, 0, 0, 0),
		"annulus":        Difference(ballOf(1, 0, 0), ballOf(0.5, 0, 0)),
		"shell":          Difference(ballOf(1, 0, 0, 0), ballOf(0.5, 0, 0, 0)),
		"curve":          polarCurve(func(float64) float64 { return 1 }),
		"stalling curve": Curve(func(t float64) (x, y float64) { return math.Sincos(t - math.Sin(t)) }),
		"resting curve":  Curve(func(t float64) (x, y float64) { return math.Sincos(min(1.5*t, 2*math.Pi)) }),
		"level set":      LevelSet(boxOf(-3, -2, 2, 5), round),
		"level set ring": LevelSet(boxOf(-1, -1, 1, 1),
			func(x []float64) float64 { return (sumSquares(x) - 1) * (sumSquares(x) - 0.25) }),
		"3-D level set":   LevelSet(boxOf(-2, -2, -2, 2, 2, 2), round),
		"level set, hole": Difference(LevelSet(boxOf(-2, -2, 2, 2), round), ballOf(0.5, 0, 0)),
	} {
		r := mustRegion(t, d)
		step := stepsAcross(r, []float64{200, 12, 3, 3}[len(r.Bounds().Min)-2])
		points, normals := mustBoundary(t, r, step, 0)
		var worst float64
		for i, p := range points {
			rho := math.Sqrt(sumSquares(p))
			if sumSquares(p) > 1 || sumSquares(p) < 0.25 || min(1-rho, rho-0.5) > 1e-14 {
				t.Fatalf("%s: %v has radius %v", name, p, rho)
			}
			for k := range p {
				worst = max(worst, math.Abs(normals[i][k]-p[k]/math.Copysign(rho, rho-0.75)))
			}
		}
		if !(worst <= 1e-11) {
			t.Errorf("%s: normals err by %g", name, worst)
		}
	}
}

func TestSmallHolesGetPoints(t *testing.T) {
	type opaque struct{ Shape }
	plate := Difference(boxOf(-1, -1, 1, 1), ballOf(0.02, 0.3, 0.2))
	for _, d := range []Shape{plate, opaque{plate}, Difference(boxOf(-1, -1, -1, 1, 1, 1), ballOf(1e-4, 0.3, 0.2, 0))} {
		r := mustRegion(t, d)
		points, _ := mustBoundary(t, r, stepsAcross(r, 4), 0.5)
		n := 0
		for _, p := range points {
			if sumSquares(p) < 0.5 {
				n++
			}
		}
		if n < 15 {
			t.Errorf("%T: the hole has %d points", d, n)
		}
	}
}

func TestSidesAlongAxesAreExact(t *testing.T) {
	quarter := func(x []float64) float64 { return sumSquares(x) - 1 }
	for i, d := range []Shape{
		Polygon{{0, 0}, {0.7, 0}, {0, 0.3}},
		Intersection(ballOf(1, 0, 0), boxOf(0, 0, 2, 2)),
		Difference(ballOf(1, 0, 0), boxOf(-2, -2, 0, 2)),
		Difference(ballOf(1, 0, 0, 0), boxOf(-2, -2, -2, 0, 2, 2)),
		LevelSet(boxOf(0, 0, 2, 2), quarter),
		LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 { return max(-x[0], quarter(x)) }),
	} {
		r := mustRegion(t, d)
		points, _ := mustBoundary(t, r, stepsAcross(r, 10), 0)
		on := 0
		for _, p := range points {
			if p[0] == 0 {
				on++
			} else if p[0] < 1e-9 {
				t.Errorf("domain %d: %v is just off its side", i, p)
			}
		}
		if on < 8 {
			t.Errorf("domain %d: %d points have x = 0", i, on)
		}
	}
}
