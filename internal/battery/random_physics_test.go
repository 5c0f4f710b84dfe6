package battery

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// Each family draws problems whose errors travel far, and whose solutions are known.

// A drawn problem has a solution that varies by about spread.
type drawn struct {
	// pose returns the problem whose solution is u plus a constant.
	pose   func(constant float64) rbf.Problem
	u      func(x []float64) float64
	spread float64
	hard   []float64
	// leastTol is the least Tol at which it must converge, relative to the spread.
	leastTol float64
	// levelless is set if the solution has zero mean, and u another constant.
	levelless bool
}

func plus(u func([]float64) float64, constant float64) func([]float64) float64 {
	return func(x []float64) float64 { return u(x) + constant }
}

func randomPoint(rng *rand.Rand, dim int, radius float64) []float64 {
	x := make([]float64, dim)
	for k := range x {
		x[k] = radius * (2*rng.Float64() - 1) / math.Sqrt(float64(dim))
	}
	return x
}

// heatedPart is a ball that heats a body of another conductivity.
func heatedPart(rng *rand.Rand, dim int) drawn {
	length, outer := logUniform(rng, 1e-3, 1e3), logUniform(rng, 1e-2, 1e2)
	radius, inner := length*logUniform(rng, 2e-4, 0.5), outer*logUniform(rng, 1e-8, 1e8)
	if rng.IntN(4) == 0 {
		inner = outer
	}
	center := randomPoint(rng, dim, 0.4*length)
	var body, part rbf.Domain = cube(dim, -length, length), rbf.Ball{Center: center, Radius: radius}
	if rng.IntN(2) == 0 {
		body = rbf.Ball{Center: make([]float64, dim), Radius: length}
	}
	// A harmonic function that has the slope −1 at the part's surface.
	potential := [...]func(r float64) float64{
		1: func(r float64) float64 { return length - r },
		2: func(r float64) float64 { return radius * math.Log(length/r) },
		3: func(r float64) float64 { return radius * radius * (1/r - 1/length) },
	}[dim]
	d := float64(dim)
	u := func(x []float64) float64 {
		r := floats.Distance(x, center, 2)
		return radius/d/outer*potential(max(r, radius)) + max(0, (radius-r)*(radius+r))/(2*d*inner)
	}
	contrast := inside(part, inner/outer)
	k := func(x []float64) float64 { return outer * contrast(x) }
	heat := plus(inside(part, 2), -1)
	pose := func(constant float64) rbf.Problem { return rbf.Diffusion(body, k, heat, plus(u, constant), part) }
	drawn := drawn{pose: pose, u: u, spread: u(center), hard: center}
	if dim == 3 { // a small part may need more memory than these tests have, and must then say so
		drawn.leastTol = 1
	}
	return drawn
}

// harmonic returns a random harmonic function of size about 1 in the unit disk, and its derivative.
func harmonic(rng *rand.Rand) (f, slope func(z complex128) complex128) {
	rate, pole := cmplx.Rect(0.3+2*rng.Float64(), 7*rng.Float64()), cmplx.Rect(2+rng.Float64(), 7*rng.Float64())
	size := cmplx.Rect(math.Exp(-cmplx.Abs(rate)), 7*rng.Float64())
	return func(z complex128) complex128 { return size*cmplx.Exp(rate*z) + 1/(z-pole) },
		func(z complex128) complex128 { return size*rate*cmplx.Exp(rate*z) - 1/(z-pole)/(z-pole) }
}

