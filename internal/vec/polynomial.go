package vec

// A polynomial in d variables is kept as 2ᵈ polynomials in their squares, one
// for each way in which the exponents can be odd, so that a vector evaluates all
// of them at once:
//
//	p(x, y) = p₀(x², y²) + x·p₁(x², y²) + y·p₂(x², y²) + xy·p₃(x², y²).
//
// Each has the total degree m. A term is the 2ᵈ coefficients of one product
// of squares. Terms come in the order of Horner's rule: by falling powers of
// the last variable, and within each by falling powers of the one before.

// PolySize returns the number of coefficients of a polynomial in dim variables
// that has the degree m in their squares.
func PolySize(dim, m int) int {
	size := 1
	for k := 1; k <= dim; k++ {
		size = 2 * size * (m + k) / k
	}
	return size
}

// PolyExponents calls visit with the exponents of each coefficient in turn.
func PolyExponents(dim, m int, visit func(i, j, k int)) {
	for c := m * (dim / 3); c >= 0; c-- {
		for b := (m - c) * (dim / 2); b >= 0; b-- {
			for a := m - c - b; a >= 0; a-- {
				for odd := range 1 << dim {
					visit(2*a+odd&1, 2*b+odd>>1&1, 2*c+odd>>2)
				}
			}
		}
	}
}

func poly2Go(c []float64, m int, x, y float64) float64 { return planeGo(c, 4, m, x, y) }

func poly3Go(c []float64, m int, x, y, z float64) (sum float64) {
	for degree := range m + 1 {
		even, odd := planeGo(c, 8, degree, x, y), planeGo(c[4:], 8, degree, x, y)
		sum = sum*(z*z) + (even + z*odd)
		c = c[4*(degree+1)*(degree+2):]
	}
	return sum
}

// planeGo is Poly2 for terms that lie stride apart.
func planeGo(c []float64, stride, m int, x, y float64) (sum float64) {
	at, xx := 0, x*x
	for degree := range m + 1 {
		term := c[at : at+4 : at+4]
		s0, s1, s2, s3 := term[0], term[1], term[2], term[3]
		at += stride
		for range degree {
			term = c[at : at+4 : at+4]
			s0, s1, s2, s3 = s0*xx+term[0], s1*xx+term[1], s2*xx+term[2], s3*xx+term[3]
			at += stride
		}
		sum = sum*(y*y) + (s0 + x*s1 + y*(s2+x*s3))
	}
	return sum
}
