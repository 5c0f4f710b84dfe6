package fmm

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// taskSize is about the most centers in the work that a goroutine takes at once: some milliseconds' worth.
const taskSize = 1024

// A task is some centers, and a region that holds them.
type task struct {
	*region
	span
	children int // of the node with just those centers; 0 if they are to be evaluated in the region as it is
}

// AtCenters sets dst to the values at the centers. It is quicker than [Sum.Add] at
// each, agrees with that to the tolerance, and keeps no regions.
func (s *Sum) AtCenters(ctx context.Context, dst []float64, workers int) error {
	work := make([][]float64, workers)
	// In each round, large tasks are divided for the next, and the others are finished.
	for tasks := []task{{&s.root, span{0, s.N}, s.nodes[0].children}}; len(tasks) > 0; {
		next := make([][]task, len(tasks))
		err := par.Do(ctx, workers, len(tasks), func(_ context.Context, worker, i int) error {
			if work[worker] == nil {
				work[worker] = make([]float64, (s.Dim+2)*(chunk+8))
			}
			t := tasks[i]
			switch size := t.to - t.from; {
			case size <= taskSize:
				s.descend(ctx, t, 0, func(t task) { s.evaluate(ctx, dst, t, work[worker]) })
			case t.divides && t.children != 0:
				s.descend(ctx, t, size-1, func(t task) { next[i] = append(next[i], t) })
			default:
				middle := t.from + size/2
				next[i] = []task{{t.region, span{t.from, middle}, 0}, {t.region, span{middle, t.to}, 0}}
			}
			return nil
		})
		if err != nil {
			return err
		}
		tasks = slices.Concat(next...)
	}
	return ctx.Err()
}

// termsPerEntry is the number of direct terms that take as long as an interaction does for each
// entry of its polynomial. On a scan, anything from 30 to 60 saves an eighth of the time.
const termsPerEntry = 32

// descend visits the centers in the regions that suit them, but stops at nodes that hold so few.
func (s *Sum) descend(ctx context.Context, t task, few int, visit func(task)) {
	if !t.divides || t.children == 0 || t.to-t.from <= few {
		visit(t)
		return
	}
	// A part is worth making only if it has enough centers to repay its interactions.
	terms, interactions := 0, 0
	for _, i := range t.near {
		n := &s.nodes[i]
		terms += n.to - n.from
		for _, child := range s.nodes[n.children:][:1<<s.Dim] {
			interactions += min(child.to-child.from, 1)
		}
	}
	least := float64(termsPerEntry*interactions*(len(t.far)+1)) / float64(terms)
	children := s.nodes[t.children:][:1<<s.Dim]
	worth := func(i int) bool { return float64(children[i].to-children[i].from) > least }
	parts := s.divide(t.region, worth)
	for i, n := range children {
		if worth(i) && ctx.Err() == nil {
			s.descend(ctx, task{&parts[i], n.span, n.children}, few, visit)
		} else if n.from < n.to {
			visit(task{t.region, n.span, 0})
		}
	}
}

// evaluate copies the near centers into whole chunks, and takes each to all of the task's centers while it is in the cache.
func (s *Sum) evaluate(ctx context.Context, dst []float64, t task, work []float64) {
	const stride = chunk + 8
	copied := Centers{s.Power, s.Dim, chunk, stride, work[2*stride:]}
	phi, coef, x := work[:chunk], work[stride:][:chunk], work[chunk:][:s.Dim]
	for j := t.from; j < t.to; j++ {
		s.Point(x, j)
		dst[j] = 0
		s.ops.addPolynomial(dst[j:j+1], t.far, &t.cube, x)
	}
	filled := 0
	flush := func() {
		n := vec.Pad(filled)
		clear(coef[filled:n])
		for j := t.from; j < t.to && n > 0; j++ {
			s.Point(x, j)
			copied.Kernel(phi[:n], x, 0)
			dst[j] += vec.Dot(phi[:n], coef)
		}
		filled = 0
	}
	for _, near := range t.spans {
		for near.from < near.to && ctx.Err() == nil {
			n := copy(coef[filled:], s.coef[0][near.from:near.to])
			for k := range s.Dim {
				copy(copied.Axis(k)[filled:], s.Axis(k)[near.from:][:n])
			}
			near.from += n
			if filled += n; filled == chunk {
				flush()
			}
		}
	}
	flush()
}
