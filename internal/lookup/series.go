package lookup

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

// A transform holds the constants of the Chebyshev series of one length, on
// [−½, ½]. In several dimensions a series has that length along each axis, and
// axis 0 runs fastest.
type transform struct {
	terms       int
	nodes       []float64
	fromValues  []float64 // row i has the series that is 1 at node i, and 0 at the others
	toMonomials []float64 // row j has the powers of u in Tⱼ(2u), all of them exact
}

// maxTerms is the length of the longest series.
const maxTerms = 24

// Most bins are cut from a short series, which in 3-D takes under half the work of a long one.
var short, long = newTransform(16), newTransform(maxTerms)

func newTransform(n int) *transform {
	// cosine returns cos(iπ/2n), from an argument that is reduced exactly.
	cosine := func(i int) float64 {
		i %= 4 * n
		return math.Sin(math.Pi * float64(n-min(i, 4*n-i)) / float64(2*n))
	}
	c := &transform{n, make([]float64, n), make([]float64, n*n), make([]float64, n*n)}
	for i := range n {
		c.nodes[i] = cosine(2*i+1) / 2
		for j := range n {
			c.fromValues[i*n+j] = cosine(j*(2*i+1)) * float64(min(j+1, 2)) / float64(n)
		}
	}
	t := c.toMonomials
	t[0], t[n+1] = 1, 2
	for j := 2; j < n; j++ {
		t[j*n] = -t[(j-2)*n]
		for k := 1; k <= j; k++ {
			t[j*n+k] = 4*t[(j-1)*n+k-1] - t[(j-2)*n+k]
		}
	}
	return c
}

// maxDegree is the highest, in the squares of the variables, that drops an even
// and an odd term along each axis. Those show that the series has converged.
func (c *transform) maxDegree() int { return c.terms/2 - 2 }

// degreeFor returns the least degree at which a series drops no more than the tolerance.
func (c *transform) degreeFor(series []float64, tolerance float64) int {
	var sizes [cell.MaxDim * maxTerms / 2]float64 // by degree
	n := c.terms
	for l := range len(series) / n {
		line, sums := series[l*n:][:n], sizes[l%n/2+l/n/2:][:n/2]
		for i := range sums {
			sums[i] += math.Abs(line[2*i]) + math.Abs(line[2*i+1])
		}
	}
	dropped := 0.0
	for degree := len(sizes) - 1; degree > 0; degree-- {
		if dropped += sizes[degree]; !(dropped <= tolerance) {
			return degree
		}
	}
	return 0
}

// monomials returns a series of w's, cut to a degree, in the layout of [vec.PolyExponents].
func (c *transform) monomials(series []float64, dim, degree int, w *workspace) []float64 {
	n := vec.Pad(2 * (degree + 1))
	kept := w.take([...]int{1: n, 2: n * n, 3: n * n * n}[dim])
	vec.PolyExponents(dim, degree, func(i, j, k int) { kept[i+n*(j+n*k)] = series[i+c.terms*(j+c.terms*k)] })
	for range dim {
		kept = w.multiply(kept, c.toMonomials, n, n, c.terms)
	}
	coef := make([]float64, 0, vec.PolySize(dim, degree))
	vec.PolyExponents(dim, degree, func(i, j, k int) { coef = append(coef, kept[i+n*(j+n*k)]) })
	return coef
}

