package volume

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
)

// A parallel is a circle of a spherical patch around the first axis. By Archimedes,
// the area of a sphere is R·dx·dφ, for the angle φ along its parallels.
type parallel struct {
	ball   csg.Ball
	x      []float64
	radius float64
	arcs   []parallelArc // that belong to the patch
}

// A parallelArc is a range of φ, and the sign of the way out along the radius there.
type parallelArc struct{ from, to, sign float64 }

// newParallel returns the one at which a sweep of p along the last axis stands.
func newParallel(p *Patch, s *sweep) *parallel {
	b, faces := p.of.walls[p.wall].Ball.Ball, csg.BoxWalls(s.box)
	dx := s.x[0] - b.Center[0]
	c := &parallel{ball: b, x: slices.Clone(s.x), radius: math.Sqrt(max((b.Radius-dx)*(b.Radius+dx), 0))}
	angles := []float64{0, 2 * math.Pi}
	for _, w := range slices.Concat(s.walls, faces[:]) {
		q, n := w.PlaneWith(b)
		gap := n[0]*(q[0]-s.x[0]) + n[1]*(q[1]-b.Center[1]) + n[2]*(q[2]-b.Center[2])
		reach := c.radius * math.Hypot(n[1], n[2])
		if math.Abs(gap) < reach {
			toward, open := math.Atan2(n[2], n[1])+2*math.Pi, math.Acos(gap/reach)
			angles = append(angles, math.Mod(toward-open, 2*math.Pi), math.Mod(toward+open, 2*math.Pi))
		}
	}
	slices.Sort(angles)
	for i, to := range angles[1:] {
		from := angles[i]
		x := slices.Clone(c.at(quad.Between(from, to, offCenter)))
		if from == to || !s.box.Contains(x) {
			continue
		}
		k := 0 // the axis that is nearest to the radius
		for j := range x {
			if math.Abs(x[j]-b.Center[j]) > math.Abs(x[k]-b.Center[k]) {
				k = j
			}
		}
		outward := math.Copysign(1, x[k]-b.Center[k])
		sign := outward * p.side(x, k)
		if sign != 0 {
			c.arcs = append(c.arcs, parallelArc{from, to, sign})
		}
	}
	return c
}

// at returns the point at the angle φ, until the next call.
func (c *parallel) at(phi float64) []float64 {
	sin, cos := math.Sincos(phi)
	c.x[1], c.x[2] = c.ball.Center[1]+c.radius*cos, c.ball.Center[2]+c.radius*sin
	return c.x
}

// settleRound copies y, a point of a spherical patch, to x and stores its normal, as settle does.
func (p *Patch) settleRound(x, normal, y []float64, sign float64) bool {
	copy(x, y)
	for k, c := range p.of.walls[p.wall].Ball.Ball.Center {
		normal[k] = sign * (x[k] - c)
	}
	csg.MakeUnit(normal)
	return p.settle(x, normal)
}
