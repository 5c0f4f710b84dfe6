package geom

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/errs"
)

func mustIntegrate(t testing.TB, r *Region, step []float64, f func([]float64) float64) float64 {
	t.Helper()
	v, err := r.Integrate(context.Background(), step, 0, f)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func unity([]float64) float64 { return 1 }

func (s knownShape) checkVolume(t *testing.T) {
	r := mustRegion(t, s.d)
	got := mustIntegrate(t, r, stepsAcross(r, 3), unity)
	if !(math.Abs(got/s.volume-1) <= s.tol) {
		t.Errorf("got %v, want %v", got, s.volume)
	}
}

func TestVolumes(t *testing.T) {
	for _, s := range usualShapes() {
		t.Run(s.name, s.checkVolume)
	}
}

// Operands that are nested or apart are integrated one by one, which above 3-D is the only way.
func TestVolumesOfNestedAndSeparateBalls(t *testing.T) {
	const unit = math.Pi * math.Pi / 2
	large, small, far := ballOf(1, 0, 0, 0, 0), ballOf(0.5, 0.2, 0, 0, 0), ballOf(0.5, 1.2, 1.2, 0, 0)
	for _, s := range []knownShape{
		{"apart", Union(large, far), unit * 17 / 16, 1e-13},
		{"a cut that misses", Difference(large, far), unit, 1e-13},
		{"the large one first", Union(large, small), unit, 1e-13},
		{"the small one first", Union(small, large), unit, 1e-13},
		{"the small one", Intersection(large, small), unit / 16, 1e-13},
		{"a ball in a cavity", Union(Difference(large, small), ballOf(0.25, 0.2, 0, 0, 0)), unit * 241 / 256, 1e-13},
	} {
		t.Run(s.name, s.checkVolume)
	}
}

// The integrand is cos Σkx, at the highest frequency that the step allows.
func TestIntegralsOfWaves(t *testing.T) {
	sinc := func(k float64) float64 { return 2 * math.Sin(k) / k }
	disk := func(k float64) float64 { k *= math.Sqrt2; return 2 * math.Pi * math.J1(k) / k }
	ball := func(k float64) float64 {
		k *= math.Sqrt(3)
		return 4 * math.Pi * (math.Sin(k) - k*math.Cos(k)) / (k * k * k)
	}
	round := func(x []float64) float64 { return sumSquares(x) - 1 }
	for _, c := range []struct {
		name      string
		d         Shape
		most, tol float64
		want      func(k float64) float64
	}{
		{"interval", Interval{-1, 1}, 1e4, 1e-13, sinc},
		{"box", boxOf(-1, -1, 1, 1), 200, 1e-14, func(k float64) float64 { return sinc(k) * sinc(k) }},
		{"diamond", Polygon{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}, 200, 1e-14, sinc},
		{"disk", ballOf(1, 0, 0), 200, 1e-14, disk},
		{"uneven circle", Curve(func(t float64) (x, y float64) { return math.Sincos(t + 0.3*math.Sin(3*t)) }), 100, 1e-14,
			disk},
		{"annulus", Difference(ballOf(1, 0, 0), ballOf(0.5, 0, 0)), 100, 1e-14,
			func(k float64) float64 { return disk(k) - disk(k/2)/4 }},
		{"ball", ballOf(1, 0, 0, 0), 30, 1e-14, ball},
		{"4-D ball", ballOf(1, 0, 0, 0, 0), 5, 1e-14,
			func(k float64) float64 { return math.Pi * math.Pi * math.Jn(2, 2*k) / (k * k) }},
		{"level set", LevelSet(boxOf(-2, -2, 2, 2), round), 30, 1e-10, disk},
		{"half ball", Difference(ballOf(1, 0, 0, 0), boxOf(0, -2, -2, 2, 2, 2)), 8, 1e-7,
			func(k float64) float64 { return ball(k) / 2 }},
	} {
		r := mustRegion(t, c.d)
		for _, k := range []float64{1, c.most / 4, c.most} {
			got := mustIntegrate(t, r, slices.Repeat([]float64{math.Pi / k}, len(r.Bounds().Min)), func(x []float64) float64 {
				var sum float64
				for _, v := range x {
					sum += v
				}
				return math.Cos(k * sum)
			})
			if !(math.Abs(got-c.want(k)) <= c.tol) {
				t.Errorf("%s, k = %v: got %v, want %v", c.name, k, got, c.want(k))
			}
		}
	}
}

func TestIntegralErrors(t *testing.T) {
	ctx := context.Background()
	for _, d := range []Shape{Interval{0, 1}, boxOf(0, 0, 1, 1), ballOf(1, 0, 0, 0), starPolygon(5, 0.4),
		Ball{Center: make([]float64, 30), Radius: 1}} {
		r := mustRegion(t, d)
		_, err := r.Integrate(ctx, stepsAcross(r, 1e10), 0, func([]float64) float64 { panic("f called before the refusal") })
		if !errors.Is(err, errs.TooLarge) {
			t.Errorf("%T: got %v, want ErrTooLarge", d, err)
		}
	}
	r := mustRegion(t, ballOf(1, 0, 0))
	_, err := r.Integrate(ctx, stepsAcross(r, 4), 0, func([]float64) float64 { return math.NaN() })
	if !errors.Is(err, errs.NotFinite) {
		t.Errorf("got %v, want ErrNotFinite", err)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	_, err = r.Integrate(ctx, stepsAcross(r, 100), 0, func([]float64) float64 { cancel(); return 1 })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}
