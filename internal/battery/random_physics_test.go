package battery

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// check solves a drawn problem at a random Tol, half the time with a large constant added.
func (d drawn) check(t *testing.T, rng *rand.Rand, leastTol float64) {
	tol, constant := logUniform(rng, leastTol, 1e-2), 0.0
	if rng.IntN(2) == 0 && !d.levelless {
		constant = d.spread * logUniform(rng, 1, 1e4)
	}
	p, u := d.pose(constant), plus(d.u, constant)
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol, MaxMemory: 1 << 30}.Solve(t.Context(), p)
	if m == nil {
		t.Fatal(err)
	}
	if d.levelless {
		u = plus(d.u, levelOf(m, p.Domain, d.u))
	}
	got, estimate := d.errorOf(m, p.Domain, u), m.Report().Error
	t.Logf("Tol %.0e, constant %.0e: error %.0e, estimate %.0e, %d cells",
		tol, constant/d.spread, got, estimate, len(m.Cells()))
	if err != nil && (tol >= d.leastTol || !errors.Is(err, rbf.ErrNotConverged)) {
		t.Error(err)
	}
	// The exact solutions are themselves good only to some hundred ulps of their frames.
	const reference = 1e-12
	testenv.AtMost(t, "the error, against its estimate,", got, 10*max(estimate, reference))
}

// errorOf returns the relative error of m, whose exact value is u.
func (d drawn) errorOf(m *rbf.Model, domain rbf.Domain, u func([]float64) float64) float64 {
	if d.known == nil {
		return solutionError(m, domain, u, d.hard)
	}
	worst, size := 0.0, 0.0
	for _, x := range d.known {
		worst, size = max(worst, math.Abs(m.Eval(x)-u(x))), max(size, math.Abs(u(x)))
	}
	return worst / size
}

// levelOf returns the constant that brings u nearest to m.
func levelOf(m *rbf.Model, d rbf.Domain, u func([]float64) float64) float64 {
	low, high := math.Inf(1), math.Inf(-1)
	for _, x := range probePoints(m, d, nil) {
		low, high = min(low, m.Eval(x)-u(x)), max(high, m.Eval(x)-u(x))
	}
	return (low + high) / 2
}

func TestRandomPhysics(t *testing.T) {
	testenv.Heavy(t)
	for id, family := range []struct {
		name     string
		draw     func(*rand.Rand) drawn
		all      int
		quick    []uint64 // seeds that fail without one of the solver's safeguards, or else the first
		leastTol float64
	}{
		{"heated slab", func(rng *rand.Rand) drawn { return heatedPart(rng, 1) }, 1100, []uint64{0, 1, 2, 3, 4, 5}, 1e-10},
		{"heated disk", func(rng *rand.Rand) drawn { return heatedPart(rng, 2) }, 200, []uint64{0, 1}, 1e-10},
		{"heated ball", func(rng *rand.Rand) drawn { return heatedPart(rng, 3) }, 3, nil, 3e-3},
		{"thin walls", thinWalls, 260, []uint64{5, 33, 97, 135, 147, 168, 253}, 1e-10},
		{"wedge", wedgeOfMaterials, 300, []uint64{0, 1, 2}, 1e-10},
		{"waves", waves, 200, []uint64{0, 1}, 1e-10},
		{"coating", coating, 60, []uint64{0, 1}, 1e-7},
		{"unnamed part", unnamedPart, 7, []uint64{6}, 1e-3},
		{"layered soil", layeredSoil, 60, []uint64{0, 1}, 1e-8},
		{"foil", foil, 80, []uint64{0, 1}, 1e-6},
		{"laminate", laminate, 80, []uint64{0, 1}, 1e-6},
		{"shell", shell, 4, nil, 3e-3},
		{"meander", meander, 60, []uint64{0, 1}, 1e-6},
		{"barrier", barrier, 4800, []uint64{0, 1, 29, 36, 503, 1071, 4047}, 1e-5},
	} {
		for seed := range uint64(family.all) {
			if !testenv.IsLarge() && !slices.Contains(family.quick, seed) {
				continue
			}
			t.Run(fmt.Sprint(family.name, " ", seed), func(t *testing.T) {
				t.Parallel()
				rng := rand.New(rand.NewPCG(seed, 20+uint64(id)))
				family.draw(rng).check(t, rng, family.leastTol)
			})
		}
	}
}
