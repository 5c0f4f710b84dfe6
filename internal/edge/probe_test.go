package edge

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rbf/rbf/internal/testenv"
)

func measure(t *testing.T, f func(float64) float64) Roughness {
	r, err := Probe{
		Contains: func(x []float64) bool { return math.Abs(x[0]) <= 1 },
		Values: func(x []float64) (y []float64, err error) {
			for _, v := range x {
				y = append(y, f(v))
			}
			return y, nil
		},
	}.Measure([]float64{0.31}, []float64{0.01}, 1000, 1e-12)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestKindsOfRoughness(t *testing.T) {
	smooth := measure(t, math.Sin)
	testenv.AtMost(t, "a smooth function's error", smooth.Error, 1e-14)

	// A kink's fit errs by about the spacing, which is 1e-5 at the finest.
	kink := measure(t, func(x float64) float64 { return math.Abs(x - 0.3) })
	testenv.AtMost(t, "|log10(error/spacing)|", math.Abs(math.Log10(kink.Error/1e-5)), 1)
	testenv.AtMost(t, "the distance from the kink", math.Abs(kink.At[0]-0.3), 1e-5)

	rng := rand.New(rand.NewPCG(1, 1))
	noise := measure(t, func(x float64) float64 { return x + 1e-3*rng.NormFloat64() })
	if kink.Noisy || !noise.Noisy {
		t.Errorf("Noisy is %v at a kink and %v in noise", kink.Noisy, noise.Noisy)
	}
}
