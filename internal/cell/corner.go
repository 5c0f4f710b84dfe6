package cell

import (
	"math"
	"math/cmplx"
)

// A Corner is a sum of terms that are singular at one point of the plane. They
// are functions of the complex number w = Frame[0]·(x₀ − X₀) + Frame[1]·(x₁ − X₁),
// and their branch cut is where w is negative.
type Corner struct {
	X     [2]float64
	Frame [2]complex128
	Terms []Term
}

// A Term is Re(Coef·|w|²ᵐ·(w^λ − wⁿ)/(λ − n)), where m is Power, λ is Exponent
// and n is the integer nearest to λ. The polynomial wⁿ makes it continuous in λ:
// at λ = n it is wⁿ·log w, which a right angle needs, and a jump in the data.
// λ is at least −m.
type Term struct {
	Exponent float64
	Power    int
	Coef     complex128
}

// nearest is the |w| that stands in for the corner itself, where derivatives are infinite.
const nearest = 0x1p-52

// A place is a point as the terms of a corner see it.
type place struct {
	w, log complex128
	square float64 // |w|²
	onTip  bool    // the point is the corner

	// Terms whose exponents differ by integers share the quotient (w^δ − 1)/δ.
	delta    float64
	quotient complex128
	// Exponents ascend, so wⁿ is built up from the last one.
	n     int
	power complex128
}

func (c *Corner) placeOf(x []float64) place {
	w := c.along(x[0]-c.X[0], x[1]-c.X[1])
	if w == 0 {
		p := placeAt(nearest)
		p.onTip = true
		return p
	}
	return placeAt(w)
}

func placeAt(w complex128) place {
	// Squares of 1/|w| must not overflow.
	const least = 1e-100
	square := real(w)*real(w) + imag(w)*imag(w)
	if square < least*least {
		w, square = cmplx.Rect(least, cmplx.Phase(w)), least*least
	}
	log := complex(math.Log(square)/2, math.Atan2(imag(w), real(w)))
	return place{w: w, log: log, square: square, quotient: log, power: 1}
}

// along returns the change in w for a step in x.
func (c *Corner) along(dx, dy float64) complex128 {
	return times(c.Frame[0], dx) + times(c.Frame[1], dy)
}

func times(z complex128, a float64) complex128 { return complex(real(z)*a, imag(z)*a) }

// factors returns Coef·|w|²ᵐ·wⁿ and the quotient, whose product is the term, and n.
func (p *place) factors(t *Term) (polynomial, quotient complex128, n float64) {
	whole := int(math.Floor(t.Exponent + 0.5))
	n = float64(whole)
	// Sums of an exponent and an integer differ in their last bits.
	const same = 4e-15
	if delta := t.Exponent - n; math.Abs(delta-p.delta) > same {
		p.delta, p.quotient = delta, p.log
		if math.Abs(delta) > same {
			grown := math.Expm1(delta * real(p.log))
			sin, cos := math.Sincos(delta * imag(p.log) / 2)
			p.quotient = times(complex(grown-2*sin*sin*(1+grown), 2*sin*cos*(1+grown)), 1/delta)
		}
	}
	if whole < p.n {
		p.n, p.power = 0, 1
	}
	for ; p.n < whole; p.n++ {
		p.power *= p.w
	}
	polynomial = t.Coef * p.power
	for j := range t.Power {
		if j < -whole { // |w|²/w
			polynomial *= cmplx.Conj(p.w)
		} else {
			polynomial = times(polynomial, p.square)
		}
	}
	if p.onTip && whole == 0 && t.Exponent > 0 { // w^λ may be far from 0 at the nearest w
		return polynomial, complex(-1/t.Exponent, 0), n
	}
	return polynomial, p.quotient, n
}

// A termJet holds the derivatives of a real function by w and its conjugate.
// A step that changes w by z·w changes the function by Re(slope·z) to first
// order, and by half of Re(bend·z²) + 2·mixed·|z|² to second.
type termJet struct {
	value, mixed float64
	slope, bend  complex128
}

func (p *place) jet(t *Term) termJet {
	polynomial, quotient, n := p.factors(t)
	m, term := float64(t.Power), polynomial*quotient
	nu := t.Exponent + m
	j := termJet{value: real(term), slope: times(term, nu) + polynomial}
	j.bend = times(term, nu*(nu-1)) + times(polynomial, nu+n+m-1)
	if t.Power > 0 {
		j.mixed = m * real(j.slope)
		j.slope += times(cmplx.Conj(term), m)
		j.bend += times(cmplx.Conj(term), m*(m-1))
	}
	return j
}

