package fmm

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/vec"
)

// An expander finds the Chebyshev series in x and y of a function of z = (x − y)/2, from its values on a grid.
type expander struct {
	*basis
	nodes []float64
	pairs *basis // the products T_a(x)·T_b(y) along one axis
	// weight has a row for each pair: its coefficient in the cardinal polynomial of each node.
	weight []float64

	reduced [MaxDim][]float64 // the values, as each axis in turn goes from nodes to pairs
}

func newExpander(b *basis) *expander {
	// In z the series converge like (1 + √2)⁻ⁿ, and a term of degree n adds little to those far below it.
	n := vec.Pad(b.degree + 10)
	e := &expander{basis: b, nodes: make([]float64, n), pairs: newBasis(2, b.degree)}
	e.weight = make([]float64, len(e.pairs.terms)*n)
	for i := range n {
		e.nodes[i] = math.Cos(math.Pi * (float64(i) + 0.5) / float64(n))
	}
	// now[a*ld+b] is the coefficient of T_a(x)·T_b(y) in Tₘ(z). As 2z = x − y, the recurrence starts from T₋₁ = z.
	ld := n + 1
	before, now := make([]float64, ld*ld), make([]float64, ld*ld)
	now[0], before[ld], before[1] = 1, 0.5, -0.5
	for m := range n {
		for i := range n {
			angle := math.Pi * float64(m*(2*i+1)%(4*n)) / float64(2*n)
			cardinal := float64(min(m+1, 2)) * math.Cos(angle) / float64(n)
			for p, pair := range e.pairs.terms {
				e.weight[p*n+i] += cardinal * now[int(pair[0])*ld+int(pair[1])]
			}
		}
		next := make([]float64, ld*ld)
		vec.Axpy(next, -1, before)
		for a := range n {
			for b, c := range now[a*ld:][:n] {
				next[(a+1)*ld+b] += c / 2
				next[max(a-1, 1-a)*ld+b] += c / 2
				next[a*ld+b+1] -= c / 2
				next[a*ld+max(b-1, 1-b)] -= c / 2
			}
		}
		before, now = now, next
	}
	return e
}

func (e *expander) transfer(power int, offset [MaxDim]int, gap float64) *transfer {
	// Farther cubes need a lower degree to be as accurate as the nearest can be.
	degree := min(int(float64(e.degree)*rate(farGap)/rate(gap))+1, e.degree)
	if gap == 1 {
		degree = closestDegree[e.dim]
	}
	n := len(e.nodes)
	grid := NewCenters(power, e.dim, int(math.Pow(float64(n), float64(e.dim))))
	phi, squares := make([]float64, grid.N), make([]float64, grid.N)
	for k, step := e.dim-1, 1; k >= 0; k, step = k-1, step*n {
		for i := range grid.N {
			grid.Axis(k)[i] = 2 * (float64(offset[k]) + e.nodes[i/step%n])
		}
		vec.AddSquares(squares, grid.Axis(k), 0, 1)
	}
	grid.Kernel(phi, make([]float64, e.dim), 0)

	t := new(transfer)
	rows, norms := e.expand(phi, degree)
	t.cuts = newCuts(norms, degree, gap)
	t.rows = e.narrowed(rows, t.cuts[degree])
	if power == 2 {
		t.square, _ = e.expand(squares, 2)
	}
	return t
}

// newCuts takes the squared norms of the entries by |β| and |α|, up to a total degree.
func newCuts(squares []series, degree int, gap float64) []cut {
	// beyond returns the squared norm of the entries of a total degree that have |α| or |β| above each.
	beyond := func(total, each int) (sum float64) {
		for j := range total + 1 {
			if max(j, total-j) > each {
				sum += squares[j][total-j]
			}
		}
		return sum
	}
	cuts := make([]cut, degree+1)
	higher := beyond(degree, -1) / math.Expm1(2*rate(gap)) // the rest of a geometric series
	for q := degree; q >= 0; q-- {
		c, uneven := cut{total: q, each: q}, 0.0
		for ; c.each > 2; c.each-- {
			next := 0.0
			for total := range q + 1 {
				next += beyond(total, c.each-1)
			}
			if next > higher {
				break
			}
			uneven = next
		}
		if q < degree {
			c.each = min(c.each, cuts[q+1].each)
		}
		c.tail = math.Sqrt(higher + uneven)
		cuts[q], higher = c, higher+beyond(q, -1)
	}
	return cuts
}

// narrowed returns the part of some rows that a cut keeps.
func (b *basis) narrowed(rows [][]float64, c cut) (kept [][]float64) {
	for j, block := range rows[:c.each+1] {
		height, width := b.count[j]-b.below(j), b.width(c, j)
		narrow := make([]float64, 0, height*width)
		for row := range slices.Chunk(block, len(block)/height) {
			narrow = append(narrow, row[:width]...)
		}
		kept = append(kept, narrow)
	}
	return kept
}

// width returns the padded length of the rows of degree j in a cut.
func (b *basis) width(c cut, j int) int { return vec.Pad(b.count[min(c.total-j, c.each)]) }

// expand returns the rows of a transfer and their squared norms, for values on the grid with axis 0 running slowest.
func (e *expander) expand(values []float64, degree int) (rows [][]float64, squares []series) {
	index := make([]int32, side*side*side)
	for i, term := range e.terms {
		index[(int(term[0])*side+int(term[1]))*side+int(term[2])] = int32(i)
	}
	for j := range degree + 1 {
		rows = append(rows, make([]float64, (e.count[j]-e.below(j))*vec.Pad(e.count[degree-j])))
	}
	squares, n := make([]series, degree+1), len(e.nodes)
	reduced := &e.reduced
	var contract func(k int, values []float64, alpha, beta, used, j int)
	contract = func(k int, values []float64, alpha, beta, used, j int) {
		pairs, rest := e.pairs.count[degree-used], len(values)/n
		reduced[k] = append(reduced[k][:0], make([]float64, pairs*rest)...)
		vec.Gemm(pairs, rest, n, e.weight, n, 1, values, rest, reduced[k], rest)
		for p, pair := range e.pairs.terms[:pairs] {
			a, b, place := int(pair[0]), int(pair[1]), [MaxDim]int{side * side, side, 1}[k]
			alpha, beta, used, j := alpha+a*place, beta+b*place, used+a+b, j+b
			if rest > 1 {
				contract(k+1, reduced[k][p*rest:][:rest], alpha, beta, used, j)
				continue
			}
			c := reduced[k][p]
			rows[j][(int(index[beta])-e.below(j))*vec.Pad(e.count[degree-j])+int(index[alpha])] = c
			squares[j][used-j] += c * c
		}
	}
	contract(0, values, 0, 0, 0, 0)
	return rows, squares
}
