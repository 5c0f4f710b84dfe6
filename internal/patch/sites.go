package patch

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/space"
)

// Sites returns the centers of the finest Gaussians and of the bumps that lie in
// box. Where they crowd, q has the detail that [Patches.Refine] leaves out.
// Of a periodic axis they cover the first period in box.
func (q *Patches) Sites(box space.Box) (sites [][]float64) {
	add := func(u []float64) {
		x := q.unmapped(u, box.Min)
		if box.Holds(x) {
			sites = append(sites, x)
		}
	}
	finest, u := []Patch{q.Outer}, make([]float64, len(q.Axes))
	if len(q.Layers) > 0 {
		finest = q.Layers[0]
	}
	for i := range finest {
		p := &finest[i]
		for j, coef := range p.Coef {
			for k := range u {
				u[k] = p.Centers[k*len(p.Coef)+j]
			}
			for s, c := range p.Shear {
				u[ShearAxes[s].To] -= c * u[ShearAxes[s].From]
			}
			// Patches share their readings, and the core says whose each is.
			if coef != 0 && p.Core.Holds(u) {
				add(u)
			}
		}
	}
	if q.Base != nil {
		for _, site := range q.Base.Sites(space.Everywhere(len(u))) {
			add(floats.DivTo(u, site, q.Base.Stretch))
		}
	}
	for bump := range slices.Chunk(q.Bumps, len(u)+2) {
		add(bump)
	}
	return sites
}

// unmapped inverts mapped. It takes a periodic coordinate to the period that starts at from.
func (q *Patches) unmapped(u, from []float64) []float64 {
	x, cosine := make([]float64, len(from)), 0.0
	for k, a := range q.Axes {
		g := a.Shift + 2*u[k]*a.Half
		switch a.Kind {
		case Linear:
			x[a.From] = g
		case Logarithmic:
			x[a.From] = a.Unit * math.Sinh(g)
		case Cosine:
			cosine = g
		case Sine:
			turns := math.Atan2(g, cosine)/(2*math.Pi) - from[a.From]/a.Unit
			x[a.From] = from[a.From] + (turns-math.Floor(turns))*a.Unit
		}
	}
	return x
}
