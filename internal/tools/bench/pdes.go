package main

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/trials"
)

// A pde is a problem with a known answer.
type pde struct {
	name    string
	key     string // its name in freefem.edp
	problem rbf.Problem
	exact   func(x []float64) float64 // nil if only the value below is known
	at      []float64
	value   float64 // u(at), from an independent computation
	doubt   float64 // the bound on that value's error
	corners [][2]float64
	tol     float64 // 0 for the default
	workers int     // 0 for all
}

var (
	square = rbf.Polygon{{-1, -1}, {1, -1}, {1, 1}, {-1, 1}}
	ell    = rbf.Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}
)

func one([]float64) float64 { return 1 }

func circle(x, y, radius float64) rbf.Ball { return rbf.Ball{Center: []float64{x, y}, Radius: radius} }

// within returns the function that is 1 within the radius of the origin, and 0 beyond.
func within(radius float64) func(x []float64) float64 {
	return func(x []float64) float64 {
		if floats.Norm(x, 2) < radius {
			return 1
		}
		return 0
	}
}

// torsion returns −Δu = 1 with u = 0 on the boundary.
func torsion(name string, d rbf.Domain, value, doubt float64, at ...float64) pde {
	return pde{name: name, problem: rbf.Poisson(d, one, nil), at: at, value: value, doubt: doubt}
}

// torsions returns six ordinary shapes, with values from rational approximation and boundary integrals.
func torsions() []pde {
	var hexagon rbf.Polygon
	for k := range 6 {
		sin, cos := math.Sincos(float64(k) * math.Pi / 3)
		hexagon = append(hexagon, [2]float64{cos, sin})
	}
	flower := rbf.Curve(func(t float64) (x, y float64) {
		r := 1 + 0.3*math.Cos(5*t)
		return r * math.Cos(t), r * math.Sin(t)
	})
	const printed = 1e-13 // the values have 13 decimals
	return []pde{
		torsion("Torsion of a square", square, 0.0174839773762, printed, 0.9, 0.9),
		torsion("Torsion of a hexagon", hexagon, 0.2023940656950, printed, 0, 0),
		torsion("Torsion of an L", ell, 0.0980664699223, 3e-9, 0.9, 0.9),
		torsion("Torsion of a flower", flower, 0.1771301709164, printed, 0, 0),
		torsion("Torsion of a disk with a hole", rbf.Difference(disk, circle(0.3, 0, 0.05)),
			0.0616842200294, printed, 0.2, 0),
		torsion("Torsion of a square with a pinhole", rbf.Difference(square, circle(0.2, 0.1, 0.001)),
			0.2306895434285, printed, 0, 0),
	}
}

