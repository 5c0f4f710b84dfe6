package fmm

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/rbf/rbf/internal/par"
)

// A Sum is a tree with coefficients. It is safe for concurrent use.
//
// Its value depends only on the point, the centers, the coefficients and the tolerance.
type Sum struct {
	*Tree
	coef  [1][]float64
	tol   float64
	poles []multipole // by node
	root  region
}

// A region is a cube in which a sum is evaluated.
type region struct {
	cube
	far     []float64 // the polynomial of the centers that are not near
	divides bool
	near    []int32 // if it divides, the near nodes, which are of its size
	spans   []span  // their centers
	// Parts are made when they are first needed, and then kept.
	parts atomic.Pointer[[]region]
}

// NewSum keeps coef. Each series is cut where it has an error of about tol, and a value's error is a few times that.
func NewSum(ctx context.Context, t *Tree, coef []float64, tol float64, workers int) (*Sum, error) {
	s := &Sum{Tree: t, coef: [1][]float64{coef}, tol: tol}
	s.root.cube = rootCube
	s.setNear(&s.root, []int32{0})
	return s, s.gather(ctx, workers)
}

// Add adds the derivatives at x to the jet.
func (s *Sum) Add(jet, x, work []float64) {
	if slices.ContainsFunc(x, func(v float64) bool { return !(math.Abs(v-rootCenter) < rootHalf) }) {
		s.Centers.Add(jet, s.coef[:], x, work)
		return
	}
	r := &s.root
	for r.divides {
		r = &s.partsOf(r)[r.childAt(x)]
	}
	s.ops.addPolynomial(jet, r.far, &r.cube, x)
	for _, near := range r.spans {
		s.add(jet, s.coef[:], near.from, near.to, x, work)
	}
}

func (s *Sum) partsOf(r *region) []region {
	parts := r.parts.Load()
	if parts == nil { // goroutines that race make equal parts
		made := s.divide(r, func(int) bool { return true })
		parts = &made
		r.parts.Store(parts)
	}
	return *parts
}

// Warm makes the regions in and just outside the box around the centers, which [Sum.Add] would make as it came to them.
func (s *Sum) Warm(ctx context.Context, workers int) error {
	var lo, hi [MaxDim]float64
	for k := range s.Dim {
		lo[k], hi[k] = slices.Min(s.Axis(k)), slices.Max(s.Axis(k))
		margin := (hi[k] - lo[k]) / 8
		lo[k], hi[k] = lo[k]-margin, hi[k]+margin
	}
	for level := []*region{&s.root}; len(level) > 0; {
		level = slices.DeleteFunc(level, func(r *region) bool {
			outside := false
			for k := range s.Dim {
				outside = outside || r.center[k]+r.half < lo[k] || r.center[k]-r.half > hi[k]
			}
			return outside || !r.divides
		})
		err := par.Do(ctx, workers, len(level), func(_ context.Context, _, i int) error {
			s.partsOf(level[i])
			return nil
		})
		if err != nil {
			return err
		}
		var next []*region
		for _, r := range level {
			for i := range s.partsOf(r) {
				next = append(next, &s.partsOf(r)[i])
			}
		}
		level = next
	}
	return nil
}

// setNear copies near, which is in order.
func (s *Sum) setNear(r *region, near []int32) {
	r.divides = s.divides(&r.cube, near)
	if r.divides {
		r.near = slices.Clone(near)
	}
	spans := make([]span, 0, 128)
	for _, i := range near {
		n, last := &s.nodes[i], len(spans)-1
		if last >= 0 && spans[last].to == n.from {
			spans[last].to = n.to
		} else {
			spans = append(spans, n.span)
		}
	}
	r.spans = slices.Clone(spans)
}

// Bytes returns about the memory of so many sums on n centers, with their trees, regions and operators.
func Bytes(n float64, dim int, sums float64) float64 {
	operators := [MaxDim + 1]float64{1: 1 << 19, 2: 6 << 20, 3: 32 << 20}[dim]
	perCenter := [MaxDim + 1]float64{1: 32, 2: 256, 3: 1536}[dim]
	return operators + n*sums*perCenter
}
