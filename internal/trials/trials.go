// Package trials holds the problem and the error measure that the demo, the
// figures and the benchmark share.
package trials

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
)

// Bracket returns an angle bracket in [0,2]², with three bolt holes.
func Bracket() rbf.Domain {
	var d rbf.Domain = rbf.Polygon{{0, 0}, {2, 0}, {2, 0.7}, {1.1, 0.7}, {0.7, 1.1}, {0.7, 2}, {0, 2}}
	for _, center := range [][]float64{{1.65, 0.35}, {0.35, 1.65}, {0.3, 0.3}} {
		d = rbf.Difference(d, rbf.Ball{Center: center, Radius: 0.12})
	}
	return d
}

// Points returns n random points of d, a row each. One in twenty is moved onto
// the boundary, where errors peak.
func Points(d rbf.Domain, n int) *mat.Dense {
	box, rng := d.Bounds(), rand.New(rand.NewPCG(1, 2))
	random := func(slack float64) []float64 {
		x := slices.Clone(box.Min)
		for k := range x {
			x[k] += (box.Max[k] - box.Min[k]) * (rng.Float64()*(1+2*slack) - slack)
		}
		return x
	}
	points := mat.NewDense(n, len(box.Min), nil)
	for i := range n {
		in, out := random(0), random(1)
		for !d.Contains(in) {
			in = random(0)
		}
		for step := 0; i%20 == 0 && step < 45; step++ {
			middle := floats.AddTo(make([]float64, len(in)), in, out)
			floats.Scale(0.5, middle)
			if d.Contains(middle) {
				in = middle
			} else {
				out = middle
			}
		}
		points.SetRow(i, in)
	}
	return points
}

// Values returns f at each row of points.
func Values(f func([]float64) float64, points *mat.Dense) []float64 {
	y := make([]float64, points.RawMatrix().Rows)
	for i := range y {
		y[i] = f(points.RawRowView(i))
	}
	return y
}

// MaxError returns the largest error of m at the points, relative to max|f|.
func MaxError(m *rbf.Model, f func([]float64) float64, points *mat.Dense) float64 {
	want, miss := Values(f, points), m.EvalAll(nil, points)
	floats.Sub(miss, want) // floats.Distance would skip a NaN
	return floats.Norm(miss, math.Inf(1)) / floats.Norm(want, math.Inf(1))
}
