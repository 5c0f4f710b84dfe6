package fmm

import (
	"context"
	"math"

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

// gather finds the multipoles of every node.
func (s *Sum) gather(ctx context.Context, workers int) error {
	s.poles = make([]multipole, len(s.nodes))
	work := make([][]float64, workers)
	each := func(worker, i int) {
		if work[worker] == nil {
			work[worker] = make([]float64, s.ops.momentsWork())
		}
		s.gatherNode(i, work[worker])
	}
	// Subtrees go in parallel, and then what is above them.
	var tops, above []int
	var walk func(i int, visit func(i int) bool, after func(i int))
	walk = func(i int, visit func(i int) bool, after func(i int)) {
		n := &s.nodes[i]
		if n.from == n.to || !visit(i) {
			return
		}
		for c := 0; n.children != 0 && c < 1<<s.Dim; c++ {
			walk(n.children+c, visit, after)
		}
		after(i)
	}
	walk(0, func(i int) bool {
		small := s.nodes[i].to-s.nodes[i].from <= taskSize
		if small {
			tops = append(tops, i)
		}
		return !small
	}, func(i int) { above = append(above, i) })
	err := par.Do(ctx, workers, len(tops), func(_ context.Context, worker, task int) error {
		walk(tops[task], func(int) bool { return true }, func(i int) { each(worker, i) })
		return nil
	})
	if err != nil {
		return err
	}
	return par.Do(ctx, 1, len(above), func(_ context.Context, _, task int) error {
		each(0, above[task])
		return nil
	})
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

// momentsChunk is the number of centers whose moments are found together.
const momentsChunk = 64

func (b *basis) momentsWork() int {
	const side = len(series{})
	return side * (MaxDim*momentsChunk + momentsChunk + side*side)
}

// addMoments adds the moments of the centers from first on, as products of matrices.
func (t *Tree) addMoments(moments []float64, c *cube, first int, coef, work []float64) {
	const side = len(series{})
	n, degree := len(coef), t.ops.degreeOf(moments)
	// table(k) has T_a along axis k for each center: for axis 0 by center, and for the others by degree.
	table := func(k int) []float64 { return work[k*side*momentsChunk:][:side*momentsChunk] }
	weighted, sums := table(MaxDim), work[(MaxDim+1)*side*momentsChunk:]
	for k := range MaxDim {
		rows, top := table(k), degree
		for j := range n {
			rows[j] = 1
		}
		if k >= t.Dim {
			continue
		}
		u := rows[n : 2*n]
		for j, x := range t.Axis(k)[first:][:n] {
			u[j] = c.local(k, x)
		}
		for a := 2; a <= top; a++ {
			next, now, before := rows[a*n:][:n], rows[(a-1)*n:][:n], rows[(a-2)*n:][:n]
			for j, v := range u {
				next[j] = 2*v*now[j] - before[j]
			}
		}
	}
	// The product needs one factor by center.
	for j, lambda := range coef {
		row := weighted[j*side:][:side]
		for a := range degree + 1 {
			row[a] = lambda * table(0)[a*n+j]
		}
	}
	left := table(0)
	for third := 0; third <= degree && (third == 0 || t.Dim > 2); third++ {
		rows := degree - third + 1
		if t.Dim == 1 {
			rows = 1
		}
		for b := range rows {
			multiply(left[b*n:][:n], table(1)[b*n:], table(2)[third*n:])
		}
		block := sums[third*side*side:][:rows*side]
		clear(block)
		for b := 0; b < rows; b += 4 {
			vec.Gemm(min(4, rows-b), vec.Pad(degree-third-b+1), n, left[b*n:], n, 1, weighted, side, block[b*side:], side)
		}
	}
	for i, term := range t.ops.terms[:len(moments)] {
		moments[i] += sums[(int(term[2])*side+int(term[1]))*side+int(term[0])]
	}
}
