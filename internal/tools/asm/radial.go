package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// atanhDegree is the degree in s² of the polynomial for atanh(s)/s. With
// |s| ≤ 3 − 2√2, it leaves an error of 3e-17 in the logarithm.
const atanhDegree = 6

// atanhSeries returns that polynomial's coefficients, lowest first: Taylor's,
// with each higher term traded for the rest of its Chebyshev polynomial.
func atanhSeries() []float64 {
	const (
		terms = 12 // the next is 2e-20
		most  = (3 - 2*math.Sqrt2) * (3 - 2*math.Sqrt2)
	)
	series := make([]float64, terms)
	for i := range series {
		series[i] = 1 / float64(2*i+1)
	}
	for n := terms - 1; n > atanhDegree; n-- {
		c := series[n] // runs through the coefficients of Tₙ(2z/most − 1), scaled to match
		for i := n; i > 0; i-- {
			// The conversion keeps the result the same where Go would fuse the operations.
			c = float64(c * -most * float64(i*(2*i-1)) / float64(2*(n+i-1)*(n-i+1)))
			series[i-1] -= c
		}
	}
	return series[:atanhDegree+1]
}

// A constantTable holds each of its constants once for every lane, so that an instruction can read it from memory.
type constantTable struct {
	x86
	base  operand.Mem
	place map[uint64]int
}

func (c constantTable) bits(v uint64) operand.Mem {
	_, known := c.place[v]
	if !known {
		c.place[v] = 8 * c.lanes * len(c.place)
		for lane := range c.lanes {
			c.AddDatum(c.place[v]+8*lane, operand.U64(v))
		}
	}
	return c.base.Offset(c.place[v])
}

func (c constantTable) float(v float64) operand.Mem { return c.bits(math.Float64bits(v)) }

// radials emits the three polyharmonic kernels.
func (g x86) radials() {
	c := constantTable{g, g.StaticGlobal("radialTable"), map[uint64]int{}}
	g.DataAttributes(attr.RODATA | attr.NOPTR)
	root := func(_ int, square reg.VecVirtual) reg.VecVirtual {
		r := g.vector()
		g.VSQRTPD(square, r)
		return r
	}
	g.radial(1, root, func(_, r []reg.VecVirtual) []reg.VecVirtual {
		for _, v := range r {
			g.VMULPD(c.float(-1), v, v)
		}
		return r
	})
	g.radial(2, c.reduce, c.thinPlate)
	g.radial(3, root, func(square, r []reg.VecVirtual) []reg.VecVirtual {
		for i, v := range r {
			g.VMULPD(square[i], v, v)
		}
		return r
	})
}

// radial takes eight centers at a time. From each squared distance, start makes one
// more vector, by a slow division or root, and finish makes the value from both.
// It finishes each eight after it has started the next, which hides their latency.
func (g x86) radial(
	power int, start func(int, reg.VecVirtual) reg.VecVirtual, finish func(square, started []reg.VecVirtual) []reg.VecVirtual,
) {
	g.begin(fmt.Sprintf("radial%d%s", power, g.name), "(dst, x, centers []float64, stride int)")
	n := g.Load(g.Param("dst").Len(), g.GP64())
	dst, centers, stride := g.base("dst"), g.base("centers"), g.stride("stride")
	point, dim := g.base("x"), g.Load(g.Param("x").Len(), g.GP64())
	squares := func(label string) (square []reg.VecVirtual) {
		for range 8 / g.lanes {
			square = append(square, g.zero())
		}
		x, axes, axis := g.clone(point), g.clone(dim), g.clone(centers)
		g.loop(label, axes, 1, func() {
			t := g.broadcast(operand.Mem{Base: x})
			for v := range square {
				d := g.vector()
				g.VSUBPD(g.at(axis, v), t, d)
				g.VFMADD231PD(d, d, square[v])
			}
			g.ADDQ(operand.U8(8), x)
			g.ADDQ(stride, axis)
		})
		g.ADDQ(operand.U8(64), centers)
		return square
	}
	starts := func(square []reg.VecVirtual) (started []reg.VecVirtual) {
		for v := range square {
			started = append(started, start(v, square[v]))
		}
		return started
	}
	store := func(values []reg.VecVirtual) {
		for v := range values {
			g.VMOVUPD(values[v], g.at(dst, v))
		}
		g.ADDQ(operand.U8(64), dst)
	}
	move := func(from, to []reg.VecVirtual) {
		for v := range from {
			g.VMOVAPD(from[v], to[v])
		}
	}
	square := squares("first")
	started := starts(square)
	g.SUBQ(operand.U8(8), n)
	g.JLE(operand.LabelRef("one"))
	next := squares("second")
	g.SUBQ(operand.U8(8), n)
	g.JLE(operand.LabelRef("two"))
	g.loop("rest", n, 8, func() {
		after := squares("later")
		nextStarted := starts(next)
		store(finish(square, started))
		move(next, square)
		move(nextStarted, started)
		move(after, next)
	})
	g.Label("two")
	nextStarted := starts(next)
	store(finish(square, started))
	move(next, square)
	move(nextStarted, started)
	g.Label("one")
	store(finish(square, started))
	g.end()
}

// The logarithm writes r² as 2ᵏ·m, with √½ ≤ m < √2. Then log r = ½k·log 2 + atanh s,
// for s = (m − 1)/(m + 1). At r = 0 that is finite, so the product with r² is 0.
var (
	rootHalf = math.Float64bits(1 / math.Sqrt2)
	carry    = math.Float64bits(1) - rootHalf // raises the exponent from √2 on
)

// reduce returns s.
func (c constantTable) reduce(_ int, square reg.VecVirtual) reg.VecVirtual {
	const mantissa = 1<<52 - 1
	s, sum := c.vector(), c.vector()
	c.VPADDQ(c.bits(carry), square, s)
	c.VPAND(c.bits(mantissa), s, s)
	c.VPADDQ(c.bits(rootHalf), s, s)
	c.VADDPD(c.float(1), s, sum)
	c.VSUBPD(c.float(1), s, s)
	c.VDIVPD(sum, s, s)
	return s
}

// thinPlate returns r²·log r.
func (c constantTable) thinPlate(square, s []reg.VecVirtual) (values []reg.VecVirtual) {
	const bias, integers = 1023, 0x1p52
	series := atanhSeries()
	for v := range s {
		z, z2, k := c.vector(), c.vector(), c.vector()
		c.VMULPD(s[v], s[v], z)
		c.VMULPD(z, z, z2)
		even, odd := c.load(c.float(series[atanhDegree])), c.load(c.float(series[atanhDegree-1]))
		for i := atanhDegree - 2; i >= 0; i -= 2 {
			c.VFMADD213PD(c.float(series[i]), z2, even)
			if i > 0 {
				c.VFMADD213PD(c.float(series[i-1]), z2, odd)
			}
		}
		c.VPADDQ(c.bits(carry), square[v], k)
		c.VPSRLQ(operand.U8(52), k, k)
		c.VPOR(c.float(integers), k, k)
		c.VSUBPD(c.float(integers+bias), k, k)
		c.VMULPD(c.float(math.Ln2/2), k, k)
		c.VFMADD231PD(z, odd, even)
		c.VFMADD231PD(s[v], even, k)
		c.VMULPD(square[v], k, k)
		values = append(values, k)
	}
	return values
}
