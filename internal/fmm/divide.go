package fmm

import (
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/vec"
)

// An interaction is that of a far node with one part of a region.
type interaction struct {
	node int32
	part int
	*link
}

// batch is the most interactions that go through a transfer together.
const batch = 16

// A workspace is the memory of one call of divide.
type workspace struct {
	near         []int32
	interactions []interaction
	// A key is a transfer's id, a degree and an interaction's index, so sorting brings together what can share a product.
	keys            []uint32
	sums            [1 << MaxDim]terms
	moments, images [batch * maxTerms]float64
}

// The places of a key's fields: an index takes 16 bits, and a degree 8.
const degreeShift, transferShift = 16, 24

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// divide returns the children of a region, of which it completes those that are wanted.
func (s *Sum) divide(r *region, wanted func(part int) bool) []region {
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	w.interactions, w.keys = w.interactions[:0], w.keys[:0]
	parts, count := make([]region, 1<<s.Dim), len(s.ops.terms)
	for i := range parts {
		if wanted(i) {
			parts[i].cube = r.child(s.Dim, i)
			s.classify(w, &parts[i], i, r.near)
			clear(w.sums[i][:count])
		}
	}
	slices.Sort(w.keys)
	for keys := w.keys; len(keys) > 0; {
		// A product takes four rows at a time, so those of a lower degree may ride along.
		first, last := len(keys)-1, keys[len(keys)-1]
		for ; first > max(len(keys)-batch, 0); first-- {
			differs := keys[first-1] ^ last
			if differs>>transferShift != 0 || differs>>degreeShift != 0 && (len(keys)-first)%4 == 0 {
				break
			}
		}
		s.transfer(w, keys[first:], r.half/2)
		keys = keys[:first]
	}
	for i := range parts {
		if wanted(i) {
			far := w.images[:count]
			clear(far[copy(far, r.far):])
			s.ops.toChild(far[:len(r.far)], i)
			vec.Axpy(far, s.ops.size(r.half/2), w.sums[i][:])
			parts[i].far = slices.Clone(s.ops.trimmed(far, s.tol))
		}
	}
	return parts
}

// classify parts the children of some nodes into those that are near a region, and interactions.
func (s *Sum) classify(w *workspace, r *region, part int, parents []int32) {
	tol := s.tol / s.ops.size(r.half)
	w.near = w.near[:0]
	s.eachChild(&r.cube, parents, func(node int32, l *link) {
		largest := s.poles[node].largest
		if l.transfer == nil || l.optional && !l.reaches(tol/largest) {
			w.near = append(w.near, node)
		} else if largest > 0 {
			degree := l.cutFor(tol / largest).total
			w.keys = append(w.keys, uint32(l.id<<transferShift|degree<<degreeShift|len(w.interactions)))
			w.interactions = append(w.interactions, interaction{node, part, l})
		}
	})
	s.setNear(r, w.near)
}

// transfer adds interactions with one transfer to the workspace's sums, at the degree of the last.
func (s *Sum) transfer(w *workspace, keys []uint32, half float64) {
	m, last := len(keys), keys[len(keys)-1]
	t := w.interactions[uint16(last)].transfer
	c := t.cuts[uint8(last>>degreeShift)]
	count := s.ops.count[c.each]
	ld := vec.Pad(count)
	clear(w.images[:m*ld])
	for row, key := range keys {
		in := &w.interactions[uint16(key)]
		moments := s.poles[in.node].moments
		if len(moments) < count {
			clear(w.moments[row*ld:][len(moments):count])
		}
		in.symmetry.forward((*terms)(w.moments[row*ld:]), moments[:min(len(moments), count)])
	}
	s.ops.apply(w.images[:], w.moments[:], m, ld, t.rows, c)
	if t.square != nil { // φ(h·r) = h²·(φ(r) + r²·log h)
		logHalf := math.Log(half)
		for row := range m {
			for i := range s.ops.count[2] {
				w.moments[row*ld+i] *= logHalf
			}
		}
		s.ops.apply(w.images[:], w.moments[:], m, ld, t.square, cut{total: 2, each: 2})
	}
	for row, key := range keys {
		in := &w.interactions[uint16(key)]
		in.symmetry.addBackward(w.sums[in.part][:count], (*terms)(w.images[row*ld:]))
	}
}

// trimmed drops the highest degrees of a polynomial, as far as their norm is within tol.
func (b *basis) trimmed(coef []float64, tol float64) []float64 {
	dropped := 0.0
	for j := b.degree; j >= 0; j-- {
		top := coef[b.below(j):]
		if dropped += vec.Dot(top, top); !(dropped <= tol*tol) {
			break
		}
		coef = coef[:b.below(j)]
	}
	return coef
}
