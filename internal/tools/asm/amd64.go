package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const tileSignature = "(m, k int, a []float64, ars, acs int, b []float64, ldb int, c []float64, ldc int)"

// x86 emits the kernels for one vector width.
type x86 struct {
	*build.Context
	name  string
	lanes int
}

func amd64(ctx *build.Context) {
	ctx.ConstraintExpr("!purego,!noasm")
	avx2, avx512 := x86{ctx, "AVX2", 4}, x86{ctx, "AVX512", 8}
	avx2.cpuid()
	consts := avx2.expConstants()
	avx2.tile(4, 12)
	avx2.tile(4, 8)
	avx512.tile(8, 24)
	avx512.tile(8, 8)
	for _, g := range []x86{avx2, avx512} {
		g.tile(1, 32)
		g.tile(1, 8)
		g.sweep()
		g.dot()
		g.axpy()
		g.addSquares()
		g.sqrt()
		g.inv()
		g.expNeg(consts)
	}
	avx2.radials()
}

func (g x86) begin(name, signature string) {
	g.Function(name)
	g.Attributes(attr.NOSPLIT)
	g.SignatureExpr("func" + signature)
	g.Pragma("noescape")
}

func (g x86) end() {
	g.VZEROUPPER()
	g.RET()
}

func (g x86) vector() reg.VecVirtual {
	if g.lanes == 8 {
		return g.ZMM()
	}
	return g.YMM()
}

func (g x86) zero() reg.VecVirtual {
	v := g.vector()
	g.VXORPD(v, v, v)
	return v
}

func (g x86) load(m operand.Mem) reg.VecVirtual {
	v := g.vector()
	g.VMOVUPD(m, v)
	return v
}

func (g x86) broadcast(m operand.Mem) reg.VecVirtual {
	v := g.vector()
	g.VBROADCASTSD(m, v)
	return v
}

func (g x86) scalar(param string) reg.VecVirtual {
	p, err := g.Param(param).Resolve()
	check(err)
	return g.broadcast(p.Addr)
}

func (g x86) integer(param string) reg.Register { return g.Load(g.Param(param), g.GP64()) }
func (g x86) base(param string) reg.Register    { return g.Load(g.Param(param).Base(), g.GP64()) }

// stride loads a count of float64s as a count of bytes.
func (g x86) stride(param string) reg.Register {
	r := g.integer(param)
	g.SHLQ(operand.U8(3), r)
	return r
}

func (g x86) clone(r reg.Register) reg.Register {
	c := g.GP64()
	g.MOVQ(r, c)
	return c
}

// at addresses vector number v from p.
func (g x86) at(p reg.Register, v int) operand.Mem {
	return operand.Mem{Base: p, Disp: 8 * g.lanes * v}
}

// loop runs body at least once, taking step from n each time, while n > 0.
func (g x86) loop(label string, n reg.Register, step int, body func()) {
	g.Label(label)
	body()
	g.SUBQ(operand.U8(step), n)
	g.JG(operand.LabelRef(label))
}

func (g x86) cpuid() {
	g.begin("cpuid", "(leaf uint32) (a, b, c uint32)")
	g.Load(g.Param("leaf"), reg.EAX)
	g.XORL(reg.ECX, reg.ECX)
	g.CPUID()
	g.Store(reg.EAX, g.Return("a"))
	g.Store(reg.EBX, g.Return("b"))
	g.Store(reg.ECX, g.Return("c"))
	g.RET()

	g.begin("xgetbv", "() uint32")
	g.XORL(reg.ECX, reg.ECX)
	g.XGETBV()
	g.Store(reg.EAX, g.ReturnIndex(0))
	g.RET()
}

// tile holds rows×cols entries of C in registers while it runs through k.
func (g x86) tile(rows, cols int) {
	g.begin(fmt.Sprintf("tile%dx%d%s", rows, cols, g.name), tileSignature)
	m, a, c := g.integer("m"), g.base("a"), g.base("c")
	ars, acs, ldb, ldc := g.stride("ars"), g.stride("acs"), g.stride("ldb"), g.stride("ldc")
	ars3 := g.GP64()
	g.LEAQ(operand.Mem{Base: ars, Index: ars, Scale: 2}, ars3)
	vecs := cols / g.lanes

	g.loop("rows", m, rows, func() {
		acc := make([]reg.VecVirtual, rows*vecs)
		for i := range acc {
			acc[i] = g.zero()
		}
		// One pointer reaches four rows of A.
		pa := []reg.Register{g.clone(a)}
		if rows > 4 {
			pa = append(pa, g.GP64())
			g.LEAQ(operand.Mem{Base: a, Index: ars, Scale: 4}, pa[1])
		}
		k, b := g.integer("k"), g.base("b")
		g.loop("inner", k, 1, func() {
			bs := make([]operand.Op, vecs)
			for v := range bs {
				if bs[v] = g.at(b, v); rows > 1 {
					bs[v] = g.load(g.at(b, v))
				}
			}
			for i := range rows {
				p := pa[i/4]
				x := g.broadcast([]operand.Mem{
					{Base: p},
					{Base: p, Index: ars, Scale: 1},
					{Base: p, Index: ars, Scale: 2},
					{Base: p, Index: ars3, Scale: 1},
				}[i%4])
				for v := range vecs {
					g.VFMADD231PD(bs[v], x, acc[i*vecs+v])
				}
			}
			for _, p := range pa {
				g.ADDQ(acs, p)
			}
			g.ADDQ(ldb, b)
		})
		for i := range rows {
			for v, sum := range acc[i*vecs:][:vecs] {
				g.VADDPD(g.at(c, v), sum, sum)
				g.VMOVUPD(sum, g.at(c, v))
			}
			g.ADDQ(ldc, c)
		}
		g.LEAQ(operand.Mem{Base: a, Index: ars, Scale: uint8(rows)}, a)
	})
	g.end()
}

