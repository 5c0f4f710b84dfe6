package cell

import (
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/rbf/rbf/internal/testenv"
)

func skewCorner() Corner {
	return Corner{X: [2]float64{2, -1}, Frame: [2]complex128{0.8 + 0.1i, -0.2 + 0.5i}, Terms: []Term{
		{0, 0, 1i}, {0.01, 0, 1 - 2i}, {2.0 / 3, 0, 0.3 + 1i}, {2.0 / 3, 2, 1i}, {2, 1, 1 + 1i}, {1 + 1e-9, 0, 2},
		{-1.3, 2, 1 + 1i}, {math.Nextafter(0.5, 0), 0, 1}, {0.7, 0, 1}, {1.4, 0, 1}, {2.1, 0, 1i}, {2.8, 0, 1},
		{3.5, 0, 1}, {4.2, 0, 1i}, {5.5, 0, 1}, {6.8, 0, 1},
		{2 + 6e-15, 0, 1}, {4 + 12e-15, 0, 1}, {6 + 18e-15, 0, 1}, {8 + 24e-15, 0, 1},
	}}
}

func TestCornerMatchesItsFormula(t *testing.T) {
	c, x := skewCorner(), []float64{2.3, -0.2}
	w, got := c.along(0.3, 0.8), make([]float64, len(c.Terms))
	c.Row(got, x, []float64{1})
	for i, term := range c.Terms {
		n := math.Round(term.Exponent)
		g := cmplx.Pow(w, complex(n, 0)) * cmplx.Log(w)
		if delta := term.Exponent - n; math.Abs(delta) > 1e-6 {
			g = (cmplx.Pow(w, complex(term.Exponent, 0)) - cmplx.Pow(w, complex(n, 0))) / complex(delta, 0)
		}
		want := real(term.Coef*g) * math.Pow(cmplx.Abs(w), float64(2*term.Power))
		testenv.AtMost(t, "the error of a term", math.Abs(got[i]-want), 1e-8)
	}
}

func TestCornerDerivativesMatchDifferences(t *testing.T) {
	const h = 1e-5
	c, x := skewCorner(), []float64{1.8, -0.3}
	jetAt := func(dx, dy float64) []float64 {
		jet := make([]float64, 7)
		c.Add(jet, []float64{x[0] + dx, x[1] + dy})
		return jet
	}
	jet := jetAt(0, 0)
	for k, step := range [2][2]float64{{h, 0}, {0, h}} {
		ahead, behind := jetAt(step[0], step[1]), jetAt(-step[0], -step[1])
		for j, got := range []float64{jet[1+k], jet[3+2*k], jet[4+2*k]} {
			testenv.AtMost(t, "the error of a derivative", math.Abs(got-(ahead[j]-behind[j])/(2*h)), 1e-7)
		}
	}
	op, row := []float64{0.3, -1, 2, 1.5, 0.2, 0.2, -0.7}, make([]float64, len(c.Terms))
	c.Row(row, x, op)
	testenv.AtMost(t, "the error of a row", math.Abs(floats.Sum(row)-floats.Dot(op, jet)), 1e-12)
}

// A harmonic function has no net flux, however little of it a rule can see.
func TestHiddenFluxBalances(t *testing.T) {
	c := Corner{Frame: [2]complex128{2, 2i}, Terms: []Term{{0, 0, 1i},
		{0.01, 0, 1 - 2i}, {math.Nextafter(0.5, 0), 0, 1 + 1i}, {2.0 / 3, 0, 0.3 + 1i}}}
	triangle := [][2]float64{{0, 0}, {1, -0.5}, {0.2, 1}}
	flux, row := make([]float64, len(c.Terms)), make([]float64, len(c.Terms))
	for i, a := range triangle {
		b, nodes := triangle[(i+1)%3], make([]float64, 5)
		path, length := Path{A: a, B: b, Weights: make([]float64, 5)}, math.Hypot(b[0]-a[0], b[1]-a[1])
		quad.Legendre{}.FixedLocations(nodes, path.Weights, 0, length)
		dx, dy := (b[0]-a[0])/length, (b[1]-a[1])/length
		for j, s := range nodes {
			path.X, path.Normals = append(path.X, a[0]+s*dx, a[1]+s*dy), append(path.Normals, dy, -dx)
			c.Row(row, path.X[2*j:], []float64{0, dy, -dx})
			floats.AddScaled(flux, path.Weights[j], row)
		}
		c.AddHiddenFlux(flux, &path, path.Normals, 0)
	}
	testenv.AtMost(t, "the net flux", floats.Norm(flux, math.Inf(1)), 1e-12)
}
