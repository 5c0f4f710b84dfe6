package cell

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/rbf/rbf/internal/num"
)

// A Corner is a sum of terms that are singular at one point of the plane. They
// are functions of the complex number w = Frame[0]·(x₀ − X₀) + Frame[1]·(x₁ − X₁),
// and their branch cut is where w is negative.
type Corner struct {
	X     [2]float64
	Frame [2]complex128
	Banks [2]float64 // the least and the greatest arg w that the domain has at X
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

// MaxDegree bounds the Exponent and the Power of a term.
const MaxDegree = 20

// Valid reports whether c is finite, and its terms are within their bounds.
func (c *Corner) Valid() bool {
	sum := cmplx.Abs(c.Frame[0]) + cmplx.Abs(c.Frame[1]) + math.Hypot(c.X[0], c.X[1])
	sum += math.Abs(c.Banks[0]) + math.Abs(c.Banks[1])
	for _, t := range c.Terms {
		if t.Power < 0 || t.Power > MaxDegree || t.Exponent < -float64(t.Power) || t.Exponent > MaxDegree {
			return false
		}
		sum += cmplx.Abs(t.Coef) + math.Abs(t.Exponent)
	}
	return sum <= math.MaxFloat64
}

// nearest is the |w| that stands in for the corner itself, where derivatives are infinite.
const nearest = 0x1p-52

// A place is a point as the terms of a corner see it.
type place struct {
	w, log complex128
	square float64 // |w|²
	onTip  bool    // the point is the corner

	// Exponents mostly ascend in equal steps, so each term is built from the last.
	exponent, step    float64
	n                 int
	power             complex128 // wⁿ
	delta             float64    // λ − n, to the rounding of λ
	grown, stepGrowth complex128 // w^δ − 1 for just that δ, and the same for the step
}

func (c *Corner) placeOf(x []float64) place {
	w := c.along(x[0]-c.X[0], x[1]-c.X[1])
	if w == 0 {
		p := placeAt(nearest)
		p.onTip = true
		return p
	}
	p := placeAt(w)
	// Rounding puts points of a side beyond it. Near the corner that is a wide angle, in
	// which a term like θ takes values that the solution has nowhere.
	const blurUlps, near = 64, 1e-3
	if p.square < near*near && len(c.Terms) > 0 && c.Terms[0].Exponent < 0.5 {
		r, angle := math.Sqrt(p.square), imag(p.log)
		blur := blurUlps * num.Epsilon * (math.Abs(c.X[0]) + math.Abs(c.X[1]))
		bank := min(max(angle, c.Banks[0]), c.Banks[1])
		if bank != angle && math.Abs(bank-angle)*r < blur*(sumOfParts(c.Frame[0])+sumOfParts(c.Frame[1])) {
			return placeAt(cmplx.Rect(r, bank))
		}
	}
	return p
}

func placeAt(w complex128) place {
	// Squares of 1/|w| must not overflow.
	const least = 1e-100
	square := real(w)*real(w) + imag(w)*imag(w)
	if square < least*least {
		w, square = cmplx.Rect(least, cmplx.Phase(w)), least*least
	}
	log := complex(math.Log(square)/2, math.Atan2(imag(w), real(w)))
	return place{w: w, log: log, square: square, step: -1, power: 1}
}

// along returns the change in w for a step in x.
func (c *Corner) along(dx, dy float64) complex128 {
	return times(c.Frame[0], dx) + times(c.Frame[1], dy)
}

func sumOfParts(z complex128) float64 { return math.Abs(real(z)) + math.Abs(imag(z)) }

func times(z complex128, a float64) complex128 { return complex(real(z)*a, imag(z)*a) }

// growth returns w^δ − 1.
func (p *place) growth(delta float64) complex128 {
	if delta == 0 {
		return 0
	}
	grown := math.Expm1(delta * real(p.log))
	sin, cos := math.Sincos(delta * imag(p.log) / 2)
	return complex(grown-2*sin*sin*(1+grown), 2*sin*cos*(1+grown))
}

// round returns the integer nearest to an exponent, the larger of two. It is quicker than math.Round.
func round(exponent float64) int {
	n := int(exponent+(MaxDegree+1.5)) - (MaxDegree + 1)
	if float64(n)-0.5 > exponent { // the sum was rounded up
		n--
	}
	return n
}

// sameExponent is the rounding of an exponent that is a sum or a multiple of others.
const sameExponent = 8e-15

// advance moves on to another exponent.
func (p *place) advance(exponent float64) {
	n, step := round(exponent), exponent-p.exponent
	delta, last := exponent-float64(n), p.delta
	carry := n - p.n - round(step)
	switch {
	case math.Abs(delta) <= sameExponent:
		p.delta, p.grown = 0, 0
	case math.Abs(delta-last) <= sameExponent:
	case step <= 0 || 64*math.Abs(delta) < math.Abs(last) || carry != 0 && 64*math.Abs(delta) < 1: // it would cancel
		p.delta, p.grown = delta, p.growth(delta)
	default:
		if math.Abs(step-p.step) > sameExponent || round(step) != round(p.step) {
			p.step, p.stepGrowth = step, p.growth(step-float64(round(step)))
		}
		p.delta += p.step - float64(round(p.step)) - float64(carry)
		p.grown += p.stepGrowth + p.grown*p.stepGrowth
		if carry > 0 {
			p.grown = times((1+p.grown)*cmplx.Conj(p.w), 1/p.square) - 1
		} else if carry < 0 {
			p.grown = (1+p.grown)*p.w - 1
		}
	}
	built := max(p.n, 0)
	if n < built {
		built, p.power = 0, 1
	}
	for ; built < n; built++ {
		p.power *= p.w
	}
	p.exponent, p.n = exponent, n
}

// factors returns Coef·|w|²ᵐ·wⁿ, and the term as a complex number.
func (p *place) factors(t *Term) (polynomial, term complex128) {
	if t.Exponent != p.exponent {
		p.advance(t.Exponent)
	}
	polynomial = t.Coef * p.power
	for j := range t.Power {
		if j < -p.n { // |w|²/w
			polynomial *= cmplx.Conj(p.w)
		} else {
			polynomial = times(polynomial, p.square)
		}
	}
	if p.delta != 0 {
		return polynomial, times(polynomial*p.grown, 1/p.delta)
	}
	return polynomial, polynomial * p.log
}

// value returns the complex number whose real part is the term.
func (p *place) value(t *Term) complex128 {
	switch {
	case !p.onTip || t.Exponent == 0 && t.Power == 0:
		_, term := p.factors(t)
		return term
	case t.Power == 0 && t.Exponent < 0.5: // w^λ may be far from 0 at the nearest w
		return times(t.Coef, -1/t.Exponent)
	}
	return 0
}

// A termJet holds the derivatives of a real function by w and its conjugate.
// A step that changes w by z·w changes the function by Re(slope·z) to first
// order, and by half of Re(bend·z²) + 2·mixed·|z|² to second.
type termJet struct {
	value, mixed float64
	slope, bend  complex128
}

// jet returns the parts of a termJet.
func (p *place) jet(t *Term) (value, mixed float64, slope, bend complex128) {
	polynomial, term := p.factors(t)
	m, n := float64(t.Power), float64(p.n)
	nu := t.Exponent + m
	value, slope = real(term), times(term, nu)+polynomial
	bend = times(term, nu*(nu-1)) + times(polynomial, nu+n+m-1)
	if p.onTip {
		value = real(p.value(t))
	}
	if t.Power == 0 {
		return value, 0, slope, bend
	}
	return value, m * real(slope), slope + times(cmplx.Conj(term), m), bend + times(cmplx.Conj(term), m*(m-1))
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
			jet[0] += real(p.value(&c.Terms[i]))
		}
		return
	}
	var sum termJet
	for i := range c.Terms {
		value, mixed, slope, bend := p.jet(&c.Terms[i])
		sum.value, sum.mixed, sum.slope, sum.bend = sum.value+value, sum.mixed+mixed, sum.slope+slope, sum.bend+bend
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

// Solves reports whether the operator is Laplace's in w, and all terms are harmonic.
func (c *Corner) Solves(op []float64) bool {
	if len(op) < 7 || op[0] != 0 || op[1] != 0 || op[2] != 0 {
		return false
	}
	u, v := c.Frame[0], c.Frame[1]
	first := times(u*u, op[3])
	rest := first + times(u*v, op[4]+op[5]) + times(v*v, op[6])
	const rounding = 0x1p-49
	return sumOfParts(rest) <= rounding*sumOfParts(first) &&
		!slices.ContainsFunc(c.Terms, func(t Term) bool { return t.Power > 0 })
}

// Row writes to dst a linear operator, applied to each term at x, as [Modes.Row] does.
func (c *Corner) Row(dst, x, op []float64) {
	if c.Solves(op) {
		clear(dst[:len(c.Terms)])
		return
	}
	p, with := c.placeOf(x), termJet{value: op[0]}
	if len(op) == 1 {
		for i := range c.Terms {
			dst[i] = op[0] * real(p.value(&c.Terms[i]))
		}
		return
	}
	steps := c.steps(&p)
	for k := range steps {
		with.slope += times(steps[k], op[1+k])
		for l := 0; l < 2 && len(op) > 3; l++ {
			with.bend += times(steps[k]*steps[l], op[3+2*k+l])
			with.mixed += 2 * op[3+2*k+l] * real(steps[k]*cmplx.Conj(steps[l]))
		}
	}
	for i := range c.Terms {
		value, mixed, slope, bend := p.jet(&c.Terms[i])
		dst[i] = with.value*value + real(with.slope*slope) + real(with.bend*bend) + with.mixed*mixed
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
				_, _, slope, _ := p.jet(&c.Terms[i])
				dst[i] -= real(slope * step)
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
			value := p.value(t)
			if onTip && t.Exponent == 0 {
				area := imag(cmplx.Conj(c.Frame[0]) * c.Frame[1])
				value = t.Coef * complex(math.Log(area)/2, imag(c.placeOf(path.X[2*at:]).log))
			}
			if t.Power == 0 {
				dst[i] += real(factor * value)
			}
		}
	}
}
