package spline

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

// A simplex has corners aₖ that absorb the side conditions.
//
// With barycentric coordinates lₖ, a unit coefficient at x and −lₖ(x) at each
// corner annihilate affine functions. The energy between two such sets is
//
//	G(x,y) = φ(x,y) − Σₖ (lₖ(x)·wₖ(y) + wₖ(x)·lₖ(y)),
//	wₖ(x) = φ(x,aₖ) − ½·Σₘ lₘ(x)·φ(aₘ,aₖ),
//
// which is positive definite on the sites that are not corners.
type simplex struct {
	basis [][]float64 // lₖ, as affine functions
	lw    []float64   // for each site, every lₖ and then every wₖ
}

// newSimplex returns one whose affine functions have no slope along an axis of span 0.
func newSimplex(s *sites, corners [][]float64, span []float64) *simplex {
	count := len(corners)
	a := &simplex{basis: barycentric(corners, span), lw: make([]float64, s.N*2*count)}
	own := fmm.NewCenters(s.Power, s.Dim, count)
	for k, corner := range corners {
		for axis, v := range corner {
			own.Axis(axis)[k] = v
		}
	}
	phi, between := make([]float64, s.N, vec.Pad(s.N)), make([]float64, 0, count*count)
	for k, corner := range corners {
		own.Kernel(phi[:count], corner, 0)
		between = append(between, phi[:count]...)
		s.Kernel(phi, corner, 0)
		for j, v := range phi {
			a.lw[(2*j+1)*count+k] = v
		}
	}
	t := make([]float64, s.Dim)
	for j := range s.N {
		s.Point(t, j)
		l, w := a.at(j)
		for k := range l {
			l[k] = affineAt(a.basis[k], t)
		}
		for k := range w {
			w[k] -= vec.Dot(l, between[k*count:]) / 2
		}
	}
	return a
}

func (a *simplex) at(j int) (l, w []float64) {
	count := len(a.basis)
	return a.lw[2*j*count:][:count], a.lw[(2*j+1)*count:][:count]
}

// newOuterSimplex returns one that is as wide along each axis as the sites are along
// any. Its corners lie just outside their box, so that none is a site.
func newOuterSimplex(s *sites) *simplex {
	longest := slices.Max(s.span)
	margin, first := longest/16, make([]float64, s.Dim)
	for k := range first {
		first[k] = slices.Min(s.Axis(k)) - margin
	}
	corners := [][]float64{first}
	for k := range first {
		corners = append(corners, slices.Clone(first))
		corners[1+k][k] += longest + 2*margin
	}
	return newSimplex(s, corners, slices.Repeat([]float64{longest}, s.Dim))
}

// Anchors are the corners of a large simplex among the sites: as many as
// determine an affine function on the line, plane or space that those span.
type anchors struct {
	*simplex
	site []int32
}

// flat is the thickness under which sites count as lying in a line or a plane,
// with each axis scaled to a unit span. Coordinates that have been through a
// float32, or six decimals, stray by a tenth of it.
const flat = 4e-6

func newAnchors(s *sites) *anchors {
	site := chooseAnchors(s)
	corners := make([][]float64, len(site))
	for k, j := range site {
		corners[k] = make([]float64, s.Dim)
		s.Point(corners[k], int(j))
	}
	return &anchors{newSimplex(s, corners, s.span), site}
}

// chooseAnchors starts from an outermost site, and takes each time the one
// that is farthest from the span of those before.
func chooseAnchors(s *sites) []int32 {
	var rest [][]float64 // what is left of each site's offset from the first anchor, by axis
	for k, span := range s.span {
		if span > 0 {
			axis := slices.Clone(s.Axis(k))
			floats.Scale(1/span, axis)
			rest = append(rest, axis)
		}
	}
	chosen, squares := []int32{0}, make([]float64, s.N)
	for _, axis := range rest {
		vec.AddSquares(squares, axis, axis[0], 1)
	}
	first, _ := num.Largest(squares)
	chosen[0] = int32(first)
	for _, axis := range rest {
		floats.AddConst(-axis[first], axis)
	}
	for range rest {
		clear(squares)
		for _, axis := range rest {
			vec.AddSquares(squares, axis, 0, 1)
		}
		far, square := num.Largest(squares)
		if square < flat*flat {
			break
		}
		chosen = append(chosen, int32(far))
		along := squares
		clear(along)
		for _, axis := range rest {
			vec.Axpy(along, axis[far]/square, axis)
		}
		for _, axis := range rest {
			vec.Axpy(axis, -axis[far], along)
		}
	}
	return chosen
}

// barycentric returns, for each corner, the affine function that is 1 there
// and 0 at the others, and has no slope across their span.
func barycentric(corners [][]float64, span []float64) [][]float64 {
	d := len(span)
	basis := [][]float64{make([]float64, 1+d)}
	basis[0][0] = 1
	var directions [][]float64
	for _, corner := range corners[1:] {
		v := make([]float64, d)
		for k := range v {
			if span[k] > 0 {
				v[k] = corner[k] - corners[0][k]
			}
		}
		for range 2 { // Gram–Schmidt needs a second pass to be orthogonal to rounding
			for _, q := range directions {
				vec.Axpy(v, -vec.Dot(q, v), q)
			}
		}
		floats.Scale(1/num.Norm2(v), v)
		directions = append(directions, v)

		next := append([]float64{-vec.Dot(v, corners[0])}, v...)
		floats.Scale(1/affineAt(next, corner), next)
		for _, l := range basis {
			vec.Axpy(l, -affineAt(l, corner), next)
		}
		basis = append(basis, next)
	}
	return basis
}

// reduce subtracts from values at the sites the affine function that meets them at the anchors.
func (a *anchors) reduce(values []float64) {
	corner := num.Pick(values, a.site, 1)
	for j := range values {
		l, _ := a.at(j)
		for k, v := range corner {
			values[j] -= l[k] * v
		}
	}
	for _, j := range a.site {
		values[j] = 0
	}
}

// balance sets the coefficients of the anchors so that all annihilate affine functions.
func (a *anchors) balance(coef []float64) {
	for _, j := range a.site {
		coef[j] = 0
	}
	sum := make([]float64, len(a.site))
	for j, c := range coef {
		l, _ := a.at(j)
		for k := range sum {
			sum[k] -= l[k] * c
		}
	}
	for k, j := range a.site {
		coef[j] = sum[k]
	}
}

// others returns the sites in order that are not anchors.
func (a *anchors) others(order []int32) []int32 {
	return slices.DeleteFunc(order, func(j int32) bool { return slices.Contains(a.site, j) })
}
