package vec

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

const eps = 0x1p-52

// eachSet runs test on every instruction set that the processor has.
func eachSet(t *testing.T, test func(t *testing.T, random func(n int) []float64)) {
	defer func(k kernels) { active = k }(active)
	for _, active = range supported() {
		rng := rand.New(rand.NewPCG(1, 2))
		t.Run(Name(), func(t *testing.T) {
			test(t, func(n int) []float64 {
				x := make([]float64, n)
				for i := range x {
					x[i] = 2*rng.Float64() - 1
				}
				return x
			})
		})
	}
}

func near(t *testing.T, what string, got, want []float64, tol float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tol) {
			t.Fatalf("%s: entry %d of %d is %v, want %v", what, i, len(want), got[i], want[i])
		}
	}
}

func TestGemm(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		for _, m := range []int{0, 1, 3, 8, 21} {
			for n := range 75 {
				for _, k := range []int{1, 13} {
					for _, s := range [][2]int{{k + 1, 1}, {1, m + 2}} {
						ld := n + 3 // the padding must stay as it is
						a, b, got := random((m+2)*(k+1)), random(k*ld), random(m*ld)
						want := slices.Clone(got)
						for i := range m * n {
							for p := range k {
								want[i/n*ld+i%n] += a[i/n*s[0]+p*s[1]] * b[p*ld+i%n]
							}
						}
						Gemm(m, n, k, a, s[0], s[1], b, ld, got, ld)
						near(t, "Gemm", got, want, float64(k*k+1)*eps)
					}
				}
			}
		}
	})
}

func TestSweep(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		for j := range 8 {
			m, ld, next := 4*(j+1), 11, (j+1)%8
			s := SweepState{Scale: [8]float64(random(8)), W: [8]float64(random(8))}
			got := random(m * ld)
			want, sum := slices.Clone(got), make([]float64, 8)
			for i := range m {
				for l := range 8 {
					want[i*ld+l] = got[i*ld+l]*s.Scale[l] - got[i*ld+j]*s.W[l]
				}
				axpyGo(sum, want[i*ld+next], want[i*ld:])
			}
			Sweep(&s, m, got, ld, j, next)
			near(t, "rows", got, want, 4*eps)
			near(t, "sums", s.Sum[:], sum, float64(4*m*m)*eps)
		}
	})
}

func TestElementwise(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		for n := range 40 {
			x, y := random(n), random(n+1)
			near(t, "Dot", []float64{Dot(x, y)}, []float64{dotGo(x, y)}, float64(n*n)*eps)
			for i := range y {
				y[i] += 2
			}
			for name, f := range map[string][2]func([]float64){
				"Axpy": {func(y []float64) { Axpy(y, 0.3, x) }, func(y []float64) { axpyGo(y, 0.3, x) }},
				"AddSquares": {func(y []float64) { AddSquares(y, x, 0.3, 0.7) },
					func(y []float64) { addSquaresGo(y, x, 0.3, 0.7) }},
				"Sqrt":   {Sqrt, sqrtGo},
				"Inv":    {func(y []float64) { Inv(y, -2) }, func(y []float64) { invGo(y, -2) }},
				"ExpNeg": {func(y []float64) { ExpNeg(y, 2) }, func(y []float64) { expNegGo(y, 2) }},
			} {
				got, want := slices.Clone(y), slices.Clone(y)
				f[0](got[:n])
				f[1](want[:n])
				near(t, name, got, want, 4*eps)
			}
		}
	})
}

func TestPolyharmonic(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		for trial := range 180 {
			power, dim, n := 1+trial%3, 1+trial%5, 8*(1+trial%4)
			stride, size := n+3, math.Pow(10, float64(trial/15-9))
			x, centers, got := random(dim), random(dim*stride), random(n+1)
			for k := range x {
				x[k] *= size
				for i := range n {
					centers[k*stride+i] *= size
				}
				centers[k*stride+5] = x[k]
			}
			beyond := got[n]
			Polyharmonic(got[:n], power, x, centers, stride)
			for i := range n {
				r := 0.0
				for k := range x {
					r = math.Hypot(r, x[k]-centers[k*stride+i])
				}
				log := math.Log(max(r, 1e-300))
				want := [3]float64{-r, r * r * log, r * r * r}[power-1]
				// Each axis may round r by an ulp, and the power multiplies that.
				tol := float64(power*(dim+1)) * eps * (math.Abs(want) + math.Pow(r, float64(power)))
				near(t, "Polyharmonic", got[i:], []float64{want}, tol)
			}
			near(t, "the entry after the last", got[n:], []float64{beyond}, 0)
		}
	})
}

