// Package vec holds the few vector kernels that the library's speed rests on.
//
// Each has a plain Go twin. The instruction set is chosen once, at start-up;
// the purego and noasm build tags select the twins, and so does the runtime's
// GODEBUG=cpu.all=off. GODEBUG=cpu.avx512f=off selects AVX2.
package vec

//go:generate go run -C ../tools ./asm ../vec

// A tile adds A·B to C, for m rows, a multiple of rows, and exactly cols
// columns. Both m and k are positive.
type tile struct {
	rows, cols int
	run        func(m, k int, a []float64, ars, acs int, b []float64, ldb int, c []float64, ldc int)
}

// A radial is [Polyharmonic] for one power.
type radial func(dst, x, centers []float64, stride int)

// kernels is one instruction set. Its functions take slices whose length is a
// positive multiple of 8.
type kernels struct {
	name string
	// Tiles of several rows and of one, widest first. They are combined so
	// that at most seven columns are left over.
	block, row []tile
	sweep      func(scale, w, sum *[8]float64, m int, b []float64, ld, j, next int)
	dot        func(x, y []float64) float64
	axpy       func(y []float64, a float64, x []float64)
	addSquares func(y, c []float64, x, e float64)
	sqrt       func(x []float64)
	inv        func(x []float64, a float64)
	expNeg     func(x []float64, cut float64)
	radial     [3]radial // by power, from 1
}

var active = supported()[0]

// Name returns the name of the instruction set in use.
func Name() string { return active.name }

// Pad rounds n up to a multiple of 8, the lengths that run fastest.
func Pad(n int) int { return (n + 7) &^ 7 }

// Gemm adds A·B to C, where A(i,p) = a[i*ars+p*acs] is m×k, and B and C are
// row-major with n columns. It does no packing: callers block for the cache.
func Gemm(m, n, k int, a []float64, ars, acs int, b []float64, ldb int, c []float64, ldc int) {
	if m <= 0 || n <= 0 || k <= 0 {
		return
	}
	if ars|acs|ldb|ldc < 0 { // the last entries would not be the furthest
		panic("vec: negative stride")
	}
	_, _, _ = a[(m-1)*ars+(k-1)*acs], b[(k-1)*ldb+n-1], c[(m-1)*ldc+n-1]
	whole := m &^ (active.block[0].rows - 1)
	if whole > 0 {
		cover(active.block, whole, n, k, a, ars, acs, b, ldb, c, ldc)
	}
	if whole < m {
		cover(active.row, m-whole, n, k, a[whole*ars:], ars, acs, b, ldb, c[whole*ldc:], ldc)
	}
}

func cover(tiles []tile, m, n, k int, a []float64, ars, acs int, b []float64, ldb int, c []float64, ldc int) {
	j := 0
	for _, t := range tiles {
		// A 12-column tile must not strand four columns that two
		// 8-column tiles would cover.
		for ; j+t.cols <= n && (t.cols != 12 || n-j != 16); j += t.cols {
			t.run(m, k, a, ars, acs, b[j:], ldb, c[j:], ldc)
		}
	}
	for ; j < n; j++ {
		for i := range m {
			sum := 0.0
			for p := range k {
				sum += a[i*ars+p*acs] * b[p*ldb+j]
			}
			c[i*ldc+j] += sum
		}
	}
}

// SweepState holds the vectors of [Sweep].
type SweepState struct{ Scale, W, Sum [8]float64 }

// Sweep is one Householder step on eight columns of b, fused with the inner
// products that the next step needs. It replaces each of m rows, a positive
// multiple of 4, by row·Scale − row[j]·W, and sets Sum to Σ row[next]·row.
func Sweep(s *SweepState, m int, b []float64, ld, j, next int) {
	if m <= 0 || m%4 != 0 || ld < 8 { // assembly takes four rows at a time
		panic("vec: bad shape for Sweep")
	}
	_, _, _ = b[(m-1)*ld+7], s.W[j], s.W[next]
	active.sweep(&s.Scale, &s.W, &s.Sum, m, b, ld, j, next)
}

// chunk is the most entries in one call of assembly, which the runtime cannot
// preempt: some tens of microseconds. Longer slices go through the exported
// function again, whose prologue lets the collector in.
const chunk = 1 << 15

// prefix returns x[:n], but panics if n is beyond x's length, not only its capacity.
func prefix(x []float64, n int) []float64 { return x[:len(x):len(x)][:n] }

// Dot returns Σ x[i]·y[i] over the length of x.
func Dot(x, y []float64) (sum float64) {
	y = prefix(y, len(x))
	for len(x) > chunk {
		sum += Dot(x[:chunk], y)
		x, y = x[chunk:], y[chunk:]
	}
	n := len(x) &^ 7
	sum += dotGo(x[n:], y[n:])
	if n > 0 {
		sum += active.dot(x[:n], y)
	}
	return sum
}

// Axpy adds a·x to y.
func Axpy(y []float64, a float64, x []float64) {
	x = prefix(x, len(y))
	for len(y) > chunk {
		Axpy(y[:chunk], a, x)
		y, x = y[chunk:], x[chunk:]
	}
	n := len(y) &^ 7
	axpyGo(y[n:], a, x[n:])
	if n > 0 {
		active.axpy(y[:n], a, x)
	}
}

// AddSquares adds (e·(x − c[i]))² to y[i].
func AddSquares(y, c []float64, x, e float64) {
	c = prefix(c, len(y))
	for len(y) > chunk {
		AddSquares(y[:chunk], c, x, e)
		y, c = y[chunk:], c[chunk:]
	}
	n := len(y) &^ 7
	addSquaresGo(y[n:], c[n:], x, e)
	if n > 0 {
		active.addSquares(y[:n], c, x, e)
	}
}

// Sqrt replaces each x[i] by its square root.
func Sqrt(x []float64) {
	for len(x) > chunk {
		Sqrt(x[:chunk])
		x = x[chunk:]
	}
	n := len(x) &^ 7
	sqrtGo(x[n:])
	if n > 0 {
		active.sqrt(x[:n])
	}
}

// Inv replaces each x[i] by a/x[i].
func Inv(x []float64, a float64) {
	for len(x) > chunk {
		Inv(x[:chunk], a)
		x = x[chunk:]
	}
	n := len(x) &^ 7
	invGo(x[n:], a)
	if n > 0 {
		active.inv(x[:n], a)
	}
}

// ExpNeg replaces each x[i] by exp(−x[i]), within 2 ulp, or by 0 where
// x[i] ≥ cut. It needs cut ≤ 700 and x[i] ≥ −700.
func ExpNeg(x []float64, cut float64) {
	for len(x) > chunk {
		ExpNeg(x[:chunk], cut)
		x = x[chunk:]
	}
	n := len(x) &^ 7
	expNegGo(x[n:], cut)
	if n > 0 {
		active.expNeg(x[:n], cut)
	}
}

// Polyharmonic sets dst[i] to −r, r²·log r or r³, for a power of 1, 2 or 3, where r
// is the distance from x to the point with the coordinates centers[k*stride+i].
// The length of dst must be a positive multiple of 8.
func Polyharmonic(dst []float64, power int, x, centers []float64, stride int) {
	if len(dst)%8 != 0 || stride < 0 {
		panic("vec: bad shape for Polyharmonic")
	}
	_, _, _ = dst[0], x[0], centers[(len(x)-1)*stride+len(dst)-1]
	for len(dst) > chunk {
		Polyharmonic(dst[:chunk], power, x, centers, stride)
		dst, centers = dst[chunk:], centers[chunk:]
	}
	active.radial[power-1](dst, x, centers, stride)
}
