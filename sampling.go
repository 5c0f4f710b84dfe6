package rbf

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// samples are the points at which rows are made or a fit is checked.
type samples struct {
	dim int
	x   []float64 // point after point, in the user's coordinates

	// axes is set if the points are the product of these, with axis 0 running
	// fastest. Then x may be nil.
	axes [][]float64

	// normals holds the outward normals of the last points, which lie on
	// the boundary. Only PDEs have them.
	normals []float64
	// condition holds the index of the boundary condition at each of those.
	condition []int

	op     []float64 // a jet of order 2 for each point; nil: the value itself
	weight []float64 // multiplies each row; nil: 1
}

func (p *samples) len() int {
	if p.x != nil || p.axes == nil {
		return len(p.x) / p.dim
	}
	n := 1
	for _, axis := range p.axes {
		n *= len(axis)
	}
	return n
}

func (p *samples) at(i int) []float64 {
	if p.x != nil {
		return p.x[i*p.dim:][:p.dim]
	}
	x := make([]float64, p.dim)
	for k, axis := range p.axes {
		x[k], i = axis[i%len(axis)], i/len(axis)
	}
	return x
}

// appendTo appends all the points to x, one after another.
func (p *samples) appendTo(x []float64) []float64 {
	if p.x != nil {
		return append(x, p.x...)
	}
	for i := range p.len() {
		for _, axis := range p.axes {
			x, i = append(x, axis[i%len(axis)]), i/len(axis)
		}
	}
	return x
}

// interior returns the number of points before those that have normals.
func (p *samples) interior() int { return p.len() - len(p.normals)/p.dim }

func (p *samples) operator(i int) field.Jet {
	size := field.JetSize(p.dim, 2)
	return p.op[i*size:][:size]
}

// order returns the highest derivative that a row takes.
func (p *samples) order() int {
	if p.op == nil {
		return 0
	}
	return 2
}

func (p *samples) weightOf(i int) float64 {
	if p.weight == nil {
		return 1
	}
	return p.weight[i]
}

func (p *samples) subset(indices []int32) *samples {
	return &samples{dim: p.dim, x: num.Pick(p.x, indices, p.dim), weight: num.Pick(p.weight, indices, 1)}
}

// product returns the grid of all combinations of the axes' points.
func product(axes [][]float64) *samples { return &samples{dim: len(axes), axes: axes} }

