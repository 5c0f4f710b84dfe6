package outline

import (
	"math"

	"github.com/rbf/rbf/internal/space"
)

// A Vec is a point or a direction.
type Vec [2]float64

// Minus returns a − b.
func (a Vec) Minus(b Vec) Vec { return Vec{a[0] - b[0], a[1] - b[1]} }

// Over returns a in units of b, axis by axis.
func (a Vec) Over(b Vec) Vec { return Vec{a[0] / b[0], a[1] / b[1]} }

// Cross returns a × b.
func (a Vec) Cross(b Vec) float64 { return float64(a[0]*b[1]) - float64(a[1]*b[0]) } // unfused, so a×a = 0

// Length returns |a|.
func (a Vec) Length() float64 { return math.Hypot(a[0], a[1]) }

// Unit returns a/|a|.
func (a Vec) Unit() Vec { l := a.Length(); return Vec{a[0] / l, a[1] / l} }

// AngleTo returns the angle between a and b, from 0 to π.
func (a Vec) AngleTo(b Vec) float64 { return math.Abs(a.TurnTo(b)) }

// Dot returns a·b.
func (a Vec) Dot(b Vec) float64 { return a[0]*b[0] + a[1]*b[1] }

// Dominant returns the axis along which a is longer.
func (a Vec) Dominant() int {
	if math.Abs(a[1]) > math.Abs(a[0]) {
		return 1
	}
	return 0
}

// TurnTo returns the angle from a to b, positive to the left.
func (a Vec) TurnTo(b Vec) float64 { return math.Atan2(a.Cross(b), a.Dot(b)) }

// Ulps returns n ulps of the plane box b along each axis.
func Ulps(b space.Box, n float64) Vec { return Vec{n * b.Ulp(0), n * b.Ulp(1)} }