// A workspace holds the arrays in which a polynomial is made.
type workspace struct {
	values, restriction [cell.MaxOrder * maxTerms]float64
	older, newer        []float64
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// take returns n zeros. They last until the second call after this one.
func (w *workspace) take(n int) []float64 {
	w.older, w.newer = w.newer, w.older
	if cap(w.newer) < n {
		w.newer = make([]float64, n)
	}
	clear(w.newer[:n])
	return w.newer[:n]
}

// multiply applies a matrix to the slowest index of x, and makes that the fastest.
func (w *workspace) multiply(x, matrix []float64, rows, cols, stride int) []float64 {
	rest := len(x) / rows
	product := w.take(rest * cols)
	vec.Gemm(rest, cols, rows, x, 1, rest, matrix, stride, product, cols)
	return product
}

// A part is an interval of a cell's or a lattice's own coordinate.
type part struct{ center, radius float64 }

// at returns the point at u, from −½ to ½.
func (p part) at(u float64) float64 { return p.center + 2*u*p.radius }

// A source is a cell's expansion or a derivative of it, and how closely polynomials must match it.
type source struct {
	cell      *cell.Expansion
	along     int
	tolerance float64
	// then is the axis along which the polynomials themselves are differentiated, or Values.
	then int
}

// polynomial returns the shortest polynomial that matches the source on a
// product of parts, or nil if none of the given degrees does.
func (s *source) polynomial(parts [cell.MaxDim]part, least, most int) (coef []float64, degree int) {
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	c := short
	series := s.series(c, parts, w)
	degree = c.degreeFor(series, s.tolerance)
	if degree > c.maxDegree() && most > c.maxDegree() {
		c = long
		series = s.series(c, parts, w)
		degree = c.degreeFor(series, s.tolerance)
	}
	if degree > most {
		return nil, 0
	}
	dim, degree := len(s.cell.Order), max(degree, least)
	coef = c.monomials(series, dim, degree, w)

	// The monomials are far larger than their sum if the series falls slower than
	// (1+√2)⁻ʲ. At a corner, all their rounding together may come to this many tolerances.
	const allowance = 8
	size, next := 0.0, 0
	vec.PolyExponents(dim, degree, func(i, j, k int) {
		if i+j+k > 0 {
			size += math.Abs(coef[next]) / float64(int64(1)<<(i+j+k))
		}
		next++
	})
	if !(size*num.Epsilon <= allowance*s.tolerance) {
		return nil, 0
	}
	if s.along != Values {
		floats.Scale(2/s.cell.Box.Span(s.along), coef)
	}
	if s.then != Values {
		differentiate(coef, dim, degree, s.then, w)
		floats.Scale(1/(parts[s.then].radius*s.cell.Box.Span(s.then)), coef)
	}
	return coef, degree
}

// differentiate replaces a polynomial by its derivative along an axis.
func differentiate(coef []float64, dim, degree, along int, w *workspace) {
	n := 2*degree + 3 // beyond every exponent by one
	dense, next := w.take([...]int{1: n, 2: n * n, 3: n * n * n}[dim]), 0
	vec.PolyExponents(dim, degree, func(i, j, k int) {
		dense[i+n*(j+n*k)] = coef[next]
		next++
	})
	next = 0
	vec.PolyExponents(dim, degree, func(i, j, k int) {
		e := [...]int{i, j, k}
		e[along]++
		coef[next] = float64(e[along]) * dense[e[0]+n*(e[1]+n*e[2])]
		next++
	})
}

// series returns the source's series on a product of parts.
func (s *source) series(c *transform, parts [cell.MaxDim]part, w *workspace) []float64 {
	series := s.cell.Coef
	for k := len(s.cell.Order) - 1; k >= 0; k-- {
		order := s.cell.Order[k]
		series = w.multiply(series, c.restrict(order, parts[k], k == s.along, w), order, c.terms, c.terms)
	}
	return series
}

// restrict returns the series, on a part of an axis, of each function of a cell's basis, or of its derivative.
func (c *transform) restrict(order int, where part, derivative bool, w *workspace) []float64 {
	n := c.terms
	r := w.restriction[:max(order, 2)*n]
	clear(r)
	// The first two are 1 and t. They are written down, so that constants and lines stay exact.
	if derivative {
		r[n] = 1
	} else {
		r[0], r[n], r[n+1] = 1, where.center, where.radius
	}
	if order <= 2 {
		return r
	}
	var value, slope [cell.MaxOrder]float64
	for i, u := range c.nodes {
		if !derivative {
			cell.Column(w.values[i:], order, n, where.at(u))
			continue
		}
		cell.Basis(value[:order], slope[:order], nil, where.at(u))
		for j, v := range slope[:order] {
			w.values[j*n+i] = v
		}
	}
	vec.Gemm(order-2, n, n, w.values[2*n:], n, 1, c.fromValues, n, r[2*n:], n)
	return r
}
