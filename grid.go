package rbf

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/vec"
)

// cells is the shape of a lattice. Its points have the integer coordinates
// −half[k]..half[k], and are numbered with axis 0 running fastest. A
// hexagonal lattice, in 2-D, has its odd rows moved by ½ along axis 0.
type cells struct {
	half []int
	hex  bool
}

func (c cells) size() int {
	n := 1
	for _, h := range c.half {
		n *= 2*h + 1
	}
	return n
}

// point writes the coordinates of point i to t.
func (c cells) point(t []float64, i int) {
	for k, h := range c.half {
		t[k], i = float64(i%(2*h+1)-h), i/(2*h+1)
	}
	if c.hex && int(t[1])&1 == 1 {
		t[0] += 0.5
	}
}

// A grid is a sum of Gaussians on a lattice. The Gaussian is a product over
// the axes, so a point needs a few exponentials per axis and one small
// contraction, whatever the lattice's size.
type grid struct {
	frame
	cells
	// One per cell, with capacity for 7 more that vector loads may touch.
	// A cell without a center holds −0.
	coef []float64
}

// newGrid returns a grid without centers.
func newGrid(f frame, c cells) *grid {
	n := c.size()
	return &grid{f, c, slices.Repeat([]float64{math.Copysign(0, -1)}, n+8)[:n]}
}

// set puts a center in cell i.
func (g *grid) set(i int, coef float64) { g.coef[i] = coef + 0 } // −0 + 0 = +0

func (g *grid) has(i int) bool { return math.Float64bits(g.coef[i]) != 1<<63 }

// A window holds the factors of the Gaussians that reach a point along one axis.
type window struct {
	first, n, stride int       // the cells, and the distance between their coefficients
	pad              int       // n rounded up; the factors past n are 0
	factor           []float64 // pad values, then their derivatives up to the order
}

func (v *window) of(order int) []float64 { return v.factor[order*v.pad:][:v.pad] }

// open fills v for the coordinate t along axis k.
func (g *grid) open(v *window, k int, t float64, order int, w *scratch) {
	eps, half := g.eps[k], float64(g.half[k])
	reach := math.Sqrt(gaussianCut[order]) / eps
	lo, hi := max(-half, math.Ceil(t-reach)), min(half, math.Floor(t+reach))
	if !(lo <= hi) {
		v.n = 0
		return
	}
	v.first, v.n = int(lo+half), int(hi-lo)+1
	v.pad = vec.Pad(v.n)
	v.factor = w.take((order + 1) * v.pad)
	value := v.of(0)
	for len(w.count) < v.pad {
		w.count = append(w.count, float64(len(w.count)))
	}
	t -= lo
	vec.AddSquares(value, w.count, t, eps)
	vec.ExpNeg(value, 700)
	clear(value[v.n:])
	if order == 0 {
		return
	}
	shape := g.shape(k)
	for i, e := range value[:v.n] {
		r := eps * (t - w.count[i])
		v.factor[v.pad+i] = -2 * r * e * shape
		if order == 2 {
			v.factor[2*v.pad+i] = (4*r*r - 2) * e * shape * shape
		}
	}
}

func (g *grid) add(j jet, x []float64, w *scratch) {
	d, mark := len(x), w.used
	if len(w.windows) <= d {
		w.windows = make([]window, d+1)
	}
	order, stride, hit := j.order(d), 1, true
	for k := range x {
		v := &w.windows[k]
		g.open(v, k, g.local(k, x[k]), order, w)
		v.stride, stride = stride, stride*(2*g.half[k]+1)
		hit = hit && (v.n > 0 || k == 0 && g.hex)
	}
	switch {
	case !hit:
	case d == 1:
		v := &w.windows[0]
		for o := range j {
			j[o] += vec.Dot(v.of(o), g.coef[v.first:][:v.pad])
		}
	case g.hex:
		g.open(&w.windows[2], 0, g.local(0, x[0])-0.5, order, w)
		even := (w.windows[1].first + g.half[1]) & 1
		g.plane(j, 0, &w.windows[0], even, 2, w)
		g.plane(j, 0, &w.windows[2], 1-even, 2, w)
	default:
		g.contract(j, d-1, 0, w)
	}
	w.used = mark
}

// plane adds to j the sum over axes 0 and 1 of the cells from base on, taking
// every skip-th row of the window from row start.
func (g *grid) plane(j jet, base int, across *window, start, skip int, w *scratch) {
	d, down := g.dim(), &w.windows[1]
	if across.n == 0 || start >= down.n {
		return
	}
	order, n := j.order(d), across.pad
	sums := w.take((order + 1) * n)
	coef := g.coef[base+across.first+(down.first+start)*down.stride : cap(g.coef)]
	vec.Gemm(order+1, n, (down.n-start+skip-1)/skip, down.factor[start:], down.pad, skip, coef, skip*down.stride, sums, n)
	j[0] += vec.Dot(across.of(0), sums)
	if order >= 1 {
		j[1] += vec.Dot(across.of(1), sums)
		j[2] += vec.Dot(across.of(0), sums[n:])
	}
	if order == 2 {
		h, mixed := j.hess(d), vec.Dot(across.of(1), sums[n:])
		h[0] += vec.Dot(across.of(2), sums)
		h[1] += mixed
		h[d] += mixed
		h[d+1] += vec.Dot(across.of(0), sums[2*n:])
	}
	w.used -= len(sums)
}

// contract adds to j the sum over axes 0..k of the cells from base on.
func (g *grid) contract(j jet, k, base int, w *scratch) {
	if k == 1 {
		g.plane(j, base, &w.windows[0], 0, 1, w)
		return
	}
	d, v := g.dim(), &w.windows[k]
	order, slab := j.order(d), jet(w.take(len(j)))
	for i := range v.n {
		clear(slab)
		g.contract(slab, k-1, base+(v.first+i)*v.stride, w)
		vec.Axpy(j, v.factor[i], slab)
		if order >= 1 {
			j[1+k] += v.of(1)[i] * slab[0]
		}
		if order == 2 {
			h := j.hess(d)
			for l, slope := range slab.grad(d)[:k] {
				h[k*d+l] += v.of(1)[i] * slope
				h[l*d+k] += v.of(1)[i] * slope
			}
			h[k*d+k] += v.of(2)[i] * slab[0]
		}
	}
	w.used -= len(slab)
}

func (g *grid) refine(step []float64) { g.refineFor(Gaussian{}, step) }

// cloud lists the grid's centers and coefficients.
func (g *grid) cloud() *cloud {
	c := &cloud{basis: basis{g.frame, Gaussian{}, make([][]float64, g.dim())}}
	t := make([]float64, g.dim())
	for i, coef := range g.coef {
		if g.has(i) {
			g.point(t, i)
			c.push(t)
			c.coef = append(c.coef, coef)
		}
	}
	return c
}

func (g *grid) encode(e *encoder) {
	hex := 0
	if g.hex {
		hex = 1
	}
	e.ints(tagGrid, hex)
	e.ints(g.half...)
	e.frame(g.frame)
	e.floats(g.coef...)
}

func (d *decoder) grid() *grid {
	hex, size := d.int(), 1.0
	g := &grid{cells: cells{make([]int, d.dim), hex == 1}}
	for k := range g.half {
		g.half[k] = d.int()
		size *= 2*float64(g.half[k]) + 1
	}
	g.frame = d.frame()
	if d.require(hex == 0 || hex == 1 && d.dim == 2, "unknown lattice") && d.require(8*size <= float64(len(d.buf)), "it ends early") {
		g.coef = d.floats(g.size())
	}
	return g
}
