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
	g.radial(1, func(square []reg.VecVirtual) {
		for _, v := range square {
			g.VSQRTPD(v, v)
			g.VMULPD(c.float(-1), v, v)
		}
	})
	g.radial(2, c.thinPlate)
	g.radial(3, func(square []reg.VecVirtual) {
		for _, v := range square {
			r := g.vector()
			g.VSQRTPD(v, r)
			g.VMULPD(r, v, v)
		}
	})
}

// radial finds squared distances, sixteen at a time while it can, and lets profile turn them into values.
func (g x86) radial(power int, profile func(square []reg.VecVirtual)) {
	g.begin(fmt.Sprintf("radial%d%s", power, g.name), "(dst, x, centers []float64, stride int)")
	n := g.Load(g.Param("dst").Len(), g.GP64())
	dst, centers, stride := g.base("dst"), g.base("centers"), g.stride("stride")
	for _, count := range []int{16, 8} {
		label := fmt.Sprint("by", count)
		g.Label(label)
		g.CMPQ(n, operand.U8(count))
		g.JL(operand.LabelRef(label + "done"))
		square := make([]reg.VecVirtual, count/g.lanes)
		for v := range square {
			square[v] = g.zero()
		}
		x, axes, axis := g.base("x"), g.Load(g.Param("x").Len(), g.GP64()), g.clone(centers)
		g.loop(label+"axes", axes, 1, func() {
			t := g.broadcast(operand.Mem{Base: x})
			for v := range square {
				d := g.vector()
				g.VSUBPD(g.at(axis, v), t, d)
				g.VFMADD231PD(d, d, square[v])
			}
			g.ADDQ(operand.U8(8), x)
			g.ADDQ(stride, axis)
		})
		profile(square)
		for v := range square {
			g.VMOVUPD(square[v], g.at(dst, v))
		}
		g.ADDQ(operand.U32(8*count), dst)
		g.ADDQ(operand.U32(8*count), centers)
		g.SUBQ(operand.U8(count), n)
		g.JMP(operand.LabelRef(label))
		g.Label(label + "done")
		g.NOP()
	}
	g.end()
}

// thinPlate writes r² as 2ᵏ·m, with √½ ≤ m < √2. Then log r = ½k·log 2 + atanh s,
// for s = (m − 1)/(m + 1). At r = 0 that is finite, so the product with r² is 0.
//
// Each step runs through all the vectors, to hide its latency.
func (c constantTable) thinPlate(square []reg.VecVirtual) {
	const mantissa, bias, integers = 1<<52 - 1, 1023, 0x1p52
	rootHalf, series := math.Float64bits(1/math.Sqrt2), atanhSeries()
	n := len(square)
	s, z, p := make([]reg.VecVirtual, n), make([]reg.VecVirtual, n), make([]reg.VecVirtual, n)
	shift := c.bits(math.Float64bits(1) - rootHalf) // carries into the exponent from √2 on
	for v := range n {
		s[v], z[v] = c.vector(), c.vector()
		c.VPADDQ(shift, square[v], s[v])
		c.VPAND(c.bits(mantissa), s[v], s[v])
		c.VPADDQ(c.bits(rootHalf), s[v], s[v])
		c.VADDPD(c.float(1), s[v], z[v])
		c.VSUBPD(c.float(1), s[v], s[v])
		c.VDIVPD(z[v], s[v], s[v])
	}
	for v := range n {
		c.VMULPD(s[v], s[v], z[v])
		p[v] = c.load(c.float(series[atanhDegree]))
	}
	for i := atanhDegree - 1; i >= 0; i-- {
		for v := range n {
			c.VFMADD213PD(c.float(series[i]), z[v], p[v])
		}
	}
	for v := range n {
		k := z[v]
		c.VPADDQ(shift, square[v], k)
		c.VPSRLQ(operand.U8(52), k, k)
		c.VPOR(c.float(integers), k, k)
		c.VSUBPD(c.float(integers+bias), k, k)
		c.VMULPD(c.float(math.Ln2/2), k, k)
		c.VFMADD231PD(s[v], p[v], k)
		c.VMULPD(k, square[v], square[v])
	}
}
