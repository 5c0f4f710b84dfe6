package plane

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A Labeling says to which set a point belongs, given the operands that hold it.
// Sets are numbered from 0, and −1 is none.
type Labeling func(in []bool) int

// Combine returns the outline of the set that op makes of a and b, or nil if it is
// empty. That set has the given bounds, which may be loose, and test of membership.
func Combine(ctx context.Context, name string, a, b *outline.Outline, op func(a, b bool) bool,
	box space.Box, contains func(x []float64) bool,
) (*outline.Outline, error) {
	sets, err := overlay(ctx, name, []*outline.Outline{a, b}, oneSet(op))
	loops := loopsOf(slices.Concat(sets...))
	if err != nil || len(loops) == 0 {
		return nil, err
	}
	tight := outline.Bounds(slices.Concat(loops...))
	for k := range 2 {
		tight.Min[k], tight.Max[k] = max(tight.Min[k], box.Min[k]), min(tight.Max[k], box.Max[k])
	}
	return &outline.Outline{Loops: loops, Box: tight, Inside: contains, Blur: max(a.BlurIn(tight), b.BlurIn(tight))}, nil
}

// oneSet returns the labeling of two operands whose only set is the result of op.
func oneSet(op func(a, b bool) bool) Labeling {
	return func(in []bool) int {
		if op(in[0], in[1]) {
			return 0
		}
		return -1
	}
}

// Materials returns the components of each set that label makes of the operands,
// all of which lie in the first.
func Materials(ctx context.Context, operands []*outline.Outline, label Labeling) ([][]*Figure, error) {
	members := map[int][]bool{}
	sets, err := overlay(ctx, "division into materials", operands, func(in []bool) int {
		set := label(in)
		members[set] = slices.Clone(in)
		return set
	})
	if err != nil {
		return nil, err
	}
	// Each material has found its vertices by itself. Those that are one lie closer than a part is long.
	tol := outline.Ulps(operands[0].Box, 2*outline.Slack)
	for _, j := range junctions(slices.Concat(sets...), tol) {
		j.weld()
	}
	for _, loops := range sets {
		for i := range loops {
			loops[i] = slices.DeleteFunc(loops[i], func(e edge) bool { return e.A == e.B })
		}
	}
	materials := make([][]*Figure, len(sets))
	for set, loops := range sets {
		in := members[set]
		material := &outline.Outline{Box: operands[0].Box, Inside: func(x []float64) bool {
			for i, o := range operands {
				if o.Inside(x) != in[i] {
					return false
				}
			}
			return true
		}}
		for _, o := range operands {
			material.Blur = max(material.Blur, o.BlurIn(material.Box))
		}
		materials[set] = assemble(material, loops)
	}
	shareCorners(slices.Concat(sets...))
	return materials, nil
}

// overlay returns the loops that bound each of the sets that label makes of the
// operands. An edge between two sets is an interface.
func overlay(ctx context.Context, name string, operands []*outline.Outline, label Labeling) (sets [][][]edge, err error) {
	e := quad.NewWorkLimit(ctx, "the "+name, 1<<25)
	box := space.Empty(2)
	for _, o := range operands {
		box.Include(o.Box.Min)
		box.Include(o.Box.Max)
	}
	// Sides about one tolerance apart can be taken as shared from one operand
	// and not from the other. A wider tolerance settles it.
	for ulps := float64(outline.Slack); ulps <= 256*outline.Slack; ulps *= 4 {
		tol := outline.Ulps(box, ulps)
		borders := sortBorders(e, operands, label, tol)
		sets, err = make([][][]edge, len(borders)), e.Err
		for i := 0; i < len(sets) && err == nil; i++ {
			sets[i], err = join(e, name, borders[i], tol)
		}
		if err == nil || e.Err != nil {
			break
		}
	}
	return sets, err
}

