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