// contested returns the problems that FreeFEM solves too.
func contested() []pde {
	wave := func(x []float64) float64 { return math.Exp(x[0]) * math.Sin(3*x[0]+4*x[1]) }
	waveSource := func(x []float64) float64 { return 24*wave(x) - 6*math.Exp(x[0])*math.Cos(3*x[0]+4*x[1]) }

	exponent := func(x []float64) float64 { return 1e3 * ((x[0]-0.5)*(x[0]-0.5) + (x[1]-0.5)*(x[1]-0.5)) }
	peak := func(x []float64) float64 { return math.Exp(-exponent(x)) }
	peakSource := func(x []float64) float64 { return 4e3 * (1 - exponent(x)) * peak(x) }

	plate := rbf.Polygon{{0, 0}, {0.6, 0}, {0.6, 1}, {0, 1}}
	cooled := rbf.Poisson(plate, nil, nil)
	cooled.Conditions = []rbf.Condition{
		rbf.Dirichlet(func([]float64) float64 { return 100 }).On(func(x []float64) bool { return x[1] == 0 }),
		rbf.Neumann(nil).On(func(x []float64) bool { return x[0] == 0 }),
		rbf.Robin(750, 52, nil),
	}

	twisted := torsions()[0]
	twisted.key, twisted.corners = "square", square
	return []pde{
		{name: "eˣ sin(3x + 4y) on a disk", key: "disk", problem: rbf.Poisson(disk, waveSource, wave), exact: wave},
		{
			name: "Laplace on an L, u = x²", key: "L", corners: ell,
			problem: rbf.Poisson(ell, nil, func(x []float64) float64 { return x[0] * x[0] }),
			at:      []float64{0.99, 0.99}, value: 1.0267919261073, doubt: 1e-13,
		},
		{
			name: "NAFEMS T4, a cooled plate", key: "plate", problem: cooled, corners: plate,
			at: []float64{0.6, 0.2}, value: 18.2537565, doubt: 1e-7,
		},
		{
			name: "NIST's peak, exp(−1000r²)", key: "peak", exact: peak,
			problem: rbf.Poisson(rbf.Polygon{{0, 0}, {1, 0}, {1, 1}, {0, 1}}, peakSource, peak),
		},
		twisted,
		{
			name: "Laplace on a square with a hole", key: "hole", corners: square,
			problem: rbf.Poisson(rbf.Difference(square, circle(0, 0, 0.05)), nil, within(0.5)),
			at:      []float64{0.1, 0}, value: 0.77432656449733, doubt: 1e-13, // from a Laurent series
		},
	}
}

// judges returns the points at which errors are measured: random ones, and
// rings around each corner, down to twice the distance within which Tol does not hold.
func (p pde) judges() *mat.Dense {
	d := p.problem.Domain
	box := d.Bounds()
	size := floats.Distance(box.Min, box.Max, math.Inf(1))
	x := trials.Points(d, checks).RawMatrix().Data
	const directions = 24
	for _, corner := range p.corners {
		for r := 2e-5 * size; r < size/10; r *= 2 {
			for k := range directions {
				sin, cos := math.Sincos(2 * math.Pi * (float64(k) + 0.5) / directions)
				point := []float64{corner[0] + r*cos, corner[1] + r*sin}
				if d.Contains(point) {
					x = append(x, point...)
				}
			}
		}
	}
	return mat.NewDense(len(x)/len(box.Min), len(box.Min), x)
}

// large returns the problems that have no peer: the torsions, three solids, and pairs that show how costs grow.
func large() []pde {
	cube := torsion("−Δu = 1 in a cube", rbf.Box{Min: []float64{0, 0, 0}, Max: []float64{1, 1, 1}},
		0.05621282983, 1e-11, 0.5, 0.5, 0.5)
	cube.tol = 1e-4
	origin := []float64{0, 0, 0}
	shell := rbf.Difference(rbf.Ball{Center: origin, Radius: 1}, rbf.Ball{Center: origin, Radius: 0.4})
	cavity := pde{
		name: "Laplace in a ball with a cavity", problem: rbf.Poisson(shell, nil, within(0.7)), tol: 1e-4,
		exact: func(x []float64) float64 { return (1/floats.Norm(x, 2) - 1) / 1.5 },
	}
	prism := torsion("−Δu = 1 in an L-shaped prism", rbf.Difference(
		rbf.Box{Min: origin, Max: []float64{2, 2, 1}}, rbf.Box{Min: []float64{1, 1, -1}, Max: []float64{3, 3, 2}}), 0, 0)
	prism.tol = 1e-3
	return append(torsions(), cube, cavity, prism, helmholtz(60), helmholtz(200), perforated(1), perforated(3))
}

// growths pairs problems of large that differ about tenfold in their cells.
func growths() [][2]pde {
	return [][2]pde{{helmholtz(60), helmholtz(200)}, {perforated(1), perforated(3)}}
}

