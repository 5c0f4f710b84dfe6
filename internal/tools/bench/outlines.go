package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/rbf/rbf"
)

var outlineDir = flag.String("outlines", "", "a folder of JSON outlines: lists of parts, of rings, of [x, y]")

func init() { known["outlines"] = section{timeOutlines, func() {}} }

// onOneThread tells these problems from the large ones of the same name.
const onOneThread = ", on one thread"

// cornered returns problems whose cost is in their corners.
func cornered() []pde {
	flower := func(t float64) float64 { return 1 + 0.3*math.Cos(5*t) }
	problems := []pde{
		torsion("A 60-gon", star(60, func(float64) float64 { return 1 }), 0.249537846758, 1e-12, 0, 0),
		torsion("A rolled I-beam", iBeam(), 4.5, 1e-12, 0, 0), // its web is a long strip
		torsion("A smooth outline of 200 vertices", star(200, flower), 0, 0),
		torsion("A smooth outline of 2,000 vertices", star(2000, flower), 0, 0),
		{name: "Flow past a NACA 0012 of 130 vertices", problem: airfoil()},
	}
	for i := range problems {
		problems[i].tol = 1e-6
	}
	if *outlineDir != "" {
		for _, path := range must(filepath.Glob(filepath.Join(*outlineDir, "*.json"))) {
			p := rbf.Poisson(readOutline(path), one, nil)
			problems = append(problems, pde{name: filepath.Base(path), problem: p, tol: 1e-6})
		}
	}
	problems = append(problems, torsions()[1], torsions()[2], kellogg(161.45), kellogg(1e4))
	for i := range problems {
		problems[i].name += onOneThread
		problems[i].workers = 1
	}
	return problems
}

// star returns the polygon of n vertices at even angles.
func star(n int, radius func(angle float64) float64) (p rbf.Polygon) {
	for k := range n {
		angle := 2 * math.Pi * float64(k) / float64(n)
		p = append(p, [2]float64{radius(angle) * math.Cos(angle), radius(angle) * math.Sin(angle)})
	}
	return p
}

// iBeam is 165 wide and 303.4 high, with three chords to each fillet.
func iBeam() (p rbf.Polygon) {
	for k := range 4 {
		z := 12 + 132.5i + cmplx.Rect(9, math.Pi-float64(k)*math.Pi/6)
		p = append(p, [2]float64{real(z), imag(z)})
	}
	p = append(p, [2]float64{82.5, 141.5}, [2]float64{82.5, 151.7})
	for _, v := range slices.Backward(p) {
		p = append(p, [2]float64{-v[0], v[1]})
	}
	for _, v := range p {
		p = append(p, [2]float64{-v[0], -v[1]})
	}
	return p
}

// airfoil returns potential flow at an angle of 0.1, in a box 20 chords wide.
func airfoil() rbf.Problem {
	const n = 130
	section := rbf.Polygon{{1, 0}}
	for k := 1.0; k < n; k++ {
		sin, cos := math.Sincos(2 * math.Pi * k / n)
		x := (1 + cos) / 2
		y := 0.6 * (0.2969*math.Sqrt(x) - x*(0.126+x*(0.3516-x*(0.2843-0.1036*x))))
		section = append(section, [2]float64{x, math.Copysign(y, sin)})
	}
	p := rbf.Poisson(rbf.Difference(rbf.Box{Min: []float64{-10, -10}, Max: []float64{10, 10}}, section), nil,
		func(x []float64) float64 { return x[0] + 0.1*x[1] })
	p.Conditions = slices.Insert(p.Conditions, 0, rbf.Neumann(nil).On(func(x []float64) bool { return within(5)(x) > 0 }))
	return p
}

// kellogg returns the checkerboard whose solution is its first singular function.
func kellogg(kappa float64) pde {
	gamma := 4 / math.Pi * math.Atan(1/math.Sqrt(kappa))
	u := func(x []float64) float64 {
		r, theta := cmplx.Polar(complex(x[0]+x[1], math.Abs(x[1]-x[0])) / math.Sqrt2)
		if x[0]*x[1] < 0 {
			return math.Pow(r, gamma) * math.Sin(gamma*(math.Pi/2-theta)) / math.Tan(gamma*math.Pi/4)
		}
		return math.Pow(r, gamma) * math.Copysign(math.Cos(gamma*min(theta, math.Pi-theta)), math.Pi/2-theta)
	}
	k := func(x []float64) float64 {
		if x[0]*x[1] > 0 {
			return kappa
		}
		return 1
	}
	p := rbf.Diffusion(square, k, nil, u,
		rbf.Polygon{{0, 0}, {1, 0}, {1, 1}, {0, 1}}, rbf.Polygon{{0, 0}, {-1, 0}, {-1, -1}, {0, -1}})
	return pde{name: fmt.Sprintf("Kellogg's problem, κ = %g", kappa), problem: p, exact: u,
		corners: [][2]float64{{0, 0}}, tol: 1e-8}
}

// readOutline returns the union of a file's parts, each less its holes.
func readOutline(path string) (all rbf.Domain) {
	var parts [][]rbf.Polygon
	check(json.Unmarshal(must(os.ReadFile(path)), &parts))
	for _, rings := range parts {
		var part rbf.Domain = rings[0]
		for _, hole := range rings[1:] {
			part = rbf.Difference(part, hole)
		}
		if all != nil {
			part = rbf.Union(all, part)
		}
		all = part
	}
	return all
}

// timeOutlines prints the costs of the problems with corners that pick matches.
func timeOutlines(pick *regexp.Regexp) { timeEach(cornered(), pick) }
