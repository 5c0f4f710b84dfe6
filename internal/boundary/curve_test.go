package boundary

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/testenv"
)

// A power is Im (w^λ)/λ, or at λ = 0 the angle of w, where w is z − at, turned so that inward is positive.
type power struct {
	at, inward complex128
	lambda     float64
}

// sumOf returns the sum of the powers on a region. It counts its readings.
func sumOf(r *geom.Region, powers []power, calls *int) Function {
	near := func(singular []float64, offset [2]float64, _ []float64) (Local, bool) {
		*calls++
		var value, slope complex128
		for _, p := range powers {
			w := (complex(singular[0], singular[1]) - p.at + complex(offset[0], offset[1])) / p.inward
			log := cmplx.Log(w)
			grown := cmplx.Exp(complex(p.lambda, 0) * log)
			slope += grown / w / p.inward
			if p.lambda > 0 {
				log = grown / complex(p.lambda, 0)
			}
			value += log
		}
		return Local{Jet: []float64{imag(value), imag(slope), real(slope)}, Length: r.Bounds().LongestSide()}, true
	}
	u := Function{Box: r.Bounds(), Near: near}
	u.At = func(x, _ []float64) Local { l, _ := near(x, [2]float64{}, nil); return l }
	for _, p := range powers {
		u.Singular = append(u.Singular, []float64{real(p.at), imag(p.at)})
	}
	return u
}

func regionOf(t *testing.T, s geom.Shape) *geom.Region {
	t.Helper()
	r, err := geom.New(context.Background(), s)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func flux(_, _ []float64, _, dudn float64) float64 { return dudn }

// The flux of Im F out of the left of a path is the change in −Re F along it.
func TestFluxOfPowers(t *testing.T) {
	corner, middle := complex(3, -2), complex(3.3, -2)
	square := regionOf(t, geom.Box{Min: []float64{3, -2}, Max: []float64{4, -1}})
	disk := regionOf(t, geom.Ball{Center: []float64{3.3, -1}, Radius: 1})
	for _, lambdas := range [][]float64{{0.01}, {0.1}, {2.0 / 3}, {1.5}, {0.01, 0.03, 1.01}, {0.1, 0.1001}} {
		for _, c := range []struct {
			r        *geom.Region
			at, turn complex128
			where    func(x []float64) bool
			to       complex128
		}{
			{square, corner, 1, func(x []float64) bool { return x[1] == -2 }, 4 - 2i},
			{square, corner, 1, func(x []float64) bool { return x[1] == -2 && x[0] < 3+0x1p-10 }, corner + 0x1p-10},
			{square, middle, 1, func(x []float64) bool { return x[1] == -2 && x[0] > 3.3 }, 4 - 2i},
			{disk, middle, 1, func(x []float64) bool { return x[0] > 3.3 && x[1] < -1 }, 4.3 - 1i},
		} {
			var powers []power
			var want, size float64
			for _, lambda := range lambdas {
				p := power{c.at, cmplx.Rect(1, 0.7), lambda}
				powers = append(powers, p)
				want -= real(cmplx.Pow((c.to-p.at)/p.inward, complex(lambda, 0))) / lambda
				size += 1 / lambda
			}
			got, err := Integrate(c.r, sumOf(c.r, powers, new(int)), c.where, flux)
			if err != nil {
				t.Fatal(err)
			}
			// Extrapolation must tell two slow powers apart.
			testenv.AtMost(t, fmt.Sprint("the error for ", lambdas, " up to ", c.to), math.Abs(got-want), 1e-10*size)
		}
	}
}

func TestFluxOfAJumpDiverges(t *testing.T) {
	r := regionOf(t, geom.Polygon{{1, 1}, {2, 1.5}, {1, 2}})
	_, err := Integrate(r, sumOf(r, []power{{1 + 1i, 1, 0}}, new(int)), nil, flux)
	testenv.WantError(t, err, errs.NotFinite, "diverges at (1, 1)")
}

func TestManyCornersAreCheap(t *testing.T) {
	n := testenv.Count(24, 100)
	var polygon geom.Polygon
	var powers []power
	for i := range n {
		z := cmplx.Rect(1, 2*math.Pi*float64(i)/float64(n))
		polygon, powers = append(polygon, [2]float64{real(z), imag(z)}), append(powers, power{z, -z, 0.6 + float64(i%5)/5})
	}
	r, calls := regionOf(t, polygon), 0
	got, err := Integrate(r, sumOf(r, powers, &calls), nil, flux)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the net flux of a harmonic function", math.Abs(got), 1e-10)
	testenv.AtMost(t, "the readings for each corner", float64(calls/n), 500)
}

// Near the tip of a slanted needle, or of a crack that is a material, points fall outside at random.
func TestCracksAndNeedles(t *testing.T) {
	const width = 1e-12
	for name, tip := range map[string]float64{"crack": 0, "needle": 2} {
		for _, angle := range []float64{0.3, 1, 4.2} {
			polygon := geom.Polygon{{tip, 0}, {1, width / 2}, {1, 1}, {-1, 1}, {-1, -1}, {1, -1}, {1, -width / 2}}
			for i, v := range polygon {
				z := complex(v[0], v[1]) * cmplx.Rect(1, angle)
				polygon[i] = [2]float64{real(z), imag(z)}
			}
			r := regionOf(t, polygon)
			u := Function{Box: r.Bounds(), Readings: 1e6}
			u.At = func(x, _ []float64) Local { return Local{Jet: []float64{x[0], 1, 0}, Length: 1} }
			for what, c := range map[string]struct {
				f    Integrand
				want float64
			}{
				"perimeter":     {func(_, _ []float64, _, _ float64) float64 { return 1 }, 10},
				"area, from u":  {func(_, n []float64, u, _ float64) float64 { return u * n[0] }, 4},
				"area, from x₁": {func(x, n []float64, _, _ float64) float64 { return x[1] * n[1] }, 4},
			} {
				got, err := Integrate(r, u, r.Contains, c.f)
				if err != nil {
					t.Fatal(name, err)
				}
				testenv.AtMost(t, fmt.Sprintf("the error in the %s's %s", name, what), math.Abs(got-c.want), 1e-10)
			}
		}
	}
}
