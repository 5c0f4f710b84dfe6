package field

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/vec"
)

// A Lattice is the points with the integer coordinates
// −Half[k]..Half[k], numbered with axis 0 running fastest. A
// hexagonal lattice, in 2-D, has its odd rows moved by ½ along axis 0.
type Lattice struct {
	Half []int
	Hex  bool
}

// RowPitch is the distance between the rows of a hexagonal lattice, in spacings.
const RowPitch = 0.8660254037844386 // √3/2

// Size returns the number of points.
func (c Lattice) Size() int {
	n := 1
	for _, h := range c.Half {
		n *= 2*h + 1
	}
	return n
}

// Point writes the coordinates of point i to t.
func (c Lattice) Point(t []float64, i int) {
	for k, h := range c.Half {
		t[k], i = float64(i%(2*h+1)-h), i/(2*h+1)
	}
	if c.Hex && int(t[1])&1 == 1 {
		t[0] += 0.5
	}
}

// A LatticeSum is a sum of Gaussians on a lattice. The Gaussian is a product over
// the axes, so a point needs a few exponentials per axis and one small
// contraction, whatever the lattice's size.
type LatticeSum struct {
	Frame
	Lattice
	// One per cell, with capacity for 7 more that vector loads may touch.
	// A cell without a center holds −0.
	Coef []float64
}

// NewLatticeSum returns a sum without centers.
func NewLatticeSum(f Frame, c Lattice) *LatticeSum {
	n := c.Size()
	return &LatticeSum{f, c, slices.Repeat([]float64{math.Copysign(0, -1)}, n+8)[:n]}
}

// Set puts a center in cell i.
func (g *LatticeSum) Set(i int, coef float64) { g.Coef[i] = coef + 0 } // −0 + 0 = +0

func (g *LatticeSum) has(i int) bool { return math.Float64bits(g.Coef[i]) != 1<<63 }

// A window holds the factors of the Gaussians that reach a point along one axis.
type window struct {
	first, n, stride int       // the cells, and the distance between their coefficients
	pad              int       // n rounded up; the factors past n are 0
	factor           []float64 // pad values, then their derivatives up to the order
}

func (v *window) of(order int) []float64 { return v.factor[order*v.pad:][:v.pad] }

// open fills v for the coordinate t along axis k.
func (g *LatticeSum) open(v *window, k int, t float64, order int, w *Scratch) {
	eps, half := g.Eps[k], float64(g.Half[k])
	reach := math.Sqrt(GaussianCut[order]) / eps
	lo, hi := max(-half, math.Ceil(t-reach)), min(half, math.Floor(t+reach))
	if !(lo <= hi) {
		v.n = 0
		return
	}
	v.first, v.n = int(lo+half), int(hi-lo)+1
	v.pad = vec.Pad(v.n)
	v.factor = w.Take((order + 1) * v.pad)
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
	shape := g.Shape(k)
	for i, e := range value[:v.n] {
		r := eps * (t - w.count[i])
		v.factor[v.pad+i] = -2 * r * e * shape
		if order == 2 {
			v.factor[2*v.pad+i] = (4*r*r - 2) * e * shape * shape
		}
	}
}

// Add implements [Field].
func (g *LatticeSum) Add(j Jet, x []float64, w *Scratch) {
	d, mark := len(x), w.Used
	if len(w.windows) <= d {
		w.windows = make([]window, d+1)
	}
	order, stride, hit := j.Order(d), 1, true
	for k := range x {
		v := &w.windows[k]
		g.open(v, k, g.Local(k, x[k]), order, w)
		v.stride, stride = stride, stride*(2*g.Half[k]+1)
		hit = hit && (v.n > 0 || k == 0 && g.Hex)
	}
	switch {
	case !hit:
	case d == 1:
		v := &w.windows[0]
		for o := range j {
			j[o] += vec.Dot(v.of(o), g.Coef[v.first:][:v.pad])
		}
	case g.Hex:
		g.open(&w.windows[2], 0, g.Local(0, x[0])-0.5, order, w)
		even := (w.windows[1].first + g.Half[1]) & 1
		g.plane(j, 0, &w.windows[0], even, 2, w)
		g.plane(j, 0, &w.windows[2], 1-even, 2, w)
	default:
		g.contract(j, d-1, 0, w)
	}
	w.Used = mark
}

