package qr

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/testenv"
)

// banded returns a random matrix whose rows have up to width entries, and a
// right-hand side.
func banded(rows, cols, width int) (Matrix, *mat.Dense, []float64) {
	rng := rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	a, dense, b := Matrix{Cols: cols}, mat.NewDense(rows, cols, nil), make([]float64, rows)
	for i := range rows {
		first := i * max(0, cols-width) / rows
		end := min(cols, first+width-rng.IntN(width/4+1))
		a.First, a.End = append(a.First, int32(first)), append(a.End, int32(end))
		for j := first; j < end; j++ {
			dense.Set(i, j, rng.NormFloat64())
		}
		b[i] = rng.NormFloat64()
	}
	a.Filler = func() func(int, []float64) {
		return func(i int, dst []float64) { copy(dst, dense.RawRowView(i)[a.First[i]:]) }
	}
	return a, dense, b
}

var shapes = [][3]int{{1, 1, 1}, {5, 9, 9}, {70, 31, 31}, {900, 300, 20}, {40, 300, 3}, {1000, 410, 300},
	{700, 250, 250}}

func TestAgainstGonum(t *testing.T) {
	const damping = 0.1
	for _, s := range shapes {
		a, dense, b := banded(s[0], s[1], s[2])
		stacked := mat.NewDense(s[0]+s[1], s[1], nil)
		stacked.Copy(dense)
		for j := range s[1] {
			stacked.Set(s[0]+j, j, damping)
		}
		var want, residual mat.VecDense
		rhs := mat.NewVecDense(s[0]+s[1], append(slices.Clone(b), make([]float64, s[1])...))
		if err := want.SolveVec(stacked, rhs); err != nil {
			t.Fatal(err)
		}
		residual.MulVec(stacked, &want)
		residual.SubVec(&residual, rhs)

		f, got, err := Factor(t.Context(), a, Options{Damping: damping, Workers: 2}, b)
		if err == nil {
			err = f.Solve(t.Context(), got[0].C)
		}
		// The condition number is under 10³, and enters squared.
		if err != nil || !floats.EqualApprox(got[0].C, want.RawVector().Data, 1e-10) {
			t.Errorf("%v: wrong solution, error %v", s, err)
		}
		if r := mat.Dot(&residual, &residual); !(math.Abs(got[0].Residual-r) <= 1e-10*r) {
			t.Errorf("%v: residual %v, want %v", s, got[0].Residual, r)
		}
	}
}

func TestWorkersAndReduceAgreeExactly(t *testing.T) {
	for _, s := range shapes {
		a, _, b := banded(s[0], s[1], s[2])
		_, want, _ := Factor(t.Context(), a, Options{Workers: 1}, b)
		f, got, _ := Factor(t.Context(), a, Options{Workers: 5, Keep: true}, b)
		again, _ := f.Reduce(t.Context(), make([]float64, len(b)), b)
		for _, r := range []Reduced{got[0], again[1]} {
			if !slices.Equal(r.C, want[0].C) || r.Residual != want[0].Residual {
				t.Errorf("%v: results differ", s)
			}
		}
	}
}

func TestCancel(t *testing.T) {
	a, _, b := banded(2000, 400, 400)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, _, err := Factor(ctx, a, Options{Workers: 1, Progress: func(float64) { cancel() }}, b)
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkFactor(b *testing.B) {
	for _, s := range [][3]int{{1602, 560, 33}, {300, 150, 150}, {400, 200, 200}, {600, 300, 300}, {1600, 800, 800},
		{6000, 3000, 3000}} {
		a, _, rhs := banded(s[0], s[1], s[2])
		for _, workers := range []int{1, 2} {
			b.Run(fmt.Sprintf("%dx%d/width=%d/workers=%d", s[0], s[1], s[2], workers), func(b *testing.B) {
				o := Options{Damping: 1e-14, Workers: workers}
				for b.Loop() {
					if _, _, err := Factor(b.Context(), a, o, rhs); err != nil {
						b.Fatal(err)
					}
				}
				_, _, flops := Cost(a, false)
				b.ReportMetric(flops*float64(b.N)/float64(b.Elapsed()), "GFlop/s")
			})
		}
	}
}

// On 32-bit systems Q's size overflows an int.
func TestCostOfAHugeMatrix(t *testing.T) {
	const rows, cols = 1_000_000, 2501
	a := Matrix{Cols: cols, First: make([]int32, rows), End: slices.Repeat([]int32{cols}, rows)}
	bytes, _, _ := Cost(a, true)
	testenv.AtMost(t, "the error in the bytes", math.Abs(bytes/(8*rows*cols)-1), 0.2)
}