// sortBorders cuts each arc where it meets another operand, and files the parts
// that have different sets on their two sides under those sets.
func sortBorders(e *quad.WorkLimit, operands []*outline.Outline, label Labeling, tol outline.Vec) [][]edge {
	trees := make([]*outline.Tree, len(operands))
	for i, o := range operands {
		trees[i] = outline.NewTree(slices.Concat(o.Loops...), 0)
	}
	var borders [][]edge
	file := func(set, beyond int, c, seam *outline.Arc) {
		if set < 0 {
			return
		}
		for len(borders) <= set {
			borders = append(borders, nil)
		}
		border := edge{Arc: *c, kind: outerEdge, source: c, beyond: beyond}
		if beyond >= 0 {
			border.kind, border.seam = interfaceEdge, seam
		}
		borders[set] = append(borders[set], border)
	}
	left, right := make([]bool, len(operands)), make([]bool, len(operands))
	for i, tree := range trees {
		others := slices.Delete(slices.Clone(trees), i, i+1)
		for j := 0; j < len(tree.Arcs) && e.Err == nil; j++ {
			for _, part := range partsBetween(e, &tree.Arcs[j], others, tol) {
				repeated := false // a shared side is the first operand's
				for m, o := range operands {
					left[m], right[m] = true, false
					if m != i {
						left[m], right[m] = flanks(&part, o, tol)
					}
					repeated = repeated || m < i && left[m] != right[m]
				}
				if repeated {
					continue
				}
				a, b, back := label(left), label(right), part.Part(1, 0)
				if a != b {
					file(a, b, &part, &part)
					file(b, a, &back, &part)
				}
			}
		}
	}
	return borders
}

// partsBetween divides c where it meets the arcs of the trees.
func partsBetween(e *quad.WorkLimit, c *outline.Arc, trees []*outline.Tree, tol outline.Vec) []outline.Arc {
	cuts := []float64{1}
	for _, tree := range trees {
		tree.Near(e, c, tol, 0, func(_ int, d *outline.Arc) {
			if !c.ClearOf(d, tol) {
				c.Meet(d, tol, func(u float64, _ bool) { cuts = append(cuts, u) })
			}
		})
	}
	e.Spend(float64(len(cuts)))
	slices.Sort(cuts)
	var parts []outline.Arc
	var from float64
	for _, u := range cuts {
		part := c.Part(from, u)
		if part.B.Minus(part.A).Over(tol).Length() > 4 {
			parts, from = append(parts, part), u
		}
	}
	return parts
}

// flanks reports whether o holds the points just to the left and right of c,
// which does not cross its boundary. They differ only along a shared side: a
// mere tangency is outvoted by another place on c.
func flanks(c *outline.Arc, o *outline.Outline, tol outline.Vec) (left, right bool) {
	for _, u := range []float64{0.47, 0.13, 0.89} {
		p, _ := c.At(u)
		v := c.Tangent(u).Over(tol).Unit()
		dx, dy := -2*v[1]*tol[0], 2*v[0]*tol[1]
		left, right = o.Inside([]float64{p[0] + dx, p[1] + dy}), o.Inside([]float64{p[0] - dx, p[1] - dy})
		if left == right {
			break
		}
	}
	return left, right
}

func arcsOf(edges []edge) []outline.Arc {
	arcs := make([]outline.Arc, len(edges))
	for i := range edges {
		arcs[i] = edges[i].Arc
	}
	return arcs
}

// jointTols is the gap, in tolerances, below which two ends are one vertex.
const jointTols = 64

