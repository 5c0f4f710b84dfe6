package plane

import (
	"math"

	"github.com/rbf/rbf/internal/space"
)

type vec2 [2]float64

func (a vec2) minus(b vec2) vec2 { return vec2{a[0] - b[0], a[1] - b[1]} }

func (a vec2) over(b vec2) vec2 { return vec2{a[0] / b[0], a[1] / b[1]} }

func (a vec2) cross(b vec2) float64 { return float64(a[0]*b[1]) - float64(a[1]*b[0]) } // unfused, so a×a = 0

func (a vec2) length() float64 { return math.Hypot(a[0], a[1]) }

func (a vec2) unit() vec2 { l := a.length(); return vec2{a[0] / l, a[1] / l} }

func (a vec2) angleTo(b vec2) float64 { return math.Abs(math.Atan2(a.cross(b), a[0]*b[0]+a[1]*b[1])) }

func (a vec2) dot(b vec2) float64 { return a[0]*b[0] + a[1]*b[1] }

// dominant returns the axis along which a is longer.
func (a vec2) dominant() int {
	if math.Abs(a[1]) > math.Abs(a[0]) {
		return 1
	}
	return 0
}

// turnTo returns the angle from a to b, positive to the left.
func (a vec2) turnTo(b vec2) float64 { return math.Atan2(a.cross(b), a[0]*b[0]+a[1]*b[1]) }

// ulps2 returns n ulps of the plane box b along each axis.
func ulps2(b space.Box, n float64) vec2 { return vec2{n * b.Ulp(0), n * b.Ulp(1)} }
