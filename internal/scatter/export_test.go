package scatter

const SearchRows = searchRows

// Thresholds returns the numbers of readings after which the method changes, but for that of large data.
func Thresholds(dim int) []int {
	s := sizesFor(1, dim)
	return []int{1, dim, dim + 1, (dim+1)*(dim+2)/2 + 2, 16*dim - 1, s.cell, logRows, searchRows, s.rows, s.whole}
}
