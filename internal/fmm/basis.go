package fmm

// MaxDim is the highest dimension of the fast method.
const MaxDim = 3

// maxDegree is the highest total degree of a series, by dimension. In 1-D and 2-D its error
// is that of rounding. In 3-D it is 1e-10 of the moments, and each further degree takes a third more memory.
var maxDegree = [MaxDim + 1]int{1: 20, 2: 28, 3: 20}

// A series has a number for each degree along one axis. Its length lets a mask stand in for a bounds check.
type series [side]float64

const side = 32 // the power of two above every maxDegree

// terms has room for a polynomial of the highest degree. Its length serves like that of a series.
type terms [maxTerms]float64

const maxTerms = 2048 // the power of two above the 1,771 terms of degree 20 in 3-D

// A basis lists the products of Chebyshev polynomials on [−1,1]^d by their
// total degree, so that a series of lower degree is a prefix.
type basis struct {
	dim, degree int
	terms       [][MaxDim]uint8 // the degrees along each axis
	count       []int           // of the terms up to each total degree
	index       map[[MaxDim]uint8]int32

	lines [MaxDim][][]int32 // the terms that differ only along an axis, by the degree of the first
	// half[upper][a][b] is the coefficient of T_b, on the lower or upper half of an interval, in the interval's T_a.
	half [2][side]series
}

func newBasis(dim, degree int) *basis {
	b := &basis{dim: dim, degree: degree, index: map[[MaxDim]uint8]int32{}}
	for n := range degree + 1 {
		for i := range (n + 1) * (n + 1) {
			second, third := i%(n+1), i/(n+1)
			if second+third <= n && (dim > 1 || second == 0) && (dim > 2 || third == 0) {
				term := [MaxDim]uint8{uint8(n - second - third), uint8(second), uint8(third)}
				b.index[term] = int32(len(b.terms))
				b.terms = append(b.terms, term)
			}
		}
		b.count = append(b.count, len(b.terms))
	}
	for k := range dim {
		for _, term := range b.terms {
			if term[k] > 0 {
				continue
			}
			var line []int32
			for ; total(term) <= degree; term[k]++ {
				line = append(line, b.index[term])
			}
			b.lines[k] = append(b.lines[k], line)
		}
	}
	// Tₐ₊₁(z) = 2z·Tₐ(z) − Tₐ₋₁(z), where 2z = x ± 1.
	for upper, sign := range [2]float64{-1, 1} {
		t := &b.half[upper]
		t[0][0], t[1][0], t[1][1] = 1, sign/2, 0.5
		for a := 1; a < degree; a++ {
			for j, c := range t[a][:a+1] {
				t[a+1][j] += sign*c - t[a-1][j]
				t[a+1][j+1] += c / 2
				t[a+1][max(j-1, 1-j)] += c / 2
			}
		}
	}
	return b
}

func total(term [MaxDim]uint8) int { return int(term[0] + term[1] + term[2]) }

// degreeOf returns the degree of a series, or −1 if it is empty.
func (b *basis) degreeOf(coef []float64) int {
	if len(coef) == 0 {
		return -1
	}
	return total(b.terms[len(coef)-1])
}

// toChild rewrites a polynomial on a cube as one on the child whose side along axis k is bit k.
func (b *basis) toChild(coef []float64, child int) {
	b.alongLines(coef, func(k int, line []float64) {
		t := &b.half[child>>k&1]
		for a, c := range line {
			line[a] = 0
			for j, share := range t[a][:a+1] {
				line[j] += c * share
			}
		}
	})
}

// toParent is the transpose of toChild: it takes a child's moments to its parent.
func (b *basis) toParent(moments []float64, child int) {
	b.alongLines(moments, func(k int, line []float64) {
		t := &b.half[child>>k&1]
		for a := len(line) - 1; a >= 0; a-- {
			sum := 0.0
			for j, share := range t[a][:a+1] {
				sum += line[j] * share
			}
			line[a] = sum
		}
	})
}

func (b *basis) alongLines(coef []float64, transform func(k int, line []float64)) {
	degree, values := b.degreeOf(coef), make([]float64, b.degree+1)
	for k := range b.dim {
		for _, line := range b.lines[k] {
			n := len(line) - (b.degree - degree)
			if n <= 1 {
				break
			}
			for a, i := range line[:n] {
				values[a] = coef[i]
			}
			transform(k, values[:n])
			for a, i := range line[:n] {
				coef[i] = values[a]
			}
		}
	}
}

// chebyshev sets t to T₀(u), …, up to the degree.
func (t *series) chebyshev(u float64, degree int) {
	before, now := u, 1.0
	for a := range t[:degree+1] {
		t[a] = now
		before, now = now, 2*u*now-before
	}
}

// differentiate sets t to the derivatives of the given order of the Tₐ, from those of the order before.
func (t *series) differentiate(lower *series, order int, u float64, degree int) {
	t[0], t[1] = 0, 0
	if order == 1 {
		t[1] = 1
	}
	for a := 1; a < degree; a++ {
		t[a+1] = 2*float64(order)*lower[a] + 2*u*t[a] - t[a-1]
	}
}

// contract returns the sum of the coefficients times the products of one factor from each axis.
func (b *basis) contract(coef []float64, t0, t1, t2 *series) (sum float64) {
	const mask = side - 1
	for i, term := range b.terms[:len(coef)] {
		sum += coef[i] * t0[term[0]&mask] * (t1[term[1]&mask] * t2[term[2]&mask])
	}
	return sum
}

// addPolynomial adds to jet the derivatives at x of a polynomial on the cube.
func (b *basis) addPolynomial(jet, coef []float64, c *cube, x []float64) {
	if len(coef) == 0 {
		return
	}
	d, degree := b.dim, b.degreeOf(coef)
	var t [MaxDim]series
	t[1][0], t[2][0] = 1, 1
	for k := range d {
		t[k].chebyshev(c.local(k, x[k]), degree)
	}
	jet[0] += b.contract(coef, &t[0], &t[1], &t[2])
	if len(jet) == 1 {
		return
	}
	orders := [3][MaxDim]series{t}
	for k := range d {
		orders[1][k].differentiate(&orders[0][k], 1, c.local(k, x[k]), degree)
		orders[2][k].differentiate(&orders[1][k], 2, c.local(k, x[k]), degree)
	}
	derivative := func(axes ...int) float64 {
		var order [MaxDim]int
		factor := 1.0
		for _, k := range axes {
			order[k]++
			factor /= c.half
		}
		return factor * b.contract(coef, &orders[order[0]][0], &orders[order[1]][1], &orders[order[2]][2])
	}
	for k := range d {
		jet[1+k] += derivative(k)
		for l := 0; l <= k && len(jet) > 1+d; l++ {
			second := derivative(k, l)
			jet[1+d+k*d+l] += second
			if l < k {
				jet[1+d+l*d+k] += second
			}
		}
	}
}
