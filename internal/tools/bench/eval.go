package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

func init() { known["eval"] = section{compareEval, func() {}} }

// A callee is a function that someone would fit in order to call it cheaply.
type callee struct {
	name string
	box  rbf.Box
	tol  float64
	f    func(x []float64) float64
}

// blackScholes is the price of a call with a strike of 100, at a rate of 3%.
func blackScholes(spot, years, volatility float64) float64 {
	const strike, rate = 100, 0.03
	normal := func(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }
	spread := volatility * math.Sqrt(years)
	d := (math.Log(spot/strike)+rate*years)/spread + spread/2
	return spot*normal(d) - strike*math.Exp(-rate*years)*normal(d-spread)
}

// kepler returns the eccentric anomaly, given the mean one and the eccentricity.
func kepler(x []float64) float64 {
	anomaly := x[0] + x[1]*math.Sin(x[0])
	for range 6 {
		sin, cos := math.Sincos(anomaly)
		anomaly -= (anomaly - x[1]*sin - x[0]) / (1 - x[1]*cos)
	}
	return anomaly
}

func callees() []callee {
	box := func(ends ...float64) rbf.Box { return rbf.Box{Min: ends[:len(ends)/2], Max: ends[len(ends)/2:]} }
	ofX := func(f func(float64) float64) func([]float64) float64 {
		return func(x []float64) float64 { return f(x[0]) }
	}
	call2 := func(x []float64) float64 { return blackScholes(x[0], x[1], 0.2) }
	call3 := func(x []float64) float64 { return blackScholes(x[0], x[1], x[2]) }
	beta := func(x []float64) float64 { return mathext.RegIncBeta(x[0], x[1], x[2]) }
	return []callee{
		{"J₀ on [0,100]", box(0, 100), 1e-12, ofX(math.J0)},
		{"J₀ on [0,100]", box(0, 100), 1e-6, ofX(math.J0)},
		{"Γ on [0.1,5]", box(0.1, 5), 1e-12, ofX(math.Gamma)},
		{"The normal quantile on [0.001,0.999]", box(0.001, 0.999), 1e-12, ofX(mathext.NormalQuantile)},
		{"Black–Scholes in 2-D", box(50, 0.1, 150, 2), 1e-10, call2},
		{"Black–Scholes in 2-D", box(50, 0.1, 150, 2), 1e-6, call2},
		{"Kepler's equation", box(0, 0, math.Pi, 0.8), 1e-10, kepler},
		{"Franke", box(0, 0, 1, 1), 1e-10, testenv.Franke},
		{"Black–Scholes in 3-D", box(50, 0.25, 0.1, 150, 2, 0.5), 1e-6, call3},
		{"Black–Scholes in 3-D", box(50, 0.25, 0.1, 150, 2, 0.5), 1e-4, call3},
		{"The incomplete beta function", box(1, 1, 0.05, 5, 5, 0.95), 1e-6, beta},
		{"Runge in 3-D", box(-1, -1, -1, 1, 1, 1), 1e-6, testenv.Runge},
	}
}

// evalPoints is enough that no branch predictor can learn them.
const evalPoints = 1 << 16

// cpuOf returns the least CPU time of one run of each work. They take turns, so that all see the same machine.
func cpuOf(works ...func()) []float64 {
	const least = 0.01 // seconds: far above the clock's grain
	best := slices.Repeat([]float64{math.Inf(1)}, len(works))
	for range 2 * *rounds {
		for i, work := range works {
			start, runs := cpuSeconds(), 0.0
			for ; runs == 0 || cpuSeconds()-start < least; runs++ {
				work()
			}
			best[i] = min(best[i], (cpuSeconds()-start)/runs)
		}
	}
	return best
}

// callAll returns the work of calling f at each row of x.
func callAll(x *mat.Dense, f func([]float64) float64) func() {
	raw := x.RawMatrix()
	return func() {
		sum := 0.0
		for i := range raw.Rows {
			sum += f(raw.Data[i*raw.Stride:][:raw.Cols])
		}
		runtime.KeepAlive(sum)
	}
}

func heapBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// points returns random points of the box, as a matrix and as its rows.
func (c callee) points() (*mat.Dense, [][]float64) {
	rng, dim := rand.New(rand.NewPCG(1, 2)), len(c.box.Min)
	data := make([]float64, evalPoints*dim)
	for i := range data {
		data[i] = c.box.Min[i%dim] + rng.Float64()*(c.box.Max[i%dim]-c.box.Min[i%dim])
	}
	return mat.NewDense(evalPoints, dim, data), slices.Collect(slices.Chunk(data, dim))
}

// quickestTable returns the quickest table of any length that meets the tolerance.
func (c callee) quickestTable(x *mat.Dense, rows [][]float64, size float64) *chebTable {
	var tables []*chebTable
	var works []func()
	for _, terms := range []int{4, 5, 6, 8, 10, 12} {
		if t := smallestTable(c.box, terms, c.f, rows[:checks], c.tol*size); t != nil {
			tables, works = append(tables, t), append(works, callAll(x, t.eval))
		}
		if len(tables) == 3 { // longer series are slower
			break
		}
	}
	seconds := cpuOf(works...)
	return tables[slices.Index(seconds, slices.Min(seconds))]
}

// compareEval prints what a call of a model in cells costs, and what its first calls do.
func compareEval(pick *regexp.Regexp) {
	nanoseconds := func(seconds float64) string { return fmt.Sprintf("%.3g", 1e9*seconds/evalPoints) }
	kilobytes := func(bytes float64) string { return fmt.Sprintf("%.0f kB", bytes/1e3) }
	calls := newTable("Function", "Tol", "f, ns", "Table", "`Eval`", "`EvalAll`", "`Grad`",
		"`Eval`'s speed", "`EvalAll`'s speed", "Table's terms", "Its error", "Ours")
	var costs [][]any
	for _, c := range callees() {
		if !pick.MatchString("Eval: " + c.name) {
			continue
		}
		x, rows := c.points()
		a := rbf.Approximator{Solver: rbf.Adaptive, Tol: c.tol, Workers: 1}
		fit := func() *rbf.Model { return must(a.Fit(ctx, c.box, c.f)) }
		m, dst, grad := fit(), make([]float64, evalPoints), make([]float64, len(c.box.Min))
		before := heapBytes()
		m.EvalAll(dst, x)
		grown := heapBytes() - before

		var size, ourError, peerError float64
		for i, p := range rows {
			v := c.f(p)
			size, ourError = max(size, math.Abs(v)), max(ourError, math.Abs(dst[i]-v))
		}
		peer := c.quickestTable(x, rows, size)
		for _, p := range rows {
			peerError = max(peerError, math.Abs(peer.eval(p)-c.f(p)))
		}
		slope := func(p []float64) float64 {
			m.Grad(grad, p)
			return grad[0]
		}
		s := cpuOf(callAll(x, c.f), callAll(x, peer.eval), callAll(x, m.Eval), func() { m.EvalAll(dst, x) }, callAll(x, slope))
		calls.row(c.name, scientific(c.tol), nanoseconds(s[0]), nanoseconds(s[1]), nanoseconds(s[2]), nanoseconds(s[3]),
			nanoseconds(s[4]), times(s[1]/s[2]), times(s[1]/s[3]),
			peer.terms, scientific(peerError/size), scientific(ourError/size))

		fitAndCall := func(n int) func() {
			return func() { callAll(x.Slice(0, n, 0, len(grad)).(*mat.Dense), fit().Eval)() }
		}
		s = cpuOf(func() { fit() }, fitAndCall(10), fitAndCall(evalPoints))
		costs = append(costs, []any{c.name, scientific(c.tol), duration(s[0]), duration(s[1]), duration(s[2]),
			kilobytes(float64(len(must(m.MarshalBinary())))), kilobytes(grown), kilobytes(8 * float64(len(peer.coef)))})
	}
	first := newTable("Function", "Tol", "`Fit`", "With 10 calls", fmt.Sprintf("With %d", evalPoints),
		"Saved model", "Our table", "The peer's")
	for _, row := range costs {
		first.row(row...)
	}
}
