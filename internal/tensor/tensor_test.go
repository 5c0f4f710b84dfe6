package tensor

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestApplyIsTwoProducts(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	// Entries far from the diagonal are zero, so that tiles are skipped.
	random := func(rows, cols, band int) (Matrix, *mat.Dense) {
		m := NewMatrix(rows, cols)
		for i := range m.Data {
			if d := i/cols - i%cols; -band < d && d < band {
				m.Data[i] = rng.NormFloat64()
			}
		}
		return m, mat.NewDense(rows, cols, m.Data)
	}
	for _, s := range [][4]int{{1, 1, 1, 1}, {5, 3, 2, 9}, {300, 210, 131, 25}} {
		f0, dense0 := random(s[0], s[1], 30)
		f1, dense1 := random(s[2], s[3], 30)
		x, denseX := random(s[2], s[0], 1000)
		var want mat.Dense
		want.Product(dense1.T(), denseX, dense0)
		got, err := Apply(t.Context(), nil, x.Data, []Matrix{f0, f1}, 2)
		if err != nil || !floats.EqualApprox(got, want.RawMatrix().Data, 1e-12) {
			t.Errorf("%v: wrong product, error %v", s, err)
		}
	}
}
