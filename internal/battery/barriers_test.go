package battery

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// In these problems a smooth coefficient hides most of u from a mesh that does not yet follow it.

// withFlow adds a flow to the operator of p.
func withFlow(p rbf.Problem, flow func(b, x []float64)) rbf.Problem {
	operator := p.Operator
	p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
		c := operator(a, b, x)
		flow(b, x)
		return c
	}
	return p
}

// barrier is a wall whose resistivity has a narrow, smooth peak. Half the time the equation
// is multiplied out and divided by k, which makes the peak a flow.
func barrier(rng *rand.Rand) drawn {
	length, height := logUniform(rng, 1e-3, 1e3), logUniform(rng, 1, 1e3)
	place, width := length*(0.1+0.8*rng.Float64()), length*logUniform(rng, 1e-3, 0.05)
	peak := func(x float64) float64 { return height * math.Exp(-(x-place)*(x-place)/width/width) }
	u := of1(func(x float64) float64 { return x + height*width*math.SqrtPi/2*math.Erf((x-place)/width) })
	expanded := rng.IntN(2) == 0
	pose := func(constant float64) rbf.Problem {
		if !expanded {
			k := of1(func(x float64) float64 { return 1 / (1 + peak(x)) })
			return rbf.Diffusion(on(0, length), k, nil, plus(u, constant))
		}
		return withFlow(rbf.Poisson(on(0, length), nil, plus(u, constant)), func(b, x []float64) {
			b[0] = -2 * (x[0] - place) / width / width * peak(x[0]) / (1 + peak(x[0]))
		})
	}
	return drawn{pose: pose, u: u, spread: u([]float64{length}), hard: []float64{place}, leastTol: 1e-7}
}

// The mean time to leave a well of depth v/2 solves −Δu + v·x·∇u = 1, and grows like e^(v/2).
func TestEscapeFromAWell(t *testing.T) {
	for _, c := range []struct {
		dim    int
		v, tol float64
	}{{1, 25, 1e-2}, {1, 35, 1e-2}, {1, 45, 1e-2}, {1, 45, 1e-4}, {2, 15, 1e-2}} {
		density := func(r float64) float64 { return math.Pow(r, float64(c.dim-1)) * math.Exp(-c.v*r*r/2) }
		slope := func(r float64) float64 { return quad.Fixed(density, 0, r, 40, nil, 1) / density(r) }
		p := withFlow(rbf.Poisson(unitBall(c.dim), always(1), nil), func(b, x []float64) {
			for k := range b {
				b[k] = c.v * x[k]
			}
		})
		m := mustSolve(t, c.tol, p)
		got := math.Abs(m.Eval(make([]float64, c.dim))/quad.Fixed(slope, 0, 1, 40, nil, 1) - 1)
		testenv.AtMost(t, fmt.Sprint("the error for ", c), got, 10*m.Report().Error)
	}
}

// k steps at 0 °C, within a few hundredths of u's range. The integral of k over u is linear in x.
func TestFreezing(t *testing.T) {
	testenv.Heavy(t)
	solved, count := 0, testenv.Count(24, 120)
	for seed := range uint64(count) {
		rng := rand.New(rand.NewPCG(seed, 40))
		cold, warm := -logUniform(rng, 3, 30), logUniform(rng, 3, 80)
		width, step, tol := logUniform(rng, 0.1, 3), 1.6*rng.Float64()-0.8, logUniform(rng, 1e-3, 1e-2)
		potential := func(u float64) float64 {
			s := math.Abs(u / width)
			return u + step*width*(s+math.Log1p(math.Exp(-2*s)))
		}
		m, err := rbf.Approximator{Tol: tol, MaxMemory: 4 << 20}.SolveNonlinear(t.Context(), rbf.NonlinearProblem{
			Domain: on(0, 1),
			F: func(_ []float64, u float64, grad []float64, hess *mat.SymDense) float64 {
				phase := math.Tanh(u / width)
				return (1+step*phase)*hess.Trace() + step/width*(1-phase*phase)*grad[0]*grad[0]
			},
			Conditions: []rbf.Condition{rbf.Dirichlet(of1(func(x float64) float64 { return cold + (warm-cold)*x }))},
		})
		if err == nil {
			solved++
		} else if !errors.Is(err, rbf.ErrNotConverged) {
			t.Fatal(err)
		}
		worst := 0.0
		for i := range 200 {
			u := cold + (warm-cold)*(float64(i)+0.5)/200
			x := (potential(u) - potential(cold)) / (potential(warm) - potential(cold))
			worst = max(worst, math.Abs(m.Predict(x)-u)/max(-cold, warm))
		}
		testenv.AtMost(t, fmt.Sprint("the error of seed ", seed), worst, 10*m.Report().Error)
	}
	// Newton's method may fail on a sharp step, and must then say so.
	testenv.AtMost(t, "the share that fails", 1-float64(solved)/float64(count), 1.0/3)
}

