package field

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// smallPatches returns a made-up field in 3-D whose patches disagree, and use
// every feature.
func smallPatches() *Patches {
	rng := rand.New(rand.NewPCG(4, 4))
	random := func(n int) []float64 {
		x := make([]float64, n)
		testenv.Uniform(rng, x)
		return x
	}
	q := &Patches{Axes: []AxisMap{{0.1, 0.5}, {-0.1, 0.6}, {0, 1}}}
	for i, lo := range []float64{0, 0, 0.25, 0.5} {
		q.List = append(q.List, Patch{
			Core:    space.Box{Min: []float64{lo, 0.3, 0}, Max: []float64{lo + 0.25, 0.5, 0.6}},
			Support: space.Box{Min: []float64{lo - 0.2, 0.1, -0.2}, Max: []float64{lo + 0.4, 0.7, 1.1}},
			Trend:   Trend{random(3), 0.7, random(TrendTerms(3, i%3))},
			Mixture: Mixture{0.2, 1 + 4*(i%2)},
			Metric:  Metric{random(3), random(3)},
			Centers: random(15),
			Coef:    random(5),
		})
	}
	q.Index()
	return q
}

// TestPatchesDerivatives compares with central differences, which across an edge
// of a core or support also show that the derivatives are continuous.
func TestPatchesDerivatives(t *testing.T) {
	const h = 1e-8 // the third derivative jumps by some 10⁴
	m, rng := smallPatches(), rand.New(rand.NewPCG(1, 1))
	at := func(x []float64, k int, step float64) Jet {
		x = slices.Clone(x)
		x[k] += step
		return jetAt(m, x, 2)
	}
	for i := range 300 {
		x := []float64{1.4*rng.Float64() - 0.2, 1.2*rng.Float64() - 0.2, 3*rng.Float64() - 0.6}
		if i%2 == 0 {
			x[0] = 0.1 + 0.05*float64(i/2%20)
		}
		j := at(x, 0, 0)
		for k := range x {
			slope := floats.SubTo(make([]float64, len(j)), at(x, k, h), at(x, k, -h))
			floats.Scale(1/(2*h), slope)
			if !(math.Abs(slope[0]-j[1+k]) <= 5e-6) || !floats.EqualApprox(slope[1:4], j.Hess(3)[3*k:][:3], 5e-4) {
				t.Fatalf("at %v along %d the differences are %v, but the jet is %v", x, k, slope[:4], j)
			}
		}
		if first := jetAt(m, x, 1); !floats.EqualApprox(first, j[:4], 1e-13) || !(math.Abs(jetAt(m, x, 0)[0]-j[0]) <= 1e-13) {
			t.Fatalf("at %v the orders disagree", x)
		}
	}
}

func jetAt(f Field, x []float64, order int) Jet {
	j := make(Jet, JetSize(len(x), order))
	f.Add(j, x, new(Scratch))
	return j
}
