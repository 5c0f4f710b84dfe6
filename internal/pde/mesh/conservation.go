package mesh

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/vec"
)

// The balance of an element can be summed in two ways. As fluxes, the terms of
// second order cancel exactly, however large they are. As residuals, the exact
// solution meets it whatever the rule, which the functions of corners need: no
// Gauss rule integrates those well.

// But least squares can lose flux through the error of a rule, times the element's
// contrast. These are the contrasts up to which the corners' functions are summed
// as residuals: on the sides, where the rules err by up to 1e-2 on their slopes, and
// inside, where they err by 1e-4.
const (
	mostSideContrast     = 30
	mostInteriorContrast = 1e3
)

// portShare is the share of an element's resistance to a face by which flux that is lost
// there changes u. The balance takes it out again all over the element, on average half way.
const portShare = 0.5

// A conservation makes the integrals of one element.
type conservation struct {
	*Element
	eval    element.Evaluator
	scratch []float64

	ports []port

	// The balance, in the element's own functions:
	fluxes    []float64
	residuals []float64 // only those of the corners
}

// A port is a face, as the integrals of one element see it.
type port struct {
	at     []float64 // a point of the face
	mean   []float64 // of the flux of each function
	column int       // of the face's unknown for that
	factor float64   // of that unknown in the balance
	weight float64   // turns a misfit of the mean into an error in u
}

// integrals holds the rows of an element that are integrals.
type integrals struct {
	ports   []port
	balance []float64 // in the element's own functions
}

// integralsOf integrates over element i of m, and over its faces.
func integralsOf(m *Mesh, i int) integrals {
	e := m.Elements[i]
	own := e.Basis().Len()
	c := &conservation{Element: e, scratch: make([]float64, own), fluxes: make([]float64, own)}
	c.residuals = make([]float64, e.Basis().Singular)
	for _, f := range m.tree.Links(i) {
		outward := 1.0
		if m.Faces[f].High == i {
			outward = -1
		}
		own += m.Faces[f].unknowns()
		c.addFace(&m.Faces[f], outward, own-1)
	}
	if e.balance.rule != nil {
		c.addInterior()
		c.addSides()
	}
	return integrals{c.ports, c.row()}
}

// integrate returns the integral of value·u + v·∇u along a path, for each function.
// The operator writes those coefficients at a node.
func (c *conservation) integrate(path *cell.Path, operator func(op field.Jet, j int)) []float64 {
	dim, sum := c.Dim(), make([]float64, len(c.scratch))
	op, vectors := make(field.Jet, 1+dim), make([]float64, 0, len(path.X))
	for j, weight := range path.Weights {
		clear(op)
		operator(op, j)
		vectors = append(vectors, op[1:]...)
		if floats.Norm(op, 1) > 0 {
			c.Basis().Row(c.scratch, path.X[j*dim:][:dim], op)
			vec.Axpy(sum, weight, c.scratch)
		}
	}
	rest := sum
	for i := range c.Basis().Corners {
		c.Basis().Corners[i].AddHiddenFlux(rest, path, vectors, c.Slack())
		rest = rest[len(c.Basis().Corners[i].Terms):]
	}
	return sum
}

func (c *conservation) addFace(f *Face, outward float64, column int) {
	dim, b := c.Dim(), c.balance
	at := func(j int) (x, normal []float64) { return f.rule.X[j*dim:][:dim], f.rule.Normals[j*dim:][:dim] }
	matched := c.integrate(f.rule, func(op field.Jet, j int) {
		x, normal := at(j)
		c.Flux(op[1:], x, normal, &c.eval)
	})
	factor := outward
	if b.a != nil { // the face is flat, and matches only the normal part of the flux
		across := b.a[f.Axis*dim+f.Axis]
		factor *= across
		floats.AddScaled(c.fluxes, outward, c.integrate(f.rule, func(op field.Jet, _ int) {
			copy(op[1:], b.a[f.Axis*dim:])
			op[1+f.Axis] = 0
		}))
	}
	floats.AddScaled(c.residuals, -factor, matched[:len(c.residuals)])
	floats.Scale(1/f.area, matched)
	p := port{at: f.x[f.points()/2*dim:][:dim], mean: matched, column: column, factor: factor * f.area}
	if f.rule.X != nil { // the balance leaves the misfit within the element
		p.weight = portShare * math.Abs(p.factor) * c.resistanceTo(f.rule)
	}
	c.ports = append(c.ports, p)
}

