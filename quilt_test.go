package rbf

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/space"
)

// smallQuilt returns a made-up model in 3-D whose patches disagree, and use
// every feature.
func smallQuilt() *Model {
	rng := rand.New(rand.NewPCG(4, 4))
	random := func(n int) []float64 {
		x := make([]float64, n)
		uniform(rng, x)
		return x
	}
	q := &quilt{axes: []axisMap{{0.1, 0.5}, {-0.1, 0.6}, {0, 1}}}
	for i, lo := range []float64{0, 0, 0.25, 0.5} {
		q.patches = append(q.patches, patch{
			core:    space.Box{Min: []float64{lo, 0.3, 0}, Max: []float64{lo + 0.25, 0.5, 0.6}},
			support: space.Box{Min: []float64{lo - 0.2, 0.1, -0.2}, Max: []float64{lo + 0.4, 0.7, 1.1}},
			trend:   trend{random(3), 0.7, random(trendTerms(3, i%3))},
			mixture: mixture{0.2, 1 + 4*(i%2)},
			metric:  metric{random(3), random(3)},
			centers: random(15),
			coef:    random(5),
		})
	}
	q.index()
	return newModel(space.Box(boxOf(0, 0, 0, 1, 1, 1)), q, 2, 0)
}

// TestQuiltDerivatives compares with central differences, which across an edge
// of a core or support also show that the derivatives are continuous.
func TestQuiltDerivatives(t *testing.T) {
	const h = 1e-8 // the third derivative jumps by some 10⁴
	m, rng := smallQuilt(), rand.New(rand.NewPCG(1, 1))
	at := func(x []float64, k int, step float64) jet {
		x = slices.Clone(x)
		x[k] += step
		return m.at(x, 2, new(scratch))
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
			if math.Abs(slope[0]-j[1+k]) > 1e-5 || !floats.EqualApprox(slope[1:4], j.hess(3)[3*k:][:3], 1e-3) {
				t.Fatalf("at %v along %d the differences are %v, but the jet is %v", x, k, slope[:4], j)
			}
		}
		if first := m.at(x, 1, new(scratch)); !floats.EqualApprox(first, j[:4], 1e-13) || math.Abs(m.Eval(x)-j[0]) > 1e-13 {
			t.Fatalf("at %v the orders disagree", x)
		}
	}
}

func TestQuiltIsAnOrdinaryModel(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	wave := ofXY(func(x, y float64) float64 { return math.Sin(15*x) * math.Cos(11*y) })
	s := newSurvey(3000, 2, uniform, wave, 0)
	m := s.fit(t)
	if len(m.field.(*quilt).patches) < 3 {
		t.Fatal("there is nothing to blend")
	}
	got, err := m.Integral(boxOf(0.1, 0.1, 0.9, 0.9))
	want := (math.Cos(1.5) - math.Cos(13.5)) / 15 * (math.Sin(9.9) - math.Sin(1.1)) / 11
	var loaded Model
	if err != nil || loaded.UnmarshalBinary(mustMarshal(t, m)) != nil {
		t.Fatal(err, "or it does not load")
	}
	atMost(t, "the error of the integral", math.Abs(got-want), inner(2, wave).worst(m))
	atMost(t, "the change on loading", inner(2, m.Eval).worst(&loaded), 0)
	x, grad := []float64{0.3, 0.6}, make([]float64, 2)
	atMost(t, "allocations", testing.AllocsPerRun(10, func() { m.Eval(x); m.Grad(grad, x) }), 0)
}
