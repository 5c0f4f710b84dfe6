package scatter

import (
	"container/heap"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/space"
)

const (
	// nearShare is the part of a patch's rows that may lie in its support.
	// The rest thin out around it, to hold its edges and bridge gaps.
	nearShare = 0.8

	// mergeWidth is the distance, relative to a patch, under which readings
	// count as repeats. Their mean errs by its square.
	mergeWidth = 1e-7

	// widestMerge limits that distance. Most readings span 1 along each axis,
	// and a far one must not merge them.
	widestMerge = 10 * mergeWidth
)

// support widens a cell's core into the box where its patch has weight. Each
// face moves out as far as it can while the count of readings grows by ratio.
func (t *kdTree) support(core space.Box, count, ratio float64) space.Box {
	s, all := core.Clone(), t.box(0)
	growth := math.Pow(ratio, 0.5/float64(t.dim))
	allowed := count
	for j := range t.dim {
		for _, f := range [2]struct {
			side      []float64
			end, sign float64
		}{{s.Min, all.Min[j], -1}, {s.Max, all.Max[j], 1}} {
			allowed *= growth
			start, margin := f.side[j], 0.47*(core.Max[j]-core.Min[j]) // off the lines of a grid
			if start == f.end {
				f.side[j] += f.sign * core.Diagonal()
				continue
			}
			// Stop at 1/64 of that, so that blends are never abrupt.
			for range 13 {
				f.side[j] = start + f.sign*margin
				if float64(t.countIn(0, s)) <= allowed {
					break
				}
				margin /= math.Sqrt2
			}
		}
	}
	return s
}

// A candidate is a node, or the single reading ^index.
type candidate struct {
	index int
	rank  uint64
}

type candidates []candidate

func (c candidates) Len() int           { return len(c) }
func (c candidates) Less(i, j int) bool { return c[i].rank > c[j].rank }
func (c candidates) Swap(i, j int)      { c[i], c[j] = c[j], c[i] }
func (c *candidates) Push(any)          {}
func (c *candidates) Pop() any          { *c = (*c)[:len(*c)-1]; return nil }

// push and pop avoid the allocation of passing a candidate as an interface.
func (c *candidates) push(index int, rank float64) {
	// Ten bits, so that rounding does not decide between the equal ranks of a grid.
	*c = append(*c, candidate{index, (math.Float64bits(rank) + 1<<41) >> 42})
	heap.Fix(c, len(*c)-1)
}

func (c *candidates) pop() int {
	index := (*c)[0].index
	heap.Pop(c)
	return index
}

// A sample stands for the readings in and around a box.
type sample struct {
	rows       []float64
	resolution float64 // the size of the largest node in the box that is one row
}

// complete reports whether the rows include each reading of the box.
func (s sample) complete() bool { return s.resolution == 0 }

// gather returns at most limit rows that stand for the readings in and around
// s, out to reach times its size. A node that there is no room to open is
// replaced by its summary.
func (t *kdTree) gather(s space.Box, limit int, reach float64, summary func(node int) []float64) sample {
	all := t.box(0)
	size := 0.0
	for j := range t.dim {
		size = math.Hypot(size, min(s.Max[j], all.Max[j])-max(s.Min[j], all.Min[j]))
	}
	same := min(mergeWidth*size, widestMerge)
	rows := make([]float64, 0, limit*(t.dim+2))
	room := limit
	emit := func(index int) {
		room--
		if index < 0 {
			rows = append(rows, t.row(^index)...)
		} else {
			rows = append(rows, summary(index)...)
		}
	}
	// Inside s the widest node opens first; outside, the one that looks
	// widest from s.
	var near, far candidates
	farNodes := 0
	offer := func(index int, box space.Box, width float64) {
		gap := math.Sqrt(s.Gap(box))
		switch {
		case gap > reach*size:
		case gap > 0:
			far.push(index, width/(gap+size/32))
			if index >= 0 {
				farNodes++
			}
		case index < 0:
			emit(index)
		case width <= same || t.isPoint(index):
			rows, room = append(rows, t.mean(index)...), room-1
		default:
			near.push(index, width)
		}
	}
	open := func(k int) {
		n := t.nodes[k]
		if n.right != 0 {
			offer(k+1, t.box(k+1), t.box(k+1).Diagonal())
			offer(n.right, t.box(n.right), t.box(n.right).Diagonal())
			return
		}
		width := t.box(k).Diagonal() / 2
		for i := n.from; i < n.to; i++ {
			x := t.row(i)[:t.dim]
			offer(^i, space.Point(x), width)
		}
	}

	offer(0, all, all.Diagonal())
	for len(near) > 0 && room-len(near) >= bucketSize+min(len(far), limit/8) {
		open(near.pop())
	}
	resolution := 0.0
	if len(near) > 0 {
		resolution = t.box(near[0].index).Diagonal()
	}
	for len(near) > 0 {
		emit(near.pop())
	}
	for len(far) > 0 && room > 0 {
		index := far.pop()
		if index >= 0 {
			farNodes--
		}
		if index >= 0 && farNodes+1 < room && !t.isPoint(index) {
			open(index)
		} else {
			emit(index)
		}
	}
	return sample{rows: mergeRepeats(rows, t.dim, same), resolution: resolution}
}

// central returns a reading near the centroid of node k, or their mean if all
// coincide.
func (t *kdTree) central(k int) []float64 {
	at := space.Box{Min: t.mean(k)[:t.dim], Max: t.mean(k)[:t.dim]}
	// The factor keeps rounding from deciding ties.
	for right := t.nodes[k].right; right != 0; right = t.nodes[k].right {
		k++
		if at.Gap(t.box(right)) < 0.999*at.Gap(t.box(k)) {
			k = right
		}
	}
	best, least := t.mean(k), math.Inf(1)
	for i := t.nodes[k].from; i < t.nodes[k].to && !t.isPoint(k); i++ {
		gap := at.Gap(space.Point(t.row(i)))
		if gap < 0.999*least {
			best, least = t.row(i), gap
		}
	}
	return best
}

func (t *kdTree) isPoint(k int) bool { return t.box(k).Diagonal() <= pointWidth*float64(t.dim) }

// mergeRepeats sorts the rows, and averages those within width of each other.
// The very same value a little way off is likely a copy of one reading, and
// counts once: it would pass for proof that there is no noise.
func mergeRepeats(rows []float64, dim int, width float64) []float64 {
	sorted := slices.SortedFunc(slices.Chunk(rows, dim+2), slices.Compare)
	merged, copyWidth := make([]float64, 0, len(rows)), 1000*width
next:
	for _, row := range sorted {
		at := space.Point(row[:dim])
		for i := len(merged) - dim - 2; i >= 0 && row[0]-merged[i] <= copyWidth; i -= dim + 2 {
			old := merged[i : i+dim+2]
			gap := math.Sqrt(at.Gap(space.Point(old)))
			switch {
			case gap > 0 && gap <= copyWidth && old[dim] == row[dim]:
				old[dim+1] = max(old[dim+1], row[dim+1])
				continue next
			case gap <= width:
				absorb(old, row)
				continue next
			}
		}
		merged = append(merged, row...)
	}
	return merged
}
