package geom

import "math"

// seriesDegree is the degree of the Chebyshev series that follow a piecewise
// smooth function panel by panel: a user's curve, or the size of a section.
const seriesDegree = 16

type chebSeries [seriesDegree + 1]float64

// chebCos holds cos(πi/seriesDegree). Its first half is the nodes, descending.
var chebCos = func() (c [2 * seriesDegree]float64) {
	for i := range c {
		c[i] = math.Cos(math.Pi * float64(i) / seriesDegree)
	}
	return c
}()

// coefficients returns the series that takes the values v at the nodes.
func (v *chebSeries) coefficients() (c chebSeries) {
	const n = seriesDegree
	for j := range c {
		sum := (v[0] + v[n]*chebCos[j*n%(2*n)]) / 2
		for i := 1; i < n; i++ {
			sum += v[i] * chebCos[i*j%(2*n)]
		}
		c[j] = sum * 2 / n
	}
	c[0] /= 2
	c[n] /= 2
	return c
}

// tail estimates the error of the series.
func (c *chebSeries) tail() float64 {
	return max(math.Abs(c[seriesDegree]), math.Abs(c[seriesDegree-1]), math.Abs(c[seriesDegree-2]))
}

// chop drops the last terms while they are noise, which a derivative magnifies.
func (c *chebSeries) chop(noise float64) {
	for j := seriesDegree; j > 1 && math.Abs(c[j]) <= noise; j-- {
		c[j] = 0
	}
}

// mean returns the average of the series over [-1,1].
func (c *chebSeries) mean() (sum float64) {
	for j := 0; j <= seriesDegree; j += 2 {
		sum += c[j] / float64(1-j*j)
	}
	return sum
}

// at returns the value and the derivative at s in [-1,1], by Clenshaw's rule.
func (c *chebSeries) at(s float64) (value, slope float64) {
	var b1, b2, d1, d2 float64
	for j := seriesDegree; j > 0; j-- {
		d1, d2 = 2*b1+2*s*d1-d2, d1
		b1, b2 = c[j]+2*s*b1-b2, b1
	}
	return c[0] + s*b1 - b2, b1 + s*d1 - d2
}

// roughest returns where to split [a,b] so that g becomes smooth. It zooms in
// on the largest fourth difference until that falls to noise, which locates a
// corner or a jump in curvature. The split is sharp if it found one.
func roughest(g func(t float64) vec2, a, b, noise, finest float64) (t float64, sharp bool) {
	var v [9]vec2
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
