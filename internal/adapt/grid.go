package adapt

import (
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// An array has up to three indices; those that it lacks have the length 1.
// Index 0 runs fastest, and its lines are padded for vector instructions.
type array struct {
	n      [cell.MaxDim]int
	stride [cell.MaxDim]int
	data   []float64
}

// newArray lays out an array in the zeros that alloc returns.
func newArray(n [cell.MaxDim]int, alloc func(size int) []float64) array {
	line := vec.Pad(n[0])
	return array{n, [...]int{1, line, line * n[1]}, alloc(line * n[1] * n[2])}
}

func onHeap(size int) []float64 { return make([]float64, size) }

func (a array) line(j, l int) []float64 { return a.data[j*a.stride[1]+l*a.stride[2]:][:a.n[0]] }

// A matrix maps index i to index j by data[i·Pad(out) + j].
type matrix struct {
	in, out int
	data    []float64
}

// along multiplies a, which must not be cropped, by m along axis k.
func (a array) along(k int, m matrix, alloc func(int) []float64) array {
	n := a.n
	n[k] = m.out
	b, width := newArray(n, alloc), vec.Pad(m.out)
	if k == 0 {
		vec.Gemm(n[1]*n[2], width, m.in, a.data, a.stride[1], 1, m.data, width, b.data, width)
		return b
	}
	inner := a.stride[k]
	for l := range len(a.data) / (inner * m.in) {
		vec.Gemm(m.out, inner, m.in, m.data, 1, width, a.data[l*inner*m.in:], inner, b.data[l*inner*m.out:], inner)
	}
	return b
}

// envelope returns the largest magnitude at each index along axis k.
func (a array) envelope(k int, alloc func(int) []float64) []float64 {
	most := alloc(a.n[k])
	for l := range a.n[2] {
		for j := range a.n[1] {
			if k > 0 {
				at := [...]int{1: j, 2: l}[k]
				most[at] = largest(most[at], a.line(j, l))
				continue
			}
			for i, v := range a.line(j, l) {
				if math.Abs(v) > most[i] {
					most[i] = math.Abs(v)
				}
			}
		}
	}
	return most
}

// largest returns the largest of size and the magnitudes in x that are not NaN.
func largest(size float64, x []float64) float64 {
	_, most := num.Largest(x)
	return max(size, most)
}

// A grid holds f on a product of ascending axes. A NaN is a missing value.
type grid struct {
	axes [][]float64
	array
}

func newGrid(axes [][]float64, alloc func(int) []float64) grid {
	n := [...]int{1, 1, 1}
	for k, axis := range axes {
		n[k] = len(axis)
	}
	return grid{axes, newArray(n, alloc)}
}

// eachLine visits the lines along axis 0, with the other coordinates set in x.
func (g grid) eachLine(visit func(x, line []float64, j, l int)) {
	x := make([]float64, len(g.axes))
	for l := range g.n[2] {
		for j := range g.n[1] {
			for k := 1; k < len(x); k++ {
				x[k] = g.axes[k][[...]int{1: j, 2: l}[k]]
			}
			visit(x, g.line(j, l), j, l)
		}
	}
}

// crop returns a view of the part of g in box, if there is any.
func (g grid) crop(box space.Box) (grid, bool) {
	part := grid{make([][]float64, len(g.axes)), g.array}
	for k, axis := range g.axes {
		lo, _ := slices.BinarySearch(axis, box.Min[k])
		hi, _ := slices.BinarySearch(axis, math.Nextafter(box.Max[k], math.Inf(1)))
		if lo >= hi {
			return grid{}, false
		}
		part.axes[k], part.n[k], part.data = axis[lo:hi], hi-lo, part.data[lo*g.stride[k]:]
	}
	return part, true
}

// points holds f at scattered points.
type points struct {
	x, y []float64 // x is flattened
}

func (p *points) add(x []float64, y float64) { p.x, p.y = append(p.x, x...), append(p.y, y) }

func (p *points) join(q points) { p.x, p.y = append(p.x, q.x...), append(p.y, q.y...) }

// An arena hands out temporary slices, which last until it is reset.
type arena struct {
	buf  *[]float64
	used int
}

// arenas spares small fits the cost of fresh memory.
var arenas = sync.Pool{New: func() any { return new([]float64) }}

// take returns n zeros.
func (a *arena) take(n int) []float64 {
	if a.buf == nil {
		a.buf = arenas.Get().(*[]float64)
	}
	if a.used+n > len(*a.buf) {
		*a.buf = make([]float64, (a.used+n)*3/2)
	}
	s := (*a.buf)[a.used:][:n:n]
	a.used += n
	clear(s)
	return s
}

func (a *arena) release() {
	if a.buf != nil {
		arenas.Put(a.buf)
	}
}
