package battery

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf"
)

// These families have layers that are far thinner than their cells are long. A layer
// matters if it conducts along itself, or insulates across, as much as the whole body does.

// mattering returns a conductivity for a layer of that thickness, from well below mattering to well above.
func mattering(rng *rand.Rand, thickness float64) float64 {
	kappa := logUniform(rng, 0.03, 1e3) / thickness
	if rng.IntN(3) == 0 {
		return 1 / kappa
	}
	return kappa
}

// cooledOrHeld gives a problem whose data are u on the boundary, half the time, a film in their place.
// The conductivity on the boundary is 1.
func cooledOrHeld(rng *rand.Rand, u func([]float64) float64, dudn func(x, n []float64) float64, length float64) (
	condition func(constant float64) rbf.Condition,
) {
	film, held := logUniform(rng, 1e-2, 1e2)/length, rng.IntN(2) == 0
	return func(constant float64) rbf.Condition {
		if held {
			return rbf.Dirichlet(plus(u, constant))
		}
		return rbf.Robin(film, 1, func(x, n []float64) float64 { return film*(u(x)+constant) + dudn(x, n) })
	}
}

// foil is a very thin ring of another material. A Möbius map, which keeps both circles and
// the equation, makes it thicker on one side.
func foil(rng *rand.Rand) drawn {
	f, m, thickness := newFrame(rng), float64(1+rng.IntN(3)), logUniform(rng, 1e-4, 1e-2)
	kappa, radius := mattering(rng, thickness), 0.15+0.4*rng.Float64()
	radii, shift := [2]float64{1, 1 + thickness/radius}, 0.4*radius*rng.Float64()
	if rng.IntN(2) == 0 {
		f.unit = complex(cmplx.Abs(f.unit), 0)
	}
	toW := func(z complex128) complex128 { return z / (complex(radius, 0) + complex(shift, 0)*z) }
	ball := func(r float64) rbf.Ball {
		left, right := -r*radius/(1+shift*r), r*radius/(1-shift*r)
		return rbf.Ball{Center: f.point(complex(left/2+right/2, 0)), Radius: (right - left) / 2 * cmplx.Abs(f.unit)}
	}
	a, b := ringModes(radii, kappa, m, -m)
	turn := cmplx.Rect(1, 7*rng.Float64())
	// terms returns the two analytic functions whose real parts add up to u.
	terms := func(w complex128) (growing, falling complex128) {
		i, _ := slices.BinarySearch(radii[:], cmplx.Abs(w))
		power := turn * cmplx.Pow(w, complex(m, 0))
		if i > 0 {
			falling = complex(b[i], 0) / power
		}
		return complex(a[i], 0) * power, falling
	}
	u := func(x []float64) float64 { g, h := terms(toW(f.in(x))); return real(g + h) }
	dudn := func(x, n []float64) float64 {
		z := f.in(x)
		g, h := terms(toW(z))
		return m * radius * real((g-h)*toW(z)/z/z*complex(n[0], n[1])/f.unit)
	}
	body := rbf.Ball{Center: f.point(cmplx.Rect(0.15, 7*rng.Float64())), Radius: cmplx.Abs(f.unit)}
	ring, condition := rbf.Difference(ball(radii[1]), ball(radii[0])), cooledOrHeld(rng, u, dudn, body.Radius)
	pose := func(constant float64) rbf.Problem {
		return with(rbf.Diffusion(body, inside(ring, kappa), nil, nil, ring), condition(constant))
	}
	spread := math.Abs(a[2]) / math.Pow(radius, m)
	return drawn{pose: pose, u: u, spread: spread, hard: f.point(complex(radius/(1-shift), 0)), leastTol: 1e-6}
}

// ringModes returns the factors of rᵐ and rⁿ within a ring, in it and beyond it, that keep u and its flux continuous.
func ringModes(radii [2]float64, kappa, m, n float64) (a, b [3]float64) {
	a[0] = 1
	for i, ratio := range [2]float64{1 / kappa, kappa} {
		first, second := math.Pow(radii[i], m), math.Pow(radii[i], n)
		value, flux := a[i]*first+b[i]*second, ratio*(m*a[i]*first+n*b[i]*second)
		a[i+1], b[i+1] = (flux-n*value)/(m-n)/first, (m*value-flux)/(m-n)/second
	}
	return a, b
}

// shell is a thin hollow ball of another material, in a uniform field.
func shell(rng *rand.Rand) drawn {
	length, thickness := logUniform(rng, 1e-3, 1e3), logUniform(rng, 1e-3, 0.05)
	kappa, radius, center := mattering(rng, thickness), 0.6+0.2*rng.Float64(), randomPoint(rng, 3, 10*length)
	radii, field := [2]float64{radius, radius + thickness}, randomPoint(rng, 3, 1)
	a, b := ringModes(radii, kappa, 1, -2)
	u := func(x []float64) float64 {
		r := floats.Distance(x, center, 2) / length
		i, _ := slices.BinarySearch(radii[:], r)
		return (a[i] + b[i]/math.Pow(max(r, radius), 3)) * (floats.Dot(field, x) - floats.Dot(field, center)) / length
	}
	ball := func(r float64) rbf.Ball { return rbf.Ball{Center: center, Radius: r * length} }
	part := rbf.Difference(ball(radii[1]), ball(radii[0]))
	pose := func(constant float64) rbf.Problem {
		return rbf.Diffusion(ball(1), inside(part, kappa), nil, plus(u, constant), part)
	}
	return drawn{pose: pose, u: u, spread: math.Abs(a[2]+b[2]) * floats.Norm(field, 2), leastTol: 1}
}

