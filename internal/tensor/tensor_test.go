package tensor

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// trimmed passes on only the band of each row.
func trimmed(m Matrix) Factor {
	return NewFactor(m.Rows, m.Cols, func(i int) (int, []float64) {
		from := min(max(0, i-30), m.Cols)
		return from, m.Row(i)[from:min(i+30, m.Cols)]
	})
}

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
		got, err := Apply(t.Context(), x.Data, []Factor{trimmed(f0), trimmed(f1)}, 2)
		if err != nil || !floats.EqualApprox(got, want.RawMatrix().Data, 1e-12) {
			t.Errorf("%v: wrong product, error %v", s, err)
		}
	}
}

// An outer product of vectors maps to the outer product of their images.
func TestApplyInMoreDimensions(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, shapes := range [][][2]int{{{30, 11}, {7, 26}, {5, 9}}, {{3, 12}, {13, 9}, {9, 2}, {4, 3}}} {
		x, want := []float64{1}, []float64{1}
		var factors []Factor
		outer := func(fast, slow []float64) (y []float64) {
			for _, v := range slow {
				y = append(y, floats.ScaleTo(make([]float64, len(fast)), v, fast)...)
			}
			return y
		}
		for _, s := range shapes {
			f, in, out := NewMatrix(s[0], s[1]), make([]float64, s[0]), make([]float64, s[1])
			for i := range f.Data {
				f.Data[i] = rng.Float64()
			}
			for i := range in {
				in[i] = rng.Float64()
				floats.AddScaled(out, in[i], f.Row(i))
			}
			factors, x, want = append(factors, f.Factor()), outer(x, in), outer(want, out)
		}
		if got, err := Apply(t.Context(), x, factors, 2); err != nil || !floats.EqualApprox(got, want, 1e-13) {
			t.Errorf("%v: wrong product, error %v", shapes, err)
		}
	}
}
