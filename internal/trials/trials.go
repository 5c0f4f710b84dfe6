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

// Gear returns a spur gear in millimetres, as a drawing would give it: 18 involute teeth
// of module 2 at a pressure angle of 20°, in 180 vertices, and a bore of 12 with a keyway.
func Gear() rbf.Domain {
	const teeth, module, pressure, chords = 18, 2, 20 * math.Pi / 180, 3
	const pitch, tip, root = teeth * module / 2, (teeth + 2) * module / 2, (teeth - 2.5) * module / 2
	base := pitch * math.Cos(pressure)
	involute := func(r float64) float64 { return math.Tan(math.Acos(base/r)) - math.Acos(base/r) }
	// A flank is radial up to the base circle. Its points are radii, and angles from the middle of the tooth.
	flank := [][2]float64{{root, math.Pi/2/teeth + involute(pitch)}}
	for k := range chords + 1 {
		r := base + (tip-base)*float64(k)/chords
		flank = append(flank, [2]float64{r, flank[0][1] - involute(r)})
	}
	var outline rbf.Polygon
	for tooth := range teeth {
		add := func(r, angle float64) {
			sin, cos := math.Sincos(2*math.Pi*float64(tooth)/teeth + angle)
			outline = append(outline, [2]float64{r * cos, r * sin})
		}
		for _, p := range flank {
			add(p[0], -p[1])
		}
		for _, p := range slices.Backward(flank) {
			add(p[0], p[1])
		}
	}
	keyway := rbf.Box{Min: []float64{-2, 0}, Max: []float64{2, 7.8}}
	return rbf.Difference(outline, rbf.Union(rbf.Ball{Center: []float64{0, 0}, Radius: 6}, keyway))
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
