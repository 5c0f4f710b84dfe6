package pde

import (
	"context"
	"runtime"
	"slices"

	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/space"
)

// A solver is the state of one call.
type solver struct {
	Problem
	Options
	dim     int
	box     space.Box // around the domain
	corners *corners

	fluxUnit float64 // as in scales; set by the first samples

	spaces []qr.Workspace // one for each worker
	work   float64        // in flops, so far

	keep bool    // the last mesh must fit in memory with its Q
	gain float64 // the most by which an error has exceeded its indicator
	// mayAmplify is set if the problem allows hidden modes; see waves.go.
	mayAmplify bool
	// unresolved is set if the limits do not allow a mesh for the hidden modes.
	unresolved bool
	obstacle   obstacle
	// verifying is set while a solution is made only to be compared. A few checks do for it.
	verifying bool
	// fixed is set if the checks will serve no other data than the problem's.
	fixed bool
	// guardsWait is set while checks may go without guards; see guards.go.
	guardsWait bool
	// uniform is set once the guards have found the equation the same everywhere.
	uniform   bool
	milestone milestone

	// overhead, unless nil, is what the method needs on a mesh besides its factors.
	overhead func(*mesh) (flops, bytes float64)
}

func newSolver(p Problem, o Options) *solver {
	s := &solver{Problem: p, Options: o, gain: 1, dim: len(p.Pieces[0].Box().Min)}
	s.box = space.Empty(s.dim)
	for _, piece := range p.Pieces {
		s.box.Include(piece.Box().Min)
		s.box.Include(piece.Box().Max)
	}
	s.corners = newCorners(s.box)
	s.spaces = make([]qr.Workspace, o.Workers)
	return s
}

// A system is the factored least squares problem on a mesh.
type system struct {
	*mesh
	factors *dissect.Factors
	// pureNeumann is set if no row sees a constant.
	pureNeumann bool
}

// factor factors the rows on m. It also returns the data, reduced.
func (s *solver) factor(ctx context.Context, m *mesh, keep bool) (*system, *dissect.Sides, error) {
	flops, bytes := m.cost(keep)
	s.work += flops
	// The last pass's factors are garbage, and the collector would let them
	// stay until the heap has doubled.
	if 4*bytes > s.MaxMemory {
		runtime.GC()
	}
	sys := &system{mesh: m, pureNeumann: true}
	widest := 0
	for i, e := range m.elements {
		if err := s.sample(ctx, e, false); err != nil {
			return nil, nil, err
		}
		sys.pureNeumann = sys.pureNeumann && !e.samples.seesConstants()
		if e.width() > m.elements[widest].width() {
			widest = i
		}
	}

	leaves, b := make([]dissect.Leaf, len(m.elements)), m.tree.NewSides(width)
	outer, inner := s.Workers, 1
	if len(m.elements) == 1 {
		outer, inner = 1, s.Workers
	}
	err := par.Do(ctx, outer, len(m.elements), func(ctx context.Context, worker, i int) (err error) {
		e, gauge := m.elements[i], sys.pureNeumann && i == widest
		links, current := m.tree.Links(i), false
		if e.leaf != nil && e.leaf.gauge == gauge && e.leaf.keep == keep {
			links, current = e.leaf.match(m, links)
		}
		if !current {
			links, e.leaf = m.tree.Links(i), nil
			if e.leaf, err = factorLeaf(ctx, m, i, gauge, keep, &s.spaces[worker], inner); err != nil {
				return err
			}
		}
		leaves[i] = dissect.Leaf{R: e.leaf.r, Own: e.modes().Len(), Links: links}
		b.Set(i, slices.Clone(e.leaf.reduced), e.leaf.overlap)
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	sys.factors, err = m.tree.Factor(ctx, leaves, b, keep, s.Workers)
	return sys, b, err
}
