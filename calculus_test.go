package rbf_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

func TestModelIntegral(t *testing.T) {
	// ∫exp(x) over a disk of radius r is 2πr·I₁(r), and over the unit ball 4π/e.
	const i1One, i1Half = 0.5651591039924851, 0.2578943053908963
	for _, c := range []struct {
		d    rbf.Domain
		want float64
	}{
		{segment, math.E - 1/math.E},
		{unitSquare, math.E - 1},
		{unitDisk, 2 * math.Pi * i1One},
		{annulus, 2*math.Pi*i1One - math.Pi*i1Half},
		{lShape, math.E*math.E + math.E - 2},
		{rbf.Curve(func(t float64) (x, y float64) { return math.Cos(t), 3 * math.Sin(-t) }), 6 * math.Pi * i1One},
		{unitBall, 4 * math.Pi / math.E},
	} {
		for _, k := range []rbf.Kernel{rbf.Gaussian{}, rbf.InverseMultiquadric{}} {
			m := mustFit(t, rbf.Approximator{Kernel: k, N: []int{30, 12, 4}[len(c.d.Bounds().Min)-1]}, c.d, ofX(math.Exp))
			got, err := m.Integral(c.d)
			if err != nil {
				t.Fatal(err)
			}
			testenv.AtMost(t, fmt.Sprintf("the error with %T on %v", k, c.d), math.Abs(got/c.want-1), 3*m.Report().Error)
		}
	}
	m := mustFit(t, rbf.Approximator{N: 4}, segment, unity)
	_, err := m.Integral(unitDisk)
	testenv.WantError(t, err, rbf.ErrInvalid, "dimension")
	if sum, err := m.Integral(rbf.Interval{Min: 0.5, Max: 0.5}); sum != 0 || err != nil {
		t.Errorf("over no length: %v, %v", sum, err)
	}
	_, err = m.Integral(rbf.Interval{Min: 1, Max: 0})
	testenv.WantError(t, err, rbf.ErrInvalid, "Min")
}

// A rough fit has large coefficients, so its values carry rounding far above 1e-10.
func TestIntegralOfRoughFitOverLevelSet(t *testing.T) {
	level := rbf.LevelSet(boxOf(-1.3, -1.3, 1.3, 1.3), func(x []float64) float64 { return x[0]*x[0] + 4*x[1]*x[1] - 1 })
	curve := rbf.Curve(func(t float64) (x, y float64) { return math.Cos(t), math.Sin(t) / 2 })
	for _, n := range []int{8, 10, 12} {
		m := mustFit(t, rbf.Approximator{N: n, Tol: 1e-3}, level, func(x []float64) float64 { return 1 / (1 + 25*testenv.SumSquares(x)) })
		got, err := m.Integral(level)
		want, err2 := m.Integral(curve)
		if err != nil || err2 != nil {
			t.Fatal(err, err2)
		}
		testenv.AtMost(t, "the difference", math.Abs(got/want-1), m.Report().Error/100)
	}
}
