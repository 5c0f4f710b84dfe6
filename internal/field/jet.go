package field

// A Jet is a value, followed from order 1 by the gradient and at order 2 by
// the Hessian, row by row. A linear operator at a point is the jet of its
// coefficients, and is applied by a dot product.
type Jet []float64

// JetSize returns the length of a jet.
func JetSize(dim, order int) int { return [3]int{1, 1 + dim, 1 + dim + dim*dim}[order] }

// Order returns the highest derivative that j holds.
func (j Jet) Order(dim int) int {
	switch len(j) {
	case 1:
		return 0
	case 1 + dim:
		return 1
	}
	return 2
}

// Grad returns j's own gradient.
func (j Jet) Grad(dim int) []float64 { return j[1 : 1+dim] }

// Hess returns j's own Hessian, row by row.
func (j Jet) Hess(dim int) []float64 { return j[1+dim:] }

// Constant makes j the jet of the constant c.
func (j Jet) Constant(c float64) {
	clear(j)
	j[0] = c
}

// Multiply multiplies j by g.
func (j Jet) Multiply(g Jet, dim int) {
	for i := 1 + dim; i < len(j); i++ {
		k, l := (i-1)/dim, 1+(i-1)%dim
		j[i] = j[i]*g[0] + j[0]*g[i] + (j[k]*g[l] + j[l]*g[k])
	}
	for k := 1; k < min(len(j), 1+dim); k++ {
		j[k] = j[k]*g[0] + j[0]*g[k]
	}
	j[0] *= g[0]
}

// Invert replaces j by 1/j.
func (j Jet) Invert(dim int) {
	r := 1 / j[0]
	for i := 1 + dim; i < len(j); i++ {
		j[i] = (2*r*j[(i-1)/dim]*j[1+(i-1)%dim] - j[i]) * r * r
	}
	for k := 1; k < min(len(j), 1+dim); k++ {
		j[k] *= -r * r
	}
	j[0] = r
}
