package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// polynomials emits the kernels of vec's polynomial.go. They wait on memory
// rather than on arithmetic, so AVX-512 has none of its own.
func polynomials(ctx *build.Context) {
	ctx.ConstraintExpr("!purego,!noasm")
	g := x86{ctx, "AVX2", 4}
	g.polynomial("poly2", "(c *float64, m int, x, y float64) float64", "x", "y")
	g.polynomial("poly3", "(c *float64, m int, x, y, z float64) float64", "x", "y", "z")
}

// polynomial emits Horner's rule in the squares of two or three variables.
func (g x86) polynomial(name, signature string, params ...string) {
	g.begin(name+g.name, signature)
	c, m := g.integer("c"), g.integer("m")
	var variables, squares []reg.VecVirtual
	for _, p := range params {
		v, square := g.scalar(p), g.vector()
		g.VMULPD(v, v, square)
		variables, squares = append(variables, v), append(squares, square)
	}
	vecs := 1 << len(params) / g.lanes
	next := func() { g.ADDQ(operand.U8(8*g.lanes*vecs), c) }

	// horner returns the polynomial of the given degree in squares 0 to k. The
	// factor of its highest power of square k is one term, and each further one
	// has a degree more.
	var horner func(k int, degree reg.Register) []reg.VecVirtual
	horner = func(k int, degree reg.Register) (sum []reg.VecVirtual) {
		for v := range vecs {
			sum = append(sum, g.load(g.at(c, v)))
		}
		next()
		inner := g.GP64()
		g.MOVQ(operand.U32(1), inner)
		g.Label(params[k] + "Power")
		var factor []reg.VecVirtual
		if k > 0 {
			factor = horner(k-1, inner)
		}
		for v := range vecs {
			if k > 0 {
				g.VFMADD213PD(factor[v], squares[k], sum[v])
			} else {
				g.VFMADD213PD(g.at(c, v), squares[k], sum[v])
			}
		}
		if k == 0 {
			next()
		}
		g.INCQ(inner)
		g.CMPQ(inner, degree)
		g.JLE(operand.LabelRef(params[k] + "Power"))
		return sum
	}
	sum := horner(len(params)-1, m)

	// Each variable in turn multiplies the upper half of the lanes that are left.
	if vecs == 2 {
		g.VFMADD231PD(sum[1], variables[2], sum[0])
	}
	low, high := sum[0].AsX(), g.XMM()
	g.VEXTRACTF128(operand.U8(1), sum[0], high)
	g.VFMADD231PD(high, variables[1].AsX(), low)
	g.VPERMILPD(operand.U8(1), low, high)
	g.VFMADD231SD(high, variables[0].AsX(), low)
	g.VZEROUPPER()
	g.Store(low, g.ReturnIndex(0))
	g.RET()
}
