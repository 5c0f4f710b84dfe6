package qr

import (
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// The R of A is also the Cholesky factor of AᵀA. So a Stack may start as the upper
// triangle of that matrix, in place of absorbing rows. It then has no Q.

// ErrIndefinite tells that rounding has spoiled the normal equations.
var ErrIndefinite = errors.New("qr: the normal equations are not positive definite")

// tile returns the entries in row panel k and column panel j.
func (s *Stack) tile(k, j int) []float64 { return s.r[k][(j-k)*s.nb*s.nb:][:s.nb*s.nb] }

// AddGram adds TᵀT to s, where T is the triangle of r from row and column first on, and
// column first+j goes to place[j]. It returns the diagonal of TᵀT.
func (s *Stack) AddGram(r *Stack, first int, place []int32) (diagonal []float64) {
	nb, product := r.nb, aligned(r.nb*r.nb)
	for i := first / nb; i < len(r.r); i++ {
		for j := i; j < len(r.r); j++ {
			clear(product)
			for k := first / nb; k <= i; k++ {
				skip := max(first-k*nb, 0)
				vec.Gemm(nb, nb, nb-skip, r.tile(k, i)[skip*nb:], 1, nb, r.tile(k, j)[skip*nb:], nb, product, nb)
			}
			s.addTile(product, nb, i*nb-first, j*nb-first, place)
			for l := max(first-i*nb, 0); i == j && l < min(nb, r.cols-i*nb); l++ {
				diagonal = append(diagonal, product[l*nb+l])
			}
		}
	}
	return diagonal
}

// AddRest adds to s what [Stack.Eliminate] has left of r, with the places of AddGram.
func (s *Stack) AddRest(r *Stack, first int, place []int32) {
	for i := first / r.nb; i < len(r.r); i++ {
		for j := i; j < len(r.r); j++ {
			s.addTile(r.tile(i, j), r.nb, i*r.nb-first, j*r.nb-first, place)
		}
	}
}

// addTile adds entry (i,j) of a symmetric matrix's tile at place[row+i] and place[col+j], where those exist.
func (s *Stack) addTile(tile []float64, nb, row, col int, place []int32) {
	var offsets [widePanel]int // within a row of s
	from, to := max(-col, 0), min(nb, len(place)-col)
	for j := from; j < to; j++ {
		at := int(place[col+j])
		offsets[j] = at/s.nb*s.nb*s.nb + at%s.nb
	}
	for i := max(-row, 0); i < min(nb, len(place)-row); i++ {
		at := int(place[row+i])
		panel, start := s.r[at/s.nb], (at%s.nb-at/s.nb*s.nb)*s.nb
		for j := max(from, row+i-col); j < to; j++ {
			if other := int(place[col+j]); other >= at {
				panel[start+offsets[j]] += tile[i*nb+j]
			} else {
				s.tile(other/s.nb, at/s.nb)[other%s.nb*s.nb+at%s.nb] += tile[i*nb+j]
			}
		}
	}
}

// Eliminate replaces the first n rows by those of the Cholesky factor, and the
// others by their Schur complement. The result does not depend on the number of workers.
func (s *Stack) Eliminate(ctx context.Context, n, workers int) error {
	const run = 6 // panels that are applied together: their tiles stay in the first-level cache
	nb, size := s.nb, s.nb*s.nb
	negated := make([]float64, workers*run*size) // Gemm only adds
	var finished atomic.Int32                    // panels of the factor
	return par.Do(ctx, workers, len(s.r), func(ctx context.Context, worker, i int) error {
		minus, above := negated[worker*run*size:][:run*size], min(i, (n+nb-1)/nb)
		for lo := 0; lo < above; lo += run {
			hi := min(lo+run, above)
			if err := await(ctx, &finished, hi-1); err != nil {
				return err
			}
			clear(minus)
			for k := lo; k < hi; k++ {
				vec.Axpy(minus[(k-lo)*size:][:size], -1, s.tile(k, i))
			}
			for j := i; j < len(s.r); j++ {
				for k := lo; k < hi; k++ {
					vec.Gemm(nb, nb, min(nb, n-k*nb), minus[(k-lo)*size:], 1, nb, s.tile(k, j), nb, s.tile(i, j), nb)
				}
			}
		}
		if i*nb >= n {
			return nil
		}
		err := s.eliminatePanel(i, min(nb, n-i*nb), minus[:size])
		finished.Add(1)
		return err
	})
}

// eliminatePanel eliminates the first n rows of panel k within that panel.
func (s *Stack) eliminatePanel(k, n int, minus []float64) error {
	nb, diagonal := s.nb, s.tile(k, k)
	for j := k; j < len(s.r); j++ {
		tile := s.tile(k, j)
		for i := range nb {
			// Rows go four at a time where they can, which Gemm does far quicker.
			row, four := tile[i*nb:][:nb], min(i&^3, n)
			if i%4 == 0 {
				vec.Gemm(4, nb, four, minus[i:], 1, nb, tile, nb, tile[i*nb:], nb)
			}
			if i >= n && four == n {
				continue
			}
			vec.Gemm(1, nb, min(i, n)-four, minus[four*nb+i:], 1, nb, tile[four*nb:], nb, row, nb)
			if i >= n {
				continue
			}
			if j == k {
				if !(row[i] > 0) {
					return ErrIndefinite
				}
				clear(row[:i])
			}
			scale := 1 / diagonal[i*nb+i]
			if j == k {
				scale = math.Sqrt(scale)
			}
			for l := range row {
				row[l] *= scale
			}
			for l := 0; j == k && l < nb; l++ {
				minus[i*nb+l] = -row[l]
			}
		}
	}
	return nil
}

// Forward substitutes through the transpose of the first n rows of R, and takes their
// part from the later entries of x. That stands in for [Stack.Reduce] if x starts as Aᵀb.
func (s *Stack) Forward(x []float64, n, width int) {
	nb := s.nb
	minus := make([]float64, nb*width)
	for k := 0; k*nb < n; k++ {
		rows, diagonal := min(nb, n-k*nb), s.tile(k, k)
		for i := range nb {
			z := x[(k*nb+i)*width:][:width]
			vec.Gemm(1, width, min(i, rows), diagonal[i:], 0, nb, minus, width, z, width)
			for l := 0; i < rows && l < width; l++ {
				z[l] /= diagonal[i*nb+i]
				minus[i*width+l] = -z[l]
			}
		}
		for j := k + 1; j < len(s.r); j++ {
			vec.Gemm(nb, width, rows, s.tile(k, j), 1, nb, minus, width, x[j*nb*width:], width)
		}
	}
}

// Gradient takes the triangle T of R from row and column first on. It adds T·x to the
// residual, and returns Tᵀ times that. A nil x is 0. The entries before the first are spoiled.
func (s *Stack) Gradient(residual, x []float64, first, width int) []float64 {
	nb, gradient := s.nb, make([]float64, s.Height()*width)
	for k := first / nb; k < len(s.r); k++ {
		part := residual[k*nb*width:]
		for j := k; x != nil && j < len(s.r); j++ {
			vec.Gemm(nb, width, nb, s.tile(k, j), nb, 1, x[j*nb*width:], width, part, width)
		}
		clear(part[:max(first-k*nb, 0)*width])
		for j := k; j < len(s.r); j++ {
			vec.Gemm(nb, width, nb, s.tile(k, j), 1, nb, part, width, gradient[j*nb*width:], width)
		}
	}
	return gradient
}
