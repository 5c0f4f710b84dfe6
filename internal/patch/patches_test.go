package patch

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// smallPatches returns a made-up field in 3-D whose patches disagree, and use
// every feature.
func smallPatches(circle bool) *Patches {
	rng := rand.New(rand.NewPCG(4, 4))
	random := func(n int) []float64 {
		x := make([]float64, n)
		testenv.Uniform(rng, x)
		return x
	}
	q := &Patches{
		Axes: []AxisMap{
			{From: 0, Shift: 0.1, Half: 0.5},
			{From: 1, Kind: Logarithmic, Unit: 0.7, Shift: -0.1, Half: 0.6},
			{From: 2, Kind: Cosine, Unit: 5, Half: 1},
		},
		Bumps: []float64{0.3, 0.4, 0.3, 0.3, 1, 0.6, 0.4, 0.2, 0.2, -1},
		Min:   math.Inf(-1), Max: math.Inf(1),
	}
	if circle {
		q.Axes[1] = AxisMap{From: 2, Kind: Sine, Unit: 5, Half: 1}
	}
	var patches []Patch
	for i, lo := range []float64{0, 0, 0.25, 0.5, 0.3} {
		patches = append(patches, Patch{
			Core:    space.Box{Min: []float64{lo, 0.3, 0}, Max: []float64{lo + 0.25, 0.5, 0.6}},
			Support: space.Box{Min: []float64{lo - 0.2, 0.1, -0.2}, Max: []float64{lo + 0.4, 0.7, 1.1}},
			Anchors: random(9 * (i % 2)),
			Reach:   1.2,
			Trend:   Trend{random(3), 0.7, random(TrendTerms(3, i%3))},
			Mixture: Mixture{0.2, 1 + 4*(i%2)},
			Metric:  Metric{random(3), random(3)},
			Centers: random(15),
			Coef:    random(5),
		})
	}
	q.Outer, q.Layers = patches[0], [][]Patch{patches[1:4], patches[4:]}
	q.Index()
	return q
}

// TestPatchesDerivatives compares with central differences, which across an edge
// of a core or support also show that the derivatives are continuous.
func TestPatchesDerivatives(t *testing.T) {
	checkDerivatives(t, smallPatches(false))
	checkDerivatives(t, smallPatches(true))
}

func checkDerivatives(t *testing.T, m *Patches) {
	const h = 1e-8 // the third derivative jumps by some 10⁴
	rng := rand.New(rand.NewPCG(1, 1))
	at := func(x []float64, k int, step float64) field.Jet {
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

func jetAt(f field.Field, x []float64, order int) field.Jet {
	j := make(field.Jet, field.JetSize(len(x), order))
	f.Add(j, x, new(field.Scratch))
	return j
}

// TestPosteriorMatchesKriging compares with the bordered system of ordinary kriging.
func TestPosteriorMatchesKriging(t *testing.T) {
	const n = 11
	rng := rand.New(rand.NewPCG(2, 2))
	p := Process{
		Mixture: Mixture{0.3, 3}, Metric: Metric{[]float64{1.5, 0.7}, []float64{0.4}},
		Amplitude: 2, Rows: n, Points: make([]float64, 32), Nugget: make([]float64, n),
	}
	testenv.Uniform(rng, p.Points)
	testenv.Uniform(rng, p.Nugget)
	kernel := func(z []float64, i int) float64 {
		r2 := math.Pow(1.5*(z[0]-p.Points[i]), 2) + math.Pow(0.7*(z[1]-p.Points[16+i]), 2)
		return math.Exp(-r2) + 0.3*math.Exp(-4*r2) + 0.09*math.Exp(-16*r2)
	}
	a := mat.NewDense(n+1, n+1, nil)
	for i := range n {
		for j := range n {
			a.Set(i, j, kernel([]float64{p.Points[j], p.Points[16+j]}, i))
		}
		a.Set(i, i, a.At(i, i)+p.Nugget[i])
		a.Set(i, n, 1)
		a.Set(n, i, 1)
	}
	posterior := p.Posterior(t.Context(), nil)
	for _, x := range [][]float64{{0.3, 0.2}, {1.5, -1}, {40, 40}} {
		k := mat.NewVecDense(n+1, slices.Repeat([]float64{1}, n+1))
		for i := range n {
			k.SetVec(i, kernel([]float64{x[0], x[1] + 0.4*x[0]}, i))
		}
		var weights mat.VecDense
		if err := weights.SolveVec(a, k); err != nil {
			t.Fatal(err)
		}
		want := math.Sqrt(2 * (1.39 - mat.Dot(k, &weights)))
		testenv.AtMost(t, "the difference", math.Abs(posterior.StdDev(x, new(field.Scratch))-want), 1e-12)
	}
}

// Another machine may fit with a nugget that this one's rounding does not allow.
func TestPosteriorRaisesATooSmallNugget(t *testing.T) {
	p := Process{
		Mixture: Mixture{Terms: 1}, Metric: Metric{Eps: []float64{1}},
		Amplitude: 1, Rows: 2, Points: make([]float64, 8), Nugget: []float64{0x1p-56},
	}
	testenv.AtMost(t, "the deviation at the rows", p.Posterior(t.Context(), nil).StdDev([]float64{0}, new(field.Scratch)), 1e-7)
}

func TestFactorCacheIsBounded(t *testing.T) {
	var c factorCache
	processes := make([]Process, 40)
	for i := range processes {
		processes[i].Rows = MaxRows
		c.entry(&processes[i])
	}
	if len(c.entries) != cacheBytes/processes[0].posteriorBytes() || c.entries[&processes[39]] == nil {
		t.Errorf("the cache holds %d factors, in %d bytes", len(c.entries), c.bytes)
	}
}

// StdDev factors every patch over a point. Twelve of the largest would not fit the cache, and take seconds at every call.
func TestManyLargePatchesAreRefused(t *testing.T) {
	for count, want := range map[int]error{1: nil, 12: errs.Invalid} {
		q := smallPatches(false)
		large := q.Layers[0][0]
		large.Process = Process{
			Mixture: large.Mixture, Metric: large.Metric, Amplitude: 1,
			Rows: MaxRows, Points: make([]float64, 3*MaxRows), Nugget: []float64{1},
		}
		small := large
		small.Process.Rows, small.Process.Points = 8, make([]float64, 3*8)
		q.Outer, q.Layers = small, [][]Patch{slices.Repeat([]Patch{large}, count)}
		data, err := field.Encode(field.Header{Box: large.Core, Scale: 1}, q)
		if err == nil {
			_, _, err = field.Decode(data, Decode)
		}
		if !errors.Is(err, want) {
			t.Errorf("%d patches of %d rows give the error %v, want %v", count, MaxRows, err, want)
		}
	}
}
