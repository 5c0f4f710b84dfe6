// Package tensor multiplies an array by a matrix along each of its axes.
package tensor

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// A Matrix is dense and row-major.
type Matrix struct {
	Rows, Cols int
	Data       []float64
}

// NewMatrix returns a matrix of zeros.
func NewMatrix(rows, cols int) Matrix { return Matrix{rows, cols, make([]float64, rows*cols)} }

// Row returns row i itself.
func (m Matrix) Row(i int) []float64 { return m.Data[i*m.Cols:][:m.Cols] }

// Apply returns y(j₀,j₁,…) = Σ x(i₀,i₁,…)·F₀(i₀,j₀)·F₁(i₁,j₁)⋯, where index 0
// runs fastest in x and y. There must be at least two factors.
//
// Memory is slower than these products, so each slab of x, with the last index
// fixed, goes through all other factors while it is in the cache. Only the
// result is large.
func Apply(ctx context.Context, x []float64, factors []Factor, workers int) ([]float64, error) {
	last := len(factors) - 1
	in, out, most := 1, 1, 1 // sizes of a slab
	for _, f := range factors[:last] {
		in, out, most = in*f.rows, out*f.cols, most*max(f.rows, f.cols)
	}
	outer := factors[last]
	size := max(outer.rows, outer.cols) * out
	y := make([]float64, size, size+8)
	own := make([]buffers, workers)

	// In 2-D a slab is one line, and several go together.
	group := 1
	if last == 1 {
		group = height
	}
	err := par.Do(ctx, workers, (outer.rows+group-1)/group, func(_ context.Context, worker, g int) error {
		w, lo := &own[worker], g*group
		n := min(group, outer.rows-lo)
		slab, dst := x[lo*in:][:n*in], y[lo*out:][:n*out]
		if last == 1 {
			factors[0].multiply(w, dst, out, n, slab, in, 1)
			return nil
		}
		// Each product takes the slowest index and makes it the fastest.
		for k := last - 1; k >= 0; k-- {
			next, f := dst, factors[k]
			rest := len(slab) / f.rows
			if k > 0 {
				next = grown(&w.slabs[k%2], most)[:rest*f.cols]
			}
			for i := 0; i < rest; i += height {
				f.multiply(w, next[i*f.cols:], f.cols, min(height, rest-i), slab[i:], 1, rest)
			}
			slab = next
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	// The last product runs in place, on a bundle of lines at a time.
	err = par.Do(ctx, workers, (out+height-1)/height, func(_ context.Context, worker, b int) error {
		outer.multiplyLines(&own[worker], y[b*height:], out, min(height, out-b*height))
		return nil
	})
	return y[:outer.cols*out], err
}

// The blocks of a product: a tile of one operand stays in the first-level
// cache while a block of the other streams past it from the second.
const (
	depth  = 128
	width  = 24
	height = 96
)

// A Factor is a matrix laid out for [Apply]: cut into strips of width columns,
// each with only the rows in which it is not zero.
type Factor struct {
	rows, cols int
	strips     []strip
}

type strip struct {
	first int       // row
	data  []float64 // padded with zeros to the full width
}

// NewFactor returns the matrix whose row i is zero but for the values that row
// returns, which start in column from.
func NewFactor(rows, cols int, row func(i int) (from int, values []float64)) Factor {
	f := Factor{rows, cols, make([]strip, (cols+width-1)/width)}
	for i := range rows {
		from, values := row(i)
		dense := len(values) == cols
		for len(values) > 0 {
			s := &f.strips[from/width]
			if s.data == nil {
				s.first = i
				if dense {
					s.data = make([]float64, 0, (rows-i)*width)
				}
			}
			end := (i + 1 - s.first) * width
			s.data = slices.Grow(s.data, end-len(s.data))[:end]
			n := copy(s.data[end-width+from%width:], values)
			from, values = from+n, values[n:]
		}
	}
	return f
}

// Factor returns m laid out for [Apply].
func (m Matrix) Factor() Factor {
	return NewFactor(m.Rows, m.Cols, func(i int) (int, []float64) { return 0, m.Row(i) })
}

// buffers belong to one worker.
type buffers struct {
	lines, tile []float64
	slabs       [2][]float64
}

func grown(buf *[]float64, n int) []float64 {
	if len(*buf) < n {
		*buf = make([]float64, n)
	}
	return (*buf)[:n]
}

// multiply sets the m ≤ height rows of C, which are ldc apart, to A·F, where
// A(i,p) = a[i*ars+p*acs].
func (f Factor) multiply(w *buffers, c []float64, ldc, m int, a []float64, ars, acs int) {
	tile := grown(&w.tile, height*width)
	for s, strip := range f.strips {
		cols := min(width, f.cols-s*width)
		clear(tile[:m*width])
		for p, k := 0, len(strip.data)/width; p < k; p += depth {
			left, right := a[(strip.first+p)*acs:], strip.data[p*width:]
			vec.Gemm(m, vec.Pad(cols), min(depth, k-p), left, ars, acs, right, width, tile, width)
		}
		for i := range m {
			copy(c[i*ldc+s*width:][:cols], tile[i*width:])
		}
	}
}

// multiplyLines replaces n ≤ height columns of Y, whose rows are ld apart, by
// those of FᵀY.
func (f Factor) multiplyLines(w *buffers, y []float64, ld, n int) {
	lines, tile := grown(&w.lines, f.rows*height), grown(&w.tile, height*width)
	for p := range f.rows {
		copy(lines[p*height:], y[p*ld:][:n])
	}
	for s, strip := range f.strips {
		rows := min(width, f.cols-s*width)
		clear(tile)
		for p, k := 0, len(strip.data)/width; p < k; p += depth {
			left, right := strip.data[p*width:], lines[(strip.first+p)*height:]
			vec.Gemm(vec.Pad(rows), vec.Pad(n), min(depth, k-p), left, 1, width, right, height, tile, height)
		}
		for j := range rows {
			copy(y[(s*width+j)*ld:][:n], tile[j*height:])
		}
	}
}

// WorkerBytes returns the memory of one worker of [Apply] with so many factors,
// given the most entries in a slab and in a line along the last axis.
func WorkerBytes(factors int, slab, line float64) float64 {
	return 8 * (float64(min(factors-2, 2))*slab + height*(line+width))
}
