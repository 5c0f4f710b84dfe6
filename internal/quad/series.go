package quad

import "math"

// SeriesDegree is the degree of the Chebyshev series that follow a piecewise
// smooth function panel by panel: a user's curve, or the size of a section.
const SeriesDegree = 16

// A Series holds the coefficients of a Chebyshev series, or its values at the nodes.
type Series [SeriesDegree + 1]float64

// Cosines holds cos(πi/SeriesDegree). Its first half is the nodes, descending.
var Cosines = func() (c [2 * SeriesDegree]float64) {
	for i := range c {
		c[i] = math.Cos(math.Pi * float64(i) / SeriesDegree)
	}
	return c
}()

// Coefficients returns the series that takes the values v at the nodes.
func (v *Series) Coefficients() (c Series) {
	const n = SeriesDegree
	for j := range c {
		sum := (v[0] + v[n]*Cosines[j*n%(2*n)]) / 2
		for i := 1; i < n; i++ {
			sum += v[i] * Cosines[i*j%(2*n)]
		}
		c[j] = sum * 2 / n
	}
	c[0] /= 2
	c[n] /= 2
	return c
}

// Tail estimates the error of the series.
func (c *Series) Tail() float64 {
	return max(math.Abs(c[SeriesDegree]), math.Abs(c[SeriesDegree-1]), math.Abs(c[SeriesDegree-2]))
}

// Chop drops the last terms while they are noise, which a derivative magnifies.
func (c *Series) Chop(noise float64) {
	for j := SeriesDegree; j > 1 && math.Abs(c[j]) <= noise; j-- {
		c[j] = 0
	}
}

// Mean returns the average of the series over [-1,1].
func (c *Series) Mean() (sum float64) {
	for j := 0; j <= SeriesDegree; j += 2 {
		sum += c[j] / float64(1-j*j)
	}
	return sum
}

// At returns the value and the derivative at s in [-1,1], by Clenshaw's rule.
func (c *Series) At(s float64) (value, slope float64) {
	var b1, b2, d1, d2 float64
	for j := SeriesDegree; j > 0; j-- {
		d1, d2 = 2*b1+2*s*d1-d2, d1
		b1, b2 = c[j]+2*s*b1-b2, b1
	}
	return c[0] + s*b1 - b2, b1 + s*d1 - d2
}
