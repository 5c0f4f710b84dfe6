package rbf_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/rbf/rbf"
)

func ExampleApproximate() {
	m, err := rbf.Approximate(math.Gamma, 1, 5)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Γ(1.5) = %.9f\n", m.Predict(1.5))
	fmt.Printf("Γ′(2)  = %.8f\n", m.PredictDerivative(2))
	// Output:
	// Γ(1.5) = 0.886226925
	// Γ′(2)  = 0.42278434
}

// A noisy function cannot reach the tolerance. The best model comes with the
// error, whose message says what the trouble is.
func ExampleApproximate_notConverged() {
	single := func(x float64) float64 { return float64(float32(math.Exp(x))) }
	m, err := rbf.Approximate(single, -1, 2)
	if errors.Is(err, rbf.ErrNotConverged) {
		fmt.Println("good to six digits:", m.Report().Error < 1e-6)
	}
	// Output:
	// good to six digits: true
}

func ExampleFit() {
	plate := rbf.Difference(
		rbf.Box{Min: []float64{-1, -1}, Max: []float64{1, 1}},
		rbf.Ball{Center: []float64{0, 0}, Radius: 0.5},
	)
	f := func(x []float64) float64 { return math.Exp(x[0]) * math.Cos(2*x[1]) }
	m, err := rbf.Fit(context.Background(), plate, f)
	if err != nil {
		log.Fatal(err)
	}
	x, grad := []float64{1, 0.5}, make([]float64, 2)
	m.Grad(grad, x)
	fmt.Printf("value %.7f, gradient %.5f, Laplacian %.3f\n", m.Eval(x), grad, m.Laplacian(x))
	// Output:
	// value 1.4686939, gradient [1.46869 -4.57471], Laplacian -4.406
}

// With N given there is one fit. Here the paper's parameters are set by hand,
// and the error levels off as its theory says.
func ExampleApproximator_Fit_parameters() {
	runge := func(x []float64) float64 { return 1 / (1 + 10*x[0]*x[0]) }
	for _, c := range []float64{0.8, 0.5, rbf.OptimalC(1.5, 1e-10)} {
		a := rbf.Approximator{N: 80, T: 1.5, Tau: 1e-10, Scaling: rbf.Linear(c), Solver: rbf.TSVD}
		m, err := a.Fit(context.Background(), rbf.Interval{Min: -1, Max: 1}, runge)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("c = %.2f: %.0f digits\n", c, -math.Log10(m.Report().Error))
	}
	// Output:
	// c = 0.80: 3 digits
	// c = 0.50: 7 digits
	// c = 0.22: 11 digits
}

// A plan tells where it needs values, so they can be computed anywhere, and
// then fits each set of them cheaply.
func ExampleApproximator_Plan() {
	ctx := context.Background()
	plan, err := rbf.Approximator{N: 16}.Plan(ctx, rbf.Polygon{{0, 0}, {1, 0}, {0, 1}})
	if err != nil {
		log.Fatal(err)
	}
	points := plan.Points()
	n, _ := points.Dims()
	values := make([]float64, n)
	for k := 1.0; k <= 3; k++ {
		for i := range values {
			values[i] = math.Sin(k * (points.At(i, 0) + points.At(i, 1)))
		}
		m, err := plan.Fit(ctx, values)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("sin(%g/2) = %.8f\n", k, m.Eval([]float64{0.25, 0.25}))
	}
	// Output:
	// sin(1/2) = 0.47942554
	// sin(2/2) = 0.84147098
	// sin(3/2) = 0.99749499
}

func ExampleModel_Integral() {
	ellipse := rbf.Curve(func(t float64) (x, y float64) { return 2 * math.Cos(t), math.Sin(t) })
	m, err := rbf.Fit(context.Background(), ellipse, func(x []float64) float64 { return x[0] * x[0] })
	if err != nil {
		log.Fatal(err)
	}
	moment, err := m.Integral(ellipse)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.8fπ\n", moment/math.Pi)
	// Output:
	// 2.00000000π
}

