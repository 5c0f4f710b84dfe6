package rbf_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
)

// A wall of brick, 0.2 m thick, with 0.1 m of mineral wool outside it.
func ExampleDiffusion() {
	wall, wool := rbf.Interval{Min: 0, Max: 0.3}, rbf.Interval{Min: 0.2, Max: 0.3}
	k := func(x []float64) float64 { // in W/(m·K)
		if wool.Contains(x) {
			return 0.04
		}
		return 0.8
	}
	temperature := func(x []float64) float64 { // of the two faces
		if x[0] == 0 {
			return 20
		}
		return -2
	}
	u, err := rbf.Solve(context.Background(), rbf.Diffusion(wall, k, nil, temperature, wool))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f° behind the wool\n", u.Predict(0.2))
	// Output:
	// 18.000000° behind the wool
}

// The heat that a hot pipe loses through its lagging, for each meter of its length.
func ExampleModel_BoundaryIntegral() {
	origin := []float64{0, 0}
	lagging := rbf.Difference(rbf.Ball{Center: origin, Radius: 0.1}, rbf.Ball{Center: origin, Radius: 0.05})
	pipe := func(x []float64) bool { return math.Hypot(x[0], x[1]) < 0.075 }
	const k = 0.04

	p := rbf.Poisson(lagging, nil, nil)
	p.Conditions = []rbf.Condition{
		rbf.Dirichlet(func([]float64) float64 { return 90 }).On(pipe),
		rbf.Dirichlet(func([]float64) float64 { return 20 }),
	}
	u, err := rbf.Solve(context.Background(), p)
	if err != nil {
		log.Fatal(err)
	}
	loss, err := u.BoundaryIntegral(lagging, pipe, func(x, normal []float64, u, dudn float64) float64 { return k * dudn })
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f W, and 2πk·70/log 2 = %.6f\n", loss, 2*math.Pi*k*70/math.Ln2)
	// Output:
	// 25.381217 W, and 2πk·70/log 2 = 25.381217
}

// The overtones of a round drum. All but the symmetric modes come in pairs.
func ExampleApproximator_Eigen() {
	drum := rbf.Ball{Center: []float64{0, 0}, Radius: 1}
	values, modes, err := rbf.Approximator{Tol: 1e-7}.Eigen(context.Background(), rbf.Poisson(drum, nil, nil), 6)
	if err != nil {
		log.Fatal(err)
	}
	for i, lambda := range values {
		center := math.Abs(modes[i].Eval([]float64{0, 0}))
		fmt.Printf("λ = %9.6f, pitch %.4f, %.4f at the center\n", lambda, math.Sqrt(lambda/values[0]), center)
	}
	// Output:
	// λ =  5.783186, pitch 1.0000, 1.0868 at the center
	// λ = 14.681971, pitch 1.5933, 0.0000 at the center
	// λ = 14.681971, pitch 1.5933, 0.0000 at the center
	// λ = 26.374616, pitch 2.1355, 0.0000 at the center
	// λ = 26.374616, pitch 2.1355, 0.0000 at the center
	// λ = 30.471262, pitch 2.2954, 1.6581 at the center
}

// Bratu's problem Δu + λ·eᵘ = 0 is the temperature of a rod that heats itself.
// Beyond λ = 2 it has no steady state: the rod ignites.
func ExampleApproximator_SolveNonlinear() {
	for _, lambda := range []float64{1, 3} {
		u, err := rbf.Approximator{Tol: 1e-7}.SolveNonlinear(context.Background(), rbf.NonlinearProblem{
			Domain: rbf.Ball{Center: []float64{0, 0}, Radius: 1},
			F: func(x []float64, u float64, grad []float64, hess *mat.SymDense) float64 {
				return hess.Trace() + lambda*math.Exp(u)
			},
			Conditions: []rbf.Condition{rbf.Dirichlet(nil)},
		})
		if errors.Is(err, rbf.ErrNotConverged) {
			fmt.Printf("λ = %v: no solution was found\n", lambda)
			continue
		}
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("λ = %v: %.6f at the center\n", lambda, u.Eval([]float64{0, 0}))
	}
	// Output:
	// λ = 1: 0.316694 at the center
	// λ = 3: no solution was found
}
