package scatter_test

import (
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

// FuzzFitData makes a table of awkward shape from a seed, and overwrites
// entries with the given numbers.
func FuzzFitData(f *testing.F) {
	for seed := range uint64(24) {
		f.Add(seed, uint16(seed*seed*seed/16), []float64{0, 0, 5e-324, 1e-3, 0}[seed%5], []byte{})
	}
	f.Add(uint64(1), uint16(5), 1e-300, binary.LittleEndian.AppendUint64(nil, math.Float64bits(math.MaxFloat64)))
	f.Fuzz(func(t *testing.T, seed uint64, size uint16, smoothing float64, numbers []byte) {
		rng := rand.New(rand.NewPCG(seed, 1))
		dim := 1 + rng.IntN(1+rng.IntN(7))
		n := 1 + int(size)%[]int{1500, 1500, 300}[min(dim, 3)-1]
		columns := mat.NewDense(n, dim+2, nil)
		for k := range dim + 2 {
			kind, scale := rng.IntN(8), math.Pow(10, []float64{0, 0, 0, -300, 290, -320}[rng.IntN(6)])
			for i := range n {
				u, first := rng.Float64(), columns.At(i, 0)
				columns.Set(i, k, scale*[]float64{u, u, 1, math.Floor(3 * u), math.Pow(u, 40), 1 + 1e-15*u, float64(i % 30), math.Abs(math.Sin(first))}[kind])
			}
		}
		for ; len(numbers) >= 8; numbers = numbers[8:] {
			columns.Set(rng.IntN(n), rng.IntN(dim+2), math.Float64frombits(binary.LittleEndian.Uint64(numbers)))
		}
		x, y, w := columns.Slice(0, n, 0, dim), mat.Col(nil, dim, columns), mat.Col(nil, dim+1, columns)
		if seed%2 == 0 {
			w = nil
		}
		a := rbf.Approximator{Smoothing: smoothing, KeepOutliers: rng.IntN(4) == 0}
		if rng.IntN(4) == 0 {
			a.Periods = make([]float64, dim)
			a.Periods[rng.IntN(dim)] = columns.At(rng.IntN(n), 0)
		}
		if rng.IntN(4) == 0 {
			a.Range = &rbf.Interval{Min: y[rng.IntN(n)], Max: max(y[0], columns.At(0, 0))}
		}
		m, err := a.FitData(t.Context(), x, y, w)
		if err != nil {
			if !errors.Is(err, rbf.ErrInvalid) && !errors.Is(err, rbf.ErrNotFinite) {
				t.Fatal(err)
			}
			return
		}
		var loaded rbf.Model
		if err := loaded.UnmarshalBinary(mustMarshal(t, m)); err != nil {
			t.Fatal(err)
		}
		values, r := loaded.EvalAll(nil, x), m.Report()
		for i, v := range values {
			if w != nil && w[i] == 0 {
				continue
			}
			if math.IsNaN(v) || i < 8 && !(loaded.StdDev(mat.Row(nil, i, x)) >= 0) {
				t.Fatalf("NaN at row %d", i)
			}
			if a.Range != nil && !a.Range.Contains([]float64{v}) {
				t.Fatalf("%v at row %d is outside %v", v, i, a.Range)
			}
		}
		if smoothing > 0 && w == nil && a.Range == nil {
			_, top := num.Largest(y)
			misfit := survey{x: mat.DenseCopyOf(x), y: y}.rms(&loaded)
			if top > 1e-300 && top < 1e300 {
				testenv.AtMost(t, "the error in Residual", math.Abs(misfit-r.Residual), 1e-9*top)
			}
		}
		if floats.HasNaN([]float64{r.Error, r.Noise, r.Residual}) {
			t.Fatalf("%+v", r)
		}
	})
}