// steps returns the changes in w, relative to w, along both axes.
func (c *Corner) steps(p *place) [2]complex128 {
	inverse := times(cmplx.Conj(p.w), 1/p.square)
	return [2]complex128{c.Frame[0] * inverse, c.Frame[1] * inverse}
}

// Add adds the derivatives at x to jet, as [Expansion.Add] does.
func (c *Corner) Add(jet, x []float64) {
	p := c.placeOf(x)
	if len(jet) == 1 {
		for i := range c.Terms {
			polynomial, quotient, _ := p.factors(&c.Terms[i])
			jet[0] += real(polynomial * quotient)
		}
		return
	}
	var sum termJet
	for i := range c.Terms {
		j := p.jet(&c.Terms[i])
		sum = termJet{sum.value + j.value, sum.mixed + j.mixed, sum.slope + j.slope, sum.bend + j.bend}
	}
	jet[0] += sum.value
	steps := c.steps(&p)
	for k, z := range steps {
		jet[1+k] += real(sum.slope * z)
		for l := 0; l < 2 && len(jet) > 3; l++ {
			jet[3+2*k+l] += real(sum.bend*z*steps[l]) + 2*sum.mixed*real(z*cmplx.Conj(steps[l]))
		}
	}
}

// Row writes to dst a linear operator, applied to each term at x, as [Modes.Row] does.
func (c *Corner) Row(dst, x, op []float64) {
	p, with := c.placeOf(x), termJet{value: op[0]}
	steps := c.steps(&p)
	for k := 0; k < 2 && len(op) > 1; k++ {
		with.slope += times(steps[k], op[1+k])
		for l := 0; l < 2 && len(op) > 3; l++ {
			with.bend += times(steps[k]*steps[l], op[3+2*k+l])
			with.mixed += 2 * op[3+2*k+l] * real(steps[k]*cmplx.Conj(steps[l]))
		}
	}
	for i := range c.Terms {
		j := p.jet(&c.Terms[i])
		dst[i] = with.value*j.value + real(with.slope*j.slope) + real(with.bend*j.bend) + with.mixed*j.mixed
	}
}

// A Path is a smooth curve from A to B with a quadrature rule. Its unit normals point to the right.
type Path struct {
	A, B                [2]float64
	X, Normals, Weights []float64
}

// AddHiddenFlux adds to dst what the path's rule misses of the integral of
// v·∇term, for each term. Most of that integral can lie within rounding of the
// corner, where no rule has points. But a term of Power 0 is the real part of
// an analytic function, whose change along the path tells its flux exactly.
//
// v holds a vector for each point. It must keep its ratio to the tangent, or nearly
// so. Ends within slack of the corner are taken to be on it. The flux of a jump is
// infinite, and is counted from the distance 1 in a frame that keeps areas.
func (c *Corner) AddHiddenFlux(dst []float64, path *Path, v []float64, slack float64) {
	tangent := func(j int) complex128 { return c.along(-path.Normals[2*j+1], path.Normals[2*j]) }
	at, distance := 0, math.Inf(1)
	for j := range path.Weights {
		if d := math.Hypot(path.X[2*j]-c.X[0], path.X[2*j+1]-c.X[1]); d < distance {
			at, distance = j, d
		}
	}
	if len(path.Weights) == 0 || v[2*at] == 0 && v[2*at+1] == 0 {
		return
	}
	ratio := c.along(v[2*at], v[2*at+1]) / tangent(at)
	for j, weight := range path.Weights {
		p := c.placeOf(path.X[2*j:])
		step := times(ratio*tangent(j)*cmplx.Conj(p.w), weight/p.square)
		for i := range c.Terms {
			if c.Terms[i].Power == 0 {
				dst[i] -= real(p.jet(&c.Terms[i]).slope * step)
			}
		}
	}
	for side, end := range [2][2]float64{path.A, path.B} {
		p, factor := c.placeOf(end[:]), times(ratio, float64(2*side-1))
		onTip := math.Hypot(end[0]-c.X[0], end[1]-c.X[1]) <= slack
		if onTip {
			p = c.placeOf(c.X[:])
		}
		for i := range c.Terms {
			t := &c.Terms[i]
			polynomial, quotient, _ := p.factors(t)
			if onTip && t.Exponent == 0 {
				area := imag(cmplx.Conj(c.Frame[0]) * c.Frame[1])
				quotient = complex(math.Log(area)/2, imag(c.placeOf(path.X[2*at:]).log))
			}
			if t.Power == 0 {
				dst[i] += real(factor * polynomial * quotient)
			}
		}
	}
}