// A pin on a disk, in r and z. The term u_r/r is a flow that is infinite on the axis.
func TestBodyOfRevolution(t *testing.T) {
	testenv.Heavy(t)
	body, radius := rbf.Union(rectangle(0, 0, 0.02, 0.002), rectangle(0, 0, 0.002, 0.01)), of1(math.Abs)
	held := rbf.Dirichlet(nil).On(func(x []float64) bool { return x[1] == 0 })
	weighted := mustSolve(t, 1e-6, with(rbf.Diffusion(body, radius, radius, nil), held, rbf.Neumann(nil)))
	expanded := withFlow(with(rbf.Poisson(body, always(1), nil), held, rbf.Neumann(nil)), func(b, x []float64) {
		b[0] = -1 / x[0]
	})
	testenv.AtMost(t, "the difference", solutionError(mustSolve(t, 1e-4, expanded), body, weighted.Eval, nil), 1e-3)
}

// The first mode lives in a small, poor conductor. The good one around it has to carry off the heat.
func TestModeInAPoorConductor(t *testing.T) {
	testenv.Heavy(t)
	const radius, k, bessel = 0.004, 8e-6, 2.404825557695773 // the first zero of J₀
	part := diskAt(0, 0, radius)
	values, modes, err := rbf.Approximator{Tol: 1e-3}.Eigen(t.Context(),
		rbf.Diffusion(unitBall(2), inside(part, k), nil, nil, part), 1)
	if err != nil {
		t.Fatal(err)
	}
	// The slopes of J₀ inside, and of the mix of J₀ and Y₀ that is 0 on the rim, must balance.
	miss := func(lambda float64) float64 {
		in, out := radius*math.Sqrt(lambda/k), math.Sqrt(lambda)
		value := math.J0(out*radius)*math.Y0(out) - math.Y0(out*radius)*math.J0(out)
		slope := math.J1(out*radius)*math.Y0(out) - math.Y1(out*radius)*math.J0(out)
		return math.Sqrt(k)*math.J1(in)*value - math.J0(in)*slope
	}
	want := 0.9 * k * bessel * bessel / radius / radius
	for step := want / 5; step > 1e-12; step /= 2 {
		if miss(want)*miss(want+step) > 0 {
			want += step
		}
	}
	testenv.AtMost(t, "the error", math.Abs(values[0]/want-1), 10*modes[0].Report().Error)
}

// Near the fold of Bratu's problem the estimate rises after Newton's steps have ended, and they must go on.
func TestStepsGoOnNearAFold(t *testing.T) {
	for _, theta := range []float64{4.6, 4.7, 4.75, 4.78} {
		lambda := math.Pow(theta/math.Cosh(theta/4), 2) / 2
		for _, tol := range []float64{1e-2, 1e-3, 1e-4} {
			p := rbf.NonlinearProblem{Domain: on(0, 1), F: bratu(lambda), Conditions: []rbf.Condition{rbf.Dirichlet(nil)}}
			m, err := rbf.Approximator{Tol: tol}.SolveNonlinear(t.Context(), p)
			if err != nil {
				t.Fatal(err)
			}
			got := math.Abs(m.Predict(0.5)/(2*math.Log(math.Cosh(theta/4))) - 1)
			testenv.AtMost(t, fmt.Sprint("the error for ", theta), got, 10*m.Report().Error)
		}
	}
}

// A heater that drops to half its power above 0.1. The two parabolas meet at |x| = 0.8.
func TestThermostat(t *testing.T) {
	m, err := rbf.Approximator{Tol: 1e-2}.SolveNonlinear(t.Context(), rbf.NonlinearProblem{
		Domain: on(-1, 1),
		F: func(_ []float64, u float64, _ []float64, hess *mat.SymDense) float64 {
			return hess.Trace() + 0.75 + math.Copysign(0.25, 0.1-u)
		},
		Conditions: []rbf.Condition{rbf.Dirichlet(nil)},
	})
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", math.Abs(m.Predict(0)/0.26-1), 10*m.Report().Error)
}
