//go:build !purego && !noasm

package vec

// polyAssembly is set if the processor has AVX2, as it has with any kernels but
// the portable ones. A further call, through kernels, would show in the time.
var polyAssembly = active.name != portable.name

// Poly2 returns the value of a polynomial in two variables.
func Poly2(c []float64, m int, x, y float64) float64 {
	if polyAssembly && m > 0 {
		_ = c[2*(m+1)*(m+2)-1]
		return poly2AVX2(&c[0], m, x, y)
	}
	return poly2Go(c, m, x, y)
}

// Poly3 returns the value of a polynomial in three variables.
func Poly3(c []float64, m int, x, y, z float64) float64 {
	if polyAssembly && m > 0 {
		_ = c[4*(m+1)*(m+2)*(m+3)/3-1]
		return poly3AVX2(&c[0], m, x, y, z)
	}
	return poly3Go(c, m, x, y, z)
}
