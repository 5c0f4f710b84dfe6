package rbf_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
)

// Noisy readings at scattered stations, with axes in different units.
func ExampleApproximator_FitData() {
	rng := rand.New(rand.NewPCG(1, 2))
	stations, readings := mat.NewDense(400, 2, nil), make([]float64, 400)
	for i := range readings {
		metres, hours := 5000*rng.Float64(), 24*rng.Float64()
		stations.SetRow(i, []float64{metres, hours})
		readings[i] = 20 - metres/200 - 5*math.Cos(hours*math.Pi/12) + 0.5*rng.NormFloat64()
	}
	m, err := rbf.Approximator{}.FitData(context.Background(), stations, readings, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f degrees at 1000 m at noon, with noise of %.1f\n", m.Eval([]float64{1000, 12}), m.Report().Noise)
	// Output: 20 degrees at 1000 m at noon, with noise of 0.5
}

// Smoothing states the noise level, and a weight of 0 marks a missing reading.
func ExampleApproximator_FitData_smoothing() {
	x := mat.NewDense(8, 1, []float64{0, 1, 2, 3, 4, 5, 6, 7})
	y := []float64{0.1, 0.9, 2.1, 3.4, math.NaN(), 4.9, 6.1, 6.9}
	weights := []float64{1, 1, 1, 1, 0, 1, 1, 1}
	for _, noise := range []float64{1e-6, 0.3} {
		m, err := rbf.Approximator{Smoothing: noise}.FitData(context.Background(), x, y, weights)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.1f\n", m.Predict(3))
	}
	// Output:
	// 3.4
	// 3.1
}

// Morphing a mesh: the boundary's nodes are moved, and the inner ones follow.
// Each coordinate of the displacement is one interpolant.
func ExampleInterpolate() {
	// The unit square becomes an arch: its top rises, and leans to the right.
	var boundary, dx, dy []float64
	for i := range 10 {
		t := float64(i) / 10
		for _, p := range [][2]float64{{t, 0}, {1, t}, {1 - t, 1}, {0, 1 - t}} {
			boundary = append(boundary, p[0], p[1])
			dx = append(dx, 0.2*p[1])
			dy = append(dy, 0.3*p[1]*math.Sin(math.Pi*p[0]))
		}
	}
	nodes := mat.NewDense(len(dx), 2, boundary)
	moveX, err := rbf.Interpolate(context.Background(), nodes, dx)
	if err != nil {
		log.Fatal(err)
	}
	moveY, err := rbf.Interpolate(context.Background(), nodes, dy)
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range [][]float64{{0.5, 1}, {0.5, 0.9}} {
		fmt.Printf("%v moves to (%.2f, %.2f)\n", p, p[0]+moveX.Eval(p), p[1]+moveY.Eval(p))
	}
	// Output:
	// [0.5 1] moves to (0.70, 1.30)
	// [0.5 0.9] moves to (0.68, 1.17)
}

// A map with error bars. No gauge stands east of 60 km, and one is broken.
func ExampleModel_StdDev() {
	rng := rand.New(rand.NewPCG(1, 2))
	gauges, rain := mat.NewDense(200, 2, nil), make([]float64, 200)
	for i := range rain {
		east, north := 60*rng.Float64(), 100*rng.Float64()
		gauges.SetRow(i, []float64{east, north})
		rain[i] = 30 + 20*math.Sin(east/12)*math.Cos(north/25) + 2*rng.NormFloat64()
	}
	rain[42] = 999

	a := rbf.Approximator{Range: &rbf.Interval{Min: 0, Max: math.Inf(1)}}
	m, err := a.FitData(context.Background(), gauges, rain, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("distrusted:", m.Outliers())
	for _, east := range []float64{20, 58, 80} {
		x := []float64{east, 75}
		fmt.Printf("at %v km: %.0f ± %.0f mm\n", east, m.Eval(x), 1.96*m.StdDev(x))
	}
	// Output:
	// distrusted: [42]
	// at 20 km: 10 ± 1 mm
	// at 58 km: 51 ± 1 mm
	// at 80 km: 44 ± 18 mm
}

// A periodic axis joins its ends smoothly.
func ExampleApproximator_FitData_periodic() {
	hours := mat.NewDense(7, 1, []float64{1, 5, 8, 11, 14, 17, 20})
	degrees := []float64{10.2, 10.2, 13.7, 17.0, 19.8, 18.5, 15.0}
	m, err := rbf.Approximator{Periods: []float64{24}}.FitData(context.Background(), hours, degrees, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f at midnight, and %.0f a day later\n", m.Predict(0), m.Predict(24))
	// Output: 11 at midnight, and 11 a day later
}
