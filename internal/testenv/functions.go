package testenv

import (
	"math"
	"math/rand/v2"
)

// SumSquares returns ‖x‖².
func SumSquares(x []float64) (s float64) {
	for _, v := range x {
		s += v * v
	}
	return s
}

// Runge is the paper's function, 1/(1 + 10‖x‖²).
func Runge(x []float64) float64 { return 1 / (1 + 10*SumSquares(x)) }

// RungeSource is minus the Laplacian of [Runge].
func RungeSource(x []float64) float64 {
	u := Runge(x)
	return 20*float64(len(x))*u*u - 800*SumSquares(x)*u*u*u
}

// Ripple is entire, and has −Δu = 8u in 2-D.
func Ripple(x []float64) float64 { return math.Sin(3*x[0]+1) * math.Exp(x[len(x)-1]) }

// Helix is entire, and has −Δu = 4u.
func Helix(x []float64) float64 { return math.Exp(x[0]) * math.Sin(x[1]+2*x[2]) }

// Franke is Franke's test function on the unit square.
func Franke(x []float64) float64 {
	u, v := 9*x[0], 9*x[1]
	return 0.75*math.Exp(-((u-2)*(u-2)+(v-2)*(v-2))/4) + 0.75*math.Exp(-(u+1)*(u+1)/49-(v+1)/10) +
		0.5*math.Exp(-((u-7)*(u-7)+(v-3)*(v-3))/4) - 0.2*math.Exp(-(u-4)*(u-4)-(v-7)*(v-7))
}

// Uniform fills in a random point of the unit cube.
func Uniform(rng *rand.Rand, x []float64) {
	for k := range x {
		x[k] = rng.Float64()
	}
}

// Clustered puts nine points in ten into eight clusters of halving widths.
func Clustered(rng *rand.Rand, x []float64) {
	if Uniform(rng, x); rng.IntN(10) > 0 {
		c := rng.IntN(8)
		for k := range x {
			x[k] = 0.5 + 0.35*math.Sin(float64(c*(3+2*k)+1)) + math.Ldexp(0.04*rng.NormFloat64(), -c)
		}
	}
}

// Rows returns n readings of f as rows of coordinates, value and weight, with uneven weights.
func Rows(n, dim int, place func(*rand.Rand, []float64), f func([]float64) float64, noise float64) []float64 {
	rng, rows := rand.New(rand.NewPCG(5, uint64(n))), make([]float64, n*(dim+2))
	for i := range n {
		row := rows[i*(dim+2):]
		place(rng, row[:dim])
		row[dim], row[dim+1] = f(row[:dim])+noise*rng.NormFloat64(), float64(1+i%3)
	}
	return rows
}
