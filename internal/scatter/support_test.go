package scatter_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
)

type scalar = func(x []float64) float64

func ofX(f func(float64) float64) scalar { return func(x []float64) float64 { return f(x[0]) } }

func ofXY(f func(x, y float64) float64) scalar {
	return func(x []float64) float64 { return f(x[0], x[1]) }
}

func times(c float64, f scalar) scalar { return func(x []float64) float64 { return c * f(x) } }

func boxOf(ends ...float64) rbf.Box { return rbf.Box{Min: ends[:len(ends)/2], Max: ends[len(ends)/2:]} }

func shuffledRows(x *mat.Dense) *mat.Dense {
	out := mat.DenseCopyOf(x)
	out.PermuteRows(rand.New(rand.NewPCG(3, 3)).Perm(x.RawMatrix().Rows), false)
	return out
}

func mustMarshal(t testing.TB, m *rbf.Model) []byte {
	data, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// onePatch exceeds the centers of a large table's fit in up to 3-D, unless it was split into patches.
const onePatch = 900
