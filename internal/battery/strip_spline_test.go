package battery

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// Points of a straight road, rounded to 10 cm, on both sides of the size from which splines iterate.
func TestSplineAlongARoad(t *testing.T) {
	testenv.Heavy(t)
	for _, n := range []int{1900, 2100} {
		rng, x, y := rand.New(rand.NewPCG(1, 1)), mat.NewDense(n, 2, nil), mat.NewDense(n, 1, nil)
		for i := range n {
			along := rng.Float64()
			east, north := math.Round(30000*along)/10, math.Round(17000*along)/10
			x.SetRow(i, []float64{5e5 + east, 4.2e6 + north})
			y.Set(i, 0, 280+math.Sin(east/750+north/1000))
		}
		m, err := rbf.Spline(t.Context(), x, y)
		if err != nil {
			t.Fatal(err)
		}
		for i := range n {
			testenv.AtMost(t, "the misfit", math.Abs(m.Eval(nil, x.RawRowView(i))[0]-y.At(i, 0)), 1e-8)
		}
	}
}
