package spline

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/fmm"
)

type vector [fmm.MaxDim]float64

func (x *vector) squareTo(y *vector) float64 {
	a, b, c := x[0]-y[0], x[1]-y[1], x[2]-y[2]
	return a*a + b*b + c*c
}

// An ordering ranks the sites from coarse to fine, and finds each one's nearest among those before it.
type ordering struct {
	points []point // in the order of the tree
	boxes  []box   // a k-d tree in preorder
}

type point struct {
	x          vector
	site, rank int32
}

type box struct {
	lo, hi   vector
	from, to int32 // its points
	right    int32 // its second child, or 0; the first follows it
	first    int32 // the least rank in it
}

// leafSize is the most points in a box without children.
const leafSize = 24

// orderingBytes is the memory for each site: its point, its distance, and a box for every five or more.
const orderingBytes = 32 + 8 + 2*64/5

func (b *box) squareTo(x *vector) (sum float64) {
	for k, v := range x {
		if v < b.lo[k] {
			sum += (b.lo[k] - v) * (b.lo[k] - v)
		} else if v > b.hi[k] {
			sum += (v - b.hi[k]) * (v - b.hi[k])
		}
	}
	return sum
}

func newOrdering(ctx context.Context, s *sites) (*ordering, error) {
	o := &ordering{points: make([]point, s.N)}
	for j := range o.points {
		p := &o.points[j]
		p.site = int32(j)
		s.Point(p.x[:], j)
	}
	o.split(ctx, 0, int32(s.N))
	o.rank(ctx)
	for i := len(o.boxes) - 1; i >= 0 && ctx.Err() == nil; i-- {
		b := &o.boxes[i]
		if b.right != 0 {
			b.first = min(o.boxes[i+1].first, o.boxes[b.right].first)
			continue
		}
		slices.SortFunc(o.points[b.from:b.to], func(p, q point) int { return int(p.rank - q.rank) })
		b.first = o.points[b.from].rank
	}
	return o, ctx.Err()
}

// split halves the longest side of a box. No two sites coincide, so the depth is under 50 for each axis.
func (o *ordering) split(ctx context.Context, from, to int32) {
	points := o.points[from:to]
	b, index := box{lo: points[0].x, hi: points[0].x, from: from, to: to}, len(o.boxes)
	for i := range points {
		for k, v := range points[i].x {
			if v < b.lo[k] {
				b.lo[k] = v
			} else if v > b.hi[k] {
				b.hi[k] = v
			}
		}
	}
	o.boxes = append(o.boxes, b)
	if len(points) <= leafSize || ctx.Err() != nil {
		return
	}
	axis := 0
	for k := range b.lo {
		if b.hi[k]-b.lo[k] > b.hi[axis]-b.lo[axis] {
			axis = k
		}
	}
	middle, below := (b.lo[axis]+b.hi[axis])/2, int32(0)
	for i := range points {
		if points[i].x[axis] < middle {
			points[i], points[below] = points[below], points[i]
			below++
		}
	}
	o.split(ctx, from, from+below)
	o.boxes[index].right = int32(len(o.boxes))
	o.split(ctx, from+below, to)
}

// rank takes the sites farthest-first, nearly: each sweep takes, in the tree's
// order, those whose distance from all that are taken is close to the largest.
func (o *ordering) rank(ctx context.Context) {
	const nearly = 0.8 // of the largest squared distance
	gaps, largest := slices.Repeat([]float64{math.Inf(1)}, len(o.points)), math.Inf(1)
	var approach func(i int32, x *vector)
	approach = func(i int32, x *vector) {
		b := &o.boxes[i]
		switch {
		case b.squareTo(x) >= largest:
		case b.right != 0:
			approach(i+1, x)
			approach(b.right, x)
		default:
			for j := b.from; j < b.to; j++ {
				gaps[j] = min(gaps[j], x.squareTo(&o.points[j].x))
			}
		}
	}
	for taken := int32(0); int(taken) < len(o.points) && ctx.Err() == nil; {
		largest = slices.Max(gaps)
		for j, gap := range gaps {
			if gap >= nearly*largest && (taken%64 != 0 || ctx.Err() == nil) {
				o.points[j].rank = taken
				taken++
				approach(0, &o.points[j].x)
			}
		}
	}
}

// A neighbor is a site at a squared distance.
type neighbor struct {
	square float64
	site   int32
}

// nearestBefore fills heap with the sites nearest to p among those before it. There must be enough.
func (o *ordering) nearestBefore(heap []neighbor, p *point) {
	for i := range heap {
		heap[i].square = math.Inf(1)
	}
	var search func(i int32, square float64)
	search = func(i int32, square float64) {
		b := &o.boxes[i]
		switch {
		case square >= heap[0].square || b.first >= p.rank:
		case b.right == 0:
			for j := b.from; j < b.to && o.points[j].rank < p.rank; j++ {
				q := &o.points[j]
				if square := p.x.squareTo(&q.x); square < heap[0].square {
					replaceFarthest(heap, neighbor{square, q.site})
				}
			}
		default:
			left, right := o.boxes[i+1].squareTo(&p.x), o.boxes[b.right].squareTo(&p.x)
			if left <= right {
				search(i+1, left)
				search(b.right, right)
			} else {
				search(b.right, right)
				search(i+1, left)
			}
		}
	}
	search(0, 0)
}

func replaceFarthest(heap []neighbor, n neighbor) {
	i := 0
	for child := 1; child < len(heap); i, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1].square > heap[child].square {
			child++
		}
		if heap[child].square <= n.square {
			break
		}
		heap[i] = heap[child]
	}
	heap[i] = n
}
