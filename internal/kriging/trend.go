package kriging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/vec"
)

// trendShare is the most of the values' sum of squares that a trend may leave.
// The Gaussians resolve about nine digits of what is left, so a trend is where
// further digits come from. A rougher one is better left to them, as they do
// not run away outside the data.
const trendShare = 1e-4

// spareRows is how many more rows than terms a quadratic needs. Values that are
// none then meet trendShare by chance in under one table in 10⁵.
const spareRows = 3

// detrend takes a plane or a quadratic out of the values if that leaves little
// of them, and otherwise only a constant.
//
// A row that alone decides a term fits whatever its value, and proves nothing.
// A quadratic may have no such row. A plane may, so that two points give a line;
// unproven holds such a row's distance from the mean of the others.
func (p *gp) detrend() (t patch.Trend, unproven []float64) {
	d, y := len(p.x), p.y[:p.n]
	t, unproven = p.center(), make([]float64, p.n)
	mean := t.Coef[0]
	t.Coef[0] = 0
	total, left := vec.Dot(y, y), y
	for degree := 1; degree <= 2 && !p.levelsOff && !p.negligible(left); degree++ {
		terms := patch.TrendTerms(d, degree)
		if degree == 2 && p.n < terms+spareRows {
			break
		}
		fit := p.newRegression(t, terms)
		coef, rest := fit.solve(y)
		if vec.Dot(rest, rest)*float64(p.n) >= trendShare*total*float64(max(p.n-terms, 1)) {
			continue
		}
		decisive := fit.decisive(p.ctx)
		if degree == 2 && decisive != nil {
			break
		}
		t.Coef, left = coef, rest
		for _, i := range decisive {
			unproven[i] = y[i] * float64(p.n) / float64(p.n-1)
		}
	}
	t.Coef[0] += mean
	copy(y, left)
	return t, unproven
}

// center takes the mean out of the values, and returns it as a trend about the rows' centroid.
func (p *gp) center() patch.Trend {
	const leastUnit = 1e-30 // for rows that all coincide
	t := patch.Trend{Origin: make([]float64, len(p.x)), Unit: max(p.extent(p.x).Diagonal()/2, leastUnit), Coef: []float64{0}}
	for i, y := range p.y[:p.n] {
		share := 1 / float64(i+1)
		t.Coef[0] += share * (y - t.Coef[0])
		for j, x := range p.x {
			t.Origin[j] += share * (x[i] - t.Origin[j])
		}
	}
	floats.AddConst(-t.Coef[0], p.y[:p.n])
	return t
}

// negligible reports whether y is only the rounding of values of order 1.
func (p *gp) negligible(y []float64) bool {
	return math.Sqrt(vec.Dot(y, y)/float64(p.n)) < 0x1p-50
}

// A regression fits the first terms of a trend by least squares.
type regression struct {
	basis [][]float64 // each term at each row
	size  int         // the terms, padded
	r     []float64   // the Cholesky factor of the basis's damped inner products, or nil if there is none
}

// ridge damps the directions in which the rows do not spread at all. It is
// some hundred times the rounding of an inner product over the most rows.
const ridge = 1e-10

func (p *gp) newRegression(t patch.Trend, terms int) *regression {
	d, size, basis := len(p.x), vec.Pad(terms), p.vectors(terms)
	for i := range p.n {
		basis[0][i] = 1
		next := 1 + d
		for j, x := range p.x {
			basis[1+j][i] = (x[i] - t.Origin[j]) / t.Unit
			for k := 0; k <= j && next < terms; k, next = k+1, next+1 {
				basis[next][i] = basis[1+j][i] * basis[1+k][i]
			}
		}
	}
	gram := make([]float64, size*size)
	for k := 0; k < terms && p.ctx.Err() == nil; k++ {
		basis[k] = basis[k][:p.n]
		for l := k; l < terms; l++ {
			gram[k*size+l] = vec.Dot(basis[k], basis[l])
		}
	}
	for k := range size {
		gram[k*size+k] += ridge
	}
	if p.ctx.Err() != nil || !chol.Factor(p.ctx, gram, size) {
		gram = nil
	}
	return &regression{basis, size, gram}
}

// solve returns the coefficients for y, and the residual. Iterative refinement
// undoes the ridge, so that an exact polynomial is found exactly.
func (g *regression) solve(y []float64) (coef, rest []float64) {
	const refinements = 8
	coef, rest = make([]float64, len(g.basis)), slices.Clone(y)
	for i := 0; i < refinements && g.r != nil; i++ {
		step := make([]float64, g.size)
		for k, b := range g.basis {
			step[k] = vec.Dot(rest, b)
		}
		chol.Forward(g.r, g.size, step)
		chol.Backward(g.r, g.size, step)
		for k, b := range g.basis {
			coef[k] += step[k]
			vec.Axpy(rest, -step[k], b)
		}
	}
	return coef, rest
}

// decisive returns the rows whose leverage is all but 1.
func (g *regression) decisive(ctx context.Context) (rows []int) {
	const leverage = 0.999
	v := make([]float64, g.size)
	for i := 0; i < len(g.basis[0]) && g.r != nil && ctx.Err() == nil; i++ {
		for k, b := range g.basis {
			v[k] = b[i]
		}
		chol.Forward(g.r, g.size, v)
		if vec.Dot(v, v) > leverage {
			rows = append(rows, i)
		}
	}
	return rows
}