// thinWalls is a section whose walls are insulated, or given their flux. Its solution
// winds around a point that the walls enclose, as heat does that follows them.
func thinWalls(rng *rand.Rand) drawn {
	f, t := newFrame(rng), logUniform(rng, 3e-3, 0.1)
	if rng.IntN(2) == 0 {
		f.unit = complex(cmplx.Abs(f.unit), 0)
	}
	in, gap := 1-t, 0.1+0.8*rng.Float64()
	half := [][]complex128{ // the upper half of the outline, from the negative real axis on
		{-1 + 1i, 1 + 1i, complex(1, in), complex(-in, in)},                                     // a channel
		{-1 + 1i, 1 + 1i, complex(1, gap), complex(in, gap), complex(in, in), complex(-in, in)}, // a slotted tube
		{complex(-in, t), complex(-in, 1), -1 + 1i},
	}[rng.IntN(3)]
	pivot := complex(0, 0)
	if len(half) == 3 { // a tee, whose stem lies along the real axis
		half, pivot = slices.Concat([]complex128{complex(0.5, t)}, half), 0.9
	}
	var outline starShape
	for _, z := range half {
		outline.vertices = append([]complex128{cmplx.Conj(z)}, append(outline.vertices, z)...)
	}
	domain := outline.domain(f)
	if rng.IntN(4) == 0 { // a slotted pipe
		ball := func(z complex128, r float64) rbf.Ball {
			return rbf.Ball{Center: f.point(z), Radius: r * cmplx.Abs(f.unit)}
		}
		domain, pivot = rbf.Difference(rbf.Difference(ball(0, 1), ball(0, in)), ball(1, gap)), 0
	}
	g, slope := harmonic(rng)
	u := func(x []float64) float64 { return real(g(f.in(x))) + cmplx.Phase(pivot-f.in(x)) }
	flux := rbf.Neumann(func(x, n []float64) float64 {
		return real((slope(f.in(x)) - 1i/(f.in(x)-pivot)) * complex(n[0], n[1]) / f.unit)
	})
	held, cut := rng.IntN(2) == 0, 0.2+0.7*rng.Float64()
	pose := func(constant float64) rbf.Problem {
		p := with(rbf.Poisson(domain, nil, nil), flux)
		if held {
			p = with(p, rbf.Dirichlet(plus(u, constant)).On(func(x []float64) bool { return imag(f.in(x)) > cut }), flux)
		}
		return p
	}
	return drawn{pose: pose, u: u, spread: 5, levelless: !held, leastTol: 1e-8}
}

// A wedgeMode is r^λ·(a·cos λθ + b·sin λθ) in each of several materials, with θ from each one's start.
type wedgeMode struct {
	ends, k []float64
	lambda  float64
	a, b    []float64
}

// shoot carries u and its flux across the materials, and returns them at the far wall.
func (w *wedgeMode) shoot(lambda, value, flux float64) [2]float64 {
	w.lambda, w.a, w.b = lambda, nil, nil
	for i, k := range w.k {
		w.a, w.b = append(w.a, value), append(w.b, flux/k)
		sin, cos := math.Sincos(lambda * (w.ends[i+1] - w.ends[i]))
		value, flux = value*cos+flux/k*sin, flux*cos-k*value*sin
	}
	return [2]float64{value, flux}
}

func (w *wedgeMode) at(z complex128) (u, k float64) {
	opening := w.ends[len(w.k)]
	theta := cmplx.Phase(z*cmplx.Rect(1, -opening/2)) + opening/2
	i, _ := slices.BinarySearch(w.ends[1:len(w.k)], theta)
	sin, cos := math.Sincos(w.lambda * (theta - w.ends[i]))
	return math.Pow(cmplx.Abs(z), w.lambda) * (w.a[i]*cos + w.b[i]*sin), w.k[i]
}

// wedgeOfMaterials is the first singular solution of a wedge, between walls that are held or insulated.
func wedgeOfMaterials(rng *rand.Rand) drawn {
	f, opening, count := newFrame(rng), 1+5.1*rng.Float64(), 1+rng.IntN(3)
	w, contrast := &wedgeMode{ends: []float64{0}}, logUniform(rng, 1, 1e4)
	fanOf := func(from, to, radius float64) rbf.Domain {
		s := starShape{vertices: []complex128{0}}
		for k := range 6 {
			s.vertices = append(s.vertices, cmplx.Rect(radius, from+(to-from)*float64(k)/5))
		}
		return s.domain(f)
	}
	var parts []rbf.Domain
	for i := range count {
		w.ends = append(w.ends, opening*(float64(i)+0.7+0.3*rng.Float64())/float64(count))
		w.k = append(w.k, logUniform(rng, 1/contrast, contrast))
		if i > 0 { // it reaches beyond the far wall
			parts = append(parts, fanOf(w.ends[i], (opening+2*math.Pi)/2, 2))
		}
	}
	w.ends[count] = opening
	firstHeld, last := float64(rng.IntN(2)), rng.IntN(2) // the far wall is held if last is 0
	miss := func(lambda float64) float64 { return w.shoot(lambda, 1-firstHeld, firstHeld)[last] }
	low := 1e-6
	for miss(low)*miss(1.01*low) > 0 {
		low *= 1.01
	}
	for step := 0.005 * low; step > 1e-17*low; step /= 2 {
		if miss(low)*miss(low+step) > 0 {
			low += step
		}
	}
	miss(low)
	spread := 0.0
	for theta := 0.0; theta < opening; theta += 0.05 {
		value, _ := w.at(cmplx.Rect(1, theta))
		spread = max(spread, math.Abs(value))
	}
	u := func(x []float64) float64 { value, _ := w.at(f.in(x)); return value }
	k := func(x []float64) float64 { _, k := w.at(f.in(x)); return k }
	insulated := func(x []float64) bool {
		z := f.in(x) * cmplx.Rect(1, -opening/2)
		wall := cmplx.Rect(1, math.Copysign(opening/2, imag(z)))
		onWall := math.Abs(imag(z/wall)) < 1e-11 && real(z/wall) > -1e-11
		return onWall && (imag(z) < 0 && firstHeld == 0 || imag(z) > 0 && last == 1)
	}
	pose := func(constant float64) rbf.Problem {
		held := func(x []float64) float64 {
			if z := f.in(x); cmplx.Abs(z) < 0.5 { // on a wall, where r^λ would magnify the rounding of θ
				return constant
			}
			return u(x) + constant
		}
		return with(rbf.Diffusion(fanOf(0, opening, 1), k, nil, nil, parts...),
			rbf.Neumann(nil).On(insulated), rbf.Dirichlet(held))
	}
	return drawn{pose: pose, u: u, spread: spread, hard: f.point(0), leastTol: 1e-8}
}