// laminate is a plate with up to three thin layers. They end on its insulated sides, so nothing holds them.
func laminate(rng *rand.Rand) drawn {
	f, rate, count := newFrame(rng), math.Pi*float64(1+rng.IntN(3)), 1+rng.IntN(3)
	if rng.IntN(2) == 0 {
		f.unit = complex(cmplx.Abs(f.unit), 0)
	}
	strip := func(left, right, low, high float64) rbf.Domain {
		corners := []complex128{complex(left, low), complex(right, low), complex(right, high), complex(left, high)}
		return starShape{vertices: corners}.domain(f)
	}
	height, ends, k := logUniform(rng, 0.1, 1), []float64{0}, []float64{1}
	var parts []rbf.Domain
	for i := range count {
		low, thickness := height*(float64(i)+0.2+0.6*rng.Float64())/float64(count), height*logUniform(rng, 1e-4, 1e-2)
		ends, k = append(ends, low, low+thickness), append(k, mattering(rng, thickness), 1)
		parts = append(parts, strip(-1, 2, low, low+thickness))
	}
	ends = append(ends, math.Inf(1))
	// profile carries u and its flux up from the insulated floor.
	profile := func(y float64) float64 {
		value, flux := 1.0, 0.0
		for i := range k {
			d := rate * max(0, min(y, ends[i+1])-ends[i])
			value, flux = value*math.Cosh(d)+flux/k[i]*math.Sinh(d), flux*math.Cosh(d)+k[i]*value*math.Sinh(d)
		}
		return value
	}
	u := func(x []float64) float64 { return math.Cos(rate*real(f.in(x))) * profile(imag(f.in(x))) }
	conductivity := func(x []float64) float64 { i, _ := slices.BinarySearch(ends[1:], imag(f.in(x))); return k[i] }
	onTop := func(x []float64) bool { return imag(f.in(x)) > height-1e-11 }
	pose := func(constant float64) rbf.Problem {
		return with(rbf.Diffusion(strip(0, 1, 0, height), conductivity, nil, nil, parts...),
			rbf.Dirichlet(plus(u, constant)).On(onTop), rbf.Neumann(nil))
	}
	return drawn{pose: pose, u: u, spread: profile(height), leastTol: 1e-6}
}

// meander is an insulated track with many right angles, which all err alike. It is held at one end, and
// a current enters at the other. Away from the bends u is linear, and by conformal mapping each
// bend shortens the middle line by 2·ln 2/π widths.
func meander(rng *rand.Rand) drawn {
	f, width, legs := newFrame(rng), logUniform(rng, 1e-3, 0.02), 2+rng.IntN(12)
	if rng.IntN(2) == 0 {
		f.unit = complex(cmplx.Abs(f.unit), 0)
	}
	// What a bend leaves of its own modes, twelve widths apart, is e^(−6π) of a width.
	pitch, ragged := width*(12+20*rng.Float64()), float64(rng.IntN(2))
	line := []complex128{0}
	for i := range legs {
		end := float64(1-i%2) + 0.3*ragged*rng.Float64()
		line = append(line, complex(end, pitch*float64(i)), complex(end, pitch*float64(i+1)))
	}
	return track(f, line, width)
}

// track is that problem for a given middle line, which starts to the right and ends upward.
func track(f frame, line []complex128, width float64) drawn {
	heading := func(i int) complex128 {
		if i < 1 || i >= len(line) {
			return 0
		}
		return (line[i] - line[i-1]) / complex(cmplx.Abs(line[i]-line[i-1]), 0)
	}
	var outline starShape
	var known [][]float64
	var values []float64
	total := 0.0
	for i, z := range line {
		side := (heading(i) + heading(i+1)) * complex(0, width/2)
		outline.vertices = slices.Concat([]complex128{z + side}, outline.vertices, []complex128{z - side})
		if i > 0 {
			length := cmplx.Abs(z - line[i-1])
			known, values = append(known, f.point(z/2+line[i-1]/2)), append(values, total+length/2)
			total += length - 2*math.Ln2/math.Pi*width
		}
	}
	u := func(x []float64) float64 {
		return values[slices.IndexFunc(known, func(y []float64) bool { return slices.Equal(x, y) })]
	}
	at := func(i int, along complex128) func(x []float64) bool {
		return func(x []float64) bool {
			z := (f.in(x) - line[i]) / along
			return math.Abs(real(z)) < 1e-11 && cmplx.Abs(z) < width
		}
	}
	pose := func(constant float64) rbf.Problem {
		return with(rbf.Poisson(outline.domain(f), nil, nil), rbf.Dirichlet(always(constant)).On(at(0, 1)),
			rbf.Neumann(func(_, _ []float64) float64 { return 1 / cmplx.Abs(f.unit) }).On(at(len(line)-1, 1i)),
			rbf.Neumann(nil))
	}
	return drawn{pose: pose, u: u, known: known, spread: total, leastTol: 1e-6}
}
