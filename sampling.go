package rbf

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/sample"
	"github.com/rbf/rbf/internal/space"
)

// sample returns the samples for l, and the points that check a fit to them.
// For a PDE, those on the boundary come last, have normals, and avoid corners.
func (c *config) sample(ctx context.Context, b *budget, at target, l *lattice) (fit, check *sample.Set, err error) {
	b.status.Centers = l.count
	b.progress("sampling", 0)
	count := math.Ceil(c.Oversampling * float64(l.count))
	switch {
	case at.box:
		var axes, checks [][]float64
		perAxis := int(sample.PerAxis(count, c.dim))
		for k, h := range l.spacing {
			lo, hi := c.box.Min[k], c.box.Max[k]
			axes = append(axes, sample.Mirror(sample.Spaced(nil, lo, hi, perAxis, sample.EdgeSpacings*h), l.Origin[k]))
			checks = append(checks, append(sample.Between([]float64{lo}, axes[k]), hi))
		}
		fit, check = sample.Product(axes), sample.Product(checks)
	case c.dim == 1:
		fit, check, err = c.sampleLine(ctx, at, l, int(count))
	default:
		fit, check, err = c.sampleRegion(ctx, at, l, int(count))
	}
	if err == nil {
		err = at.region.Err()
	}
	return fit, check, err
}

// sampleLine samples the intervals that make up a 1-D domain.
func (c *config) sampleLine(ctx context.Context, at target, l *lattice, count int) (fit, check *sample.Set, err error) {
	ends, _, err := at.region.Boundary(ctx, l.steps(c.box, 1), 0, false)
	if err != nil {
		return nil, nil, err
	}
	slices.Sort(ends)
	total, rim := 0.0, sample.EdgeSpacings*l.spacing[0]
	for part := range slices.Chunk(ends, 2) {
		total += part[1] - part[0]
	}
	if c.T != 0 { // the paper's experiment
		rim = 0
	}
	fit = &sample.Set{Dim: 1, X: make([]float64, 0, count+2*len(ends))}
	check = &sample.Set{Dim: 1, X: make([]float64, 0, count/2+4*sample.EdgeSpacings*len(ends))}
	for part := range slices.Chunk(ends, 2) {
		from, least := len(fit.X), 3
		if len(ends) > 2 { // a short part needs more than its share
			least = 2 * sample.EdgeSpacings
		}
		share := int(math.Round((part[1] - part[0]) / total * float64(count)))
		fit.X = sample.Spaced(fit.X, part[0], part[1], max(least, share), rim)
		check.X = sample.Between(check.X, fit.X[from:])
		if at.pde {
			fit.X = slices.Delete(fit.X[:len(fit.X)-1], from, from+1)
		}
	}
	if at.pde {
		for _, p := range []*sample.Set{fit, check} {
			p.X, p.Normals = append(p.X, ends...), slices.Repeat([]float64{-1, 1}, len(ends)/2)
		}
	}
	return fit, check, nil
}

// sampleRegion samples a domain of two or more dimensions. Errors peak at the
// boundary, so it and two layers just inside it get the samples that are due
// to the centers outside; the rest fill the interior evenly.
func (c *config) sampleRegion(ctx context.Context, at target, l *lattice, count int) (fit, check *sample.Set, err error) {
	const (
		rimShare      = 0.2     // for each of the three
		closer, tries = 0.6, 60 // take a layer from a step deep down to rounding
	)
	d := float64(c.dim)
	rim, _, err := at.region.Boundary(ctx, l.steps(c.box, 1), 0, false)
	if err != nil {
		return nil, nil, err
	}
	due := rimShare * c.Oversampling * float64(l.count-l.inside) * d / float64(len(rim))
	step := l.steps(c.box, math.Pow(max(due, c.Oversampling/2), -1/(d-1)))

	// shell returns points on the boundary and at two depths, in steps.
	shell := func(phase float64, depths [2]float64) (layers, points, normals []float64, err error) {
		points, normals, err = at.region.Boundary(ctx, step, phase, true)
		inward, x := make([]float64, c.dim), make([]float64, c.dim)
		for i := 0; i < len(points); i += c.dim {
			floats.MulTo(inward, normals[i:i+c.dim], step)
			floats.Scale(-1/floats.Norm(inward, 2), inward)
			floats.Mul(inward, step)
			// Where the domain is thinner than a step, the layers close up.
			for range tries {
				if at.region.Contains(floats.AddTo(x, points[i:i+c.dim], inward)) {
					break
				}
				floats.Scale(closer, inward)
			}
			for _, depth := range depths {
				floats.AddScaledTo(x, points[i:i+c.dim], depth, inward)
				if at.region.Contains(x) {
					layers = append(layers, x...)
				}
			}
		}
		return layers, points, normals, err
	}
	// Of the samples and of the checks. Phase 0 has corners, where a PDE has no normal.
	phases := [2]float64{0, 0.5}
	if at.pde {
		phases = [2]float64{0.3, 0.8}
	}
	sequence := space.NewSequence(c.box, 0)
	var sets [2]*sample.Set
	// The checks' layers lie between the samples', and they have half as many inner points.
	for i, depths := range [2][2]float64{{0.25, 1}, {0.1, 0.6}} {
		layers, points, normals, err := shell(phases[i], depths)
		if err != nil {
			return nil, nil, err
		}
		inner := max(count-(len(layers)+len(points))/c.dim, count/3)
		x, err := at.region.Fill(ctx, sequence, inner/(1+i))
		if err != nil {
			return nil, nil, err
		}
		sets[i] = &sample.Set{Dim: c.dim, X: slices.Concat(x, layers, points)}
		if at.pde {
			sets[i].Normals = normals
		}
	}
	return sets[0], sets[1], nil
}

// denseCount returns the number of further check points that are dense enough
// to catch a narrow feature that a small fit's own points step over.
func denseCount(dim int) int {
	if dim == 1 {
		return 2048
	}
	return 8192
}

func densePoints(ctx context.Context, r *geom.Region, count int) ([]float64, error) {
	box := r.Bounds()
	return r.Fill(ctx, space.NewSequence(box, math.Sqrt2-1), count)
}

// sampleBytes is the memory for one sample and its share of the check points:
// coordinates, value, columns and misfit, and for a PDE its operator and test sides.
func (c *config) sampleBytes(pde bool) float64 {
	if pde {
		return float64(12*c.dim + 12*field.JetSize(c.dim, 2) + 140)
	}
	return float64(12*c.dim + 36)
}