// sample returns the samples for l, and the points that check a fit to them.
// For a PDE, those on the boundary come last, have normals, and avoid corners.
func (c *config) sample(ctx context.Context, b *budget, at target, l *lattice) (fit, check *samples, err error) {
	b.status.Centers = l.count
	b.progress("sampling", 0)
	count := math.Ceil(c.Oversampling * float64(l.count))
	switch {
	case at.box:
		var axes, checks [][]float64
		perAxis := int(samplesPerAxis(count, c.dim))
		for k, h := range l.spacing {
			lo, hi := c.box.Min[k], c.box.Max[k]
			axes = append(axes, mirror(spaced(nil, lo, hi, perAxis, edgeSpacings*h), l.Origin[k]))
			checks = append(checks, append(between([]float64{lo}, axes[k]), hi))
		}
		fit, check = product(axes), product(checks)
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

// samplesPerAxis returns the side of the smallest grid that has so many samples.
func samplesPerAxis(count float64, dim int) float64 {
	return math.Ceil(math.Pow(count, 1/float64(dim)))
}

// edgeSpacings is the number of spacings from an end within which samples close
// up. Equispaced samples lose two digits there.
const edgeSpacings = 8

// spaced appends n ≥ 2 points from lo to hi. They are equispaced, but within
// the distance rim of either end they close up like Chebyshev points.
func spaced(x []float64, lo, hi float64, n int, rim float64) []float64 {
	rim = min(rim/(hi-lo), 0.5)
	length := 1 + rim*(math.Pi-2) // of the path, with a quarter circle at each end
	for i := range n {
		t := length * float64(min(i, n-1-i)) / float64(n-1)
		if t < rim*math.Pi/2 {
			t = rim * (1 - math.Cos(t/rim))
		} else {
			t -= rim * (math.Pi/2 - 1)
		}
		if 2*i < n {
			x = append(x, lo+t*(hi-lo))
		} else {
			x = append(x, hi-t*(hi-lo))
		}
	}
	return x
}

// mirror moves sorted points by an ulp or so, to make them exactly symmetric
// about their middle. That quarters the work of the Kronecker solver.
func mirror(x []float64, middle float64) []float64 {
	lo, hi, far := x[0], x[len(x)-1], math.Abs(middle)
	for i := range (len(x) + 1) / 2 {
		// An offset that is exact on the side far from 0 is exact on both.
		end := far + (x[len(x)-1-i]/2 - x[i]/2)
		for end > far && (middle-(end-far) < lo || middle+(end-far) > hi) {
			end = math.Nextafter(end, 0)
		}
		x[i], x[len(x)-1-i] = middle-(end-far), middle+(end-far)
	}
	return x
}

// between appends a point in every gap near the ends of the sorted points, and in
// every other gap between. Their irregular places leave no frequency unseen.
func between(x, points []float64) []float64 {
	for i := range len(points) - 1 {
		if i%2 == 0 || min(i, len(points)-2-i) < 2*edgeSpacings {
			_, jitter := math.Modf(float64(i) * math.Phi)
			x = append(x, points[i]+(points[i+1]-points[i])*(0.35+0.3*jitter))
		}
	}
	return x
}

// sampleLine samples the intervals that make up a 1-D domain.
func (c *config) sampleLine(ctx context.Context, at target, l *lattice, count int) (fit, check *samples, err error) {
	ends, _, err := at.region.Boundary(ctx, l.steps(c.box, 1), 0, false)
	if err != nil {
		return nil, nil, err
	}
	slices.Sort(ends)
	total, rim := 0.0, edgeSpacings*l.spacing[0]
	for part := range slices.Chunk(ends, 2) {
		total += part[1] - part[0]
	}
	if c.T != 0 { // the paper's experiment
		rim = 0
	}
	fit = &samples{dim: 1, x: make([]float64, 0, count+2*len(ends))}
	check = &samples{dim: 1, x: make([]float64, 0, count/2+4*edgeSpacings*len(ends))}
	for part := range slices.Chunk(ends, 2) {
		from, least := len(fit.x), 3
		if len(ends) > 2 { // a short part needs more than its share
			least = 2 * edgeSpacings
		}
		share := int(math.Round((part[1] - part[0]) / total * float64(count)))
		fit.x = spaced(fit.x, part[0], part[1], max(least, share), rim)
		check.x = between(check.x, fit.x[from:])
		if at.pde {
			fit.x = slices.Delete(fit.x[:len(fit.x)-1], from, from+1)
		}
	}
	if at.pde {
		for _, p := range []*samples{fit, check} {
			p.x, p.normals = append(p.x, ends...), slices.Repeat([]float64{-1, 1}, len(ends)/2)
		}
	}
	return fit, check, nil
}

// sampleRegion samples a domain of two or more dimensions. Errors peak at the
// boundary, so it and two layers just inside it get the samples that are due
// to the centers outside; the rest fill the interior evenly.
func (c *config) sampleRegion(ctx context.Context, at target, l *lattice, count int) (fit, check *samples, err error) {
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
	var sets [2]*samples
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
		sets[i] = &samples{dim: c.dim, x: slices.Concat(x, layers, points)}
		if at.pde {
			sets[i].normals = normals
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

// evaluate calls the user's f on a copy of each point.
func evaluate(ctx context.Context, name string, f func([]float64) float64, p *samples) ([]float64, error) {
	y, x, done := make([]float64, p.len()), make([]float64, p.dim), ctx.Done()
	// A product's points come in runs along axis 0; other points run alone.
	for i := 0; i < len(y); {
		point := p.at(i)
		run := point[:1]
		if p.x == nil {
			run = p.axes[0]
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
				return nil, errs.Errorf(ErrNotFinite, "%s%s is %v", name, errs.Point(p.at(i)), y[i])
			}
			i++
		}
	}
	return y, nil
}

// probed returns the user's f, which errors call by the name, as a probe takes it.
func probed(ctx context.Context, r *geom.Region, name string, f func([]float64) float64) edge.Probe {
	return edge.Probe{Contains: r.Contains, Values: func(x []float64) ([]float64, error) {
		return evaluate(ctx, name, f, &samples{dim: len(r.Bounds().Min), x: x})
	}}
}

// sampleBytes is the memory for one sample and its share of the check points:
// coordinates, value, columns and misfit, and for a PDE its operator and test sides.
func (c *config) sampleBytes(pde bool) float64 {
	if pde {
		return float64(12*c.dim + 12*field.JetSize(c.dim, 2) + 140)
	}
	return float64(12*c.dim + 36)
}