// helmholtz returns the problem on the disk whose solution is a plane wave.
func helmholtz(k float64) pde {
	wave := func(x []float64) float64 { return math.Cos(k*(0.6*x[0]+0.8*x[1]) + 1) }
	return pde{
		name:    fmt.Sprintf("Helmholtz on a disk, k = %g", k),
		problem: rbf.Helmholtz(disk, k, nil, wave), exact: wave, tol: 1e-8,
	}
}

// perforated returns Laplace's equation on a square with n² holes, and a point charge off center in each.
func perforated(n int) pde {
	var plate rbf.Domain = rbf.Box{Min: []float64{0, 0}, Max: []float64{float64(n), float64(n)}}
	for i := range n * n {
		plate = rbf.Difference(plate, circle(float64(i/n)+0.5, float64(i%n)+0.5, 0.2))
	}
	potential := func(x []float64) (u float64) {
		for i := range n * n {
			sign := float64(1 - (i/n+i%n)%2*2)
			u += sign * math.Log(math.Hypot(x[0]-float64(i/n)-0.55, x[1]-float64(i%n)-0.5))
		}
		return u
	}
	return pde{
		name:    fmt.Sprintf("Laplace on a plate with %d×%d holes", n, n),
		problem: rbf.Poisson(plate, nil, potential), exact: potential, tol: 1e-8,
	}
}

// solve measures the solution of p.
func (p pde) solve() result {
	a := rbf.Approximator{Solver: rbf.Adaptive, Tol: p.tol, Workers: p.workers}
	var m *rbf.Model
	var err error
	r := measure(func() { m, err = a.Solve(ctx, p.problem) }, nil)
	if m == nil {
		check(err)
	}
	r.Missed = err != nil
	r.Cells, r.Estimate = len(m.Cells()), m.Report().Error
	if p.exact != nil {
		r.Error = trials.MaxError(m, p.exact, p.judges())
		return r
	}
	if p.at == nil {
		return r
	}
	size := floats.Norm(m.EvalAll(nil, p.judges()), math.Inf(1))
	r.Error = math.Abs(m.Eval(p.at)-p.value) / size
	r.Doubt = p.doubt / size
	return r
}

// timeEach prints the costs of the problems that pick matches, and returns them by name.
func timeEach(problems []pde, pick *regexp.Regexp) map[string]result {
	t := newTable("Problem", "Tol", "Cells", "Time", "CPU time", "Memory", "Estimate", "Error")
	results := map[string]result{}
	for _, p := range problems {
		if !pick.MatchString(p.name) {
			continue
		}
		r := fastest(func() result { return spawn(p.name) })
		results[p.name] = r
		tol, miss := "default", scientific(r.Error)
		if p.tol > 0 {
			tol = scientific(p.tol)
		}
		if r.Missed {
			tol += ", missed"
		}
		if r.Error < r.Doubt {
			miss = "< " + scientific(r.Doubt)
		}
		if p.exact == nil && p.at == nil {
			miss = ""
		}
		t.row(strings.TrimSuffix(p.name, onOneThread), tol, r.Cells,
			duration(r.Seconds), duration(r.CPU), megabytes(r.Bytes), scientific(r.Estimate), miss)
	}
	return results
}

// timePDEs prints the costs of the large problems that pick matches, and how they grow.
func timePDEs(pick *regexp.Regexp) {
	results := timeEach(large(), pick)
	t := newTable("From, to", "Cells", "CPU time", "Memory", "CPU time for 10× the cells", "Memory for 10× the cells")
	for _, pair := range growths() {
		from, to := results[pair[0].name], results[pair[1].name]
		if from.Cells == 0 || to.Cells == 0 {
			continue
		}
		cells, time, memory := float64(to.Cells)/float64(from.Cells), to.CPU/from.CPU, to.Bytes/from.Bytes
		tenfold := 1 / math.Log10(cells)
		t.row(pair[0].name+"; "+pair[1].name, times(cells), times(time), times(memory),
			times(math.Pow(time, tenfold)), times(math.Pow(memory, tenfold)))
	}
}
