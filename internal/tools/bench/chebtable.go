package main

import (
	"math"
	"slices"

	"github.com/rbf/rbf"
)

// A chebTable is the peer of Eval, and what a careful user would write: a box
// divided evenly, with a Chebyshev series of one short length in each part.
type chebTable struct {
	dim, terms int
	parts      [3]int
	low, scale [3]float64
	coef       []float64 // part after part, with axis 0 running fastest
}

const maxTableTerms = 12

func newChebTable(box rbf.Box, parts [3]int, terms int, f func([]float64) float64) *chebTable {
	t := &chebTable{dim: len(box.Min), terms: terms, parts: parts}
	count, size := 1, 1
	for k := range t.dim {
		t.low[k], t.scale[k] = box.Min[k], float64(parts[k])/(box.Max[k]-box.Min[k])
		count, size = count*parts[k], size*terms
	}
	var cos [maxTableTerms][maxTableTerms]float64 // Tⱼ at node i
	for j := range terms {
		for i := range terms {
			cos[j][i] = math.Cos(math.Pi * float64(j) * (float64(i) + 0.5) / float64(terms))
		}
	}
	t.coef = make([]float64, count*size)
	x := make([]float64, t.dim)
	for part := range count {
		c := t.coef[part*size:][:size]
		for node := range c {
			for k, p, n := 0, part, node; k < t.dim; k, p, n = k+1, p/parts[k], n/terms {
				x[k] = t.low[k] + (float64(p%parts[k])+(1+cos[1][n%terms])/2)/t.scale[k]
			}
			c[node] = f(x)
		}
		for stride := 1; stride < size; stride *= terms {
			values := slices.Clone(c)
			for n := range c {
				j, sum := n/stride%terms, 0.0
				for i := range terms {
					sum += cos[j][i] * values[n+(i-j)*stride]
				}
				c[n] = sum * float64(min(j+1, 2)) / float64(terms)
			}
		}
	}
	return t
}

// locate returns the part of axis k that holds x, and the place in it from −1 to 1.
func (t *chebTable) locate(k int, x float64) (int, float64) {
	s := (x - t.low[k]) * t.scale[k]
	i := min(max(int(s), 0), t.parts[k]-1)
	return i, 2*(s-float64(i)) - 1
}

func clenshaw(c []float64, u float64) float64 {
	var b1, b2 float64
	for j := len(c) - 1; j > 0; j-- {
		b1, b2 = 2*u*b1+(c[j]-b2), b1
	}
	return u*b1 + (c[0] - b2)
}

// chebyshevs writes Tⱼ(u) to dst.
func chebyshevs(dst []float64, u float64) {
	dst[0], dst[1] = 1, u
	for j := 2; j < len(dst); j++ {
		dst[j] = 2*u*dst[j-1] - dst[j-2]
	}
}

// bilinear returns Σ c[j][i]·a[i]·b[j].
func bilinear(c, a, b []float64) (sum float64) {
	for j, weight := range b {
		row := 0.0
		for i, v := range c[j*len(a):][:len(a)] {
			row += v * a[i]
		}
		sum += row * weight
	}
	return sum
}

func (t *chebTable) eval(x []float64) (sum float64) {
	q := t.terms
	i, u := t.locate(0, x[0])
	if t.dim == 1 {
		return clenshaw(t.coef[i*q:][:q], u)
	}
	var a, b, c [maxTableTerms]float64
	j, v := t.locate(1, x[1])
	chebyshevs(a[:q], u)
	chebyshevs(b[:q], v)
	if t.dim == 2 {
		return bilinear(t.coef[(i+t.parts[0]*j)*q*q:], a[:q], b[:q])
	}
	k, w := t.locate(2, x[2])
	chebyshevs(c[:q], w)
	coef := t.coef[(i+t.parts[0]*(j+t.parts[1]*k))*q*q*q:]
	for l, weight := range c[:q] {
		sum += weight * bilinear(coef[l*q*q:], a[:q], b[:q])
	}
	return sum
}

// maxTableBytes keeps the peer to tables that a user would think of building.
const maxTableBytes = 16 << 20

// smallestTable returns a table with so many terms whose error at the points is under tol, or nil.
// Each axis is refined until the function along it, through some of the points, meets that.
func smallestTable(box rbf.Box, terms int, f func([]float64) float64, points [][]float64, tol float64) *chebTable {
	const lines = 20
	dim, parts := len(box.Min), [3]int{1, 1, 1}
	affordable := func() bool {
		return 8*float64(parts[0]*parts[1]*parts[2])*math.Pow(float64(terms), float64(dim)) <= maxTableBytes
	}
	for k := range dim {
		for _, through := range points[:lines] {
			x := slices.Clone(through)
			along := func(v []float64) float64 {
				x[k] = v[0]
				return f(x)
			}
			for ; affordable(); parts[k] += 1 + parts[k]/4 {
				line := newChebTable(rbf.Box{Min: box.Min[k : k+1], Max: box.Max[k : k+1]}, [3]int{parts[k]}, terms, along)
				if !slices.ContainsFunc(points, func(p []float64) bool { return math.Abs(line.eval(p[k:])-along(p[k:])) > tol }) {
					break
				}
			}
			if dim == 1 {
				break
			}
		}
	}
	for affordable() {
		t := newChebTable(box, parts, terms, f)
		if !slices.ContainsFunc(points, func(p []float64) bool { return math.Abs(t.eval(p)-f(p)) > tol }) {
			return t
		}
		for k := range dim {
			parts[k] += 1 + parts[k]/4
		}
	}
	return nil
}