// exactExp is exp(x) in 128 bits: a Taylor series at x/2¹⁶, squared 16 times.
func exactExp(x float64) *big.Float {
	number := func(v float64) *big.Float { return new(big.Float).SetPrec(128).SetFloat64(v) }
	sum, term := number(1), number(1)
	for i := 1.0; i <= 12; i++ {
		sum.Add(sum, term.Quo(term.Mul(term, number(x/65536)), number(i)))
	}
	for range 16 {
		sum.Mul(sum, sum)
	}
	return sum
}

func TestExpNegWithinTwoUlp(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		x := random(6000)
		for i := range x {
			x[i] *= []float64{1, 40, 699}[i%3]
		}
		got := slices.Clone(x)
		ExpNeg(got, 700)
		for i, v := range got {
			exact := exactExp(-x[i])
			diff, _ := exact.Quo(exact.Sub(exact, big.NewFloat(v)), big.NewFloat(math.Nextafter(v, math.Inf(1))-v)).Float64()
			if !(math.Abs(diff) <= 2) {
				t.Fatalf("exp(%v) is off by %v ulp", -x[i], diff)
			}
		}
		edge := []float64{math.NaN(), 0, 40, 41, 1e300, math.Inf(1), 745, 1e17}
		ExpNeg(edge, 40)
		if !math.IsNaN(edge[0]) || !slices.Equal(edge[1:], []float64{1, 0, 0, 0, 0, 0, 0}) {
			t.Errorf("edge cases gave %v", edge)
		}
	})
}

func TestBadShapesPanic(t *testing.T) {
	eachSet(t, func(t *testing.T, random func(int) []float64) {
		long, short := random(16), random(64)[:15] // its capacity would do
		for name, call := range map[string]func(){
			"Dot":             func() { Dot(long, short) },
			"Axpy":            func() { Axpy(long, 1, short) },
			"AddSquares":      func() { AddSquares(long, short, 0, 1) },
			"Polyharmonic":    func() { Polyharmonic(long, 2, long[:1], short, 0) },
			"Sweep of 1 row":  func() { Sweep(new(SweepState), 1, short, 8, 0, 0) },
			"Sweep of 4 rows": func() { Sweep(new(SweepState), 4, short, 8, 0, 0) },
			"Gemm backward":   func() { Gemm(2, 8, 2, long, -1, 2, long, 8, random(16), 8) },
		} {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("%s did not panic", name)
					}
				}()
				call()
			}()
		}
	})
}

func TestLongSlicesGoInChunks(t *testing.T) {
	defer func(k kernels) { active = k }(active)
	longest := 0
	saw := func(x []float64) []float64 {
		longest = max(longest, len(x))
		return x
	}
	active.dot = func(x, y []float64) float64 { return dotGo(saw(x), y) }
	active.axpy = func(y []float64, a float64, x []float64) { axpyGo(saw(y), a, x) }
	active.addSquares = func(y, c []float64, x, e float64) { addSquaresGo(saw(y), c, x, e) }
	active.sqrt = func(x []float64) { sqrtGo(saw(x)) }
	active.inv = func(x []float64, a float64) { invGo(saw(x), a) }
	active.expNeg = func(x []float64, cut float64) { expNegGo(saw(x), cut) }

	const n = 2*chunk + 11
	x, y, want := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range x {
		x[i] = float64(i)
		want[i] = math.Exp(-1 / (x[i] + 1))
	}
	near(t, "Dot", []float64{Dot(x, x)}, []float64{(n - 1) * n * (2*n - 1) / 6}, 0)
	AddSquares(y, x, -2, 1)
	Sqrt(y) // x + 2
	Axpy(y, -1, slices.Repeat([]float64{1}, n))
	Inv(y, 1)
	ExpNeg(y, 2)
	near(t, "the chain", y, want, 4*eps)
	if longest != chunk {
		t.Errorf("the longest call had %d entries", longest)
	}
}
