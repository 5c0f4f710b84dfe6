package calculus

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/testenv"
)

func TestRootsInOnePanel(t *testing.T) {
	for name, c := range map[string]struct {
		f    Univariate
		want []float64
		tol  float64
	}{
		"a root at 0 is exact": {Univariate{Value: math.Sin, Slope: math.Cos}, []float64{0}, 0},
		"two close roots": {Univariate{
			Value: func(x float64) float64 { return (x - 0.3) * (x - 0.30001) },
			Slope: func(x float64) float64 { return 2*x - 0.60001 },
		}, []float64{0.3, 0.30001}, 1e-16},
		"a double root is placed by the slope": {Univariate{
			Value: func(x float64) float64 { return 1 - math.Cos(x-0.7) },
			Slope: func(x float64) float64 { return math.Sin(x - 0.7) },
		}, []float64{0.7}, 2e-16},
	} {
		c.f.Zero = 1e-14
		got := c.f.Roots([][]Panel{{{-1, 1.3}}})
		if len(got) != len(c.want) || floats.Distance(got, c.want, math.Inf(1)) > c.tol {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

// Of the seven valleys of sin 20x − x/1000 on [0,2.2], the last is deepest, by a few parts in 10,000.
func TestMinimizePolishesEveryRival(t *testing.T) {
	r, err := geom.New(t.Context(), geom.Interval{Min: 0, Max: 2.2})
	if err != nil {
		t.Fatal(err)
	}
	jet := func(x []float64, _ int) []float64 {
		sin, cos := math.Sincos(20 * x[0])
		return []float64{sin - x[0]/1000, 20*cos - 1.0/1000, -400 * sin}
	}
	onGrid := func(axes [][]float64) (values []float64, err error) {
		for i := range axes[0] {
			values = append(values, jet(axes[0][i:], 0)[0])
		}
		return values, nil
	}
	parts, err := Smooth{Step: []float64{math.Pi / 20}, OnGrid: onGrid}.Parts(t.Context(), r)
	if err != nil {
		t.Fatal(err)
	}
	x, err := Problem{Region: r, Parts: parts, Jet: jet}.Minimize(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the offset", math.Abs(x[0]-(13.5*math.Pi+math.Asin(1.0/20000))/20), 1e-14)
}