func (g x86) sweep() {
	g.begin("sweep"+g.name, "(pScale, pW, pSum *[8]float64, m int, b []float64, ld, j, next int)")
	m, b := g.integer("m"), g.base("b")
	ld, j, next := g.stride("ld"), g.integer("j"), g.integer("next")
	vecs := 8 / g.lanes
	const unroll = 4
	var scale, w, acc []reg.VecVirtual
	for v := range vecs {
		scale = append(scale, g.load(g.at(g.integer("pScale"), v)))
		w = append(w, g.load(g.at(g.integer("pW"), v)))
	}
	for range 4 { // independent sums hide the latency of FMA
		acc = append(acc, g.zero())
	}
	g.loop("rows", m, unroll, func() {
		for i := range unroll {
			pivot := g.broadcast(operand.Mem{Base: b, Index: j, Scale: 8})
			row := make([]reg.VecVirtual, vecs)
			for v := range row {
				row[v] = g.vector()
				g.VMULPD(g.at(b, v), scale[v], row[v])
				g.VFNMADD231PD(pivot, w[v], row[v])
				g.VMOVUPD(row[v], g.at(b, v))
			}
			x := g.broadcast(operand.Mem{Base: b, Index: next, Scale: 8})
			for v := range row {
				g.VFMADD231PD(x, row[v], acc[(i*vecs+v)%len(acc)])
			}
			g.ADDQ(ld, b)
		}
	})
	for i := vecs; i < len(acc); i++ {
		g.VADDPD(acc[i], acc[i%vecs], acc[i%vecs])
	}
	for v := range vecs {
		g.VMOVUPD(acc[v], g.at(g.integer("pSum"), v))
	}
	g.end()
}

// each runs body over the slices named, which hold a multiple of 8 entries,
// unroll vectors at a time while it can. It passes the address of one vector in each.
func (g x86) each(params []string, unroll int, body func(v int, at []operand.Mem)) {
	n := g.Load(g.Param(params[0]).Len(), g.GP64())
	var bases []reg.Register
	for _, p := range params {
		bases = append(bases, g.base(p))
	}
	for _, vectors := range slices.Compact([]int{unroll, 1}) {
		label := fmt.Sprint("by", vectors)
		g.Label(label)
		g.CMPQ(n, operand.U8(vectors*g.lanes))
		g.JL(operand.LabelRef(label + "done"))
		for v := range vectors {
			var at []operand.Mem
			for _, p := range bases {
				at = append(at, g.at(p, v))
			}
			body(v, at)
		}
		for _, p := range bases {
			g.ADDQ(operand.U32(8*vectors*g.lanes), p)
		}
		g.SUBQ(operand.U8(vectors*g.lanes), n)
		g.JMP(operand.LabelRef(label))
		g.Label(label + "done")
		g.NOP() // avo cannot put two labels on one instruction
	}
}

func (g x86) dot() {
	g.begin("dot"+g.name, "(x, y []float64) float64")
	acc := []reg.VecVirtual{g.zero(), g.zero(), g.zero(), g.zero()} // to hide the latency of FMA
	g.each([]string{"x", "y"}, len(acc), func(v int, at []operand.Mem) {
		g.VFMADD231PD(at[0], g.load(at[1]), acc[v])
	})
	g.VADDPD(acc[1], acc[0], acc[0])
	g.VADDPD(acc[3], acc[2], acc[2])
	g.VADDPD(acc[2], acc[0], acc[0])
	// The halves go through registers below 16, the only ones that the
	// 128-bit instructions can name.
	if g.lanes == 8 {
		g.VEXTRACTF64X4(operand.U8(1), acc[0], acc[1].AsY())
		g.VADDPD(acc[0].AsY(), acc[1].AsY(), reg.Y14)
	} else {
		g.VMOVAPD(acc[0], reg.Y14)
	}
	g.VEXTRACTF128(operand.U8(1), reg.Y14, reg.X13)
	g.VADDPD(reg.X14, reg.X13, reg.X13)
	g.VHADDPD(reg.X13, reg.X13, reg.X13)
	g.VZEROUPPER()
	g.Store(reg.X13, g.ReturnIndex(0))
	g.RET()
}

