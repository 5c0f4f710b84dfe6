package battery

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// A starShape is a star-shaped outline, perhaps with a hole, in a frame of its own.
type starShape struct {
	vertices []complex128 // of a polygon; else
	fourier  []complex128 // of the radius of a curve
	hole     complex128
	radius   float64 // of the hole, or 0
}

func newStarShape(rng *rand.Rand) (s starShape) {
	if rng.IntN(2) == 0 {
		n := 4 + rng.IntN(6)
		for k := range n {
			angle := 2 * math.Pi * (float64(k) + 0.6*rng.Float64()) / float64(n)
			s.vertices = append(s.vertices, cmplx.Rect(0.55+0.45*rng.Float64(), angle))
		}
	} else {
		for range 2 + rng.IntN(4) {
			s.fourier = append(s.fourier, cmplx.Rect(0.08*rng.Float64(), 7*rng.Float64()))
		}
	}
	if rng.IntN(2) == 0 { // within 0.15 of the center, which both kinds hold
		s.hole, s.radius = cmplx.Rect(0.07, 7*rng.Float64()), logUniform(rng, 1e-3, 0.08)
	}
	return s
}

// outline returns the point of the outer boundary at t in [0, 2π).
func (s starShape) outline(t float64) complex128 {
	if s.vertices != nil {
		side, along := math.Modf(t / (2 * math.Pi) * float64(len(s.vertices)))
		a, b := s.vertices[int(side)], s.vertices[(int(side)+1)%len(s.vertices)]
		return a + complex(along, 0)*(b-a)
	}
	r := 0.7
	for k, c := range s.fourier {
		r += real(c * cmplx.Rect(1, float64(k+2)*t))
	}
	return cmplx.Rect(r, t)
}

// A frame moves, turns and scales the plane.
type frame struct{ origin, unit complex128 }

func newFrame(rng *rand.Rand) frame {
	scale := logUniform(rng, 1e-3, 1e3)
	return frame{cmplx.Rect(scale*logUniform(rng, 0.01, 100), 7*rng.Float64()), cmplx.Rect(scale, 7*rng.Float64())}
}

func (f frame) out(z complex128) complex128 { return f.origin + f.unit*z }
func (f frame) in(x []float64) complex128   { return (complex(x[0], x[1]) - f.origin) / f.unit }

func (f frame) point(z complex128) []float64 { return []float64{real(f.out(z)), imag(f.out(z))} }

func (s starShape) domain(f frame) (d rbf.Domain) {
	d = rbf.Curve(func(t float64) (x, y float64) { return real(f.out(s.outline(t))), imag(f.out(s.outline(t))) })
	if s.vertices != nil {
		var p rbf.Polygon
		for _, z := range s.vertices {
			p = append(p, [2]float64(f.point(z)))
		}
		d = p
	}
	if s.radius > 0 {
		d = rbf.Difference(d, rbf.Ball{Center: f.point(s.hole), Radius: s.radius * cmplx.Abs(f.unit)})
	}
	return d
}

// Harmonic functions with poles just outside a random shape, and in its hole.
func TestRandomShapesWithPolesOutside(t *testing.T) {
	for seed := range uint64(testenv.Count(2, 30)) {
		rng := rand.New(rand.NewPCG(seed, 11))
		shape, f := newStarShape(rng), newFrame(rng)
		var poles, residues []complex128
		for range 1 + rng.IntN(2) {
			gap := logUniform(rng, 3e-3, 0.2)
			poles = append(poles, shape.outline(2*math.Pi*rng.Float64())*complex(1+gap, 0))
			residues = append(residues, cmplx.Rect(gap, 7*rng.Float64()))
		}
		if shape.radius > 0 {
			poles = append(poles, shape.hole+cmplx.Rect(0.5*shape.radius, 7*rng.Float64()))
			residues = append(residues, complex(shape.radius/2, 0))
		}
		u := func(x []float64) (sum float64) {
			for i, pole := range poles {
				sum += real(residues[i] / (f.in(x) - pole))
			}
			if shape.radius > 0 {
				sum += math.Log(cmplx.Abs(f.in(x)-shape.hole)) / 5
			}
			return sum
		}
		slope := func(x, normal []float64) float64 {
			var sum complex128
			for i, pole := range poles {
				sum -= residues[i] / (f.in(x) - pole) / (f.in(x) - pole)
			}
			if shape.radius > 0 {
				sum += 0.2 / (f.in(x) - shape.hole)
			}
			return real(sum * complex(normal[0], normal[1]) / f.unit)
		}
		p, beta := rbf.Poisson(shape.domain(f), nil, u), cmplx.Abs(f.unit)
		switch seed % 3 {
		case 1:
			p = with(p, rbf.Neumann(slope).On(func(x []float64) bool { return real(f.in(x)) > 0.2 }), rbf.Dirichlet(u))
		case 2:
			p = with(p, rbf.Robin(1, beta, func(x, n []float64) float64 { return u(x) + beta*slope(x, n) }))
		}
		tol := logUniform(rng, 1e-9, 1e-3)
		t.Run(fmt.Sprintf("seed %d at %.0e", seed, tol), problemCase{p: p, u: u, tol: tol, hard: f.point(poles[0])}.check)
	}
}

