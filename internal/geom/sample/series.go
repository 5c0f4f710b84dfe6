package sample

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

// Roughest returns where to split [a,b] so that g becomes smooth. It zooms in
// on the largest fourth difference until that falls to noise, which locates a
// corner or a jump in curvature. The split is sharp if it found one.
func Roughest(g func(t float64) [2]float64, a, b, noise, finest float64) (t float64, sharp bool) {
	var v [9][2]float64
	lo, h := a, (b-a)/8
	for i := range v {
		v[i] = g(min(lo+float64(i)*h, b))
	}
	t = (a + b) / 2
	for {
		best, at := 0.0, 2
		for i := range 5 {
			for k := range 2 {
				d := math.Abs(v[i][k] - 4*v[i+1][k] + 6*v[i+2][k] - 4*v[i+3][k] + v[i+4][k])
				if d > best {
					best, at = d, i
				}
			}
		}
		if best <= noise {
			break
		}
		t = lo + float64(at+2)*h
		if h <= finest {
			break
		}
		old := v
		lo, h = lo+float64(at)*h, h/2
		for i := range v {
			v[i] = old[at+i/2]
			if i%2 == 1 {
				v[i] = g(lo + float64(i)*h)
			}
		}
	}
	edge := min(t-a, b-t)
	sharp = h < 1e-5*(b-a) && edge > 16*h
	if sharp || edge > (b-a)/20 {
		return t, sharp
	}
	return (a + b) / 2, false
}