func (g x86) axpy() {
	g.begin("axpy"+g.name, "(y []float64, a float64, x []float64)")
	a := g.scalar("a")
	g.each([]string{"y", "x"}, 4, func(_ int, at []operand.Mem) {
		y := g.load(at[0])
		g.VFMADD231PD(at[1], a, y)
		g.VMOVUPD(y, at[0])
	})
	g.end()
}

func (g x86) addSquares() {
	g.begin("addSquares"+g.name, "(y, c []float64, x, e float64)")
	x, e := g.scalar("x"), g.scalar("e")
	g.each([]string{"y", "c"}, 4, func(_ int, at []operand.Mem) {
		y, d := g.load(at[0]), g.vector()
		g.VSUBPD(at[1], x, d)
		g.VMULPD(e, d, d)
		g.VFMADD231PD(d, d, y)
		g.VMOVUPD(y, at[0])
	})
	g.end()
}

func (g x86) sqrt() {
	g.begin("sqrt"+g.name, "(x []float64)")
	g.each([]string{"x"}, 4, func(_ int, at []operand.Mem) {
		x := g.vector()
		g.VSQRTPD(at[0], x)
		g.VMOVUPD(x, at[0])
	})
	g.end()
}

func (g x86) inv() {
	g.begin("inv"+g.name, "(x []float64, a float64)")
	a := g.scalar("a")
	g.each([]string{"x"}, 4, func(_ int, at []operand.Mem) {
		x := g.vector()
		g.VDIVPD(at[0], a, x)
		g.VMOVUPD(x, at[0])
	})
	g.end()
}

// expDegree is the degree of the Taylor polynomial: on |r| ≤ ½ log 2 its
// remainder is 4e-18.
const expDegree = 13

// expConstants emits the constants of expNeg, in the order of their use.
func (g x86) expConstants() operand.Mem {
	const ln2Hi = 0x1.62e42feep-1 // log 2 to 32 bits, so that k·ln2Hi is exact
	// Adding 1.5·2⁵² rounds to an integer and leaves it in the low bits;
	// 1023 is the exponent's bias.
	values := []float64{0x1.8p52 + 1023, math.Log2E, ln2Hi, math.Ln2 - ln2Hi}
	for i := expDegree; i >= 0; i-- {
		factorial := 1.0
		for j := 2; j <= i; j++ {
			factorial *= float64(j)
		}
		values = append(values, 1/factorial)
	}
	table := g.StaticGlobal("expTable")
	g.DataAttributes(attr.RODATA | attr.NOPTR)
	for i, v := range values {
		g.AddDatum(8*i, operand.U64(math.Float64bits(v)))
	}
	return table
}

// expNeg writes −x as k·log 2 + r, and multiplies exp r by 2ᵏ.
func (g x86) expNeg(table operand.Mem) {
	g.begin("expNeg"+g.name, "(x []float64, cut float64)")
	constant := func(i int) reg.VecVirtual { return g.broadcast(table.Offset(8 * i)) }
	cut, magic, log2e, hi, lo := g.scalar("cut"), constant(0), constant(1), constant(2), constant(3)
	g.each([]string{"x"}, 1, func(_ int, at []operand.Mem) {
		x, bits, k, r := g.load(at[0]), g.vector(), g.vector(), g.vector()
		g.VMINPD(x, cut, r) // keeps NaN, and keeps 2ᵏ normal
		g.VMOVAPD(magic, bits)
		g.VFNMADD231PD(r, log2e, bits)
		g.VSUBPD(magic, bits, k)
		g.VFNMSUB231PD(k, hi, r)
		g.VFNMADD231PD(k, lo, r)
		// Odd and even powers in two chains halve the latency. The last two
		// steps are Horner's, which keeps the rounding under an ulp.
		square, odd, p := g.vector(), constant(4), constant(5)
		g.VMULPD(r, r, square)
		for i := 2; i < expDegree-1; i += 2 {
			g.VFMADD213PD(constant(4+i), square, odd)
			g.VFMADD213PD(constant(5+i), square, p)
		}
		g.VFMADD231PD(odd, r, p)
		g.VFMADD213PD(constant(3+expDegree), r, p)
		g.VFMADD213PD(constant(4+expDegree), r, p)
		g.VPSLLQ(operand.U8(52), bits, bits)
		const notGreaterOrEqual = operand.U8(0x19)
		if g.lanes == 8 {
			keep := g.K()
			g.VCMPPD(notGreaterOrEqual, cut, x, keep)
			g.VMULPD_Z(bits, p, keep, p)
		} else {
			g.VMULPD(bits, p, p)
			g.VCMPPD(notGreaterOrEqual, cut, x, x)
			g.VANDPD(x, p, p)
		}
		g.VMOVUPD(p, at[0])
	})
	g.end()
}
