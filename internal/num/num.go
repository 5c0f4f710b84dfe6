// Package num has the helpers on numbers and slices that the standard library
// and gonum lack.
package num

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/vec"
)

// Largest returns the place and size of the entry of largest magnitude.
func Largest(x []float64) (at int, size float64) {
	for i, v := range x {
		if math.Abs(v) > size {
			at, size = i, math.Abs(v)
		}
	}
	return at, size
}

// Norm2 is floats.Norm(x, 2), which is slow, only where squares overflow or underflow.
func Norm2(x []float64) float64 {
	sum := vec.Dot(x, x)
	if sum > 1e-280 && Finite(sum) {
		return math.Sqrt(sum)
	}
	return floats.Norm(x, 2)
}

// Variance returns the mean square of y about its mean.
func Variance(y []float64) (sum float64) {
	mean := 0.0
	for _, v := range y {
		mean += v / float64(len(y))
	}
	for _, v := range y {
		sum += (v - mean) * (v - mean)
	}
	return sum / float64(len(y))
}

// Pick returns the items of x with the given indices; an item has size entries.
func Pick(x []float64, indices []int32, size int) []float64 {
	if x == nil {
		return nil
	}
	picked := make([]float64, 0, len(indices)*size)
	for _, i := range indices {
		picked = append(picked, x[int(i)*size:][:size]...)
	}
	return picked
}

// SortFunc is slices.SortFunc, which on millions of points takes long enough
// to need cancelling: once ctx has ended all items compare equal, and the sort
// runs out in linear time.
func SortFunc[T any](ctx context.Context, x []T, compare func(a, b T) int) error {
	calls, ended := 0, false
	slices.SortFunc(x, func(a, b T) int {
		calls++
		if calls%4096 == 0 {
			ended = ctx.Err() != nil
		}
		if ended {
			return 0
		}
		return compare(a, b)
	})
	return ctx.Err()
}

// Nth reorders x and returns the element that sorting would put at index m.
func Nth(x []float64, m int) float64 {
	// Sorting takes over if the pivots are persistently bad.
	for tries := 0; len(x) > 12 && tries < 64; tries++ {
		a, b, c := x[len(x)/7], x[len(x)/2], x[len(x)-1-len(x)/5]
		pivot := max(min(a, b), min(max(a, b), c))
		less := moveBelow(x, pivot)
		if less == 0 {
			less = moveBelow(x, math.Nextafter(pivot, math.Inf(1)))
			if m < less {
				return pivot
			}
		}
		if m < less {
			x = x[:less]
		} else {
			x, m = x[less:], m-less
		}
	}
	slices.Sort(x)
	return x[m]
}

// moveBelow moves the elements under pivot to the front, and counts them.
// It always swaps, which compiles without a branch to mispredict.
func moveBelow(x []float64, pivot float64) (n int) {
	for i, v := range x {
		x[i], x[n] = x[n], v
		step := 0
		if v < pivot {
			step = 1
		}
		n += step
	}
	return n
}

// A Sum is Kahan's: its error does not grow with the number of terms.
type Sum struct{ Total, lost float64 }

// Add adds a term.
func (s *Sum) Add(term float64) {
	term -= s.lost
	next := s.Total + term
	s.Total, s.lost = next, next-s.Total-term
}

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Epsilon is the machine epsilon: the gap between 1 and the next float64.
const Epsilon = 0x1p-52

// Relative returns err/size, taking 0/0 as 0.
func Relative(err, size float64) float64 {
	if err == 0 {
		return 0
	}
	return err / size
}

// Indices returns 0, 1, …, n−1.
func Indices(n int) []int32 {
	x := make([]int32, n)
	for i := range x {
		x[i] = int32(i)
	}
	return x
}

// IndexNotFinite returns the index of the first NaN or infinity in x, or −1.
func IndexNotFinite(x []float64) int {
	return slices.IndexFunc(x, func(v float64) bool { return !Finite(v) })
}

// LeastPivot eliminates in sign·a, which is positive definite if the result is positive.
func LeastPivot(a []float64, d int, sign float64) float64 {
	least := math.Inf(1)
	for k := range d {
		least = min(least, sign*a[k*d+k])
		for i := k + 1; i < d; i++ {
			for j := k + 1; j < d; j++ {
				a[i*d+j] -= a[i*d+k] / a[k*d+k] * a[k*d+j]
			}
		}
	}
	return least
}
