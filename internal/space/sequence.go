package space

import (
	"math"
	"slices"
)

// A Sequence fills a box ever more evenly: it steps by the powers of the
// generalized golden ratio, modulo the box. Any number of its points form a
// near lattice, and later points fall in the gaps between earlier ones.
type Sequence struct {
	// Box may be replaced between points by another of its dimension.
	Box         Box
	step, at, x []float64
}

// NewSequence returns a sequence; different starts share no points.
func NewSequence(box Box, start float64) *Sequence {
	d, ratio := len(box.Min), 2.0
	for range 64 { // solves ratio^(d+1) = ratio + 1
		ratio = math.Pow(1+ratio, 1/float64(d+1))
	}
	q := &Sequence{box, make([]float64, d), slices.Repeat([]float64{start}, d), make([]float64, d)}
	for k := range d {
		q.step[k] = math.Pow(ratio, -float64(k+1))
	}
	return q
}

// Next returns a point that lasts until the next call.
func (q *Sequence) Next() []float64 {
	for k, step := range q.step {
		q.at[k] += step
		if q.at[k] >= 1 {
			q.at[k]--
		}
		q.x[k] = q.Box.Min[k] + q.at[k]*q.Box.Span(k)
	}
	return q.x
}
