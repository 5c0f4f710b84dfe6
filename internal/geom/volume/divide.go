package volume

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// MostFeatures bounds the work of any method of a piece, which therefore needs no context. It
// grows like the cube of their number: a rule around four holes takes some tens of milliseconds.
const MostFeatures = 4

// EachSimpleBox divides box until each part holds few of the solids' operands that are small
// beside it, and visits the parts. No cell could hold more anyway.
func EachSimpleBox(ctx context.Context, solids []csg.Solid, box space.Box, visit func(box space.Box)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var pruned, present []csg.Solid
	var small [3]int
	for _, s := range solids {
		s = csg.Prune(s, Margin(box))
		if s == nil || csg.Within(csg.Box{Box: box}, s) {
			continue
		}
		pruned = append(pruned, s)
		for operand := range operandsOf(s) {
			present = append(present, operand)
			within := csg.Intersection.Bounds(operand.Bounds(), box)
			for k := range small {
				if !within.Hollow() && operand.Bounds().Span(k) < box.Span(k) && within.Span(k) < 0.75*box.Span(k) {
					small[k]++
				}
			}
		}
	}
	// Large operands that overlap are parted too, but not forever, since any number may meet at a point.
	k := box.LongestAxis()
	crowded := len(present) > 2*MostFeatures &&
		slices.ContainsFunc(present, func(s csg.Solid) bool { return s.Bounds().LongestSide() < 4*box.Span(k) })
	if small[k] <= MostFeatures && !crowded {
		k = slices.Index(small[:], slices.Max(small[:]))
	}
	if small[k] <= MostFeatures && !crowded {
		visit(box)
		return ctx.Err()
	}
	// The bounds of the operands stand for their walls, which would cost the square of their number.
	var sharp, round []float64
	for _, s := range present {
		_, ok := s.(csg.Box)
		if ok {
			sharp = append(sharp, s.Bounds().Min[k], s.Bounds().Max[k])
		} else {
			round = append(round, s.Bounds().Min[k], s.Bounds().Max[k])
		}
	}
	low, high := box.Cut(k, quad.ClearCut(sharp, round, box.Center()[k], box.Span(k)/8, quad.SnapUlps*box.Ulp(k)))
	return cmp.Or(EachSimpleBox(ctx, pruned, low, visit), EachSimpleBox(ctx, pruned, high, visit))
}

// operandsOf returns the solids that s is made of.
func operandsOf(s csg.Solid) iter.Seq[csg.Solid] {
	return func(yield func(csg.Solid) bool) {
		for stack := []csg.Solid{s}; len(stack) > 0; {
			top := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			c, ok := top.(*csg.Combined)
			if ok {
				stack = append(stack, c.B, c.A)
			} else if !yield(top) {
				return
			}
		}
	}
}

// Divide returns all of s, in simple parts.
func Divide(ctx context.Context, s csg.Solid) (volumes []*Volume, err error) {
	err = EachSimpleBox(ctx, []csg.Solid{s}, s.Bounds(), func(box space.Box) {
		v := newVolume(s, box, s, nil)
		if v != nil {
			volumes = append(volumes, v)
		}
	})
	return volumes, err
}

// Materials returns the volumes of each set of points of a region that lie in the same parts.
// It divides each simple box by one part after another.
func Materials(ctx context.Context, region csg.Solid, parts []csg.Solid) ([][]*Volume, error) {
	// A share is what lies in some of the first parts and not in the others.
	type share struct {
		solid    csg.Solid
		next     [2]*share // outside the next part, and in it
		material int       // counted from 1, once it has been met
	}
	room := region.Bounds().Grown(1, 0)
	var materials [][]*Volume
	var divide func(s *share, box space.Box, rest []csg.Solid)
	divide = func(s *share, box space.Box, rest []csg.Solid) {
		var v *Volume
		if len(rest) == 0 || !csg.Apart(rest[0], csg.Box{Box: box}) {
			material := &csg.Combined{Op: csg.Intersection, A: region, B: s.solid, Box: region.Bounds()}
			v = newVolume(material, box, region, s.solid)
			if v == nil || ctx.Err() != nil {
				return
			}
			box = v.Box
		}
		if len(rest) == 0 {
			if s.material == 0 {
				materials = append(materials, nil)
				s.material = len(materials)
			}
			materials[s.material-1] = append(materials[s.material-1], v)
			return
		}
		for i, op := range []csg.Op{csg.Difference, csg.Intersection} {
			within := op.Bounds(box, rest[0].Bounds())
			if within.Hollow() {
				continue
			}
			if s.next[i] == nil {
				s.next[i] = &share{solid: &csg.Combined{Op: op, A: s.solid, B: rest[0], Box: room}}
			}
			divide(s.next[i], within, rest[1:])
		}
	}
	all := &share{solid: csg.Box{Box: room}}
	solids := append([]csg.Solid{region}, parts...)
	err := EachSimpleBox(ctx, solids, region.Bounds(), func(box space.Box) { divide(all, box, parts) })
	return materials, err
}
