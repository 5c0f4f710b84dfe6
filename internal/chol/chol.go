// Package chol factors and inverts symmetric positive definite matrices.
//
// Matrices are row-major and n×n, where n is a multiple of 8. The long
// routines give up when their context ends, which callers must check.
package chol

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/vec"
)

const (
	panel = 96 // rows updated together; at n = 2,000, 32 take a third longer
	depth = 64 // rows applied together, so that they stay in the cache
)

// substitute visits rows lo..hi−1 in order, as forward substitution does.
// Before it calls finish for a row, it has passed that row to update with
// each earlier row from lo on, in blocks as large as possible.
func substitute(lo, hi, step int, update func(lo, hi, from, to int), finish func(i int) bool) bool {
	for i := lo; i < hi; i += step {
		end := min(i+step, hi)
		for p := lo; p < i; p += depth {
			update(i, end, p, min(p+depth, i))
		}
		if step == 1 && !finish(i) || step > 1 && !substitute(i, end, max(step/panel*8, 1), update, finish) {
			return false
		}
	}
	return true
}

// Factor replaces the upper triangle of a by R, where RᵀR = A, and spoils the
// lower one. It reports whether A is positive definite to working precision.
func Factor(ctx context.Context, a []float64, n int) bool {
	// Gemm only adds, so unfinished rows are kept negated.
	for i := range n {
		row := a[i*n+i&^7 : (i+1)*n]
		vec.Axpy(row, -2, row)
	}
	return substitute(0, n, panel, func(lo, hi, from, to int) {
		if hi-lo == panel && ctx.Err() != nil {
			return
		}
		c := lo &^ 7
		vec.Gemm(hi-lo, n-c, to-from, a[from*n+lo:], 1, n, a[from*n+c:], n, a[lo*n+c:], n)
	}, func(i int) bool {
		pivot := -a[i*n+i]
		if !(pivot > 0) || i%panel == 0 && ctx.Err() != nil {
			return false
		}
		clear(a[i*n+i&^7 : i*n+i])
		floats.Scale(-1/math.Sqrt(pivot), a[i*n+i:(i+1)*n])
		return true
	})
}

// Forward replaces b by R⁻ᵀb.
func Forward(r []float64, n int, b []float64) {
	for i := range n {
		b[i] /= r[i*n+i]
		vec.Axpy(b[i+1:n], -b[i], r[i*n+i+1:])
	}
}

// Backward replaces b by R⁻¹b.
func Backward(r []float64, n int, b []float64) {
	for i := n - 1; i >= 0; i-- {
		b[i] = (b[i] - vec.Dot(b[i+1:n], r[i*n+i+1:])) / r[i*n+i]
	}
}

// Invert sets w to the lower triangular W = R⁻ᵀ, so that A⁻¹ = WᵀW.
func Invert(ctx context.Context, w, r []float64, n int) {
	for i := 0; i < n && ctx.Err() == nil; i += depth { // fresh pages are slow
		clear(w[i*n : min(i+depth, n)*n])
	}
	substitute(0, n, panel, func(lo, hi, from, to int) {
		vec.Gemm(hi-lo, vec.Pad(to), to-from, r[from*n+lo:], 1, n, w[from*n:], n, w[lo*n:], n)
	}, func(i int) bool {
		w[i*n+i] = -1
		floats.Scale(-1/r[i*n+i], w[i*n:i*n+i+1])
		return i%panel != 0 || ctx.Err() == nil
	})
}

// Gram sets the upper triangle of a to WᵀW, for a lower triangular W, and
// spoils the lower one.
func Gram(ctx context.Context, a, w []float64, n int) {
	clear(a[:n*n])
	for i := 0; i < n && ctx.Err() == nil; i += panel {
		for p := i; p < n; p += depth {
			to := min(p+depth, n)
			vec.Gemm(min(panel, n-i), to-i, to-p, w[p*n+i:], 1, n, w[p*n+i:], n, a[i*n+i:], n)
		}
	}
}
