package vec

import "math"

var portable = kernels{
	name:       "Go",
	block:      []tile{{4, 2, tile4x2Go}},
	row:        []tile{{1, 8, tile1x8Go}},
	sweep:      sweepGo,
	dot:        dotGo,
	axpy:       axpyGo,
	addSquares: addSquaresGo,
	sqrt:       sqrtGo,
	inv:        invGo,
	expNeg:     expNegGo,
	radial:     [3]radial{radial1Go, radial2Go, radial3Go},
}

// tile4x2Go has as many sums as fit in amd64's registers beside the operands.
func tile4x2Go(m, k int, a []float64, ars, acs int, b []float64, ldb int, c []float64, ldc int) {
	for i := 0; i < m; i += 4 {
		var s00, s01, s10, s11, s20, s21, s30, s31 float64
		ia, ib := i*ars, 0
		for range k {
			b0, b1 := b[ib], b[ib+1]
			x := a[ia]
			s00, s01 = s00+x*b0, s01+x*b1
			x = a[ia+ars]
			s10, s11 = s10+x*b0, s11+x*b1
			x = a[ia+2*ars]
			s20, s21 = s20+x*b0, s21+x*b1
			x = a[ia+3*ars]
			s30, s31 = s30+x*b0, s31+x*b1
			ia, ib = ia+acs, ib+ldb
		}
		for r, s := range [4][2]float64{{s00, s01}, {s10, s11}, {s20, s21}, {s30, s31}} {
			c[(i+r)*ldc] += s[0]
			c[(i+r)*ldc+1] += s[1]
		}
	}
}

func tile1x8Go(m, k int, a []float64, ars, acs int, b []float64, ldb int, c []float64, ldc int) {
	for i := range m {
		var s0, s1, s2, s3, s4, s5, s6, s7 float64
		for p := range k {
			x, r := a[i*ars+p*acs], (*[8]float64)(b[p*ldb:])
			s0, s1, s2, s3 = s0+x*r[0], s1+x*r[1], s2+x*r[2], s3+x*r[3]
			s4, s5, s6, s7 = s4+x*r[4], s5+x*r[5], s6+x*r[6], s7+x*r[7]
		}
		for j, s := range [8]float64{s0, s1, s2, s3, s4, s5, s6, s7} {
			c[i*ldc+j] += s
		}
	}
}

func sweepGo(scale, w, sum *[8]float64, m int, b []float64, ld, j, next int) {
	*sum = [8]float64{}
	for i := range m {
		row := (*[8]float64)(b[i*ld:])
		pivot := row[j]
		x := row[next]*scale[next] - pivot*w[next]
		for l := range row {
			row[l] = row[l]*scale[l] - pivot*w[l]
			sum[l] += x * row[l]
		}
	}
}

func dotGo(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

func axpyGo(y []float64, a float64, x []float64) {
	for i := range y {
		y[i] += a * x[i]
	}
}

func addSquaresGo(y, c []float64, x, e float64) {
	for i := range y {
		d := e * (x - c[i])
		y[i] += d * d
	}
}

func sqrtGo(x []float64) {
	for i, v := range x {
		x[i] = math.Sqrt(v)
	}
}

func invGo(x []float64, a float64) {
	for i, v := range x {
		x[i] = a / v
	}
}

func expNegGo(x []float64, cut float64) {
	for i, v := range x {
		if v >= cut {
			x[i] = 0
		} else {
			x[i] = math.Exp(-v)
		}
	}
}

func squaresGo(dst, x, centers []float64, stride int) {
	clear(dst)
	for k, t := range x {
		addSquaresGo(dst, centers[k*stride:], t, 1)
	}
}

func radial1Go(dst, x, centers []float64, stride int) {
	squaresGo(dst, x, centers, stride)
	for i, square := range dst {
		dst[i] = -math.Sqrt(square)
	}
}

func radial2Go(dst, x, centers []float64, stride int) {
	squaresGo(dst, x, centers, stride)
	for i, square := range dst {
		if square != 0 {
			dst[i] = square * math.Log(square) / 2
		}
	}
}

func radial3Go(dst, x, centers []float64, stride int) {
	squaresGo(dst, x, centers, stride)
	for i, square := range dst {
		dst[i] = square * math.Sqrt(square)
	}
}
