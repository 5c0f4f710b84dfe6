package battery

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// randomWaves returns a sum of plane waves, whose many local minima nearly tie.
func randomWaves(rng *rand.Rand, rate float64) func([]float64) float64 {
	var waves [5][4]float64
	for i := range waves {
		waves[i] = [4]float64{rate * rng.NormFloat64(), rate * rng.NormFloat64(), rate * rng.NormFloat64(),
			7 * rng.Float64()}
	}
	return func(x []float64) (sum float64) {
		for _, w := range waves {
			phase := w[3]
			for k, v := range x {
				phase += w[k] * v
			}
			sum += math.Sin(phase)
		}
		return sum
	}
}

// No point of the domain may be lower than the minimum: neither a random one,
// nor one that a random walk downhill reaches from the best of those.
func TestRandomMinima(t *testing.T) {
	for seed := range testenv.Count(15, 120) {
		rng := rand.New(rand.NewPCG(uint64(seed), 5))
		d, rate := randomShape(rng), logUniform(rng, 0.3, 15)
		switch {
		case seed%8 == 0:
			d, rate = on(0, 1), 100*rate
		case seed%8 == 1 && testenv.IsLarge():
			other := rbf.Ball{Center: []float64{rng.Float64(), rng.Float64(), 0.5}, Radius: 0.8}
			d, rate = rbf.Difference([]rbf.Domain{unitBall(3), cube(3, -1, 1)}[rng.IntN(2)], other), rate/8
		}
		a := rbf.Approximator{Solver: []rbf.Solver{rbf.Adaptive, rbf.Adaptive, rbf.Auto}[seed%3], Tol: 1e-6}
		m, err := a.Fit(t.Context(), d, randomWaves(rng, rate))
		if err != nil {
			t.Fatal(err)
		}
		at, least, err := m.Minimum(d)
		if err != nil || !d.Contains(at) {
			t.Fatalf("seed %d: %v, %v", seed, at, err)
		}
		points := probePoints(m, d, nil)
		values := make(map[*float64]float64)
		for _, x := range points {
			values[&x[0]] = m.Eval(x)
		}
		slices.SortFunc(points, func(x, y []float64) int { return cmp.Compare(values[&x[0]], values[&y[0]]) })
		for _, x := range append(points[:10], at) {
			for step := 0.05; step > 1e-8; step *= 0.98 {
				next := slices.Clone(x)
				for k := range next {
					next[k] += step * rng.NormFloat64()
				}
				if m.Eval(next) < m.Eval(x) && d.Contains(next) {
					x = next
				}
			}
			testenv.AtMost(t, fmt.Sprint("seed ", seed, ": the excess of the minimum"), least-m.Eval(x),
				5*m.Report().Error+1e-12)
		}
	}
}

func TestRandomRoots(t *testing.T) {
	for seed := range testenv.Count(40, 1000) {
		rng := rand.New(rand.NewPCG(uint64(seed), 6))
		rate, level := logUniform(rng, 1, 300), 1-logUniform(rng, 1e-7, 1)
		phase := 2 * math.Pi * rng.Float64()
		var want []float64 // in pairs, which are close if the level is near 1
		for turn := -2 * math.Pi; turn < rate+4*math.Pi; turn += 2 * math.Pi {
			want = append(want, (turn-math.Acos(level)-phase)/rate, (turn+math.Acos(level)-phase)/rate)
		}
		want = slices.DeleteFunc(want, func(x float64) bool { return x < 0 || x > 1 })
		a := rbf.Approximator{Solver: []rbf.Solver{rbf.Adaptive, rbf.Auto}[seed%2]}
		m, err := a.Fit(t.Context(), on(0, 1), of1(func(x float64) float64 { return math.Cos(rate*x+phase) - level }))
		if err != nil {
			t.Fatal(err)
		}
		got, err := m.Roots()
		tol := 2e-11 / (rate * math.Sqrt(1-level*level)) // 10·Tol·max|f| over the slope
		if err != nil || !slices.EqualFunc(got, want, func(x, y float64) bool { return math.Abs(x-y) <= tol }) {
			t.Errorf("seed %d: %d roots, want %d; error %v", seed, len(got), len(want), err)
		}
	}
}
