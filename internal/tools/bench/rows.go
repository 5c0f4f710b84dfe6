package main

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/testenv"
	"github.com/rbf/rbf/internal/trials"
)

var (
	interval = rbf.Interval{Min: -1, Max: 1}
	disk     = rbf.Ball{Center: []float64{0, 0}, Radius: 1}
)

func rows() []row {
	line := problem{a: rbf.Approximator{N: 400, T: 1.5}, d: interval, f: testenv.Runge}
	svd, medium, long := line, line, line
	svd.a.Solver = rbf.TSVD
	medium.a.N = 50_000
	long.a.N = 500_000

	round := problem{a: rbf.Approximator{N: 29}, d: disk, f: testenv.Runge}
	poisson, dense := round, round
	poisson.source = testenv.RungeSource
	dense.a.Kernel = rbf.InverseMultiquadric{}

	waves := problem{a: rbf.Approximator{Tol: 1e-8}, d: disk, f: func(x []float64) float64 {
		return math.Sin(150*x[0]) * math.Cos(110*x[1])
	}}
	wavesInCells := waves
	wavesInCells.a.Solver = rbf.Adaptive

	const side = 3000
	dgemm := contender{name: "dgemm", amount: 2.0 * side * side * side, job: func() job {
		return job{Method: "dgemm", Size: side}
	}}
	neighbors := contender{name: "RBFInterpolator, 50 neighbors", job: func() job {
		return job{Method: "neighbors", Size: 1e6}
	}}
	return []row{
		{"1-D fit, 801 centers", line.ours("", 1), line.lapack("gelsy", "gelsd")},
		{"1-D fit, 10⁶ centers, per center", long.ours("", 1e6), []contender{line.ours("ours at 801", 801)}},
		{"The same, against 10⁵", long.ours("", 1e6), []contender{medium.ours("ours at 10⁵", 1e5)}},
		{"`TSVD`, 801 centers", svd.ours("", 1), []contender{line.gonum()}},
		{"Disk fit, 3,000 centers", round.ours("", 1), round.lapack("gelsy", "gelsd")},
		{"Disk Poisson, 3,000 centers", poisson.ours("", 1), poisson.lapack("gelsy", "gelsd")},
		{"Disk fit, inverse multiquadric", dense.ours("", 1), dense.lapack("gelsy", "gelsd")},
		{"Dense QR, 6000×3000, per operation", denseQR("", side, 0), []contender{dgemm}},
		{"Dense QR, two workers", denseQR("", side, 2), []contender{denseQR("one worker", side, 1)}},
		box("Box fit, 1001² centers", 2, 500),
		box("Box fit, 101³ centers", 3, 50),
		{"sin 150x·cos 110y on the disk, search included", waves.ours("", 1),
			[]contender{wavesInCells.ours("ours with `Adaptive`", 1)}},
		evalAll("gaussian", rbf.Gaussian{}),
		evalAll("multiquadric", rbf.Multiquadric{}),
		evalAll("inverse_quadratic", rbf.InverseQuadratic{}),
		evalAll("inverse_multiquadric", rbf.InverseMultiquadric{}),
		{"`FitData` and `EvalAll`, 10⁶ points", scattered(1e6), []contender{neighbors}},
	}
}

// A job is the input of peer.py.
type job struct {
	Method, Kernel           string
	Size                     int
	Interior                 int // the samples that hold Poisson's equation
	Samples, Centers, Checks [][]float64
	Values, Exact, Shape     []float64
}

// A problem is a fit of f, or with a source a Poisson problem whose solution is f.
type problem struct {
	a         rbf.Approximator
	d         rbf.Domain
	f, source func([]float64) float64
}

func (p problem) run() *rbf.Model {
	if p.source != nil {
		return must(p.a.Solve(ctx, rbf.Poisson(p.d, p.source, p.f)))
	}
	return must(p.a.Fit(ctx, p.d, p.f))
}

const checks = 4000

// ours times the whole call, the check of its error included.
func (p problem) ours(name string, amount float64) contender {
	return contender{name: name, amount: amount, setup: func() (func(), func() float64) {
		var m *rbf.Model
		work := func() {
			m = nil // lets the collector take the last one
			m = p.run()
		}
		return work, func() float64 { return trials.MaxError(m, p.f, trials.Points(p.d, checks)) }
	}}
}

// system returns the system that we solve. Its samples are the first points
// at which the problem's functions are called.
func (p problem) system() (j job) {
	points := trials.Points(p.d, checks)
	j.Checks, j.Exact, j.Kernel = rowsOf(points), trials.Values(p.f, points), "gaussian"
	record := func(f func([]float64) float64) func([]float64) float64 {
		return func(x []float64) float64 {
			j.Samples, j.Values = append(j.Samples, slices.Clone(x)), append(j.Values, f(x))
			return f(x)
		}
	}
	boundary := record(p.f)
	p.f = boundary
	if p.source != nil {
		p.source, p.f = record(p.source), func(x []float64) float64 {
			if j.Interior == 0 {
				j.Interior = len(j.Values)
			}
			return boundary(x)
		}
	}
	if p.a.Kernel != nil {
		j.Kernel = "inverse_multiquadric"
	}
	m := p.run()
	e, _ := m.Expansion()
	n := m.Report().Samples
	j.Samples, j.Values, j.Centers, j.Shape = j.Samples[:n], j.Values[:n], rowsOf(e.Centers), e.Shape
	return j
}

