package rbf

import (
	"context"
	"math"
	"slices"
)

// A sequence fills a box ever more evenly: it steps by the powers of the
// generalized golden ratio, modulo the box. Any number of its points form a
// near lattice, and later points fall in the gaps between earlier ones.
type sequence struct {
	box         Box
	step, at, x []float64
}

// newSequence returns a sequence; different starts share no points.
func newSequence(box Box, start float64) *sequence {
	d, ratio := len(box.Min), 2.0
	for range 64 { // solves ratio^(d+1) = ratio + 1
		ratio = math.Pow(1+ratio, 1/float64(d+1))
	}
	q := &sequence{box, make([]float64, d), slices.Repeat([]float64{start}, d), make([]float64, d)}
	for k := range d {
		q.step[k] = math.Pow(ratio, -float64(k+1))
	}
	return q
}

// next returns a point that lasts until the next call.
func (q *sequence) next() []float64 {
	for k, step := range q.step {
		if q.at[k] += step; q.at[k] >= 1 {
			q.at[k]--
		}
		q.x[k] = q.box.Min[k] + q.at[k]*q.box.span(k)
	}
	return q.x
}

// fill returns the next n points that lie in r. It settles for fewer in a
// domain so thin that its boundary's samples cover it.
func (q *sequence) fill(ctx context.Context, r *region, n int) ([]float64, error) {
	const triesPerPoint = 300
	x := make([]float64, 0, n*len(q.x))
	for try := 0; len(x) < cap(x) && try/triesPerPoint < n; try++ {
		if try%1024 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if p := q.next(); r.contains(p) {
			x = append(x, p...)
		}
	}
	return x, nil
}
