package edge

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestLocateFindsEdgesToRounding(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		a := []float64{-0.5, 0, 7, -1e6}[rng.IntN(4)]
		c := a + rng.Float64()
		ulp := 0x1p-52 * max(1, math.Abs(a))
		for name, test := range map[string]struct {
			f   func(d float64) float64
			tol float64 // rounding hides |d|ᵅ within about eps^(1/α)
		}{
			"jump": {func(d float64) float64 { return math.Copysign(0.1, d) }, 0},
			"kink": {math.Abs, 200 * ulp}, // 4 steps, at which it is 1/16 as rough, and f ≤ 3
			"cusp": {func(d float64) float64 { return math.Sqrt(math.Abs(d)) }, 8 * ulp},
			"cube": {func(d float64) float64 { return math.Abs(d * d * d) }, 1e-4},
		} {
			at, found := Locate(func(x float64) float64 {
				if x < a || x > a+1 {
					t.Fatalf("f is called at %v, outside [%v, %v]", x, a, a+1)
				}
				return math.Exp(x-a) + test.f(x-c)
			}, a, a+1)
			// A cube close to an end is lost in rounding.
			nearEnd := name == "cube" && min(c-a, a+1-c) < 0.01
			if !nearEnd && !(found && math.Abs(at-c) <= test.tol) {
				t.Errorf("a %s at %v gives %v, %v", name, c, at, found)
			}
		}
	}
}

func TestLocateFindsEndsAndShortDecimals(t *testing.T) {
	for want, f := range map[float64]func(float64) float64{
		0:   math.Sqrt,
		1:   func(x float64) float64 { return math.Sqrt(1 - x) },
		0.3: func(x float64) float64 { return math.Abs(x - 0.3) },
	} {
		at, found := Locate(f, 0, 1)
		if !found || at != want {
			t.Errorf("got %v, %v, want %v", at, found, want)
		}
	}
}

func TestSmoothFunctionsHaveNoEdge(t *testing.T) {
	for k := 1.0; k < 1e5; k *= 1.1 {
		for name, f := range map[string]func(float64) float64{
			"wave":  func(x float64) float64 { return math.Sin(k * x) },
			"front": func(x float64) float64 { return math.Tanh(k * (x - 0.3)) },
			"layer": func(x float64) float64 { return math.Exp(-k * x) },
			"line":  func(x float64) float64 { return k * x },
		} {
			at, found := Locate(f, 0, 1)
			if found {
				t.Errorf("a %s of rate %.3g has an edge at %v", name, k, at)
			}
		}
	}
}

func TestSplitFindsAKink(t *testing.T) {
	at, sharp := Split(func(t float64) [2]float64 { return [2]float64{math.Sin(t), math.Abs(t - 0.01)} }, 0, 1,
		1e-14, 0x1p-52)
	if !sharp || math.Abs(at-0.01) > 1e-13 {
		t.Errorf("got %v, %v", at, sharp)
	}
}
