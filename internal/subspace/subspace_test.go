package subspace

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/testenv"
)

const size = 96

// converged iterates on t for n values, with at most so many columns.
func converged(test *testing.T, t tensor.Matrix, n, most int) *Block {
	test.Helper()
	x, rng := tensor.NewMatrix(size, Width(n)), rand.New(rand.NewPCG(1, 2))
	for i := range x.Data {
		x.Data[i] = rng.NormFloat64()
	}
	b, err := New(context.Background(), Map{
		Apply:   func(_ context.Context, x tensor.Matrix) (tensor.Matrix, error) { return Product(1, t, x), nil },
		Affords: func(columns int) bool { return columns <= most },
		Wanted:  func([]complex128) int { return n },
		Workers: 2,
	}, Product(1, t, x), 0)
	if err == nil {
		err = b.Converge(context.Background(), 1e-12)
	}
	if err != nil {
		test.Fatal(err)
	}
	return b
}

func diagonal(entry func(i int) float64) tensor.Matrix {
	t := tensor.NewMatrix(size, size)
	for i := range size {
		t.Row(i)[i] = entry(i)
	}
	return t
}

func TestVectorsOfATriangle(t *testing.T) {
	entry := func(i int) float64 { return float64(1-2*(i%2)) / float64(1+i) }
	triangle := diagonal(entry)
	for i := 1; i < size; i++ {
		triangle.Row(i - 1)[i] = 0.5 * entry(i)
	}
	b := converged(t, triangle, 5, size)
	gap := func(i, j int) float64 { return cmplx.Abs(b.Values[i] - b.Values[j]) }
	vectors := Product(1, b.X, b.Vectors(gap, 1e-13, false))
	images := Product(1, triangle, vectors)
	for j := range 5 {
		testenv.AtMost(t, "the error of a value", cmplx.Abs(b.Value(j)-complex(entry(j), 0)), 1e-11)
		for i := range size {
			testenv.AtMost(t, "a residual", math.Abs(images.Row(i)[j]-entry(j)*vectors.Row(i)[j]), 1e-11)
		}
	}
}

func TestComplexPair(t *testing.T) {
	spiral := diagonal(func(i int) float64 { return 1 / float64(max(i, 1)) })
	spiral.Row(0)[1], spiral.Row(1)[0] = 0.25, -1
	b := converged(t, spiral, 3, size)
	for j, want := range []complex128{1 + 0.5i, 1 - 0.5i, 0.5} {
		testenv.AtMost(t, "the error of a value", cmplx.Abs(b.Value(j)-want), 1e-11)
	}
}

func TestBlockGrowsPastACluster(t *testing.T) {
	cluster := diagonal(func(i int) float64 { return 1/float64(1+i/20) - 1e-9*float64(i) })
	b := converged(t, cluster, 2, size)
	testenv.AtMost(t, "the error of the second value", cmplx.Abs(b.Value(1)-(1-1e-9)), 1e-13)
	if b.Crowded || !converged(t, cluster, 2, 16).Crowded {
		t.Error("only a block narrower than the cluster is crowded")
	}
}