func ExampleModel_optimize() {
	f := func(x []float64) float64 { return math.Cosh(x[0]-0.25) + math.Cosh(x[0]+x[1]) }
	m, err := rbf.Fit(context.Background(), rbf.Box{Min: []float64{-1, -1}, Max: []float64{1, 1}}, f)
	if err != nil {
		log.Fatal(err)
	}
	// The model holds only in its domain, so start well inside.
	problem := optimize.Problem{Func: m.Eval, Grad: m.Grad, Hess: m.Hess}
	settings := &optimize.Settings{GradientThreshold: 1e-5}
	result, err := optimize.Minimize(problem, []float64{0, 0}, settings, &optimize.Newton{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("minimum %.6f at %.3f\n", result.F, result.X)
	// Output:
	// minimum 2.000000 at [0.250 -0.250]
}

func ExampleModel_interpAndQuad() {
	m, err := rbf.Approximate(math.Sin, 0, math.Pi)
	if err != nil {
		log.Fatal(err)
	}
	var p interp.DerivativePredictor = m
	fmt.Printf("slope %.8f, area %.9f\n", p.PredictDerivative(math.Pi/3), quad.Fixed(m.Predict, 0, math.Pi, 20, nil, 0))
	// Output:
	// slope 0.50000000, area 2.000000000
}

func ExampleModel_EvalAll() {
	m, err := rbf.Approximate(math.Sqrt, 1, 9)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.8f\n", m.EvalAll(nil, mat.NewDense(3, 1, []float64{1, 2, 9})))
	// Output:
	// [1.00000000 1.41421356 3.00000000]
}

func ExampleModel_Expansion() {
	m, err := rbf.Approximate(math.Exp, 0, 1)
	if err != nil {
		log.Fatal(err)
	}
	e, _ := m.Expansion()
	sum := e.Offset
	for i, coef := range e.Coef {
		phi, _, _ := e.Kernel.Radial(e.Shape[0] * math.Abs(1-e.Centers.At(i, 0)))
		sum += coef * phi
	}
	fmt.Printf("%.9f\n", sum)
	// Output:
	// 2.718281828
}

// A Grid goes to gonum/plot as plotter.NewHeatMap(g, colors). Here it is printed.
func ExampleNewGrid() {
	disk := rbf.Ball{Center: []float64{0, 0}, Radius: 1}
	m, err := rbf.Fit(context.Background(), disk, func(x []float64) float64 { return math.Exp(x[0] + x[1]) })
	if err != nil {
		log.Fatal(err)
	}
	g, err := rbf.NewGrid(disk, 4, m.Eval)
	if err != nil {
		log.Fatal(err)
	}
	for r := 3; r >= 0; r-- {
		fmt.Printf("y = %5.2f: %5.2f %5.2f %5.2f %5.2f\n", g.Y(r), g.Z(0, r), g.Z(1, r), g.Z(2, r), g.Z(3, r))
	}
	// Output:
	// y =  0.75:   NaN  1.65  2.72   NaN
	// y =  0.25:  0.61  1.00  1.65  2.72
	// y = -0.25:  0.37  0.61  1.00  1.65
	// y = -0.75:   NaN  0.37  0.61   NaN
}

func ExampleModel_MarshalBinary() {
	m, err := rbf.Approximate(math.Log, 1, 10)
	if err != nil {
		log.Fatal(err)
	}
	data, err := m.MarshalBinary()
	if err != nil {
		log.Fatal(err)
	}
	var loaded rbf.Model
	if err := loaded.UnmarshalBinary(data); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.9f\n", loaded.Predict(2))
	// Output:
	// 0.693147181
}

func ExampleLevelSet() {
	squircle := rbf.LevelSet(rbf.Box{Min: []float64{-2, -2}, Max: []float64{2, 2}}, func(x []float64) float64 {
		return math.Pow(x[0], 4) + math.Pow(x[1], 4) - 1
	})
	m, err := rbf.Fit(context.Background(), squircle, func(x []float64) float64 { return math.Exp(x[0] * x[1]) })
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.7f\n", m.Eval([]float64{0.5, 0.8}))
	// Output:
	// 1.4918247
}

// sech is the kernel 1/cosh r.
type sech struct{}

func (sech) Radial(r float64) (phi, d1, d2 float64) {
	s := 1 / math.Cosh(r)
	return s, -s * math.Tanh(r), s * (1 - 2*s*s)
}

func ExampleKernel() {
	a := rbf.Approximator{Kernel: sech{}, Tol: 1e-10}
	f := func(x []float64) float64 { return math.Atan(x[0]) }
	m, err := a.Fit(context.Background(), rbf.Interval{Min: 0, Max: 2}, f)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.7f\n", 4*m.Predict(1))
	// Output:
	// 3.1415927
}
