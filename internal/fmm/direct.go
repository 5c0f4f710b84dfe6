// Package fmm sums polyharmonic kernels, Σ λⱼ·φ(‖x − xⱼ‖): directly, or in 1-D to
// 3-D by a fast multipole method.
//
// φ is −r, r²·log r or r³, for a power of 1, 2 or 3. With these signs each is
// positive definite on the coefficients that annihilate affine functions.
//
// The fast method sorts the centers into a tree of cubes. Between two cubes of
// one size that do not touch, φ is a Chebyshev series in both its arguments. So
// a cube acts on distant ones through its Chebyshev moments, and all that is far
// from a cube is one polynomial within it. Each series is cut at the total degree
// that its moments and an absolute tolerance call for.
package fmm

import (
	"math"

	"github.com/rbf/rbf/internal/vec"
)

// Centers are the points xⱼ of a kernel.
type Centers struct {
	Power, Dim, N int
	stride        int
	x             []float64 // axis after axis, with room for a kernel to read past the last
}

// NewCenters returns n centers at the origin.
func NewCenters(power, dim, n int) Centers {
	stride := n + 7
	return Centers{power, dim, n, stride, make([]float64, dim*stride)}
}

// Axis returns coordinate k of every center, and not a copy.
func (c *Centers) Axis(k int) []float64 { return c.x[k*c.stride:][:c.N] }

// Point writes center j to dst.
func (c *Centers) Point(dst []float64, j int) {
	for k := range c.Dim {
		dst[k] = c.x[k*c.stride+j]
	}
}

// Kernel sets dst to φ between x and the centers from first on. It overwrites
// as much of dst's capacity as makes its length a multiple of 8.
func (c *Centers) Kernel(dst, x []float64, first int) {
	vec.Polyharmonic(dst[:vec.Pad(len(dst))], c.Power, x, c.x[first:], c.stride)
}

// chunk is the number of terms that are summed together, within the first-level cache.
const chunk = 512

// WorkSize returns the length of the work slice that [Sum.Add] needs for derivatives up to the order.
func WorkSize(dim, order int) int { return chunk * (1 + min(order, 1)*(4+dim)) }

// Add adds the sums' derivatives at x to the jets, of which there is one for each set of coefficients.
// A jet is a value, which may be followed by a gradient, and that by a Hessian.
func (c *Centers) Add(jets []float64, coef [][]float64, x, work []float64) {
	c.add(jets, coef, 0, c.N, x, work)
}

// add is Add for the terms from..to−1.
func (c *Centers) add(jets []float64, coef [][]float64, from, to int, x, work []float64) {
	for ; from < to; from += chunk {
		phi := work[:min(chunk, to-from)]
		c.Kernel(phi, x, from)
		if len(jets) > len(coef) {
			c.addDerivatives(jets, coef, from, x, phi, work[chunk:])
			continue
		}
		for o := range jets {
			jets[o] += vec.Dot(phi, coef[o][from:])
		}
	}
}

// addDerivatives is add for one chunk and jets of order 1 or 2. For z = x − xⱼ,
// ∇φ = g·z and ∇∇φ = g·I + h·zzᵀ. At its own center, where a derivative may not
// exist, a term adds none.
func (c *Centers) addDerivatives(jets []float64, coef [][]float64, from int, x, phi, work []float64) {
	n, d, size := len(phi), c.Dim, len(jets)/len(coef)
	g, h, weight, product, z := work[:n], work[n:2*n], work[2*n:3*n], work[3*n:4*n], work[4*n:]
	clear(g)
	for k, t := range x {
		for j, center := range c.Axis(k)[from:][:n] {
			z[k*n+j] = t - center
		}
		vec.AddSquares(g, c.Axis(k)[from:], t, 1)
	}
	power := float64(c.Power)
	for j, square := range g {
		switch inverse := 1 / square; {
		case inverse > math.MaxFloat32*math.MaxFloat32: // h would overflow
			g[j], h[j] = 0, 0
		case c.Power == 2:
			g[j], h[j] = 2*phi[j]*inverse+1, 2*inverse
		default:
			g[j] = power * phi[j] * inverse
			h[j] = (power - 2) * g[j] * inverse
		}
	}
	for o, lambda := range coef {
		jet := jets[o*size:][:size]
		lambda = lambda[from:][:n]
		jet[0] += vec.Dot(phi, lambda)
		multiply(weight, g, lambda)
		for k := range d {
			jet[1+k] += vec.Dot(weight, z[k*n:])
		}
		if size == 1+d {
			continue
		}
		hess, diagonal := jet[1+d:], vec.Dot(g, lambda)
		multiply(weight, h, lambda)
		for k := range d {
			multiply(product, weight, z[k*n:])
			hess[k*d+k] += diagonal + vec.Dot(product, z[k*n:])
			for l := range k {
				mixed := vec.Dot(product, z[l*n:])
				hess[k*d+l] += mixed
				hess[l*d+k] += mixed
			}
		}
	}
}

func multiply(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}
