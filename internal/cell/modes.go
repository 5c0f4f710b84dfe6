package cell

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/space"
)

// Modes is the part of a product basis that a least squares fit uses. Like a
// truncated SVD it drops the products of two fine functions: it keeps those
// whose indices have a Euclidean length under the order, which resolves every
// direction alike with π/4 of the functions in 2-D and π/6 in 3-D.
type Modes struct {
	dim, order int
	index      [][MaxDim]uint8 // by ascending length
	shells     []int           // shells[s] is the number of modes that round to a length under s
	lines      []line
}

// A line is the modes that differ only along axis 0, by their index there.
type line struct {
	second, third uint8
	modes         []int32
}

// ModesOf is [NewModes], but makes them only once.
func ModesOf(dim, order int) *Modes { return allModes[dim][order]() }

var allModes = func() (all [MaxDim + 1][MaxOrder + 1]func() *Modes) {
	for dim := range all {
		for order := range all[dim] {
			all[dim][order] = sync.OnceValue(func() *Modes { return NewModes(dim, order) })
		}
	}
	return all
}()

// NewModes returns the modes of one order on every axis.
func NewModes(dim, order int) *Modes {
	m := &Modes{dim: dim, order: order, shells: make([]int, order+1)}
	length := func(i [MaxDim]uint8) float64 {
		return math.Hypot(math.Hypot(float64(i[0]), float64(i[1])), float64(i[2]))
	}
	for n := range int(math.Round(math.Pow(float64(order), float64(dim)))) {
		i := [MaxDim]uint8{uint8(n % order), uint8(n / order % order), uint8(n / order / order)}
		shell := int(math.Round(length(i)))
		if shell >= order {
			continue
		}
		m.index = append(m.index, i)
		for s := shell + 1; s <= order; s++ {
			m.shells[s]++
		}
	}
	square := func(i [MaxDim]uint8) int { return int(i[0])*int(i[0]) + int(i[1])*int(i[1]) + int(i[2])*int(i[2]) }
	slices.SortStableFunc(m.index, func(i, j [MaxDim]uint8) int { return cmp.Compare(square(i), square(j)) })
	lines := make([]line, order*order)
	for n, i := range m.index {
		l := &lines[int(i[1])+order*int(i[2])]
		l.second, l.third, l.modes = i[1], i[2], append(l.modes, int32(n))
	}
	m.lines = slices.DeleteFunc(lines, func(l line) bool { return l.modes == nil })
	return m
}

// Len returns the number of modes.
func (m *Modes) Len() int { return len(m.index) }

// Below returns the number of modes, the first ones, that a lower order would have.
func (m *Modes) Below(order int) int { return m.shells[max(order, 0)] }

// Index returns the function along axis k that is a factor of mode i.
func (m *Modes) Index(i, k int) int { return int(m.index[i][k]) }

// Expansion returns the function whose coefficient of mode i is coef[i·stride].
func (m *Modes) Expansion(box space.Box, coef []float64, stride int) Expansion {
	e := New(box, slices.Repeat([]int{m.order}, m.dim))
	for n, i := range m.index {
		e.Coef[int(i[0])+m.order*(int(i[1])+m.order*int(i[2]))] = coef[n*stride]
	}
	return e
}

// Row writes to dst a linear operator, applied to each mode of box at x. The
// operator is the jet of its coefficients, laid out as for [Expansion.Add].
func (m *Modes) Row(dst []float64, box space.Box, x, op []float64) {
	top := derivativeOf(len(op), m.dim)
	var work [MaxDim][3 * MaxOrder]float64
	f := [MaxDim]factors{1: {{1}}, 2: {{1}}}
	for k := range m.dim {
		f[k] = factorsAt(box, k, m.order, x[k], top, work[k][:])
	}

	// The terms are gathered by their derivatives j and l along axes 1 and 2,
	// so that each pair takes one pass over the modes.
	var weight [3][3][3]float64
	weight[0][0][0] = op[0]
	for k := 0; top > 0 && k < m.dim; k++ {
		var n [MaxDim]int
		n[k]++
		weight[n[2]][n[1]][n[0]] = op[1+k]
		for l := 0; top > 1 && l < m.dim; l++ {
			both := n
			both[l]++
			weight[both[2]][both[1]][both[0]] += op[1+m.dim+k*m.dim+l]
		}
	}
	dst = dst[:len(m.index)]
	clear(dst)
	var along [MaxOrder]float64
	for l := range top + 1 {
		for j := range top + 1 - l {
			if weight[l][j] == [3]float64{} {
				continue
			}
			clear(along[:m.order])
			for i, w := range weight[l][j][:top+1-l-j] {
				for n := 0; w != 0 && n < m.order; n++ {
					along[n] += w * f[0][i][n]
				}
			}
			for _, line := range m.lines {
				factor := f[1][j][line.second] * f[2][l][line.third]
				for n, mode := range line.modes {
					dst[mode] += factor * along[n%MaxOrder]
				}
			}
		}
	}
}