// waves is a plane wave, or in a sector the singular mode of a held and an insulated bank.
func waves(rng *rand.Rand) drawn {
	f, k := newFrame(rng), 1+9*rng.Float64()
	domain, heading := newStarShape(rng).domain(f), cmplx.Rect(1, 7*rng.Float64())
	u := func(x []float64) float64 { return math.Sin(k*real(f.in(x)*heading) + 1) }
	insulated := func([]float64) bool { return false }
	if rng.IntN(2) == 0 {
		opening := 1 + 5.1*rng.Float64()
		sector, nu := starShape{vertices: []complex128{0}}, math.Pi/2/opening
		for j := range 6 {
			sector.vertices = append(sector.vertices, cmplx.Rect(1, opening*(float64(j)/5-0.5)))
		}
		domain = sector.domain(f)
		u = func(x []float64) float64 {
			r, theta := cmplx.Polar(f.in(x))
			term, bessel := math.Pow(k*r/2, nu)/math.Gamma(nu+1), 0.0
			for m := 1.0; m < 40; m++ {
				bessel, term = bessel+term, -term*k*r*k*r/4/m/(m+nu)
			}
			return bessel * math.Cos(nu*(theta+opening/2))
		}
		insulated = func(x []float64) bool {
			along := f.in(x) * cmplx.Rect(1, opening/2)
			return imag(f.in(x)) < 0 && math.Abs(imag(along)) < 1e-11 && real(along) > -1e-11
		}
	}
	wavenumber := k / cmplx.Abs(f.unit)
	pose := func(constant float64) rbf.Problem {
		p := rbf.Helmholtz(domain, wavenumber, always(-wavenumber*wavenumber*constant), nil)
		return with(p, rbf.Neumann(nil).On(insulated), rbf.Dirichlet(plus(u, constant)))
	}
	return drawn{pose: pose, u: u, spread: 1, hard: f.point(0), leastTol: 1e-8}
}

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
	got, estimate := solutionError(m, p.Domain, u, d.hard), m.Report().Error
	t.Logf("Tol %.0e, constant %.0e: error %.0e, estimate %.0e, %d cells",
		tol, constant/d.spread, got, estimate, len(m.Cells()))
	if err != nil && (tol >= d.leastTol || !errors.Is(err, rbf.ErrNotConverged)) {
		t.Error(err)
	}
	// The exact solutions are themselves good only to some hundred ulps of their frames.
	const reference = 1e-12
	testenv.AtMost(t, "the error, against its estimate,", got, 10*max(estimate, reference))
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
		few, all int
		leastTol float64
	}{
		{"heated slab", func(rng *rand.Rand) drawn { return heatedPart(rng, 1) }, 10, 1100, 1e-10},
		{"heated disk", func(rng *rand.Rand) drawn { return heatedPart(rng, 2) }, 2, 200, 1e-10},
		{"heated ball", func(rng *rand.Rand) drawn { return heatedPart(rng, 3) }, 0, 3, 3e-3},
		{"thin walls", thinWalls, 2, 200, 1e-10},
		{"wedge", wedgeOfMaterials, 3, 300, 1e-10},
		{"waves", waves, 2, 200, 1e-10},
	} {
		for seed := range uint64(testenv.Count(family.few, family.all)) {
			t.Run(fmt.Sprint(family.name, " ", seed), func(t *testing.T) {
				t.Parallel()
				rng := rand.New(rand.NewPCG(seed, 20+uint64(id)))
				family.draw(rng).check(t, rng, family.leastTol)
			})
		}
	}
}
