package element

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/fan"
)

// The problem is never asked about a corner itself. It is looked at just beside
// each, which tells the materials, the conditions and whether the data jump.

// A Bank is a side as it runs away from a corner.
type Bank struct {
	Side     geom.Side
	From, To float64 // the side's parameter at the corner, and at the far end
}

// at returns the point that lies a share of the way along b, and its normal.
func (b Bank) at(share float64) (x, normal []float64) {
	x, normal = make([]float64, 2), make([]float64, 2)
	b.Side.At(b.From+share*(b.To-b.From), x, normal)
	return x, normal
}

// length returns about how long b is.
func (b Bank) length() float64 {
	start, _ := b.at(0)
	middle, _ := b.at(0.5)
	return 2 * distance(start, middle)
}

// An opening is the angle that a piece fills at a corner, counterclockwise from one bank to the other.
type opening struct {
	piece        *geom.Piece
	root         int
	start, angle float64
	first, last  Bank
}

// A surveyor looks at a problem for its corners.
type surveyor struct {
	*Corners
	*bvp.Problem
}

// Survey finds the metrics of the Pieces, and the singular functions of their corners.
func (cs *Corners) Survey(ctx context.Context, p *bvp.Problem) error {
	a := surveyor{cs, p}
	for root, piece := range a.Pieces {
		m, err := metricOf(p, piece)
		if err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
		a.metrics[root] = &m
	}
	if len(p.Pieces[0].Box().Min) != 2 {
		return nil
	}
	var corners []*Corner
	openings := map[*Corner][]opening{}
	for root, piece := range a.Pieces {
		for _, w := range piece.Wedges() {
			c := a.at(w.X, w.Angle)
			if openings[c] == nil {
				corners = append(corners, c)
			}
			first, last := Bank{w.Leaving, 0, 1}, Bank{w.Arriving, 1, 0}
			openings[c] = append(openings[c], opening{piece, root, w.Start, w.Angle, first, last})
		}
	}
	for _, c := range corners {
		for _, run := range fansOf(openings[c]) {
			if err := a.survey(ctx, c, run); err != nil {
				return err
			}
		}
		for _, w := range c.wedges {
			if list := a.ofRoot[w.root]; len(list) == 0 || list[len(list)-1] != c {
				a.ofRoot[w.root] = append(list, c)
			}
		}
	}
	return nil
}

// fansOf joins the openings at one corner across their interfaces. It leaves out
// those that do not fit, as where a third material's side runs on without a corner.
func fansOf(openings []opening) (fans [][]opening) {
	const mismatch = 1e-3 // the most that geom lets a smooth vertex turn
	hasWall := slices.ContainsFunc(openings, func(o opening) bool { return !o.first.Side.Interface() })
	for i, first := range openings {
		if first.first.Side.Interface() && (hasWall || i > 0) {
			continue
		}
		run, total := []opening{first}, first.angle
		for last := first; last.last.Side.Interface() && total < 2*math.Pi-mismatch; {
			next := slices.IndexFunc(openings, func(o opening) bool {
				fits := math.Abs(math.Remainder(o.start-last.start-last.angle, 2*math.Pi)) < mismatch
				return fits && o.first.Side.Interface() && o.angle > mismatch
			})
			if next < 0 {
				run = nil
				break
			}
			last = openings[next]
			run, total = append(run, last), total+last.angle
		}
		if run != nil && total < 2*math.Pi+mismatch {
			fans = append(fans, run)
		}
	}
	return fans
}

// AddBreak makes a corner of the point where the condition or its data break,
// between two banks. The first is a side of e, and has the domain on its left.
func (cs *Corners) AddBreak(ctx context.Context, p *bvp.Problem, e *Space, first, last Bank) (
	c *Corner, isNew bool, err error,
) {
	a := surveyor{cs, p}
	x, normal := first.at(0)
	for _, c := range slices.Concat(e.Corners, a.found) {
		// A kink is located only to the square root of rounding.
		if distance(c.X, x) <= max(e.Slack(), 1e-7*e.Width()) {
			return c, false, nil
		}
	}
	c = &Corner{X: x, Exponent: 0.5, Found: true} // that of a change of condition
	a.found = append(a.found, c)
	start := math.Atan2(normal[0], -normal[1])
	return c, true, a.survey(ctx, c, []opening{{a.Pieces[e.Root], e.Root, start, math.Pi, first, last}})
}

