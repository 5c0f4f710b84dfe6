package geom

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// chebyshevProducts returns the products of so many polynomials an axis at x.
func chebyshevProducts(box space.Box, x []float64, terms int) []float64 {
	row := []float64{1}
	for k, v := range x {
		angle := math.Acos(min(max(2*(v-box.Min[k])/box.Span(k)-1, -1), 1))
		var next []float64
		for j := range terms {
			next = append(next, floats.ScaleTo(make([]float64, len(row)), math.Cos(float64(j)*angle), row)...)
		}
		row = next
	}
	return row
}

// largest returns how large at the judges a product of so many polynomials an axis can
// be, if its damped root mean square at x is 1.
func largest(box space.Box, terms int, x, judges []float64) (ratio float64) {
	const damping = 1e-13
	dim := len(box.Min)
	rows, cols := len(x)/dim, int(math.Pow(float64(terms), float64(dim)))
	a := blas64.General{Rows: rows + cols, Cols: cols, Stride: cols}
	for x := range slices.Chunk(x, dim) {
		a.Data = append(a.Data, chebyshevProducts(box, x, terms)...)
	}
	floats.Scale(1/math.Sqrt(float64(rows)), a.Data)
	a.Data = append(a.Data, make([]float64, cols*cols)...)
	for j := range cols {
		a.Data[(rows+j)*cols+j] = damping
	}
	lapack64.Geqrf(a, make([]float64, cols), make([]float64, 64*cols), 64*cols)
	r := blas64.Triangular{N: cols, Stride: cols, Data: a.Data, Uplo: blas.Upper, Diag: blas.NonUnit}
	for x := range slices.Chunk(judges, dim) {
		row := chebyshevProducts(box, x, terms)
		blas64.Trsv(blas.Trans, r, blas64.Vector{N: cols, Inc: 1, Data: row})
		ratio = max(ratio, floats.Norm(row, 2))
	}
	return ratio
}

// lebesgue returns how much larger on p a polynomial can be than at p's points, as a
// multiple of the same for a box; and how many points there are, likewise.
func lebesgue(p *Piece, n int) (ratio, points float64) {
	dim, terms := float64(len(p.Box().Min)), n-2
	x := p.Interior([]int{n, n, n}, 0.5)
	judges := p.Interior([]int{n + 3, n + 3, n + 3}, 0.1)
	for _, s := range p.Sides() {
		x, _ := s.Points(n+3, 0.3)
		judges = append(judges, x...)
	}
	onBox := math.Pow(float64(2*terms), dim/2)
	return largest(p.Box(), terms, x, judges) / onBox, float64(len(x)) / dim / math.Pow(float64(n), dim)
}

func awkwardPieces() map[string]Shape {
	square, disk := boxOf(0, 0, 1, 1), ballOf(1, 0, 0)
	return map[string]Shape{
		"triangle":     Polygon{{0, 0}, {1, 0}, {0, 1}},
		"trapezoid":    Polygon{{0, 0}, {1, 0}, {1, 0.6}, {0, 1}},
		"pentagon":     Polygon{{0, 0}, {1, 0}, {1, 0.6}, {0.5, 1}, {0, 1}},
		"diamond":      Polygon{{0, 0.3}, {0.7, 0}, {1, 0.7}, {0.3, 1}},
		"sliver":       Polygon{{0, 0}, {1e-3, 0}, {1, 1}, {1 - 1e-3, 1}},
		"needle":       Polygon{{0, 0}, {1, 1 - 1e-7}, {1, 1}},
		"wedge":        Polygon{{0, 0}, {1, 0.8}, {0.8, 1}},
		"L":            Difference(square, boxOf(0.5, 0.5, 2, 2)),
		"thin L":       Difference(square, boxOf(0.02, 0.02, 2, 2)),
		"notch":        Difference(square, Polygon{{0.5, 0.5}, {2, 1}, {0.2, 2}}),
		"disk":         disk,
		"quarter disk": Intersection(disk, square),
		"spandrel":     Difference(square, disk),
		"crescent":     Difference(disk, ballOf(1, 0.1, 0.05)),
		"thin arch":    Intersection(square, Difference(disk, ballOf(0.99, 0, 0))),
		"hole":         Difference(square, ballOf(0.3, 0.45, 0.5)),
		"star":         starPolygon(5, 0.4),
	}
}

func TestInteriorPointsDeterminePolynomials(t *testing.T) {
	for name, s := range awkwardPieces() {
		ratio, points := lebesgue(mustPieces(t, mustRegion(t, s))[0], 12)
		testenv.AtMost(t, name+": the growth of a polynomial", ratio, 100)
		testenv.AtMost(t, name+": the points, in grids", points, 5)
	}
}

func TestPointsOnASphereDeterminePolynomials(t *testing.T) {
	p := mustPieces(t, mustRegion(t, ballOf(1, 0, 0, 0)))[0]
	x, _ := p.Sides()[0].Points(8, 0.5)
	judges, _ := p.Sides()[0].Points(13, 0.2)
	// The best points would give the root of the number of polynomials.
	testenv.AtMost(t, "the growth of a polynomial", largest(p.Box(), 6, x, judges), 10*math.Sqrt(6*6*6))
}
