package mesh

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/bvp"
)

// A row's weight turns its residual into the error that it would cause in u.
// Every element then has about as many rows of size 1, whatever its width, and
// that lets the error fall geometrically as elements shrink toward a corner.

// Scales sums up the equation in an element, with an entry for each axis.
type Scales struct {
	// reach is the length over which an error in ∂u/∂xₖ acts on u.
	reach [cell.MaxDim]float64
	// fluxUnit is the unit of a face's unknown flux, which all elements share.
	// It keeps the columns of those unknowns from underflowing.
	fluxUnit float64
	// In a thin wall the slenderness is above 1; see walls.go. In the plane the wall
	// has a length too, which exceeds the element's width if it winds.
	slenderness, wallLength float64
	// Drift is the velocity over the diffusivity.
	Drift [cell.MaxDim]float64
	// Speed is the median of its size, which neither a change of sign nor a pole on an axis moves.
	Speed [cell.MaxDim]float64
	// lower holds the largest |c| and |b| of the samples.
	lower [1 + cell.MaxDim]float64
	// Waves is the wavenumber of the solutions, or 0 if they do not oscillate.
	Waves [cell.MaxDim]float64
	// Absorption is the rate at which they decay instead, if c makes them.
	Absorption [cell.MaxDim]float64
}

// valueWeight is the weight of the rows that fix u itself, on a side or a face.
// A residual in the equation or a flux is a source, which acts far away. One
// in u acts nearby, so that is where the misfit of a poor element should go.
const valueWeight = 0.3

// frequency returns the frequency on [-1,1] for which samples are weighted. The
// error changes by less than twice between a fifth and three fifths of the order.
func (e *Element) frequency() float64 { return 0.4 * float64(e.Order) }

// lengths returns the two shortest half-widths of e, in units in which the
// diffusivity is 1 along each axis. A source in a thin element acts like one
// on a line, so its effect grows with their product. In 1-D both are the same.
func (d *Domain) lengths(e *Element, op field.Jet) (first, second float64) {
	var length [cell.MaxDim]float64
	for k := range d.Dim {
		length[k] = e.Radius(k) / math.Sqrt(bvp.Diffusivity(op, d.Dim, k))
	}
	if d.Dim == 1 {
		return length[0], length[0]
	}
	slices.Sort(length[:d.Dim])
	return length[0], length[1]
}

// scalesOf averages over the samples.
func (a *Assembler) scalesOf(e *Element, r *bvp.Rows) (mean Scales) {
	// Coefficients vary slowly, and a few samples tell their size.
	const enough = 16
	if a.fluxUnit == 0 {
		a.fluxUnit = 1 / a.Width()
		if a.Divergence {
			a.fluxUnit *= bvp.Diffusivity(r.Operator(0), a.Dim, 0)
		}
	}
	mean.fluxUnit = a.fluxUnit
	count := 0.0
	var speeds [cell.MaxDim][]float64
	for i := 0; i < r.Inside; i += 1 + r.Inside/enough {
		count++
		op := r.Operator(i)
		_, second := a.lengths(e, op)
		for k := range a.Dim {
			akk := op.Hess(a.Dim)[k*a.Dim+k]
			drift, square := -op.Grad(a.Dim)[k]/akk, op[0]/akk
			mean.reach[k] += e.frequency()/(second*math.Sqrt(math.Abs(akk))) + math.Abs(drift) + math.Sqrt(math.Abs(square))
			mean.Drift[k] += drift
			speeds[k] = append(speeds[k], math.Abs(drift))
			mean.Absorption[k] += math.Sqrt(max(-square, 0))
		}
		mean.noteWaves(op, a.Dim)
	}
	for k := range a.Dim {
		mean.reach[k] = count / mean.reach[k]
		mean.Drift[k] /= count
		mean.Speed[k] = num.Nth(speeds[k], len(speeds[k])/2)
		mean.Absorption[k] /= count
	}
	return mean
}

// noteLowerTerms sets lower.
func (s *Scales) noteLowerTerms(r *bvp.Rows) {
	for i := range r.Inside {
		for k, v := range r.Operator(i)[:1+r.Dim] {
			s.lower[k] = max(s.lower[k], math.Abs(v))
		}
	}
}

// noteWaves raises the wavenumbers to those of an equation.
func (s *Scales) noteWaves(op field.Jet, dim int) {
	for k := range dim {
		s.Waves[k] = max(s.Waves[k], math.Sqrt(max(op[0]/op.Hess(dim)[k*dim+k], 0)))
	}
}

// response returns the size of the first derivatives in op at x, for an error of 1 in u.
// The functions of a corner vary on the scale of the distance from it, or twice that for √r.
func (e *Element) response(x, gradient []float64) (size float64) {
	clearance := 2 * e.Basis().Clearance(x)
	for k, b := range gradient {
		size += math.Abs(b) / min(e.Scales.reach[k], clearance/e.Metric[k])
	}
	return size
}

// sampleWeight returns the weight of row i in the least squares problem.
func (d *Domain) sampleWeight(e *Element, r *bvp.Rows, i int) float64 {
	op := r.Operator(i)
	if i >= r.Inside {
		return 1 / (math.Abs(op[0])/valueWeight + e.response(r.At(i), op.Grad(d.Dim)))
	}
	first, second := d.lengths(e, op)
	omega, across := e.frequency(), 2*e.Basis().Clearance(r.At(i))/e.Metric[0]
	size := max(omega/first*omega/second, bvp.Diffusivity(op, d.Dim, 0)/across/across) + math.Abs(op[0])
	for k, b := range op.Grad(d.Dim) {
		size += math.Abs(b) * omega / e.Radius(k)
	}
	return 1 / size
}

// checkFrequency is the frequency of a residual, over that for which the samples are weighted.
const checkFrequency = 3

// CheckWeight returns the error that a residual of 1 at x stands for. What a basis
// cannot follow oscillates faster than its order, so op's symbol there tells.
func (e *Element) CheckWeight(x []float64, op field.Jet) float64 {
	return e.weightAt(x, op, checkFrequency*e.frequency())
}

// weightAt is that weight for a given frequency on [-1,1]. A peak in b or c that
// the samples miss damps no error: it is a source of one.
func (e *Element) weightAt(x []float64, op field.Jet, frequency float64) float64 {
	dim, least := e.Dim(), 1/e.Basis().Clearance(x)
	lower := func(k int) float64 {
		if op.Order(dim) < 2 {
			return math.Abs(op[k])
		}
		return min(math.Abs(op[k]), unexplained*e.Scales.lower[k])
	}
	size := lower(0)
	for k := range dim {
		omega := max(frequency/e.Radius(k), least*e.Metric[k])
		size += omega * lower(1+k)
		if op.Order(dim) == 2 {
			size += omega * bvp.Diffusivity(op, dim, k) * omega
		}
	}
	return 1 / size
}
