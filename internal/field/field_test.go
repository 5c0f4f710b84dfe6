package field

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/testenv"
)

// randomSum returns Gaussians of the default width with coefficients in [0,1).
func randomSum(rng *rand.Rand) *LatticeSum {
	frame := Frame{Origin: []float64{1, -2, 0}, Scale: []float64{3, 1, 2}, Eps: []float64{0.28, 0.28, 0.28}}
	g := NewLatticeSum(frame, Lattice{Half: []int{14, 2, 3}})
	testenv.Uniform(rng, g.Coef)
	return g
}

func TestOnProductMatchesAdd(t *testing.T) {
	g, axes := randomSum(rand.New(rand.NewPCG(1, 1))), [][]float64{{-9, 0.3, 1, 5.5}, {-2.5, 0}, {-1, 0.1, 2}}
	got, err := g.OnProduct(t.Context(), axes, 1)
	if err != nil || len(got) != 24 {
		t.Fatal(len(got), err)
	}
	for i, v := range got {
		want := Jet{0}
		g.Add(want, []float64{axes[0][i%4], axes[1][i/4%2], axes[2][i/8]}, new(Scratch))
		testenv.AtMost(t, "the difference", math.Abs(v-want[0]), 1e-15*floats.Sum(g.Coef))
	}
}

// A row of the matrix, times the coefficients, is the operator applied to the sum.
func TestRowMatchesAdd(t *testing.T) {
	rng, x := rand.New(rand.NewPCG(2, 2)), []float64{0.4, -1.5, 0.2}
	sum, op := randomSum(rng).Terms(), make(Jet, JetSize(3, 2))
	testenv.Uniform(rng, op)
	for sum.Kernel.ID = range User {
		jet, row := make(Jet, len(op)), make([]float64, sum.Size())
		sum.Add(jet, x, new(Scratch))
		sum.Row(row, 0, x, op, new(Scratch))
		testenv.AtMost(t, "the difference", math.Abs(floats.Dot(row, sum.Coef)-floats.Dot(op, jet)), 1e-14*floats.Norm(row, 1))
	}
}
