package mesh

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// A System is the least squares problem on a mesh.
type System struct {
	*Mesh
	*Assembler
	factors *dissect.Factors // if they are kept
	// pureNeumann is set if no row sees a constant.
	pureNeumann bool
}

// Solve returns the solution on m, which is not yet measured.
func (a *Assembler) Solve(ctx context.Context, m *Mesh) (*Solution, error) {
	sys, b := &System{Mesh: m, Assembler: a}, m.tree.NewSides(width)
	leaves, err := sys.factorLeaves(ctx, false)
	if err != nil {
		return nil, err
	}
	for i, e := range m.Elements {
		e.setSides(b, i, slices.Clone(e.leaf.reduced), e.leaf.overlap)
	}
	further, err := m.tree.Solve(ctx, leaves, b, a.memory)
	if err != nil {
		return nil, err
	}
	a.Work += further
	return sys.solutionOf(ctx, b)
}

// Factor factors the rows on m, for many right-hand sides.
func (a *Assembler) Factor(ctx context.Context, m *Mesh) (*System, error) {
	sys := &System{Mesh: m, Assembler: a}
	leaves, err := sys.factorLeaves(ctx, true)
	if err == nil {
		sys.factors, err = m.tree.Factor(ctx, leaves, a.memory)
	}
	return sys, err
}

// factorLeaves factors the elements that lack factors. Those that are kept serve other data.
func (sys *System) factorLeaves(ctx context.Context, keep bool) ([]dissect.Leaf, error) {
	a, m := sys.Assembler, sys.Mesh
	flops, _ := m.Cost(keep)
	a.Work += flops
	gauge, err := sys.prepare(ctx)
	if err != nil {
		return nil, err
	}
	// All stale factors go first, so that the new ones can have their memory.
	leaves := make([]dissect.Leaf, len(m.Elements))
	for i, e := range m.Elements {
		current := e.leaf != nil && e.leaf.gauge == (i == gauge) && e.leaf.keep == keep
		if current {
			leaves[i].Links, current = m.match(i)
		}
		if !current {
			leaves[i].Links = m.tree.Links(i)
			e.dropLeaf()
		}
	}
	outer, inner := a.Workers, 1
	if len(m.Elements) == 1 {
		outer, inner = 1, a.Workers
	}
	err = par.Do(ctx, outer, len(m.Elements), func(ctx context.Context, worker, i int) error {
		e := m.Elements[i]
		if e.leaf == nil {
			if err := a.factorLeaf(ctx, m, i, &leaf{gauge: i == gauge, keep: keep}, worker, inner); err != nil {
				return err
			}
		}
		leaves[i].R, leaves[i].Own = e.leaf.r, e.Basis().Len()
		return nil
	})
	return leaves, err
}

// prepare does all that may call the user's functions. It returns the element
// that fixes the level of a pure Neumann problem, or −1.
func (sys *System) prepare(ctx context.Context) (gauge int, err error) {
	sys.pureNeumann = true
	for _, e := range sys.Elements {
		if err := sys.Sample(ctx, e); err != nil {
			return 0, err
		}
		if e.balance == nil {
			if e.balance, err = sys.makeBalance(ctx, e); err != nil {
				return 0, err
			}
		}
		sys.pureNeumann = sys.pureNeumann && !e.Samples.SeesConstants()
	}
	for i := 0; i < len(sys.Faces) && ctx.Err() == nil; i++ {
		sys.Faces[i].findRule()
	}
	gauge = -1
	if sys.pureNeumann { // the best conductor keeps the resistances low, and rounding with them
		merit := func(e *Element) float64 { return e.Width() / e.ownResistance() }
		best := slices.MaxFunc(sys.Elements, func(a, b *Element) int { return cmp.Compare(merit(a), merit(b)) })
		gauge = slices.Index(sys.Elements, best)
	}
	if ctx.Err() == nil {
		sys.findResistances(gauge)
	}
	return gauge, ctx.Err()
}

// findRule gives f a rule for the traces of its elements. It is empty if f is too rough for one.
func (f *Face) findRule() {
	if f.rule != nil {
		return
	}
	p := new(cell.Path)
	if p.X, p.Normals, p.Weights = f.Quadrature(5*f.order/8 + 2); len(f.Box.Min) == 2 {
		p.A, p.B = f.Ends()
	}
	if f.area = floats.Sum(p.Weights); !(f.area > 0) {
		p, f.area = new(cell.Path), 1
	}
	f.rule = p
}

