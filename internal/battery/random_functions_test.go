package battery

import (
	"cmp"
	"errors"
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
		at := origin + []float64{rng.Float64(), rng.Float64(), logUniform(rng, 1e-6, 0.1),
			float64(rng.IntN(3)) / 2}[rng.IntN(4)]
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

// Relative to its own height any fit of a pole is good, so none may pass.
func TestPolesNeverConverge(t *testing.T) {
	wedge := rbf.Polygon{{0, 0}, {1, 0.2}, {1, 0.3}}
	for seed := range testenv.Count(12, 250) {
		rng := rand.New(rand.NewPCG(uint64(seed), 3))
		power, tol := logUniform(rng, 0.3, 4), logUniform(rng, 1e-12, 1e-2)
		rate := 2 + 2*rng.Float64() // its cosine is 0 at no float64
		line := func(x []float64) float64 { return math.Abs(math.Cos(rate * x[0])) }
		c := []struct {
			d        rbf.Domain
			distance func(x []float64) float64
		}{
			{on(0, 1), line},
			{on(1e5, 1e5+2), line},
			{cube(2, 0, 1), line},
			{unitBall(2), line},
			{cube(2, 0, 1), func(x []float64) float64 { return math.Hypot(line(x), line(x[1:])) }},
			{wedge, func(x []float64) float64 { return math.Hypot(x[0], x[1]) + 1e-30 }},
		}[seed%6]
		a := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol, MaxMemory: 1 << 23}
		m, err := a.Fit(t.Context(), c.d, func(x []float64) float64 { return 1 + math.Pow(c.distance(x), -power) })
		if !errors.Is(err, rbf.ErrNotFinite) && !errors.Is(err, rbf.ErrNotConverged) {
			t.Errorf("seed %d, power %.2f, Tol %.0e: %v, %+v", seed, power, tol, err, m.Report())
		}
	}
}

// FuzzFit tries domains and values of any place and size.
func FuzzFit(f *testing.F) {
	rng := rand.New(rand.NewPCG(4, 4))
	pick := func(x ...float64) float64 { return x[rng.IntN(len(x))] }
	for range testenv.Count(30, 200) {
		f.Add(uint8(rng.Uint32()), pick(0, 0, 1e-3, 1e-300), pick(0, 0, 1, -1e10),
			pick(1, 1, 1e-3, 1e-12, 1e-160, 1e160, 1e-279),
			pick(1, 1, 0, 1e-320, 1e305), pick(0, 0.3, 0.5, 1))
	}
	f.Fuzz(func(t *testing.T, kind uint8, tol, shift, scale, height, at float64) {
		d := []rbf.Domain{
			on(shift, shift+scale), rbf.Box{Min: []float64{shift, 0}, Max: []float64{shift + scale, 1}},
			rbf.Ball{Center: []float64{shift, 0}, Radius: scale}, rbf.Polygon{{shift, 0}, {shift + scale, 0}, {shift, scale}},
		}[kind%4]
		shape := []func(float64) float64{
			math.Cos, math.Abs, math.Floor, math.Cbrt, func(s float64) float64 { return math.Sin(s) / s },
		}[kind/4%5]
		u := func(x []float64) float64 { return height * shape((x[0]-shift)/scale-at) }
		m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol, MaxMemory: 1 << 23}.Fit(t.Context(), d, u)
		if m == nil {
			if !errors.Is(err, rbf.ErrInvalid) && !errors.Is(err, rbf.ErrNotFinite) {
				t.Fatalf("no model, and error %v", err)
			}
			return
		}
		x := []float64{shift + 0.27*scale, 0.25 * min(1, scale)}[:m.Dim()]
		size := math.Abs(height) * (2 + math.Abs(at)) // at least max|u|
		if !math.IsNaN(u(x)) && !excepted(m.Bounds(), m.Singularities(), x) {
			testenv.AtMost(t, "the error", math.Abs(m.Eval(x)-u(x)), 10*(m.Report().Error+1e-15)*size+1e-321)
		}
		_, least, err := m.Minimum(d)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the minimum", least, m.Eval(x)+1e-6*size)
		if _, err := m.Integral(d); err != nil && !errors.Is(err, rbf.ErrNotFinite) {
			t.Fatal(err)
		}
	})
}

// Even steps must not pass for noise, however they fall beside its probes.
func TestStaircases(t *testing.T) {
	for steps := 2; steps < testenv.Count(60, 3000); steps += 1 + steps/8 {
		n := float64(steps) + 0.5
		stairs := of1(func(x float64) float64 { return math.Floor(n * x) })
		functionCase{name: fmt.Sprint(steps, " steps"), d: on(0, 1), f: stairs}.check(t, rbf.Adaptive)
	}
}

// The fit keeps to the limit of a 0/0, and not to the rounding errors around it.
func TestCancellationIsNoise(t *testing.T) {
	for _, d := range []rbf.Interval{on(0, 1), on(-1, 1), on(-1, 2), on(0, 10), on(-0.3, 0.1), on(0, 3)} {
		m, err := rbf.Fit(t.Context(), d, of1(func(x float64) float64 { return (1 - math.Cos(x)) / (x * x) }))
		testenv.WantError(t, err, rbf.ErrNotConverged, "rounding")
		testenv.AtMost(t, fmt.Sprint("the error at 0 on ", d), math.Abs(m.Predict(0)-0.5), 1e-8)
	}
}

// Cut cells cannot follow a value that f takes on one line alone, and must not try.
func TestSignOnADisk(t *testing.T) {
	m, err := rbf.Fit(t.Context(), unitBall(2), of2(func(x, y float64) float64 { return y + float64(cmp.Compare(x, 0)) }))
	if err != nil || len(m.Cells()) > 50 || m.Singularities() != nil {
		t.Fatalf("%d cells, singular at %v; %v", len(m.Cells()), m.Singularities(), err)
	}
	for _, y := range []float64{-0.99, 0, 0.7} {
		jump := m.Eval([]float64{1e-14, y}) - m.Eval([]float64{-1e-14, y})
		testenv.AtMost(t, "the error of the jump", math.Abs(jump-2), 1e-9)
	}
}
