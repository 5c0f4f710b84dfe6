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
func Apply(ctx context.Context, x []float64, factors []Matrix, workers int) ([]float64, error) {
	packs, last := make([]packed, len(factors)), len(factors)-1
	in, out, most := 1, 1, 1 // sizes of a slab
	for k, f := range factors {
		if packs[k] = pack(f); k < last {
			in, out, most = in*f.Rows, out*f.Cols, most*max(f.Rows, f.Cols)
		}
	}
	outer := packs[last]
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
			packs[0].multiply(w, dst, out, n, slab, in, 1)
			return nil
		}
		// Each product takes the slowest index and makes it the fastest.
		for k := last - 1; k >= 0; k-- {
			next, f := dst, packs[k]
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

// packed is a factor cut into strips of width columns, padded with zeros.
type packed struct {
	rows, cols int
	data       []float64
	span       [][2]int // the rows in which each strip is not zero
}

func pack(f Matrix) packed {
	strips := (f.Cols + width - 1) / width
	p := packed{f.Rows, f.Cols, make([]float64, strips*f.Rows*width), make([][2]int, strips)}
	for i := range f.Rows {
		for s := range p.span {
			part := f.Row(i)[s*width : min((s+1)*width, f.Cols)]
			if slices.ContainsFunc(part, func(v float64) bool { return v != 0 }) {
				copy(p.data[(s*f.Rows+i)*width:], part)
				if p.span[s][1] == 0 {
					p.span[s][0] = i
				}
				p.span[s][1] = i + 1
			}
		}
	}
	return p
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
func (f packed) multiply(w *buffers, c []float64, ldc, m int, a []float64, ars, acs int) {
	tile := grown(&w.tile, height*width)
	for s, span := range f.span {
		cols := min(width, f.cols-s*width)
		clear(tile[:m*width])
		for p := span[0]; p < span[1]; p += depth {
			vec.Gemm(m, vec.Pad(cols), min(depth, span[1]-p), a[p*acs:], ars, acs, f.data[(s*f.rows+p)*width:], width, tile, width)
		}
		for i := range m {
			copy(c[i*ldc+s*width:][:cols], tile[i*width:])
		}
	}
}

// multiplyLines replaces n ≤ height columns of Y, whose rows are ld apart, by
// those of FᵀY.
func (f packed) multiplyLines(w *buffers, y []float64, ld, n int) {
	lines, tile := grown(&w.lines, f.rows*height), grown(&w.tile, height*width)
	for p := range f.rows {
		copy(lines[p*height:], y[p*ld:][:n])
	}
	for s, span := range f.span {
		rows := min(width, f.cols-s*width)
		clear(tile)
		for p := span[0]; p < span[1]; p += depth {
			vec.Gemm(vec.Pad(rows), vec.Pad(n), min(depth, span[1]-p), f.data[(s*f.rows+p)*width:], 1, width, lines[p*height:], height, tile, height)
		}
		for j := range rows {
			copy(y[(s*width+j)*ld:][:n], tile[j*height:])
		}
	}
}