func (c *conservation) addInterior() {
	r, op := c.balance.rule, make(field.Jet, field.JetSize(c.Dim(), 2))
	for j := range r.Inside {
		if c.balance.lowerTerms(op, j) {
			terms := op
			if floats.Norm(op[1:], 1) == 0 {
				terms = op[:1]
			}
			c.Basis().Row(c.scratch, r.At(j), terms)
			vec.Axpy(c.fluxes, 1, c.scratch)
		}
		copy(op, r.Operator(j))
		c.addResidual(op, j)
	}
}

// addResidual adds the corners' part of the residual at node j.
func (c *conservation) addResidual(op field.Jet, j int) {
	r := c.balance.rule
	if len(c.residuals) == 0 || r.Weight[j] == 0 {
		return
	}
	if j < r.Inside {
		c.AddDivergence(op, r.At(j), &c.eval)
	}
	c.Basis().SingularRow(c.scratch, r.At(j), op)
	vec.Axpy(c.residuals, r.Weight[j], c.scratch)
}

func (c *conservation) addSides() {
	r, first, conormal := c.balance.rule, c.balance.rule.Inside, make([]float64, c.Dim())
	for _, side := range c.balance.sides {
		vec.Axpy(c.fluxes, 1, c.integrate(&side, func(op field.Jet, j int) {
			c.addResidual(r.Operator(first+j), first+j)
			if side.Weights[j] != 0 {
				floats.ScaleTo(op, r.Weight[first+j]/side.Weights[j], r.Operator(first+j))
			}
			c.balance.conormal(conormal, c.Element, r.At(first+j), r.NormalAt(first+j), &c.eval)
			addUnlessRounding(op[1:], 1, conormal)
		}))
		first += len(side.Weights)
	}
}

// row returns the balance in the element's own functions.
func (c *conservation) row() []float64 {
	row, at, contrast := slices.Clone(c.fluxes), 0, c.contrast()
	for i, v := range c.Basis().Views {
		for _, t := range c.Basis().Corners[i].Terms {
			answersLowerTerms := t.Power > 0 && c.balance.lower
			if v.MeetsWalls() && contrast < mostSideContrast || answersLowerTerms && contrast < mostInteriorContrast {
				row[at] = c.residuals[at]
			}
			at++
		}
	}
	return row
}

// lostFlux returns the error that the misfits of e's integrals cause in u. Its
// unknowns are in the order of the functions, and then of the leaf's columns.
func (e *Element) lostFlux(coef []float64, unknown func(column int) float64, excess float64) (worst Peak) {
	var sum, size float64
	for _, p := range e.leaf.ports {
		mean := unknown(p.column) * e.Scales.fluxUnit
		worst.note(p.weight*math.Abs(vec.Dot(p.mean, coef)-mean), p.at)
		sum, size = sum+p.factor*mean, size+math.Abs(p.factor*mean)
	}
	if e.leaf.weight == 0 {
		return worst
	}
	for j, v := range e.leaf.balance {
		sum, size = sum+v*coef[j], size+math.Abs(v*coef[j])
	}
	data, unit := e.balance.total()
	missed := math.Abs(sum-data+excess*unit) - ulpsOfU*num.Epsilon*size
	worst.note(e.balance.resistance*missed, e.Samples.At(e.Samples.Inside/2))
	return worst
}
