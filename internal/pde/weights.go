package pde

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
)

// A row's weight turns its residual into the error that it would cause in u.
// Every element then has about as many rows of size 1, whatever its width, and
// that lets the error fall geometrically as elements shrink toward a corner.

// scales sums up the equation in an element, with an entry for each axis.
type scales struct {
	// reach is the length over which an error in ∂u/∂xₖ acts on u.
	reach [cell.MaxDim]float64
	// fluxUnit is the unit of a face's unknown flux, which all elements share.
	// It keeps the columns of those unknowns from underflowing.
	fluxUnit float64
	// drift is the velocity over the diffusivity.
	drift [cell.MaxDim]float64
	// waves is the wavenumber of the solutions, or 0 if they do not oscillate.
	waves [cell.MaxDim]float64
	// absorption is the rate at which they decay instead, if c makes them.
	absorption [cell.MaxDim]float64
}

// valueWeight is the weight of the rows that fix u itself, on a side or a face.
// A residual in the equation or a flux is a source, which is felt far away. One
// in u is felt nearby, so that is where the misfit of a poor element should go.
const valueWeight = 0.3

// frequency returns the frequency on [-1,1] for which samples are weighted. The
// error changes by less than twice between a fifth and three fifths of the order.
func (e *element) frequency() float64 { return 0.4 * float64(e.order) }

// lengths returns the two shortest half-widths of e, in units in which the
// diffusivity is 1 along each axis. A source in a thin element acts like one
// on a line, so its effect grows with their product. In 1-D that line has no
// end, and the domain gives the second length.
func (s *solver) lengths(e *element, op field.Jet) (first, second float64) {
	var length [cell.MaxDim]float64
	for k := range s.dim {
		length[k] = e.radius(k) / math.Sqrt(diffusivity(op, s.dim, k))
	}
	if s.dim == 1 {
		return length[0], length[0] * s.box.Span(0) / e.box.Span(0)
	}
	slices.Sort(length[:s.dim])
	return length[0], length[1]
}

// diffusivity returns |aₖₖ|.
func diffusivity(op field.Jet, dim, k int) float64 { return math.Abs(op.Hess(dim)[k*dim+k]) }

// scalesOf averages over the samples.
func (s *solver) scalesOf(e *element, r *rows) (mean scales) {
	// Coefficients vary slowly, and a few samples tell their size.
	const enough = 16
	if s.fluxUnit == 0 {
		s.fluxUnit = 1 / longestSide(s.box)
		if s.Divergence {
			s.fluxUnit *= diffusivity(r.operator(0), s.dim, 0)
		}
	}
	mean.fluxUnit = s.fluxUnit
	count := 0.0
	for i := 0; i < r.inside; i += 1 + r.inside/enough {
		count++
		op := r.operator(i)
		_, second := s.lengths(e, op)
		for k := range s.dim {
			a := op.Hess(s.dim)[k*s.dim+k]
			drift, square := -op.Grad(s.dim)[k]/a, op[0]/a
			mean.reach[k] += e.frequency()/(second*math.Sqrt(math.Abs(a))) + math.Abs(drift) + math.Sqrt(math.Abs(square))
			mean.drift[k] += drift
			mean.absorption[k] += math.Sqrt(max(-square, 0))
			mean.waves[k] = max(mean.waves[k], math.Sqrt(max(square, 0)))
		}
	}
	for k := range s.dim {
		mean.reach[k] = count / mean.reach[k]
		mean.drift[k] /= count
		s.mayAmplify = s.mayAmplify || mean.waves[k] > 0
		mean.absorption[k] /= count
	}
	return mean
}

// response returns the size of the first derivatives in op, for an error of 1 in u.
func (sc *scales) response(gradient []float64) (size float64) {
	for k, b := range gradient {
		size += math.Abs(b) / sc.reach[k]
	}
	return size
}

// sampleWeight returns the weight of row i in the least squares problem.
func (s *solver) sampleWeight(e *element, r *rows, i int) float64 {
	op := r.operator(i)
	if i >= r.inside {
		return outflowWeight(e, r.normalAt(i)) / (math.Abs(op[0])/valueWeight + e.scales.response(op.Grad(s.dim)))
	}
	first, second := s.lengths(e, op)
	omega := e.frequency()
	size := omega/first*omega/second + math.Abs(op[0])
	for k, b := range op.Grad(s.dim) {
		size += math.Abs(b) * omega / e.radius(k)
	}
	return 1 / size
}

// outflowWeight relaxes a condition where the flow leaves through a layer that
// e cannot resolve. The misfit then stays there, and does not spread upstream.
func outflowWeight(e *element, normal []float64) float64 {
	// Order p follows exp(peclet·t) to a few digits up to a Péclet number of p²/10.
	resolved := float64(e.order*e.order) / 10
	return resolved / max(resolved, e.peclet(normal))
}

// peclet returns the Péclet number of half of e, for the flow along a normal.
func (e *element) peclet(normal []float64) (sum float64) {
	for k, n := range normal {
		sum += n * e.scales.drift[k] * e.radius(k)
	}
	return sum
}

// checkWeight returns the error that a residual of 1 stands for. What a basis
// cannot follow oscillates faster than its order, so op's symbol there tells.
func checkWeight(e *element, op field.Jet) float64 {
	dim, size := e.dim(), math.Abs(op[0])
	for k := range dim {
		omega := 1.2 * float64(e.order) / e.radius(k)
		size += omega * math.Abs(op.Grad(dim)[k])
		if op.Order(dim) == 2 {
			size += omega * diffusivity(op, dim, k) * omega
		}
	}
	return 1 / size
}
