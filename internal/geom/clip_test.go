package geom

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/testenv"
)

// randomShape draws from a coarse mesh of sizes and places, so that shared
// sides, shared corners and tangencies are common unless jitter parts them.
func randomShape(rng *rand.Rand, depth int, scale, shift, jitter float64) Shape {
	size := func() float64 { return (float64(1+rng.IntN(4)) + jitter*rng.NormFloat64()) * scale }
	place := func() float64 { return shift + size() }
	if depth > 0 {
		op := []func(a, b Shape) Shape{Union, Difference, Intersection}[rng.IntN(3)]
		return op(randomShape(rng, depth-1, scale, shift, jitter), randomShape(rng, rng.IntN(depth), scale, shift, jitter))
	}
	x, y, w, h := place(), place(), size(), size()
	switch rng.IntN(7) {
	case 0, 1:
		return boxOf(x, y, x+w, y+h)
	case 2, 3:
		return ballOf(w, x, y)
	case 4:
		return Curve(func(t float64) (float64, float64) { return x + w*math.Cos(t+1), y - h*math.Sin(t+1) })
	}
	return Polygon{{x, y}, {x + w, place()}, {place(), y + h}}
}

// checkAreas tests |a∪b| = |a| + |b| − |a∩b| and |a−b| = |a| − |a∩b|, and that
// boundary points lie in their domains. It returns the first refusal.
func checkAreas(t *testing.T, a, b Shape, tol float64) error {
	ctx := context.Background()
	var area [5]float64
	for i, d := range []Shape{a, b, Union(a, b), Intersection(a, b), Difference(a, b)} {
		r, err := New(ctx, d)
		if err != nil && !errors.Is(err, errs.Invalid) && !errors.Is(err, errs.NotFinite) {
			t.Fatal(err)
		}
		if err != nil && i < 2 {
			return nil
		}
		if err != nil && strings.Contains(err.Error(), "empty") {
			continue
		}
		if err != nil {
			return err
		}
		step := stepsAcross(r, 3)
		area[i] = mustIntegrate(t, r, step, unity)
		points, normals := mustBoundary(t, r, step, 0)
		for j, p := range points {
			if !r.Contains(p) || !(math.Abs(sumSquares(normals[j])-1) < 1e-14) {
				t.Fatalf("domain %d: bad point %v with normal %v", i, p, normals[j])
			}
		}
	}
	if miss := math.Abs(area[2]+area[3]-area[0]-area[1]) + math.Abs(area[4]+area[3]-area[0]); !(miss <= tol) {
		t.Errorf("areas %v miss by %g", area, miss)
	}
	return nil
}

func TestAreasAddUp(t *testing.T) {
	for seed := range uint64(testenv.Count(48, 160)) {
		rng := rand.New(rand.NewPCG(seed, 0))
		scale, jitter := []float64{1, 0.1}[seed%2], []float64{0, 0, 0.1, 1e-9}[seed/2%4]
		a, b := randomShape(rng, rng.IntN(3), scale, 0, jitter), randomShape(rng, rng.IntN(2), scale, 0, jitter)
		if err := checkAreas(t, a, b, 1e-11*scale*scale); err != nil || t.Failed() {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func FuzzDomain(f *testing.F) {
	f.Add(uint64(1), 1.0, 0.0, 0.0)
	f.Add(uint64(2), 1e-9, 1e-3, 0.1)
	f.Add(uint64(3), 1e100, math.NaN(), 1e-14)
	f.Fuzz(func(t *testing.T, seed uint64, scale, shift, jitter float64) {
		rng := rand.New(rand.NewPCG(seed, 0))
		a, b := randomShape(rng, rng.IntN(3), scale, shift, jitter), randomShape(rng, rng.IntN(2), scale, shift, jitter)
		a.Bounds()
		a.Contains([]float64{shift, scale})
		// An area errs by the perimeter times the slack of the arcs.
		size := 10 * math.Abs(scale) * (1 + math.Abs(jitter))
		if size < 1e150 {
			_ = checkAreas(t, a, b, 1e-12*size*(size+math.Abs(shift))+1e-300) // a refusal is allowed
		}
	})
}
