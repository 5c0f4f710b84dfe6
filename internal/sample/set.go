// Package sample holds the points at which a lattice is fitted or checked: sets of
// them, their spacing along a line, and the choice of those that a fit to data leaves out.
package sample

import (
	"context"

	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
)

// A Set is the points at which rows are made or a fit is checked.
type Set struct {
	Dim int
	X   []float64 // point after point, in the user's coordinates

	// Axes is set if the points are the product of these, with axis 0 running
	// fastest. Then X may be nil.
	Axes [][]float64

	// Normals holds the outward normals of the last points, which lie on
	// the boundary. Only PDEs have them.
	Normals []float64
	// Condition holds the index of the boundary condition at each of those.
	Condition []int

	Op     []float64 // a jet of order 2 for each point; nil: the value itself
	Weight []float64 // multiplies each row; nil: 1
}

// Len returns the number of points.
func (p *Set) Len() int {
	if p.X != nil || p.Axes == nil {
		return len(p.X) / p.Dim
	}
	n := 1
	for _, axis := range p.Axes {
		n *= len(axis)
	}
	return n
}

// At returns point i, which must not be modified.
func (p *Set) At(i int) []float64 {
	if p.X != nil {
		return p.X[i*p.Dim:][:p.Dim]
	}
	x := make([]float64, p.Dim)
	for k, axis := range p.Axes {
		x[k], i = axis[i%len(axis)], i/len(axis)
	}
	return x
}

// AppendTo appends all the points to x, one after another.
func (p *Set) AppendTo(x []float64) []float64 {
	if p.X != nil {
		return append(x, p.X...)
	}
	for i := range p.Len() {
		for _, axis := range p.Axes {
			x, i = append(x, axis[i%len(axis)]), i/len(axis)
		}
	}
	return x
}

// Interior returns the number of points before those that have normals.
func (p *Set) Interior() int { return p.Len() - len(p.Normals)/p.Dim }

// Operator returns the jet of Op at point i.
func (p *Set) Operator(i int) field.Jet {
	size := field.JetSize(p.Dim, 2)
	return p.Op[i*size:][:size]
}

// Order returns the highest derivative that a row takes.
func (p *Set) Order() int {
	if p.Op == nil {
		return 0
	}
	return 2
}

// WeightOf returns the weight of row i.
func (p *Set) WeightOf(i int) float64 {
	if p.Weight == nil {
		return 1
	}
	return p.Weight[i]
}

// Subset returns the listed points with their weights.
func (p *Set) Subset(indices []int32) *Set {
	return &Set{Dim: p.Dim, X: num.Pick(p.X, indices, p.Dim), Weight: num.Pick(p.Weight, indices, 1)}
}

// Product returns the grid of all combinations of the axes' points.
func Product(axes [][]float64) *Set { return &Set{Dim: len(axes), Axes: axes} }

// Evaluate calls the user's f on a copy of each point.
func Evaluate(ctx context.Context, name string, f func([]float64) float64, p *Set) ([]float64, error) {
	y, x, done := make([]float64, p.Len()), make([]float64, p.Dim), ctx.Done()
	// A product's points come in runs along axis 0; other points run alone.
	for i := 0; i < len(y); {
		point := p.At(i)
		run := point[:1]
		if p.X == nil {
			run = p.Axes[0]
		}
		for _, first := range run {
			if done != nil { // f may be slow, so look every time
				select {
				case <-done:
					return nil, ctx.Err()
				default:
				}
			}
			x[0] = first
			for k := 1; k < len(x); k++ { // quicker than copy for so few
				x[k] = point[k]
			}
			y[i] = f(x)
			if !num.Finite(y[i]) {
				return nil, errs.Errorf(errs.NotFinite, "%s%s is %v", name, errs.Point(p.At(i)), y[i])
			}
			i++
		}
	}
	return y, nil
}

// Probe returns the user's f, which errors call by the name, as a probe takes it.
func Probe(ctx context.Context, r *geom.Region, name string, f func([]float64) float64) edge.Probe {
	return edge.Probe{Contains: r.Contains, Values: func(x []float64) ([]float64, error) {
		return Evaluate(ctx, name, f, &Set{Dim: len(r.Bounds().Min), X: x})
	}}
}
