package quad

import (
	"math"
	"math/cmplx"
)

// Bernstein returns the radius ρ of the ellipse through z whose foci are ±1. Gauss's
// rule of n points errs by M·ρ⁻²ⁿ on a function that is at most M within it.
func Bernstein(z complex128) float64 {
	x, y := real(z), imag(z)
	a := max((math.Sqrt((x-1)*(x-1)+y*y)+math.Sqrt((x+1)*(x+1)+y*y))/2, 1)
	return a + math.Sqrt(a*a-1)
}

// Graded describes integrands on [0,1] that are polynomials times powers of the
// distances from some complex points.
type Graded struct {
	Degree   float64      // of the polynomials, or +Inf for a function that is only like one
	Phase    float64      // the κ of exp(iκx) on [−1,1], which waves as fast as they do
	Branches []complex128 // the points
	Power    float64      // what is singular within d of one has an integral of at most d^Power
	Tol      float64
}

// Visit visits the nodes and weights of a rule for g.
func (g *Graded) Visit(visit func(t, weight float64)) { g.panel(0, 1, visit) }

// panel covers [a,b] by Gauss's rule in t, or else in μ, where t = center + scale·sinh μ
// spreads out the surroundings of the nearest branch point.
func (g *Graded) panel(a, b float64, visit func(t, weight float64)) {
	const (
		fewNodes  = 12 // which no substitution improves on
		mostNodes = 48 // beyond which two panels took fewer in all, on the corners in the tests
	)
	best := substitution{from: a, to: b}
	n, nearest := g.order(best)
	split := (a + b) / 2
	if n > fewNodes && !cmplx.IsInf(nearest) {
		center, scale := real(nearest), max(math.Abs(imag(nearest)), math.Pow(g.Tol, 1/g.Power))
		s := substitution{center, scale, math.Asinh((a - center) / scale), math.Asinh((b - center) / scale)}
		m, _ := g.order(s)
		if m < n {
			best, n = s, m
		}
		if a+scale < center && center < b-scale {
			split = center
		}
	}
	if n > mostNodes && b-a > g.Tol {
		g.panel(a, split, visit)
		g.panel(split, b, visit)
		return
	}
	rule, width := Gauss(int(math.Ceil(min(n, mostNodes)))), best.to-best.from
	for i, u := range rule.Nodes {
		t, dt := best.from+u*width, 1.0
		if best.scale > 0 {
			e := math.Exp(t)
			t, dt = best.center+best.scale*(e-1/e)/2, best.scale*(e+1/e)/2
		}
		visit(min(max(t, a), b), rule.Weights[i]*width*dt)
	}
}

// A substitution is t = center + scale·sinh μ for μ in a range, or t = μ if the scale is 0.
type substitution struct{ center, scale, from, to float64 }

// order returns the nodes that s needs, and the branch point that needs the most.
func (g *Graded) order(s substitution) (n float64, nearest complex128) {
	middle, half, digits := (s.from+s.to)/2, (s.to-s.from)/2, -math.Log(g.Tol)
	growth := func(t complex128) float64 {
		rho := Bernstein(2*t - 1)
		return min(g.Degree*math.Log(rho+0x1p-52), g.Phase*(rho-1/rho)/2)
	}
	// The polynomials alone are entire, and take the ellipse that suits them best.
	entire, radius := math.Inf(1), 0.0
	for _, r := range [...]float64{1.3, 1.6, 2, 3, 5, 10, 100} {
		logM := math.Inf(-1)
		for _, u := range [...]complex128{-0.8 + 0.6i, 1i, 0.8 + 0.6i} {
			t, length := complex(middle+half*real(u)*(r+1/r)/2, half*imag(u)*(r-1/r)/2), 2*half
			if s.scale > 0 {
				offset := complex(s.scale, 0) * cmplx.Sinh(t)
				t, length = complex(s.center, 0)+offset, cmplx.Abs(offset)+s.scale
			}
			logM = max(logM, growth(t)+math.Log(length))
		}
		m := (digits + logM) / (2 * math.Log(r))
		if !(m < entire) {
			break
		}
		entire, radius = m, r
	}
	n = entire
	if s.scale == 0 {
		n = min(n, (g.Degree+1)/2)
	}
	most, nearest := 0.0, cmplx.Inf()
	for _, t := range g.Branches {
		mu, reach := t, min(2*half, 1)
		if s.scale > 0 {
			offset := t - complex(s.center, 0)
			mu, reach = cmplx.Asinh(offset/complex(s.scale, 0)), min(max(cmplx.Abs(offset), s.scale), 1)
		}
		rho := Bernstein((mu - complex(middle, 0)) / complex(half, 0))
		m := max(digits+g.Power*math.Log(reach)+growth(t)-1e-9, 0) / (2*math.Log(rho) + 1e-9)
		if rho > radius {
			m = min(m, entire)
		}
		if m > most {
			most, nearest = m, t
		}
	}
	return max(n, most, 1), nearest
}
