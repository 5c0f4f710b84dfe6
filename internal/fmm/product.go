package fmm

import (
	"context"

	"github.com/rbf/rbf/internal/par"
)

// taskSize is about the most centers in the work that a goroutine takes at once: some milliseconds' worth.
const taskSize = 1024

// A task is a region with some of the centers in it.
type task struct {
	*region
	from, to, children int // as in a node
}

// AtCenters sets dst to the values at the centers. It is quicker
// than [Sum.Add] at each, agrees with that to the tolerance, and keeps no regions.
func (s *Sum) AtCenters(ctx context.Context, dst []float64, workers int) error {
	root := task{&s.root, 0, s.N, s.nodes[0].children}
	var tasks []task
	s.descend(ctx, root, taskSize, func(t task) {
		for end := t.to; t.from < end; t.from = t.to {
			t.to = min(t.from+taskSize, end)
			tasks = append(tasks, t)
		}
	})
	own := make([]*nearField, workers)
	err := par.Do(ctx, workers, len(tasks), func(_ context.Context, worker, i int) error {
		if own[worker] == nil {
			own[worker] = newNearField(s)
		}
		s.descend(ctx, tasks[i], 0, func(t task) { own[worker].evaluate(ctx, dst, t) })
		return nil
	})
	if err != nil {
		return err
	}
	return ctx.Err()
}

// descend visits the regions that hold centers, down to those that do not divide or hold so few.
func (s *Sum) descend(ctx context.Context, t task, few int, visit func(task)) {
	if !t.divides || t.to-t.from <= few {
		visit(t)
		return
	}
	children := s.nodes[t.children:][:1<<s.Dim]
	occupied := func(i int) bool { return children[i].from < children[i].to }
	parts := s.divide(t.region, occupied)
	for i, n := range children {
		if occupied(i) && ctx.Err() == nil {
			s.descend(ctx, task{&parts[i], n.from, n.to, n.children}, few, visit)
		}
	}
}

// A nearField is one worker's copy of the centers near a region, which are then one long vector.
type nearField struct {
	sum     *Sum
	copied  Centers
	coef    [1][]float64
	x, work []float64
}

func newNearField(s *Sum) *nearField {
	n := s.near
	return &nearField{s, NewCenters(s.Power, s.Dim, n), [1][]float64{make([]float64, n)}, make([]float64, s.Dim), make([]float64, chunk)}
}

func (f *nearField) evaluate(ctx context.Context, dst []float64, t task) {
	s, count := f.sum, int32(0)
	for _, near := range t.spans {
		count += near.to - near.from
	}
	centers, coef, spans := &s.Centers, s.coef[:], t.spans
	if int(count) <= f.copied.N { // as it is but in the smallest cubes
		centers, coef, spans = &f.copied, f.coef[:], []span{{0, count}}
		at := 0
		for _, near := range t.spans {
			for k := range s.Dim {
				copy(centers.Axis(k)[at:], s.Axis(k)[near.from:near.to])
			}
			at += copy(coef[0][at:], s.coef[0][near.from:near.to])
		}
	}
	for j := t.from; j < t.to && (j%64 != 0 || ctx.Err() == nil); j++ {
		s.Point(f.x, j)
		dst[j] = 0
		s.ops.addPolynomial(dst[j:j+1], t.far, &t.cube, f.x)
		for _, near := range spans {
			centers.add(dst[j:j+1], coef, int(near.from), int(near.to), f.x, f.work)
		}
	}
}
