package battery

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

func logUniform(rng *rand.Rand, lo, hi float64) float64 { return lo * math.Pow(hi/lo, rng.Float64()) }

// randomProfile returns a function of the distance to a feature, and its name.
func randomProfile(rng *rand.Rand) (string, func(d float64) float64) {
	power, width := logUniform(rng, 0.2, 6), logUniform(rng, 3e-3, 0.3)
	switch rng.IntN(7) {
	case 0:
		return "kink", math.Abs
	case 1:
		return "jump", func(d float64) float64 { return math.Copysign(0.5, d) }
	case 2:
		return fmt.Sprintf("|d|^%.2f", power), func(d float64) float64 { return math.Pow(math.Abs(d), power) }
	case 3:
		return fmt.Sprintf("d₊^%.2f", power), func(d float64) float64 { return math.Pow(max(d, 0), power) }
	case 4:
		return fmt.Sprintf("peak %.1e", width), func(d float64) float64 { return math.Exp(-d * d / (width * width)) }
	case 5:
		return fmt.Sprintf("front %.1e", width), func(d float64) float64 { return math.Tanh(d / width) }
	}
	return fmt.Sprintf("pole at %.1e", width), func(d float64) float64 { return width / math.Hypot(d, width) }
}

// The features are of any height down to the tolerance, where an estimate is most easily fooled.
func TestRandomFunctionsOfOneVariable(t *testing.T) {
	for seed := range testenv.Count(150, 3000) {
		rng := rand.New(rand.NewPCG(uint64(seed), 1))
		origin := []float64{0, -0.5, 3, -1e4}[rng.IntN(4)]
		tol, rate := logUniform(rng, 1e-12, 1e-2), logUniform(rng, 0.1, 60)
		height := logUniform(rng, tol, 1)
		at := origin + []float64{rng.Float64(), rng.Float64(), logUniform(rng, 1e-6, 0.1), float64(rng.IntN(3)) / 2}[rng.IntN(4)]
		name, profile := randomProfile(rng)
		functionCase{
			name: fmt.Sprintf("seed %d: %.0e·%s at %v, Tol %.0e", seed, height, name, at, tol),
			d:    on(origin, origin+1), tol: tol, hard: []float64{at},
			f: of1(func(x float64) float64 { return math.Cos(rate*(x-origin)) + height*profile(x-at) }),
		}.check(t, rbf.Adaptive)
	}
}

// randomShape returns a domain around the unit disk's middle.
func randomShape(rng *rand.Rand) rbf.Domain {
	switch rng.IntN(5) {
	case 0:
		return cube(2, -1, 1)
	case 1:
		var p rbf.Polygon
		for i, n := 0, 4+rng.IntN(12); i < n; i++ {
			sin, cos := math.Sincos(2 * math.Pi * (float64(i) + 0.8*rng.Float64()) / float64(n))
			r := 0.2 + rng.Float64()
			p = append(p, [2]float64{r * cos, r * sin})
		}
		return p
	case 2:
		lobes, depth, turn := float64(2+rng.IntN(5)), 0.4*rng.Float64(), rng.Float64()
		return rbf.Curve(func(t float64) (x, y float64) {
			r := 1 + depth*math.Cos(lobes*t)
			return r * math.Cos(t+turn), r * math.Sin(t+turn)
		})
	}
	other := rbf.Ball{Center: []float64{rng.Float64(), rng.Float64()}, Radius: logUniform(rng, 0.01, 0.9)}
	return []func(a, b rbf.Domain) rbf.Domain{rbf.Union, rbf.Difference}[rng.IntN(2)](unitBall(2), other)
}

func TestRandomFunctionsOfTwoVariables(t *testing.T) {
	for seed := range testenv.Count(20, 300) {
		rng := rand.New(rand.NewPCG(uint64(seed), 2))
		tol := logUniform(rng, 1e-11, 1e-2)
		height, rate := logUniform(rng, tol, 1), logUniform(rng, 0.1, 10)
		at := []float64{2*rng.Float64() - 1, 2*rng.Float64() - 1}
		name, profile := randomProfile(rng)
		kind := []string{"along x", "along y", "at a point", "slanted"}[rng.IntN(4)]
		if kind == "slanted" { // within reach only if it is faint, and no jump
			height = min(height, 300*tol)
		}
		distance := map[string]func(x, y float64) float64{
			"along x":    func(_, y float64) float64 { return y },
			"along y":    func(x, _ float64) float64 { return x },
			"at a point": math.Hypot,
			"slanted":    func(x, y float64) float64 { return 0.6*x + 0.8*y },
		}[kind]
		c := functionCase{
			name: fmt.Sprintf("seed %d: %.0e·%s %s, Tol %.0e", seed, height, name, kind, tol),
			d:    randomShape(rng), tol: tol, hard: at,
			f: of2(func(x, y float64) float64 { return math.Cos(rate*(x+y/2)) + height*profile(distance(x-at[0], y-at[1])) }),
		}
		_, box := c.d.(rbf.Box)
		switch {
		case kind == "slanted":
			c.obstacle, c.mayConverge = "curve", true
		case kind != "at a point" && !box && strings.Contains(name, "^0."):
			// Only a box can be graded to single float64s beside a line of cusps.
			c.obstacle, c.mayConverge = "too sharp", true
		}
		if kind != "slanted" || name != "jump" { // which takes seconds to give up
			t.Run(fmt.Sprint(seed), func(t *testing.T) { c.check(t, rbf.Adaptive) })
		}
	}
}
