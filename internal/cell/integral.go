package cell

import "math"

// Degree returns the highest degree of homogeneity among the terms, rounded up.
func (c *Corner) Degree() (degree int) {
	for _, t := range c.Terms {
		degree = max(degree, int(math.Ceil(t.Exponent))+2*t.Power)
	}
	return degree
}

// Integral returns that of the terms over a piece, given a rule for ∮ F·(x − X)·n ds along its
// boundary. A function that is homogeneous of degree d is the divergence of (x − X)/(d + 2) times it.
func (c *Corner) Integral(x, weights []float64) (sum float64) {
	for j, weight := range weights {
		p := c.placeOf(x[2*j:])
		for i := range c.Terms {
			t := &c.Terms[i]
			polynomial, term := p.factors(t)
			rest := float64(2*t.Power + 2)
			sum += weight * (real(term) - real(polynomial)/(float64(p.n)+rest)) / (t.Exponent + rest)
		}
	}
	return sum
}