// plane adds to j the sum over axes 0 and 1 of the cells from base on, taking
// every skip-th row of the window from row start.
func (g *LatticeSum) plane(j Jet, base int, across *window, start, skip int, w *Scratch) {
	d, down := g.Dim(), &w.windows[1]
	if across.n == 0 || start >= down.n {
		return
	}
	order, n := j.Order(d), across.pad
	sums := w.Take((order + 1) * n)
	coef := g.Coef[base+across.first+(down.first+start)*down.stride : cap(g.Coef)]
	vec.Gemm(order+1, n, (down.n-start+skip-1)/skip, down.factor[start:], down.pad, skip, coef, skip*down.stride, sums, n)
	j[0] += vec.Dot(across.of(0), sums)
	if order >= 1 {
		j[1] += vec.Dot(across.of(1), sums)
		j[2] += vec.Dot(across.of(0), sums[n:])
	}
	if order == 2 {
		h, mixed := j.Hess(d), vec.Dot(across.of(1), sums[n:])
		h[0] += vec.Dot(across.of(2), sums)
		h[1] += mixed
		h[d] += mixed
		h[d+1] += vec.Dot(across.of(0), sums[2*n:])
	}
	w.Used -= len(sums)
}

// contract adds to j the sum over axes 0..k of the cells from base on.
func (g *LatticeSum) contract(j Jet, k, base int, w *Scratch) {
	if k == 1 {
		g.plane(j, base, &w.windows[0], 0, 1, w)
		return
	}
	d, v := g.Dim(), &w.windows[k]
	order, slab := j.Order(d), Jet(w.Take(len(j)))
	for i := range v.n {
		clear(slab)
		g.contract(slab, k-1, base+(v.first+i)*v.stride, w)
		vec.Axpy(j, v.factor[i], slab)
		if order >= 1 {
			j[1+k] += v.of(1)[i] * slab[0]
		}
		if order == 2 {
			h := j.Hess(d)
			for l, slope := range slab.Grad(d)[:k] {
				h[k*d+l] += v.of(1)[i] * slope
				h[l*d+k] += v.of(1)[i] * slope
			}
			h[k*d+k] += v.of(2)[i] * slab[0]
		}
	}
	w.Used -= len(slab)
}

// Refine implements [Field].
func (g *LatticeSum) Refine(step []float64) { g.refineFor(Kernel{}, step) }

// Terms lists the sum's centers and coefficients.
func (g *LatticeSum) Terms() *Sum {
	c := &Sum{Basis: Basis{g.Frame, Kernel{}, make([][]float64, g.Dim())}}
	t := make([]float64, g.Dim())
	for i, coef := range g.Coef {
		if g.has(i) {
			g.Point(t, i)
			c.Push(t)
			c.Coef = append(c.Coef, coef)
		}
	}
	return c
}

// Encode implements [Field].
func (g *LatticeSum) Encode(e *Encoder) {
	hex := 0
	if g.Hex {
		hex = 1
	}
	e.Ints(tagLatticeSum, hex)
	e.Ints(g.Half...)
	e.frame(g.Frame)
	e.Floats(g.Coef...)
}

func (d *Decoder) latticeSum() *LatticeSum {
	hex, size := d.Int(), 1.0
	g := &LatticeSum{Lattice: Lattice{make([]int, d.Dim), hex == 1}}
	for k := range g.Half {
		g.Half[k] = d.Int()
		size *= 2*float64(g.Half[k]) + 1
	}
	g.Frame = d.frame()
	d.Require(hex == 0 || hex == 1 && d.Dim == 2, "unknown lattice")
	if d.Require(8*size <= float64(len(d.buf)), "it ends early") {
		g.Coef = d.Floats(g.Size())
	}
	return g
}
