package vec

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestPolynomials(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for dim := 2; dim <= 3; dim++ {
		for m := range 12 {
			x, y, z := 2*rng.Float64()-1, 2*rng.Float64()-1, 2*rng.Float64()-1
			var c []float64
			var want, size float64
			seen := map[[3]int]bool{}
			PolyExponents(dim, m, func(i, j, k int) {
				c = append(c, rng.NormFloat64())
				term := c[len(c)-1] * math.Pow(x, float64(i)) * math.Pow(y, float64(j)) * math.Pow(z, float64(k))
				want, size = want+term, size+math.Abs(term)
				seen[[3]int{i, j, k}] = true
			})
			if len(c) != PolySize(dim, m) || len(seen) != len(c) {
				t.Fatalf("degree %d in %d-D has %d coefficients, %d distinct; want %d", m, dim, len(c), len(seen), PolySize(dim, m))
			}
			got := []float64{Poly2(c, m, x, y), poly2Go(c, m, x, y)}
			if dim == 3 {
				got = []float64{Poly3(c, m, x, y, z), poly3Go(c, m, x, y, z)}
			}
			near(t, "the kernel and its twin", got, []float64{want, want}, float64(4*m+8)*eps*size)
		}
	}
}