// survey gives c the series of one fan, unless that is too small to look at.
func (a surveyor) survey(ctx context.Context, c *Corner, run []opening) error {
	shortest, longest, s := math.Inf(1), 0.0, new(fan.Series)
	for _, o := range run {
		for _, bank := range []Bank{o.first, o.last} {
			length := bank.length()
			shortest, longest = min(shortest, length), max(longest, length)
			s.Bent = s.Bent || !bank.Side.Straight()
		}
	}
	// The user's functions know a boundary only to their own rounding.
	beside := max(1e-9*shortest, 1e5*num.Epsilon*floats.Norm(c.X, math.Inf(1)))
	if !(beside < shortest/farther) {
		return ctx.Err()
	}
	for _, o := range run {
		found, err := a.addSector(s, c, o, beside, shortest/10)
		if !found || err != nil {
			return err
		}
	}
	if first, last := run[0].first, run[len(run)-1].last; !first.Side.Interface() {
		if err := a.addWalls(s, [2]Bank{first, last}, beside); err != nil {
			return err
		}
	}
	if !c.Known() {
		c.Exponent, c.Shortest = math.Inf(1), shortest
	}
	c.Exponent, c.Shortest = min(c.Exponent, s.Least()), min(c.Shortest, shortest)
	// A vertex that is nearly straight is nearly no corner.
	sharpness := 1.0
	if len(run) == 1 && s.First == s.Last && !s.Jump && !c.Found {
		sharpness = min(1, math.Abs(s.Least()-1))
	}
	c.Strength = max(c.Strength, sharpness*math.Pow(longest/a.width, min(s.Least(), 1)))
	for sector, o := range run {
		c.wedges = append(c.wedges, wedge{s, sector, o.root})
	}
	return ctx.Err()
}

// addSector looks at the operator on the bisector of an opening, at two distances.
func (a surveyor) addSector(s *fan.Series, c *Corner, o opening, near, far float64) (found bool, err error) {
	sin, cos := math.Sincos(o.start + o.angle/2)
	op := make(field.Jet, field.JetSize(2, 2))
	for _, d := range []float64{near, far} {
		x := []float64{c.X[0] + d*cos, c.X[1] + d*sin}
		if !o.piece.Contains(x) { // as in a cusp
			break
		}
		if err := a.Operator(op, x); err != nil {
			return false, err
		}
		if !a.Divergence {
			floats.Scale(1/bvp.MeanDiffusivity(op, 2), op)
		}
		if !found {
			s.Sectors = append(s.Sectors, fan.Sector{Start: o.start, Angle: o.angle, A: [4]float64(op.Hess(2))})
			found = true
		}
		const noise = 1e-6 // of the differences that Newton's method takes
		change := floats.Distance(op.Hess(2), s.Sectors[len(s.Sectors)-1].A[:], 1)
		s.Varying = s.Varying || op[1] != 0 || op[2] != 0 || change > noise*math.Abs(op.Hess(2)[0])
		s.Reaction = s.Reaction || op[0] != 0
	}
	if k := math.Abs(bvp.MeanDiffusivity(op, 2)); found {
		c.rate = max(c.rate, math.Hypot(op[1], op[2])/k, math.Sqrt(math.Abs(op[0])/k))
	}
	return found, nil
}

// farther is the ratio of the two distances at which the data are compared.
const farther = 256

// addWalls looks at the conditions on both banks.
func (a surveyor) addWalls(s *fan.Series, banks [2]Bank, beside float64) error {
	walls, size := [2]*fan.Wall{&s.First, &s.Last}, 0.0
	var gaps [2]float64 // between the banks' values, far from the corner and near it
	for i, bank := range banks {
		for j, d := range [2]float64{farther * beside, beside} {
			x, normal := bank.at(d / bank.length())
			condition, err := a.Condition(x)
			if err != nil {
				return err
			}
			*walls[i] = fan.Neumann
			if condition.Beta != 0 {
				s.Bent = s.Bent || condition.Alpha != 0
				continue
			}
			value, err := a.Value(condition.Index, x, normal)
			if err != nil {
				return err
			}
			*walls[i], size = fan.Dirichlet, max(size, math.Abs(value/condition.Alpha))
			gaps[j] += float64(2*i-1) * value / condition.Alpha
		}
	}
	// A gap that does not close toward the corner is a jump.
	lasts := math.Abs(gaps[1]-gaps[0]) < math.Abs(gaps[1])/100 && math.Abs(gaps[1]) > 1e3*num.Epsilon*size
	s.Jump = s.First == fan.Dirichlet && s.Last == fan.Dirichlet && lasts
	return nil
}
