package geom

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

func TestPiHasTheNormalsOfItsSeries(t *testing.T) {
	coef := testenv.Pi()
	series := func(t float64) (z, dz complex128) {
		for j, c := range coef {
			term := c * cmplx.Rect(1, float64(j-16)*t)
			z, dz = z+term, dz+term*complex(0, float64(j-16))
		}
		return z, dz
	}
	r := mustRegion(t, FourierCurve(coef))
	if len(coef) != 32 || !space.Within(r.Bounds(), boxOf(-1, -1, 1, 1).Bounds()) {
		t.Errorf("%d terms within %v", len(coef), r.Bounds())
	}
	points, normals := mustBoundary(t, r, []float64{0.02, 0.02}, 0.3)
	var at float64 // the points come in order, so Newton's method can track them
	for i, p := range points {
		var z, dz complex128
		for range 8 {
			z, dz = series(at)
			at += real((complex(p[0], p[1]) - z) / dz)
		}
		want := -1i * dz / complex(cmplx.Abs(dz), 0)
		if cmplx.Abs(complex(p[0], p[1])-z) > 1e-14 || cmplx.Abs(complex(normals[i][0], normals[i][1])-want) > 1e-11 {
			t.Fatalf("got %v with normal %v, want %v with %v", p, normals[i], z, want)
		}
	}
}

func TestCurveContainsNearItsEdge(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, teeth := range []float64{0, 5, 48, 96} {
		radius := func(t float64) float64 { return 1 + 0.3*math.Cos(teeth*t) }
		c := polarCurve(radius)
		r := mustRegion(t, c)
		for range 500 {
			sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
			off := math.Copysign(math.Pow(10, -0.5-11*rng.Float64()), rng.NormFloat64())
			rho := radius(math.Atan2(sin, cos)) + off
			if x := []float64{rho * cos, rho * sin}; c.Contains(x) != (off < 0) || r.Contains(x) != (off < 0) {
				t.Fatalf("%v teeth, %g from the edge: Contains is %v, and the region says %v", teeth, off, c.Contains(x),
					r.Contains(x))
			}
		}
	}
}

func BenchmarkCurveContains(b *testing.B) {
	c, rng := FourierCurve(testenv.Pi()), rand.New(rand.NewPCG(1, 1))
	x := make([]float64, 2)
	for name, contains := range map[string]func([]float64) bool{"exported": c.Contains,
		"region": mustRegion(b, c).Contains} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				x[0], x[1] = 2*rng.Float64()-1, 2*rng.Float64()-1
				contains(x)
			}
		})
	}
}

func BenchmarkCurveRegion(b *testing.B) {
	for b.Loop() {
		mustRegion(b, FourierCurve(testenv.Pi()))
	}
}

// The arc that ends at this curve's start is steep there, seen along its chord.
func TestCurveWithATurnNearItsStart(t *testing.T) {
	for i := range 50 {
		sin, cos := math.Sincos(math.Pi/2 + float64(i-25)*4e-6)
		mustRegion(t, Curve(func(t float64) (x, y float64) {
			r := 1 + 0.55*math.Cos(7*t)
			x, y = r*math.Cos(t), r*math.Sin(t)
			return cos*x - sin*y, sin*x + cos*y
		}))
	}
}
