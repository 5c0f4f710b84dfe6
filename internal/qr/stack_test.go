package qr

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// staircase returns a random triangle over rows that start further and further
// right, as one matrix and as a Stack that has yet to absorb them.
func staircase(rng *rand.Rand, rows, cols int, slope float64) (*mat.Dense, *Stack, Rows) {
	whole, s := mat.NewDense(cols+rows, cols, nil), NewStack(cols, cols)
	for i := range cols {
		row := make([]float64, s.Height())
		for j := i; j < cols; j++ {
			row[j] = rng.NormFloat64() / float64(cols)
		}
		row[i]++
		whole.SetRow(i, row[:cols])
		s.SetRow(i, row)
	}
	a := Rows{Fill: func(i int, dst []float64) { copy(dst, whole.RawRowView(cols+i)) }}
	for i := range rows {
		first := int(slope * float64(i*cols/rows))
		a.First, a.End = append(a.First, int32(first)), append(a.End, int32(cols))
		for j := first; j < cols; j++ {
			whole.Set(cols+i, j, rng.NormFloat64())
		}
	}
	return whole, s, a
}

func TestStackMatchesGonum(t *testing.T) {
	const width = 8
	for _, size := range [][2]int{{1, 1}, {5, 9}, {70, 33}, {410, 130}} {
		rows, cols := size[0], size[1]
		var first []float64
		for workers := 1; workers <= 3; workers++ {
			rng := rand.New(rand.NewPCG(1, 2))
			whole, s, a := staircase(rng, rows, cols, 0.9)
			b := make([]float64, (cols+rows)*width)
			for i := range b {
				b[i] = rng.NormFloat64()
			}
			if err := s.Absorb(t.Context(), a, new(Workspace), workers == 2, workers); err != nil {
				t.Fatal(err)
			}
			x := make([]float64, s.Height()*width)
			copy(x, b[:cols*width])
			s.Reduce(x, slices.Clone(b[cols*width:]), width)
			s.Solve(x, cols, width)
			if workers > 1 {
				if !slices.Equal(x, first) {
					t.Errorf("%d×%d: %d workers change the bits", rows, cols, workers)
				}
				continue
			}
			first = x
			var want mat.Dense
			if err := want.Solve(whole, mat.NewDense(cols+rows, width, b)); err != nil {
				t.Fatal(err)
			}
			for i, v := range want.RawMatrix().Data {
				if !(math.Abs(x[i]-v) < 1e-11) {
					t.Fatalf("%d×%d: entry %d is %v, want %v", rows, cols, i, x[i], v)
				}
			}
		}
	}
}

func BenchmarkStack(b *testing.B) {
	for _, cols := range []int{48, 96, 120, 192, 288, 600} {
		b.Run(fmt.Sprint(cols), func(b *testing.B) {
			rows, ws := 3*cols/2, new(Workspace)
			_, _, a := staircase(rand.New(rand.NewPCG(1, 2)), rows, cols, 0)
			for b.Loop() {
				if err := NewStack(cols, cols).Absorb(b.Context(), a, ws, false, 1); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(2*float64(rows*cols*cols)*float64(b.N)/float64(b.Elapsed()), "GFlop/s")
		})
	}
}
