package fmm

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/testenv"
)

// clusteredSum returns a sum with few near centers, so that a small one has a deep tree.
func clusteredSum(t *testing.T, rng *rand.Rand, power, dim, n int, tol float64) *Sum {
	c, x, coef := NewCenters(power, dim, n), make([]float64, dim), make([]float64, n)
	for j := range n {
		testenv.Clustered(rng, x)
		for k, v := range x {
			c.Axis(k)[j] = v - 0.25
		}
		coef[j] = rng.NormFloat64()
	}
	tree, _, err := newTree(t.Context(), c, n/4)
	if err != nil {
		t.Fatal(err)
	}
	s, err := NewSum(t.Context(), tree, coef, tol, 2)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// testDims leaves out those whose operators take too long on an emulator.
func testDims() []int {
	if testing.Short() {
		return []int{1}
	}
	return []int{1, 2, 3}
}

func TestFastSumKeepsItsTolerance(t *testing.T) {
	const n = 200
	for _, dim := range testDims() {
		for power := 1; power <= 3; power++ {
			if dim == 3 && power != 2 && !testenv.IsLarge() {
				continue
			}
			for _, tol := range []float64{1e-4, 1e-9} {
				rng, name := rand.New(rand.NewPCG(1, 2)), fmt.Sprintf("%d-D, power %d, tolerance %g: ", dim, power, tol)
				s := clusteredSum(t, rng, power, dim, n, tol)
				x, work, product := make([]float64, dim), make([]float64, WorkSize(dim, 2)), make([]float64, n)
				if err := s.AtCenters(t.Context(), product, 2); err != nil {
					t.Fatal(err)
				}
				worst := 0.0
				for j := range n {
					s.Point(x, j)
					direct := []float64{0}
					s.Centers.Add(direct, s.coef[:], x, work)
					worst = max(worst, math.Abs(product[j]-direct[0]))
				}
				testenv.AtMost(t, name+"the error at the centers", worst, 5*tol)
				if dim > 1 && worst < tol/100 {
					t.Errorf("%sthe error is only %g, so work is wasted", name, worst)
				}
				for i := range 30 {
					testenv.Clustered(rng, x)
					floats.AddConst(-0.25, x)
					x[0] += math.Max(0, math.Pow(4, float64(i-20))-1) // the last ones leave the root
					fast, direct := make([]float64, 1+dim+dim*dim), make([]float64, 1+dim+dim*dim)
					s.Add(fast, x, work)
					s.Centers.Add(direct, s.coef[:], x, work)
					// A derivative of a series gains the square of its degree over its cube's size.
					for k, limit := 0, 5*tol; k < len(fast); k++ {
						if k == 1 || k == 1+dim {
							limit *= 1e3
						}
						what := fmt.Sprint(name, "entry ", k, " at ", x)
						testenv.AtMost(t, what, math.Abs(fast[k]-direct[k]), limit+1e-9*math.Abs(direct[0]))
					}
				}
			}
		}
	}
}

func TestValuesDoNotDependOnEarlierCalls(t *testing.T) {
	dim := min(slices.Max(testDims()), 2)
	var values [2][50]float64
	for run := range values {
		rng := rand.New(rand.NewPCG(3, 4))
		s := clusteredSum(t, rng, 2, dim, 200, 1e-6)
		points, order := make([]float64, 50*dim), rng.Perm(50)
		testenv.Uniform(rng, points)
		if run == 1 {
			slices.Reverse(order)
			if err := s.Warm(t.Context(), 2); err != nil {
				t.Fatal(err)
			}
		}
		for _, i := range order {
			s.Add(values[run][i:i+1], points[i*dim:][:dim], make([]float64, WorkSize(dim, 0)))
		}
	}
	if values[0] != values[1] {
		t.Errorf("the values differ:\n%v\n%v", values[0], values[1])
	}
}

func TestCentersThatCoincideEndTheTree(t *testing.T) {
	const n = 1000
	c := NewCenters(2, 1, n)
	c.Axis(0)[0] = 1
	tree, _, err := NewTree(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	s, err := NewSum(t.Context(), tree, slices.Repeat([]float64{1}, n), 1e-9, 1)
	if err != nil {
		t.Fatal(err)
	}
	got := slices.Repeat([]float64{1}, n)
	if err := s.AtCenters(t.Context(), got, 1); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the sum at distances of 0 and 1", floats.Norm(got, math.Inf(1)), 1e-8)
}