// Torsion has no formula, but must not depend on the frame, which changes every cut.
func TestTorsionOfRandomShapesIgnoresTheFrame(t *testing.T) {
	for seed := range uint64(testenv.Count(1, 10)) {
		rng := rand.New(rand.NewPCG(seed, 12))
		shape, one, other := newStarShape(rng), newFrame(rng), newFrame(rng)
		tol := logUniform(rng, 1e-7, 1e-3)
		torsion := func(f frame) rbf.Problem {
			return rbf.Poisson(shape.domain(f), always(math.Pow(cmplx.Abs(f.unit), -2)), nil)
		}
		t.Run(fmt.Sprintf("seed %d at %.0e", seed, tol), func(t *testing.T) {
			finer := mustSolve(t, tol/30, torsion(other))
			u := func(x []float64) float64 { return finer.Eval(other.point(one.in(x))) }
			problemCase{p: torsion(one), u: u, tol: tol}.check(t)
		})
	}
}

// A wedge's own singular solution, between sides of the same or of different kinds.
func TestRandomWedges(t *testing.T) {
	for seed := range uint64(testenv.Count(2, 15)) {
		rng := rand.New(rand.NewPCG(seed, 13))
		f, opening := newFrame(rng), 0.3+5.9*rng.Float64()
		wedge := starShape{vertices: []complex128{0}}
		for k := range 5 {
			wedge.vertices = append(wedge.vertices, cmplx.Rect(1, opening*(float64(k)/4-0.5)))
		}
		insulated := seed % 3 // sides
		exponent := math.Pi / opening
		if insulated == 1 {
			exponent /= 2
		}
		u := func(x []float64) float64 {
			z := f.in(x)
			theta := exponent * (cmplx.Phase(z) + opening/2)
			if insulated > 0 {
				return math.Pow(cmplx.Abs(z), exponent) * math.Cos(theta)
			}
			return math.Pow(cmplx.Abs(z), exponent) * math.Sin(theta)
		}
		onWall := func(x []float64) bool {
			z, wall := f.in(x), cmplx.Rect(1, -opening/2)
			if insulated == 2 && imag(z) > 0 {
				wall = cmplx.Conj(wall)
			}
			// Very near the tip, rounding leaves only the side of the bisector to tell by.
			return insulated > 0 && imag(z)*imag(wall) > 0 && math.Abs(imag(z/wall)) < 1e-12
		}
		p := with(rbf.Poisson(wedge.domain(f), nil, nil), rbf.Neumann(nil).On(onWall), rbf.Dirichlet(u))
		// Far from the origin, float64 limits how small a cell can be.
		tol := logUniform(rng, math.Pow(1e-6, min(1.4, 2*exponent)), 1e-2)
		t.Run(fmt.Sprintf("seed %d at %.0e", seed, tol), problemCase{p: p, u: u, tol: tol, hard: f.point(0)}.check)
	}
}

// A vertex, a tangent or a side may lie a hair from where a cut would fall.
func TestSliversDoNoHarm(t *testing.T) {
	u := ofZ(func(z complex128) float64 { return real(0.1 / (z - (1.1 + 0.1i))) })
	for _, hair := range testenv.Cases([]float64{1e-13}, 1e-16, 1e-9, 1e-5) {
		h := complex(hair, 0)
		for name, d := range map[string]rbf.Domain{
			"vertex":  polygonOf(-1-1i, h-0.9i, 1-1i, 1+h*1i, 0.5+h+0.5i, 1+1i, -1+1i),
			"tangent": rbf.Difference(cube(2, -1, 1), diskAt(0.25+hair, -0.25+hair, 0.25)),
			"side":    polygonOf(-1-1i, 1-1i, 1+h*1i, h, -h+1i, -1+1i),
		} {
			t.Run(fmt.Sprint(name, " ", hair), problemCase{p: rbf.Poisson(d, nil, u), u: u, tol: 1e-8}.check)
		}
	}
}
