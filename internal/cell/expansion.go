package cell

import (
	"slices"

	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// MaxDim is the most dimensions that a cell may have.
const MaxDim = 3

// An Expansion is a function in the basis of a box.
type Expansion struct {
	Box   space.Box
	Order []int     // along each axis
	Coef  []float64 // of each product of the axes' functions, with axis 0 running fastest

	// Corners holds further terms in the plane, which are singular.
	Corners []Corner
}

// HasCorners reports whether e has singular terms, which no polynomial follows.
func (e *Expansion) HasCorners() bool { return len(e.Corners) > 0 }

// Scaled returns a multiple of e.
func (e *Expansion) Scaled(factor float64) Expansion {
	multiple := New(e.Box, e.Order)
	for _, c := range e.Corners {
		c.Terms = slices.Clone(c.Terms)
		for i := range c.Terms {
			c.Terms[i].Coef = 0
		}
		multiple.Corners = append(multiple.Corners, c)
	}
	multiple.AddScaled(factor, e)
	return multiple
}

// AddScaled adds a multiple of another function in the same basis.
func (e *Expansion) AddScaled(factor float64, other *Expansion) {
	for i, v := range other.Coef {
		e.Coef[i] += factor * v
	}
	for i, c := range other.Corners {
		for j, t := range c.Terms {
			e.Corners[i].Terms[j].Coef += times(t.Coef, factor)
		}
	}
}

// New returns the zero function. Its Coef has room for vector loads past its
// end; an Expansion without that is slower.
func New(box space.Box, order []int) Expansion {
	size := 1
	for _, p := range order {
		size *= p
	}
	return Expansion{Box: box, Order: order, Coef: make([]float64, size, size+7)}
}

// Local maps coordinate k of box onto [-1,1].
func Local(box space.Box, k int, x float64) float64 {
	// Both differences are exact in a box that is tiny beside its place.
	return ((x - box.Min[k]) - (box.Max[k] - x)) / (box.Max[k] - box.Min[k])
}

// factors holds an axis's functions, and their first and second derivatives
// in the user's units.
type factors [3][]float64

// factorsAt computes the factors up to the given derivative, one after another
// at the start of work.
func factorsAt(box space.Box, k, p int, x float64, derivative int, work []float64) (f factors) {
	for o := range derivative + 1 {
		f[o] = work[o*p:][:p]
	}
	Basis(f[0], f[1], f[2], Local(box, k, x))
	if derivative == 0 || p == 1 { // a constant may be so narrow that its scale overflows
		return f
	}
	scale := 2 / (box.Max[k] - box.Min[k])
	for i := range f[1] {
		f[1][i] *= scale
	}
	for i := range f[2] {
		f[2][i] = f[2][i] * scale * scale
	}
	return f
}

// derivativeOf returns the highest derivative in a jet of that length.
func derivativeOf(length, dim int) int {
	switch length {
	case 1:
		return 0
	case 1 + dim:
		return 1
	}
	return 2
}

// WorkSize returns the entries of scratch space that [Expansion.Add] needs.
func (e *Expansion) WorkSize() int {
	last := e.Order[len(e.Order)-1]
	size := 3 * vec.Pad(len(e.Coef)/last)
	for _, p := range e.Order {
		size += 6 * vec.Pad(p)
	}
	return size
}

// Add adds the derivatives at x to jet: the value, then if there is room the
// gradient, and then the Hessian row by row.
func (e *Expansion) Add(jet, x, work []float64) {
	for i := range e.Corners {
		e.Corners[i].Add(jet, x)
	}
	dim := len(x)
	top := derivativeOf(len(jet), dim)
	if top == 0 {
		jet[0] += e.value(x, work)
		return
	}
	var f [MaxDim]factors
	for k, p := range e.Order {
		f[k] = factorsAt(e.Box, k, p, x[k], top, work)
		work = work[3*p:]
	}
	if dim == 1 {
		for o := range jet {
			jet[o] += vec.Dot(f[0][o], e.Coef)
		}
		return
	}

	// sums[i][j][l] has i derivatives along axis 0, j along axis 1 and l along axis 2.
	var sums [3][3][3]float64
	slabs, stride, work := contract(f[dim-1], top, e.Coef, len(e.Coef)/e.Order[dim-1], work)
	for l := range (dim-2)*top + 1 {
		lines, step := slabs, stride
		if dim == 3 {
			lines, step, _ = contract(f[1], top-l, slabs[l*stride:], e.Order[0], work)
		}
		for j := 0; j+l <= top; j++ {
			for i := 0; i+j+l <= top; i++ {
				sums[i][j][l] = vec.Dot(f[0][i], lines[j*step:])
			}
		}
	}
	jet[0] += sums[0][0][0]
	for k := 0; top > 0 && k < dim; k++ {
		var n [MaxDim]int
		n[k]++
		jet[1+k] += sums[n[0]][n[1]][n[2]]
		for l := 0; top > 1 && l < dim; l++ {
			m := n
			m[l]++
			jet[1+dim+k*dim+l] += sums[m[0]][m[1]][m[2]]
		}
	}
}

// value is the quick way to the first entry of Add. It sums out the last axis
// until one line of coefficients is left.
func (e *Expansion) value(x, work []float64) float64 {
	coef := e.Coef
	for k := len(x) - 1; k > 0; k-- {
		p := e.Order[k]
		n := len(coef) / p
		Column(work, p, 1, Local(e.Box, k, x[k]))
		coef, _, work = contract(factors{work[:p]}, 0, coef, n, work[p:])
		coef = coef[:n]
	}
	return Sum(coef, Local(e.Box, 0, x[0]))
}

// OnGrid returns the values on a product of axes, with axis 0 running fastest.
func (e *Expansion) OnGrid(axes [][]float64) []float64 {
	values := e.contractAll(func(k int) (n int, column func(dst []float64, i, stride int)) {
		return len(axes[k]), func(dst []float64, i, stride int) {
			Column(dst, e.Order[k], stride, Local(e.Box, k, axes[k][i]))
		}
	})
	for _, c := range e.Corners {
		for i := range values {
			c.Add(values[i:i+1], []float64{axes[0][i%len(axes[0])], axes[1][i/len(axes[0])]})
		}
	}
	return values
}

// Weighted returns Σ weights[0][i]·weights[1][j]⋯·e(axes[0][i], axes[1][j], …), without the Corners.
func (e *Expansion) Weighted(axes, weights [][]float64) float64 {
	return e.contractAll(func(k int) (n int, column func(dst []float64, i, stride int)) {
		return 1, func(dst []float64, _, _ int) {
			var value [MaxOrder]float64
			for i, x := range axes[k] {
				Basis(value[:len(dst)], nil, nil, Local(e.Box, k, x))
				vec.Axpy(dst, weights[k][i], value[:])
			}
		}
	})[0]
}

// contractAll multiplies the coefficients along each axis by a matrix of n
// columns. Each product takes the slowest index and makes it the fastest.
func (e *Expansion) contractAll(factor func(k int) (n int, column func(dst []float64, i, stride int))) []float64 {
	in := e.Coef
	for k := len(e.Order) - 1; k >= 0; k-- {
		n, column := factor(k)
		p := e.Order[k]
		m, rest := make([]float64, p*n), len(in)/p
		for i := range n {
			column(m[i:], i, n)
		}
		out := make([]float64, rest*n)
		vec.Gemm(rest, n, p, in, 1, rest, m, n, out, n)
		in = out
	}
	return in
}

// contract sums the rows of coef, each n long, weighted by f's functions and
// by their derivatives up to top. The sums lie stride apart at the start of work.
func contract(f factors, top int, coef []float64, n int, work []float64) (sums []float64, stride int, rest []float64) {
	p := len(f[0])
	stride = vec.Pad(n)
	if (p-1)*n+stride > cap(coef) {
		stride = n
	}
	sums, rest = work[:(top+1)*stride], work[(top+1)*stride:]
	clear(sums)
	vec.Gemm(top+1, stride, p, f[0][:(top+1)*p], p, 1, coef[:cap(coef)], n, sums, stride)
	return sums, stride, rest
}
