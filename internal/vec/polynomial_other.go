//go:build purego || noasm || !amd64

package vec

// Poly2 returns the value of a polynomial in two variables.
func Poly2(c []float64, m int, x, y float64) float64 { return poly2Go(c, m, x, y) }

// Poly3 returns the value of a polynomial in three variables.
func Poly3(c []float64, m int, x, y, z float64) float64 { return poly3Go(c, m, x, y, z) }