// join chains edges into closed loops, each followed by the one that starts
// nearest to its end. Where several start there it keeps to the left, so that
// parts that touch at a point get loops of their own.
func join(e *quad.WorkLimit, name string, edges []edge, tol outline.Vec) ([][]edge, error) {
	if len(edges) == 0 {
		return nil, nil
	}
	// Arcs that are nearly tangent meet only to about the root of rounding.
	tree, used := outline.NewTree(arcsOf(edges), 0), make([]bool, len(edges))
	var loose outline.Vec
	for k := range loose {
		loose[k] = jointTols*tol[k] + 16*math.Sqrt(tol[k])*math.Sqrt(tree.Hi[k]-tree.Lo[k])
	}
	var loops [][]edge
	var starts []int
	for first := range edges {
		if used[first] {
			continue
		}
		var loop []edge
		for i := first; ; {
			used[i] = true
			end := &edges[i]
			gapTo := func(j int) float64 { return edges[j].A.Minus(end.B).Over(tol).Length() }
			starts = starts[:0]
			gap := math.Inf(1)
			tree.Near(e, &outline.Arc{A: end.B, B: end.B}, loose, 0, func(j int, d *outline.Arc) {
				if (!used[j] || j == first) && d.A.Minus(end.B).Over(loose).Length() <= 1 {
					starts, gap = append(starts, j), min(gap, gapTo(j))
				}
			})
			if e.Err != nil {
				return nil, e.Err
			}
			if len(starts) == 0 {
				return nil, errs.Errorf(errs.Invalid, "the boundaries in a %s are too close to tell apart near %.6g", name, end.B)
			}
			i = leftmost(end, edges, slices.DeleteFunc(starts, func(j int) bool { return gapTo(j) > gap+4 }), tol)
			loop = appendJoined(loop, end, &edges[i], gap > jointTols)
			if i == first {
				loop[0].A = edges[i].A
				break
			}
		}
		loop = slices.DeleteFunc(loop, func(c edge) bool { return c.A == c.B })
		if outline.Winding(arcsOf(loop), tol) != 0 {
			loops = append(loops, loop)
		}
	}
	return loops, nil
}

// appendJoined appends end to the loop, and makes it lead to start: by a bridge if
// they are apart, and else by moving their ends together.
func appendJoined(loop []edge, end, start *edge, apart bool) []edge {
	if apart {
		bridge := &outline.Arc{A: end.B, B: start.A}
		if end.kind == outerEdge && start.kind == outerEdge {
			return append(loop, *end, edge{Arc: *bridge, kind: outerEdge, source: bridge, beyond: -1})
		}
		return append(loop, *end, edge{Arc: *bridge, kind: slightEdge, source: bridge, beyond: max(end.beyond, start.beyond)})
	}
	for k := range 2 {
		if !end.Level(k) { // sides along an axis stay exact
			end.B[k] = start.A[k]
		} else if !start.Level(k) {
			start.A[k] = end.B[k]
		}
	}
	if end.B != start.A { // parallel sides, an ulp or so apart
		step := &outline.Arc{A: end.B, B: start.A}
		return append(loop, *end, edge{Arc: *step, kind: end.kind, source: step, seam: step, beyond: end.beyond})
	}
	return append(loop, *end)
}

// leftmost returns the candidate that turns most to the left after end. It looks
// at a distance, where arcs that are tangent at the vertex have parted.
func leftmost(end *edge, edges []edge, candidates []int, tol outline.Vec) int {
	if len(candidates) == 1 {
		return candidates[0]
	}
	reach := end.B.Minus(end.A).Over(tol).Length()
	for _, j := range candidates {
		reach = min(reach, edges[j].B.Minus(edges[j].A).Over(tol).Length())
	}
	secant := func(c *outline.Arc, from, to float64) outline.Vec {
		origin, _ := c.At(from)
		offset := func(u float64) outline.Vec { p, _ := c.At(u); return p.Minus(origin).Over(tol) }
		return offset(quad.LastTrue(from, to, 1e-12, func(u float64) bool { return offset(u).Length() < reach/2 }))
	}
	back := secant(&end.Arc, 1, 0)
	best, least := candidates[0], math.Inf(1)
	for _, j := range candidates {
		wedge := secant(&edges[j].Arc, 0, 1).TurnTo(back)
		if wedge <= 0 {
			wedge += 2 * math.Pi
		}
		if wedge < least {
			best, least = j, wedge
		}
	}
	return best
}
