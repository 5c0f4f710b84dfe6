package battery

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
)

// Each family draws problems whose errors travel far, and whose solutions are known.

// A drawn problem has a solution that varies by about spread.
type drawn struct {
	// pose returns the problem whose solution is u plus a constant.
	pose func(constant float64) rbf.Problem
	u    func(x []float64) float64
	// known, unless nil, are the only points at which u may be called.
	known  [][]float64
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

// coating is a thin ring of another material, in a field of a few waves around it.
func coating(rng *rand.Rand) drawn {
	f, m, kappa := newFrame(rng), float64(1+rng.IntN(4)), logUniform(rng, 1e-6, 1e6)
	radii := [2]float64{0.5, 0.5 + logUniform(rng, 3e-3, 0.1)}
	// In each material u is (a·rᵐ + b·r⁻ᵐ)·cos mθ, and it and its flux are continuous.
	a, b := ringModes(radii, kappa, m, -m)
	u := func(x []float64) float64 {
		r, theta := cmplx.Polar(f.in(x))
		i, _ := slices.BinarySearch(radii[:], r)
		return (a[i]*math.Pow(r, m) + b[i]/math.Pow(max(r, radii[0]), m)) * math.Cos(m*theta)
	}
	ball := func(z complex128, r float64) rbf.Ball {
		return rbf.Ball{Center: f.point(z), Radius: r * cmplx.Abs(f.unit)}
	}
	body, ring := ball(cmplx.Rect(0.2, 7*rng.Float64()), 1), rbf.Difference(ball(0, radii[1]), ball(0, radii[0]))
	pose := func(constant float64) rbf.Problem {
		return rbf.Diffusion(body, inside(ring, kappa), nil, plus(u, constant), ring)
	}
	return drawn{pose: pose, u: u, spread: math.Abs(u(f.point(1))), hard: f.point(complex(radii[1], 0)), leastTol: 1e-7}
}

// unnamedPart is a disk that heats a body through a film, and is given only by its source.
func unnamedPart(rng *rand.Rand) drawn {
	f, radius, film := newFrame(rng), logUniform(rng, 0.05, 0.5), logUniform(rng, 1e-6, 1e3)
	center, length := cmplx.Rect(0.4*rng.Float64(), 7*rng.Float64()), cmplx.Abs(f.unit)
	// The film's resistance sets the level, so that the data on the rim are small.
	u := func(x []float64) float64 {
		r := cmplx.Abs(f.in(x)-center) / radius
		return 1/film - math.Log(radius*max(r, 1)) + max(0, 1-r*r)/2
	}
	part, strength := rbf.Ball{Center: f.point(center), Radius: radius * length}, 2/math.Pow(radius*length, 2)
	heat := func(x []float64) float64 { return strength * (inside(part, 2)(x) - 1) }
	pose := func(constant float64) rbf.Problem {
		return with(rbf.Poisson(rbf.Ball{Center: f.point(0), Radius: length}, heat, nil),
			rbf.Robin(film, length, func(x, _ []float64) float64 {
				return film*(u(x)+constant) - real(f.in(x)/(f.in(x)-center))
			}))
	}
	// A curved jump in the source converges slowly, so it may give up, and must then say so.
	return drawn{pose: pose, u: u, spread: 1, hard: part.Center, leastTol: 1}
}

// layeredSoil conducts far better along one direction, and has a flow, a sink and a film.
func layeredSoil(rng *rand.Rand) drawn {
	f, stretch, heading := newFrame(rng), logUniform(rng, 1, 10), cmplx.Rect(1, 7*rng.Float64())
	if rng.IntN(2) == 0 {
		heading = 1
	}
	length, film := cmplx.Abs(f.unit), logUniform(rng, 1e-4, 1e4)
	flow, sink := cmplx.Rect(logUniform(rng, 1e-3, 3)/length, 7*rng.Float64()), logUniform(rng, 1e-4, 100)/length/length
	// The terms of second order are Laplace's in w.
	toW := func(step complex128) complex128 {
		step /= heading * complex(length, 0)
		return complex(real(step)/stretch, imag(step))
	}
	g, slope := harmonic(rng)
	w := func(x []float64) complex128 { return toW(f.in(x) * f.unit) }
	u := func(x []float64) float64 { return real(g(w(x))) }
	along := func(x []float64, step complex128) float64 { return real(slope(w(x)) * toW(step)) }
	domain, cut := newStarShape(rng).domain(f), rng.Float64()-0.5
	pose := func(constant float64) rbf.Problem {
		p := rbf.Poisson(domain, func(x []float64) float64 { return along(x, flow) + sink*(u(x)+constant) }, nil)
		p.Operator = func(a *mat.SymDense, b, _ []float64) float64 {
			cos, sin, excess := real(heading), imag(heading), stretch*stretch-1
			a.CopySym(mat.NewSymDense(2, []float64{-1 - excess*cos*cos, -excess * cos * sin, 0, -1 - excess*sin*sin}))
			b[0], b[1] = real(flow), imag(flow)
			return sink
		}
		flux := func(x, n []float64) float64 { return along(x, complex(n[0], n[1])) }
		return with(p, rbf.Neumann(flux).On(func(x []float64) bool { return real(f.in(x)) < cut }),
			rbf.Robin(film, length, func(x, n []float64) float64 { return film*(u(x)+constant) + length*flux(x, n) }))
	}
	return drawn{pose: pose, u: u, spread: 1, leastTol: 1e-7}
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
