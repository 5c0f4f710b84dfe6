package fmm

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// A multipole is how the centers of a node act far away.
type multipole struct {
	moments []float64 // Σ λⱼ·T_β(xⱼ), on the node's cube
	largest float64   // of the moments' sizes
	mass    float64   // Σ |λⱼ|, which bounds them
}

// gather finds the multipoles of every node, from the smallest up.
func (s *Sum) gather(ctx context.Context, workers int) error {
	s.poles = make([]multipole, len(s.nodes))
	work := make([][]float64, workers)
	for _, level := range slices.Backward(s.levels) {
		err := par.Do(ctx, workers, len(level), func(_ context.Context, worker, i int) error {
			if work[worker] == nil {
				work[worker] = make([]float64, momentsWork)
			}
			s.gatherNode(level[i], work[worker])
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// gatherNode finds one multipole, from the node's centers or from its children's multipoles.
func (s *Sum) gatherNode(i int, work []float64) {
	n, p := &s.nodes[i], &s.poles[i]
	var children []multipole
	if n.children != 0 {
		children = s.poles[n.children:][:1<<s.Dim]
	} else {
		for _, c := range s.coef[0][n.from:n.to] {
			p.mass += math.Abs(c)
		}
	}
	for _, child := range children {
		p.mass += child.mass
	}
	// The degree that the nearest cubes need is enough for those of the node's ancestors, which are farther.
	degree, limit := s.ops.degree, s.tol/(p.mass*s.ops.size(n.half))
	for degree > 2 && !(limit < s.ops.needed[degree]) {
		degree--
	}
	p.moments = make([]float64, s.ops.count[degree])
	for from := n.from; children == nil && from < n.to; from += momentsChunk {
		s.addMoments(p.moments, &n.cube, from, s.coef[0][from:min(from+momentsChunk, n.to)], work)
	}
	for c, child := range children {
		if child.mass > 0 {
			shifted := work[:len(p.moments)]
			clear(shifted[copy(shifted, child.moments):])
			s.ops.toParent(shifted, c)
			vec.Axpy(p.moments, 1, shifted)
		}
	}
	_, p.largest = num.Largest(p.moments)
}

// size returns the factor by which φ grows on cubes of that half width.
func (ops *operators) size(half float64) float64 {
	return [...]float64{1: half, 2: half * half, 3: half * half * half}[ops.power]
}

const (
	momentsChunk = 64 // centers, whose moments are found together
	tableSize    = side * momentsChunk
	momentsWork  = (MaxDim+1)*tableSize + side*side*side
)

// chebyshevTable sets row a of the table to Tₐ along axis k, at n centers from first on.
func (t *Tree) chebyshevTable(table []float64, c *cube, k, first, n, degree int) {
	for j := range n {
		table[j] = 1
	}
	if k >= t.Dim {
		return
	}
	u := table[n : 2*n]
	for j, x := range t.Axis(k)[first:][:n] {
		u[j] = c.local(k, x)
	}
	for a := 2; a <= degree; a++ {
		next, now, before := table[a*n:][:n], table[(a-1)*n:][:n], table[(a-2)*n:][:n]
		for j, v := range u {
			next[j] = 2*v*now[j] - before[j]
		}
	}
}

// addMoments adds the moments of the centers from first on. For each degree along
// the third axis, they are a product of matrices: (T_b·T_c)·(λ·Tₐ)ᵀ.
func (t *Tree) addMoments(moments []float64, c *cube, first int, coef, work []float64) {
	n, degree := len(coef), t.ops.degreeOf(moments)
	var tables [MaxDim][]float64
	for k := range tables {
		tables[k] = work[k*tableSize:][:tableSize]
		t.chebyshevTable(tables[k], c, k, first, n, degree)
	}
	right, sums := work[MaxDim*tableSize:][:tableSize], work[(MaxDim+1)*tableSize:]
	for j, lambda := range coef {
		for a := range degree + 1 {
			right[j*side+a] = lambda * tables[0][a*n+j]
		}
	}
	left, top := tables[0], [MaxDim]int{} // the first table has served
	for k := range t.Dim {
		top[k] = degree
	}
	for third := range top[2] + 1 {
		rows := top[1] - third + 1
		for b := range rows {
			multiply(left[b*n:][:n], tables[1][b*n:], tables[2][third*n:])
		}
		block := sums[third*side*side:][:rows*side]
		clear(block)
		for b := 0; b < rows; b += 4 { // later rows need fewer columns
			vec.Gemm(min(4, rows-b), vec.Pad(degree-third-b+1), n, left[b*n:], n, 1, right, side, block[b*side:], side)
		}
	}
	for i, term := range t.ops.terms[:len(moments)] {
		moments[i] += sums[(int(term[2])*side+int(term[1]))*side+int(term[0])]
	}
}