func rowsOf(m *mat.Dense) [][]float64 {
	return slices.Collect(slices.Chunk(m.RawMatrix().Data, m.RawMatrix().Cols))
}

func (p problem) lapack(drivers ...string) (peers []contender) {
	for _, driver := range drivers {
		peers = append(peers, contender{name: driver, job: func() job {
			j := p.system()
			j.Method = driver
			return j
		}})
	}
	return peers
}

// gonum solves a 1-D system of Gaussians with mat.SVD.
func (p problem) gonum() contender {
	return contender{name: "gonum SVD", setup: func() (func(), func() float64) {
		j := p.system()
		basis := func(points [][]float64) *mat.Dense {
			a := mat.NewDense(len(points), len(j.Centers), nil)
			a.Apply(func(i, k int, _ float64) float64 {
				s := math.Pow(j.Shape[0]*(points[i][0]-j.Centers[k][0]), 2)
				if s < 44 { // subnormal tails would slow it down
					return math.Exp(-s)
				}
				return 0
			}, a)
			return a
		}
		a, coef := basis(j.Samples), new(mat.VecDense)
		return func() {
				var svd mat.SVD
				svd.Factorize(a, mat.SVDThin)
				svd.SolveVecTo(coef, mat.NewVecDense(len(j.Values), j.Values), svd.Rank(1e-14))
			}, func() float64 {
				var got mat.VecDense
				got.MulVec(basis(j.Checks), coef)
				got.SubVec(&got, mat.NewVecDense(checks, j.Exact))
				return got.Norm(math.Inf(1)) / slices.Max(j.Exact)
			}
	}}
}

// denseQR times a whole factorization of 2n×n, which understates the rate of
// its inner update.
func denseQR(name string, n, workers int) contender {
	return contender{name: name, amount: 4 * math.Pow(float64(n), 3), setup: func() (func(), func() float64) {
		entries := make([]float64, 2*n*n)
		for i := range entries {
			entries[i] = rand.NormFloat64()
		}
		a := qr.Matrix{Cols: n, First: make([]int32, 2*n), End: slices.Repeat([]int32{int32(n)}, 2*n)}
		a.Filler = func() func(int, []float64) { return func(i int, dst []float64) { copy(dst, entries[i*n:]) } }
		if workers == 0 {
			workers = runtime.NumCPU()
		}
		return func() {
			_, _, err := qr.Factor(ctx, a, qr.Options{Damping: 1e-14, Workers: workers})
			check(err)
		}, nil
	}}
}

func box(name string, dim, n int) row {
	cube := rbf.Box{Min: slices.Repeat([]float64{-1}, dim), Max: slices.Repeat([]float64{1}, dim)}
	p := problem{a: rbf.Approximator{N: n}, d: cube, f: testenv.Runge}
	return row{name, p.ours("", 1), []contender{{name: "NumPy", job: func() job {
		j := p.system() // axis 0 runs fastest
		perAxis := int(math.Round(math.Pow(float64(len(j.Samples)), 1/float64(dim))))
		return job{Method: "kronecker", Size: dim,
			Samples: j.Samples[:perAxis], Centers: j.Centers[:2*n+1], Shape: j.Shape}
	}}}}
}

func evalAll(name string, kernel rbf.Kernel) row {
	p := problem{a: rbf.Approximator{N: 23, Kernel: kernel}, d: disk, f: testenv.Runge}
	const n = 20000
	return row{"`EvalAll`, 2,000 centers, 20,000 points, " + name, contender{setup: func() (func(), func() float64) {
		m, x := p.run(), trials.Points(disk, n)
		return func() { m.EvalAll(nil, x) }, nil
	}}, []contender{{name: "RBFInterpolator", job: func() job {
		j := p.system()
		return job{Method: "evaluate", Kernel: name, Centers: j.Centers, Shape: j.Shape,
			Checks: rowsOf(trials.Points(disk, n))}
	}}}}
}

// scattered fits Franke's function at n random points, and evaluates at as many.
func scattered(n int) contender {
	return contender{setup: func() (func(), func() float64) {
		rng := rand.New(rand.NewPCG(1, 1))
		random := func(margin float64) *mat.Dense {
			x := mat.NewDense(n, 2, nil)
			x.Apply(func(_, _ int, _ float64) float64 { return margin + (1-2*margin)*rng.Float64() }, x)
			return x
		}
		x, at := random(0), random(0.02)
		y := trials.Values(testenv.Franke, x)
		var m *rbf.Model
		return func() {
			m = must(rbf.Approximator{}.FitData(ctx, x, y, nil))
			m.EvalAll(nil, at)
		}, func() float64 { return trials.MaxError(m, testenv.Franke, at) }
	}}
}