// Release ends the use of sys. Its elements keep their own factors.
func (sys *System) Release() { sys.factors.Release() }

// Solve returns the solution for the present values of the rows. It is not yet measured.
func (sys *System) Solve(ctx context.Context) (*Solution, error) {
	b := sys.tree.NewSides(width)
	err := par.Do(ctx, sys.Workers, len(sys.Elements), func(_ context.Context, _, i int) error {
		c, overlap := sys.Elements[i].reduceData()
		sys.Elements[i].setSides(b, i, c, overlap)
		return nil
	})
	if err == nil {
		err = sys.factors.Solve(ctx, b, sys.Workers)
	}
	if err != nil {
		return nil, err
	}
	return sys.solutionOf(ctx, b)
}

// Equations returns the rows of e whose values Solve reads.
func (e *Element) Equations() []*bvp.Rows {
	if e.balance.rule == nil {
		return []*bvp.Rows{e.Samples}
	}
	return []*bvp.Rows{e.Samples, e.balance.rule}
}

// WithData returns a copy of sys, whose mesh has been measured, for another assembler's data.
// The copy shares all that does not depend on them, and only reads it.
func (sys *System) WithData(ctx context.Context, a *Assembler) (_ *System, err error) {
	m := *sys.Mesh
	m.Elements = slices.Clone(m.Elements)
	all := []**bvp.Rows{&m.margins}
	for i, e := range m.Elements {
		copied, balance := *e, *e.balance
		m.Elements[i], copied.balance = &copied, &balance
		all = append(all, &copied.Samples, &copied.Checks, &balance.rule)
		if e.guards != nil {
			guards := *e.guards
			copied.guards = &guards
			all = append(all, &guards.dense, &guards.finer)
		}
	}
	for _, r := range all {
		if *r, err = (*r).WithData(ctx, a.Data); err != nil {
			return nil, err
		}
	}
	return &System{Mesh: &m, Assembler: a, factors: sys.factors, pureNeumann: sys.pureNeumann}, nil
}

// Loads returns what each function of a basis, as a source, puts into the rows
// of e: a row for each equation among its samples, and a last for its balance.
func (e *Element) Loads(b *element.Basis) tensor.Matrix {
	loads := b.At(append(slices.Clip(e.Samples.Interior()), e.Samples.At(0)...))
	total, values := loads.Row(e.Samples.Inside), make([]float64, b.Len())
	clear(total)
	for j, r := 0, e.balance.rule; r != nil && j < r.Inside; j++ {
		b.Row(values, r.At(j), []float64{1})
		vec.Axpy(total, r.Weight[j], values)
	}
	return loads
}

// SolveLoads solves for several sources, a multiple of 8, under homogeneous conditions.
// They are a multiple of the loads on each element, for which several workers ask
// at once. It returns a matrix for each element, with a row for each function.
func (sys *System) SolveLoads(
	ctx context.Context, columns int, factor float64, loads func(i int) tensor.Matrix,
) ([]tensor.Matrix, error) {
	sides := sys.tree.NewSides(columns)
	err := par.Do(ctx, sys.Workers, len(sys.Elements), func(_ context.Context, _, i int) error {
		e, given := sys.Elements[i], loads(i)
		b, c := make([]float64, e.leaf.rows*columns), make([]float64, e.leaf.r.Height()*columns)
		factor := factor * e.leaf.stiffness
		for j, weight := range e.Samples.Weight[:e.Samples.Inside] {
			floats.ScaleTo(b[j*columns:][:columns], factor*weight, given.Row(j))
		}
		floats.ScaleTo(b[(e.leaf.rows-1)*columns:], factor*e.leaf.weight, given.Row(e.Samples.Inside))
		e.leaf.r.Reduce(c, b, columns)
		sides.Set(i, c, dissect.Overlap{})
		return nil
	})
	if err == nil {
		err = sys.factors.Solve(ctx, sides, sys.Workers)
	}
	if err != nil {
		return nil, err
	}
	solutions := make([]tensor.Matrix, len(sys.Elements))
	for i, e := range sys.Elements {
		b := e.Basis()
		solutions[i] = tensor.Matrix{Rows: b.Len(), Cols: columns, Data: b.FromColumns(sides.Leaf(i), columns)}
	}
	return solutions, nil
}
