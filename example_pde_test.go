package rbf_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
)

// Torsion of an L-shaped bar: −Δu = 1, and u = 0 on its outline. The stress is
// infinite at the inner corner, which Solve finds by itself.
func ExampleSolve() {
	section := rbf.Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}
	one := func([]float64) float64 { return 1 }
	u, err := rbf.Solve(context.Background(), rbf.Poisson(section, one, nil))
	if err != nil {
		log.Fatal(err)
	}
	integral, err := u.Integral(section)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("torsion constant %.8f, singular at %v\n", 4*integral, u.Singularities())
	// Output:
	// torsion constant 0.85630321, singular at [[1 1]]
}

// Flow through a pipe of elliptic section: −Δu = 1, and u = 0 on the wall.
func ExampleApproximator_Solve() {
	section := rbf.Curve(func(t float64) (x, y float64) { return 2 * math.Cos(t), math.Sin(t) })
	one := func([]float64) float64 { return 1 }
	u, err := rbf.Approximator{}.Solve(context.Background(), rbf.Poisson(section, one, nil))
	if err != nil {
		log.Fatal(err)
	}
	flow, err := u.Integral(section)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("peak speed %.8f, flow %.8fπ\n", u.Eval([]float64{0, 0}), flow/math.Pi)
	// Output:
	// peak speed 0.40000000, flow 0.40000000π
}

// A pipe's wall is held at 100° inside, and cooled by air at 20° outside.
func ExampleCondition() {
	origin := []float64{0, 0}
	wall := rbf.Difference(rbf.Ball{Center: origin, Radius: 2}, rbf.Ball{Center: origin, Radius: 1})
	inner := func(x []float64) bool { return math.Hypot(x[0], x[1]) < 1.5 }

	p := rbf.Poisson(wall, nil, nil)
	p.Conditions = []rbf.Condition{
		rbf.Dirichlet(func([]float64) float64 { return 100 }).On(inner),
		rbf.Robin(1, 1, func(x, normal []float64) float64 { return 20 }), // ∂u/∂n = 20 − u
	}
	u, err := rbf.Approximator{Tol: 1e-6}.Solve(context.Background(), p)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f° outside\n", u.Eval([]float64{2, 0}))
	// Output:
	// 53.52° outside
}

// Airy's equation u″ − x·u = 0, between two values of Ai.
func ExampleOperator() {
	p := rbf.Problem{
		Domain: rbf.Interval{Min: 0, Max: 20},
		Operator: func(a *mat.SymDense, b, x []float64) (c float64) {
			a.SetSym(0, 0, 1)
			return -x[0]
		},
		Conditions: []rbf.Condition{
			rbf.Dirichlet(func([]float64) float64 { return 0.3550280538878172 }).On(func(x []float64) bool { return x[0] == 0 }),
			rbf.Dirichlet(nil),
		},
	}
	u, err := rbf.Solve(context.Background(), p)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Ai(1) = %.9f\n", u.Predict(1))
	// Output:
	// Ai(1) = 0.135292416
}

func ExampleHelmholtz() {
	disk := rbf.Ball{Center: []float64{0, 0}, Radius: 1}
	one := func([]float64) float64 { return 1 }
	u, err := rbf.Solve(context.Background(), rbf.Helmholtz(disk, 4, nil, one))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.5f, and 1/J₀(4) = %.5f\n", u.Eval([]float64{0, 0}), 1/math.J0(4))
	// Output:
	// -2.51794, and 1/J₀(4) = -2.51794
}

func ExampleConvectionDiffusion() {
	one := func([]float64) float64 { return 1 }
	p := rbf.ConvectionDiffusion(rbf.Interval{Min: 0, Max: 1}, 0.001, []float64{1}, one, nil)
	u, err := rbf.Solve(context.Background(), p)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.8f before the layer, %.8f in it\n", u.Predict(0.5), u.Predict(0.999))
	// Output:
	// 0.50000000 before the layer, 0.63112056 in it
}

// The heat equation ∂u/∂t = Δu on the disk, by backward Euler steps: each
// solves u − dt·Δu = the previous u, with one factorization for all.
func ExampleApproximator_PlanProblem() {
	const dt, k = 0.01, 2.404825557695773 // J₀(k) = 0
	ctx := context.Background()
	u := func(x []float64) float64 { return math.J0(k * math.Hypot(x[0], x[1])) }
	plan, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-8}.PlanProblem(ctx, rbf.Problem{
		Domain: rbf.Ball{Center: []float64{0, 0}, Radius: 1},
		Operator: func(a *mat.SymDense, b, x []float64) (c float64) {
			a.SetSym(0, 0, -dt)
			a.SetSym(1, 1, -dt)
			return 1
		},
		Source:     u, // the cells are made for data like this
		Conditions: []rbf.Condition{rbf.Dirichlet(nil)},
	})
	if err != nil {
		log.Fatal(err)
	}
	for range 10 {
		next, err := plan.Solve(ctx, u)
		if err != nil {
			log.Fatal(err)
		}
		u = next.Eval
	}
	fmt.Printf("%.7f at the center; each step divides by 1 + dt·k², giving %.7f\n", u([]float64{0, 0}),
		math.Pow(1+dt*k*k, -10))
	// Output:
	// 0.5699458 at the center; each step divides by 1 + dt·k², giving 0.5699458
}
